"""Times growth and the stability inequalities, and prints the table of the manual.

python benchmarks/routines.py
"""

import numpy as np
from scipy.linalg import eigh

import lyapsos as ls


def quadratic(names, matrix):
    axes = np.eye(len(names), dtype=int)
    return ls.Polynomial.from_terms(
        names, (axes[:, None] + axes).reshape(-1, len(names)), matrix.ravel()
    )


def growth(generator):
    circle, flight = "x1^2 + x2^2", "8.207016*a^2 + 1.313123*q^2"
    for name, degree, shape in [
        *(("van-der-pol", degree, circle) for degree in (2, 4, 6)),
        ("van-der-pol", 6, None),
        ("gtm-short-period", 4, flight),
    ]:
        region = ls.maximize_region(ls.load(name), degree=degree, shape=shape)
        size = f"beta {region.beta:.4f}" if shape else f"area {region.volume:.3f}"
        yield f"Grow `{name}`, degree {degree}", size, region.seconds

    names = [f"x{k}" for k in range(8)]
    B, R = (M @ M.T + np.eye(8) for M in generator.standard_normal((2, 8, 8)))
    system = ls.System({x: (quadratic(names, B) - 1) * ls.Polynomial(x) for x in names})
    region = ls.maximize_region(system, shape=quadratic(names, R))
    share = region.beta * eigh(B, R, eigvals_only=True)[-1]
    yield "Grow Tan's system, 8 states", f"{share:.2%} of the exact beta", region.seconds


def stability(generator):
    sparse = generator.standard_normal((200, 200)) * (generator.random((200, 200)) < 0.025)
    sparse -= np.diag(1.1 * np.abs(sparse).sum(axis=1) + np.abs(sparse.diagonal()) + 0.1)
    dense = generator.standard_normal((50, 50)) - 9 * np.eye(50)
    for A, kind, cone in [
        (sparse, "sparse", "dsos"),
        (sparse, "sparse", "sdsos"),
        (dense, "dense", "sos"),
    ]:
        result = ls.stability_lmi(A, cone=cone)
        yield (
            f"Stability LMI, {kind}, {len(A)} states, {cone.upper()}",
            result.status,
            result.seconds,
        )


if __name__ == "__main__":
    print("| Task | Result | Seconds |\n|---|---|---|")
    generator = np.random.default_rng(0)
    for rows in (growth(generator), stability(generator)):
        for task, outcome, seconds in rows:
            print(f"| {task} | {outcome} | {seconds:.1f} |", flush=True)
