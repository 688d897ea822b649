"""The generated problems of the benchmarks."""

import numpy as np
from numpy.typing import NDArray

from lyapsos.algebra.monomials import Floats, monomials_between, padded
from lyapsos.systems.system import System

_ENTRIES_A_ROW = 5


def ring(count: int) -> tuple[System, str]:
    """Damped softening oscillators, each tied to its two neighbours, and a V as sparse."""
    dynamics, energies = {}, []
    for i in range(1, count + 1):
        before, after = (i - 2) % count + 1, i % count + 1
        dynamics[f"x{i}"] = f"v{i}"
        dynamics[f"v{i}"] = f"-x{i} + x{i}^3 - v{i} + 0.2*(x{before} - 2*x{i} + x{after})"
        energies.append(f"1.5*x{i}^2 + x{i}*v{i} + v{i}^2 + 0.2*(x{i} - x{after})^2")
    return System(dynamics, name=f"ring-{count}"), " + ".join(energies)


def masses(count: int) -> System:
    """A row of masses on undamped, uncertain springs, all driven by one force."""
    dynamics = {}
    for i in range(1, count + 1):
        before, after = f"x{i - 1}" if i > 1 else "0", f"x{i + 1}" if i < count else f"x{i}"
        dynamics[f"x{i}"] = f"v{i}"
        dynamics[f"v{i}"] = f"k*({before} - 2*x{i} + {after}) + u"
    return System(
        dynamics,
        inputs=["u"],
        parameters={"k": 1},
        uncertain={"k": (0.9, 1.1)},
        name=f"masses-{count}",
    )


def sparse_linear(size: int) -> System:
    """Stable, since each row is diagonally dominant. The size is the seed."""
    generator = np.random.default_rng(size)
    A = generator.standard_normal((size, size))
    A *= generator.random((size, size)) < _ENTRIES_A_ROW / size
    np.fill_diagonal(A, 0)
    return _linear(A - np.diag(1.1 * np.abs(A).sum(axis=1) + 0.1), f"sparse-{size}")


def dense_linear(size: int) -> System:
    """Shifted so that its slowest pole has the real part -1. The size is the seed."""
    A = np.random.default_rng(size).standard_normal((size, size)).round(6)
    return _linear(A - (np.linalg.eigvals(A).real.max() + 1) * np.eye(size), f"dense-{size}")


def _linear(A: Floats, name: str) -> System:
    rows = (" + ".join(f"({a:.6f})*x{j}" for j, a in enumerate(row, 1) if a) for row in A)
    return System({f"x{i}": row for i, row in enumerate(rows, 1)}, name=name)


def random_quartic(size: int) -> tuple[list[str], NDArray[np.int8], Floats]:
    """Names, exponents and coefficients of a dense form. The size is the seed."""
    factors = padded(monomials_between(range(size), 4, 4))
    exponents = np.zeros((len(factors), size), np.int8)
    for variables in factors.T:
        exponents[np.arange(len(factors)), variables] += 1
    coefficients = np.random.default_rng(size).standard_normal(len(factors)).round(6)
    return [f"x{i + 1}" for i in range(size)], exponents, coefficients
