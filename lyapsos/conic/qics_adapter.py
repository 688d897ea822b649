"""QICS: an interior-point solver on the Schur complement, accurate for matrices of middle size."""

import warnings
from collections.abc import Iterator

import numpy as np
import qics
from scipy import sparse

from lyapsos.conic.program import ConicProgram, Outcome, Solution, proposal, unpacking
from lyapsos.run import Run

# QICS is given the dual, so its two kinds of infeasibility swap.
_REFUSALS = {"dinfeas": Outcome.INFEASIBLE, "pinfeas": Outcome.UNBOUNDED}
_ACCURACIES = {"optimal": 1e-8, "near_optimal": 1e-5}


def solve(program: ConicProgram, tolerance: float, run: Run) -> Iterator[Solution]:
    free, plain = program.free, program.nonnegative + 3 * program.second_order
    cones = [
        *([qics.cones.NonNegOrthant(program.nonnegative)] if program.nonnegative else []),
        *(qics.cones.SecondOrder(2) for _ in range(program.second_order)),
        *map(qics.cones.PosSemidefinite, program.semidefinite),
    ]
    unpack = sparse.block_diag([sparse.eye_array(plain), *map(unpacking, program.semidefinite)])
    equalities = {"A": program.A[:, :free].T.toarray(), "b": program.c[:free, None].copy()}
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            model = qics.Model(
                c=-program.b[:, None],
                G=sparse.csr_matrix(unpack @ program.A[:, free:].T),
                h=(unpack @ program.c[free:])[:, None],
                cones=cones,
                **(equalities if free else {}),
            )
            run.check_time()
            answer = qics.Solver(model, max_time=min(run.remaining, 1e9), verbose=0).solve()
    except (ValueError, AssertionError, ArithmeticError) as error:
        yield Solution(Outcome.FAILED, f"QICS: {error}")
        return
    status = answer["sol_status"]
    report = f"QICS: {status}"
    if status in _REFUSALS:
        yield Solution(_REFUSALS[status], report)
        return
    x = np.concatenate([answer["y_opt"].ravel(), unpack.T @ answer["z_opt"].vec.ravel()])
    yield proposal(report, x, answer["x_opt"].ravel(), _ACCURACIES.get(status, 1e-3))
