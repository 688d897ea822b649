"""SCS: a first-order solver, for large matrices once the program is well scaled."""

import math
from collections.abc import Iterator
from typing import Any

import scs
from scipy import sparse

from lyapsos.conic.program import ConicProgram, Outcome, Solution, proposal, refusal
from lyapsos.conic.solver_options import NO_OPTIONS, TRIAL, Options, check_against, require_accepted
from lyapsos.run import Run

_STAGE_ITERATIONS = 2_500
_FINEST = 1e-9
_TRACKING_STEPS, _TRACKED = 700, 1e-6
# When time is up, even a rough point may still be moved into the cone.
_LAST_CHANCE = 5e-3
_TIGHTENING = 4.0
# SCS is given the dual, so its two kinds of infeasibility swap.
_REFUSALS = {
    scs.UNBOUNDED: (Outcome.INFEASIBLE, True),
    scs.UNBOUNDED_INACCURATE: (Outcome.INFEASIBLE, False),
    scs.INFEASIBLE: (Outcome.UNBOUNDED, True),
    scs.INFEASIBLE_INACCURATE: (Outcome.UNBOUNDED, False),
}
_CAPS, _TOLERANCES = {"max_iters", "time_limit_secs"}, {"eps_abs", "eps_rel"}


def check(options: Options) -> None:
    names = sorted(scs.SOLVE_SETTINGS | scs.SETUP_SETTINGS)
    check_against("SCS", options, dict.fromkeys(names) | {"verbose": False})
    require_accepted("SCS", options, lambda given: _solver(TRIAL, **{**given, "verbose": False}))


def _solver(program: ConicProgram, **settings: object) -> scs.SCS:
    data = {"A": sparse.csc_matrix(program.A.T), "b": program.c, "c": -program.b}
    cones = {
        "z": program.free,
        "l": program.nonnegative,
        "q": [3] * program.second_order,
        "s": list(program.semidefinite),
    }
    return scs.SCS(data, cones, **{"verbose": False, **settings})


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
        if (info := answer["info"])["status_val"] == scs.SIGINT:
            raise KeyboardInterrupt
        error = math.inf if info["status_val"] in _REFUSALS else info["res_dual"]
        found = proposal(f"SCS: {info['status']}", answer["y"], answer["x"], error)
        self._last = answer if found.outcome is Outcome.SOLVED else {}
        return found


def solve(
    program: ConicProgram, tolerance: float, run: Run, options: Options = NO_OPTIONS
) -> Iterator[Solution]:
    """Ever more accurate solutions, each started from the last, until progress stalls."""
    solver = _solver(program, **{"max_iters": _STAGE_ITERATIONS, **options})
    tolerance, reached = max(tolerance, _FINEST), math.inf
    is_our_tolerance = _TOLERANCES.isdisjoint(options)
    while tolerance >= _FINEST:
        ours = {"eps_abs": tolerance, "eps_rel": tolerance, "time_limit_secs": _seconds(run)}
        solver.update(**{name: options.get(name, value) for name, value in ours.items()})
        answer = solver.solve()
        info = answer["info"]
        if info["status_val"] == scs.SIGINT:
            raise KeyboardInterrupt
        if info["status_val"] in _REFUSALS:
            yield refusal("SCS", info["status"], *_REFUSALS[info["status_val"]])
            return
        is_solved = info["status_val"] == scs.SOLVED
        residual = max(info["res_pri"], info["res_dual"], info["gap"])
        error = tolerance if is_solved and is_our_tolerance else residual
        if run.remaining <= 0:
            error = min(error, _LAST_CHANCE)
        yield proposal(f"SCS: {info['status']}", answer["y"], answer["x"], error)
        # A restart would get round a cap that the user has set.
        if not error < reached / 2 or not (is_solved or _CAPS.isdisjoint(options)):
            return
        reached = error
        tolerance /= _TIGHTENING if is_solved else 1.0
