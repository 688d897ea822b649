"""Clarabel: an interior-point solver, for linear and second-order cones and small matrices."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from lyapsos.conic.program import ConicProgram, Outcome, Solution, proposal, refusal
from lyapsos.conic.solver_options import NO_OPTIONS, TRIAL, Options, check_against, require_accepted
from lyapsos.run import Run

_LARGE = 20_000
_FINEST = 1e-10
# Clarabel is given the dual, so its two kinds of infeasibility swap.
_REFUSALS = {"DualInfeasible": Outcome.INFEASIBLE, "PrimalInfeasible": Outcome.UNBOUNDED}


def check(options: Options) -> None:
    usual = clarabel.DefaultSettings()
    values = {name: getattr(usual, name) for name in dir(usual) if not name.startswith("_")}
    check_against("Clarabel", options, {k: v for k, v in values.items() if not callable(v)})
    require_accepted("Clarabel", options, lambda given: _solver(TRIAL, given))


def solve(
    program: ConicProgram, tolerance: float, run: Run, options: Options = NO_OPTIONS
) -> Iterator[Solution]:
    if program.A.nnz > _LARGE and tolerance > _FINEST:
        start = run.seconds
        rough = _solve(program, min(tolerance, 5e-5), run, options, polish=False)
        taken = run.seconds - start
        yield rough
        # There is no warm start, so in less time it would not even get as far again.
        if taken > run.remaining:
            return
    yield _solve(program, _FINEST, run, options, polish=True)


def _solve(
    program: ConicProgram, tolerance: float, run: Run, options: Options, polish: bool
) -> Solution:
    ours = dict.fromkeys(["tol_feas", "tol_gap_abs", "tol_gap_rel"], tolerance)
    settings = {**ours, "iterative_refinement_enable": polish, **options}
    with _deferred_interrupt() as interrupted:
        try:
            solver, order = _solver(program, settings)
            solver.set_termination_callback(lambda _: interrupted.is_set() or run.remaining <= 0)
            run.check_time()
            answer = solver.solve()
        except BaseException as panic:
            if type(panic).__name__ != "PanicException":
                raise
            return Solution(Outcome.FAILED, f"Clarabel: {panic}")
    return _read(answer, order)


def _solver(program: ConicProgram, options: Options) -> tuple[Any, Any]:
    """The solver, and the order in which it holds the entries of x."""
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.chordal_decomposition_enable = False
    is_dense = max(program.semidefinite, default=0) > 12 or program.A.nnz > _LARGE
    settings.direct_solve_method = "faer" if is_dense else "qdldl"
    for name, value in options.items():
        setattr(settings, name, value)
    cones = [
        clarabel.ZeroConeT(program.free),
        clarabel.NonnegativeConeT(program.nonnegative),
        *[clarabel.SecondOrderConeT(3)] * program.second_order,
        *map(clarabel.PSDTriangleConeT, program.semidefinite),
    ]
    order = np.arange(len(program.c))
    for side, span in zip(program.semidefinite, program.matrix_spans, strict=True):
        order[span] = span.start + np.lexsort(np.triu_indices(side))  # Upper, by columns.
    quadratic = sparse.csc_matrix((len(program.b),) * 2)
    data = quadratic, -program.b, sparse.csc_matrix(program.A[:, order].T), program.c[order]
    return clarabel.DefaultSolver(*data, cones, settings), order


def _read(answer: Any, order: Any) -> Solution:
    status = str(answer.status)
    if outcome := _REFUSALS.get(status.removeprefix("Almost")):
        return refusal("Clarabel", status, outcome, is_sure=status in _REFUSALS)
    x = np.empty(len(order))
    x[order] = answer.z
    gap = abs(answer.obj_val - answer.obj_val_dual) / max(1.0, abs(answer.obj_val))
    error = max(gap, answer.r_prim, answer.r_dual)
    return proposal(f"Clarabel: {status}", x, np.array(answer.x), error)


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Ctrl-C cannot cross Clarabel's own code, so it is noted and raised afterwards."""
    interrupted = threading.Event()
    is_ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if is_ours:
        signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        yield interrupted
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupted.is_set():
        raise KeyboardInterrupt
