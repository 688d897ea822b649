"""QICS: an interior-point solver on the Schur complement, accurate for matrices of middle size."""

import inspect
import warnings
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lyapsos.conic.program import (
    ConicProgram,
    Outcome,
    Solution,
    measured_error,
    proposal,
    refusal,
    unpacking,
)
from lyapsos.conic.solver_options import NO_OPTIONS, Options, check_against
from lyapsos.run import Run

# QICS is given the dual, so its two kinds of infeasibility swap.
_REFUSALS = {"dinfeas": Outcome.INFEASIBLE, "pinfeas": Outcome.UNBOUNDED}
_ENDS = {"solved": "", "max_time": ", out of time", "max_iter": ", out of iterations"}
# The others describe a program that the user never sees.
_INTERNAL = ("model", "init_pnt", "use_invhess")


def check(options: Options) -> None:
    import qics

    parameters = inspect.signature(qics.Solver).parameters
    usual = {name: each.default for name, each in parameters.items() if name not in _INTERNAL}
    check_against("QICS", options, usual | {"max_time": float(usual["max_time"])})


def solve(
    program: ConicProgram, tolerance: float, run: Run, options: Options = NO_OPTIONS
) -> Iterator[Solution]:
    import qics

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
            ours = {"max_time": min(run.remaining, 1e9), "verbose": 0}
            solver = qics.Solver(model, **{**ours, **options})
            answer = solver.solve()
    except (ValueError, AssertionError, ArithmeticError) as error:
        yield Solution(Outcome.FAILED, f"QICS: {error}")
        return
    status, end = answer["sol_status"], answer["exit_status"]
    report = f"QICS: {status}{_ENDS.get(end, f', {end}')}"
    if outcome := _REFUSALS.get(status.removeprefix("near_")):
        yield refusal("QICS", status, outcome, is_sure=status in _REFUSALS)
    elif status == "illposed":
        yield Solution(Outcome.FAILED, report)
    else:
        x = np.concatenate([answer["y_opt"].ravel(), unpack.T @ answer["z_opt"].vec.ravel()])
        y, asked = answer["x_opt"].ravel(), max(solver.tol_gap, solver.tol_feas)
        # Unfinished, it gives the figures of its best iterate, but the point of its last.
        yield proposal(report, x, y, asked if end == "solved" else measured_error(program, x, y))
