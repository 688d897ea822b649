"""SCS: a first-order solver, for large matrices once the program is well scaled."""

import math
from collections.abc import Iterator
from typing import Any

import scs
from scipy import sparse

from lyapsos.conic.program import ConicProgram, Outcome, Solution, proposal
from lyapsos.run import Run

_STAGE_ITERATIONS = 2_500
_FINEST = 1e-9
_TRACKING_STEPS, _TRACKED = 700, 1e-6
# When time is up, even a rough point may still be moved into the cone.
_LAST_CHANCE = 5e-3
_TIGHTENING = 4.0
_SOLVED, _INTERRUPTED = 1, -5
# SCS is given the dual, so its two kinds of infeasibility swap.
_REFUSALS = {-1: Outcome.INFEASIBLE, -2: Outcome.UNBOUNDED}


def _solver(program: ConicProgram, **settings: float) -> scs.SCS:
    data = {"A": sparse.csc_matrix(program.A.T), "b": program.c, "c": -program.b}
    cones = {
        "z": program.free,
        "l": program.nonnegative,
        "q": [3] * program.second_order,
        "s": list(program.semidefinite),
    }
    return scs.SCS(data, cones, verbose=False, **settings)


def _seconds(run: Run) -> float:
    return max(run.remaining, 1e-3) if math.isfinite(run.remaining) else 0.0


class Tracker:
    """Follows a program that changes little from call to call, with a few hundred steps each.

    Its accuracy builds up over the calls.
    """

    def __init__(self) -> None:
        self._last: dict[str, Any] = {}

    def solve(self, program: ConicProgram, run: Run) -> Solution:
        last, limits = self._last, {"eps_abs": _TRACKED, "eps_rel": _TRACKED}
        is_warm = bool(last) and (len(last["x"]), len(last["y"])) == program.A.shape
        limits |= {"scale": last["info"]["scale"]} if is_warm else {}
        solver = _solver(
            program, max_iters=_TRACKING_STEPS, time_limit_secs=_seconds(run), **limits
        )
        answer = solver.solve(**{key: last[key] for key in "xys" if is_warm})
        if (info := answer["info"])["status_val"] == _INTERRUPTED:
            raise KeyboardInterrupt
        error = math.inf if info["status_val"] in _REFUSALS else info["res_dual"]
        found = proposal(f"SCS: {info['status']}", answer["y"], answer["x"], error)
        self._last = answer if found.outcome is Outcome.SOLVED else {}
        return found


def solve(program: ConicProgram, tolerance: float, run: Run) -> Iterator[Solution]:
    """Ever more accurate solutions, each started from the last, until progress stalls."""
    solver = _solver(program, max_iters=_STAGE_ITERATIONS)
    tolerance, reached = max(tolerance, _FINEST), math.inf
    while tolerance >= _FINEST:
        solver.update(eps_abs=tolerance, eps_rel=tolerance, time_limit_secs=_seconds(run))
        answer = solver.solve()
        info = answer["info"]
        report = f"SCS: {info['status']}"
        if info["status_val"] == _INTERRUPTED:
            raise KeyboardInterrupt
        if info["status_val"] in _REFUSALS:
            yield Solution(_REFUSALS[info["status_val"]], report)
            return
        is_solved = info["status_val"] == _SOLVED
        error = tolerance if is_solved else max(info["res_pri"], info["res_dual"], info["gap"])
        if run.remaining <= 0:
            error = min(error, _LAST_CHANCE)
        yield proposal(report, answer["y"], answer["x"], error)
        if not error < reached / 2:
            return
        reached = error
        tolerance /= _TIGHTENING if is_solved else 1.0
