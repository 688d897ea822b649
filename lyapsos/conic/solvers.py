"""Choosing a solver by the shape of the program, and moving on to the next when one fails."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from importlib import import_module
from inspect import currentframe
from itertools import takewhile
from traceback import walk_stack

import numpy as np

from lyapsos.conic import cvxpy_bridge
from lyapsos.conic.program import ConicProgram, Outcome, Solution, triangle
from lyapsos.conic.solver_options import NO_OPTIONS, Options
from lyapsos.errors import OptionError
from lyapsos.memory import fits, require_room
from lyapsos.run import OutOfTimeError, Run

Adapter = Callable[[ConicProgram, float, Run, Options], Iterator[Solution]]

BUILT_IN = ("clarabel", "qics", "scs")

# Clarabel factors a dense matrix of side N(N+1)/2 for each block of side N. These bound the sum
# of the cubes of those sides: about 0.2 s and 30 s a solve.
_CLARABEL_QUICK, _CLARABEL_BEARABLE = 1.5e8, 1e11
# QICS factors one dense matrix with a row for each equation.
_QICS_QUICK, _QICS_BEARABLE = 4_500, 8_000
# It is an extra, and answers should seldom depend on one. So it is asked only from this much of
# Clarabel's work, a side of 50, where it is three times as fast with its start-up included.
_QICS_WINS = 2e9
_FIRST_ORDER_TOLERANCE = 1e-6
# Columns this full, as a changed basis makes them, fill every factorisation. SCS makes just one.
_CROWDED_ENTRIES, _CROWDED_COLUMN = 200_000, 15
# Measured on one core. Too low, and a time limit is overrun; too high, and a solver that would
# have ended is not tried. Ordering a sparse matrix takes this for each pair of entries in a row,
_SECONDS_OF_A_PAIR = {"clarabel": 1.6e-8, "scs": 0.7e-8}
# and two interior-point iterations take this for each product of a dense factorisation.
_SECONDS_OF_A_PRODUCT = 1e-10


def checked_solver(solver: object) -> str:
    if not isinstance(solver, str):
        raise OptionError(f"solver: {solver!r:.40} is not a name. Give one such as 'auto'.")
    name = solver.lower()
    if name not in ("auto", *BUILT_IN):
        cvxpy_bridge.require_installed(name, ["auto", *BUILT_IN])
    if name == "qics" and (reason := _why_no_qics()):
        warnings.warn(
            f"solver: QICS cannot be used ({reason}), so solver='auto' goes on in its place, "
            "without any solver_options. To have it, run: pip install qics",
            stacklevel=_callers_level(),
        )
        return "auto"
    return name


def checked_options(solver: str, options: object) -> Options:
    """A user's settings for a solver that `checked_solver` has passed."""
    if options is None:
        return NO_OPTIONS
    if not isinstance(options, Mapping) or not all(isinstance(key, str) for key in options):
        raise OptionError(
            f"solver_options: cannot use {options!r:.40}. Give a dict from the solver's own names "
            "to values, such as {'max_iter': 50} with solver='clarabel'."
        )
    name = solver.lower()
    if not options or (name == "qics" and _why_no_qics()):
        return NO_OPTIONS
    if name == "auto":
        raise OptionError(
            "solver_options: each solver has its own names, and solver='auto' may use several. "
            "Name the one that they are for, such as solver='clarabel' or solver='scs'."
        )
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in options.items()}
    if name in BUILT_IN:
        import_module(f"lyapsos.conic.{name}_adapter").check(plain)
    else:
        cvxpy_bridge.check(name, plain)
    return plain


def _why_no_qics() -> str | None:
    try:
        import_module("qics")
    except Exception as error:  # numba fails in several ways beside a numpy that is too new.
        return f"{error!s:.120}"
    return None


def _callers_level() -> int:
    """The stack level of the first frame outside this package, for a warning."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe()))
    return sum(1 for _ in takewhile(lambda name: name.startswith("lyapsos."), modules))


def _clarabel_work(sides: Sequence[int]) -> float:
    return sum(float(triangle(side)) ** 3 for side in sides)


def is_small(sides: Sequence[int]) -> bool:
    """Whether matrices of these sides take an interior-point solver next to no time."""
    return _clarabel_work(sides) <= _CLARABEL_QUICK


def is_matrix_inequality(program: ConicProgram) -> bool:
    """Large, and in few decisions: each entry of a matrix has an equation of its own.

    SCS's linear system is then trivial, and it ends before QICS has started.
    """
    sides = program.semidefinite
    is_plain = len(program.b) >= sum(map(triangle, sides)) and not is_small(sides)
    return is_plain and program.free <= max(sides)


def ranked_solvers(program: ConicProgram, tolerance: float) -> list[str]:
    """The built-in solvers that can bear the program, installed or not, the best first."""
    work, equations = _clarabel_work(program.semidefinite), len(program.b)
    is_crowded = program.A.nnz > max(_CROWDED_ENTRIES, _CROWDED_COLUMN * len(program.c))
    if work <= _CLARABEL_QUICK and not is_crowded:
        order = ["clarabel", "scs"]
    elif (
        is_matrix_inequality(program)
        or is_crowded
        or tolerance >= _FIRST_ORDER_TOLERANCE
        or equations > _QICS_QUICK
    ):
        order = ["scs", "qics", "clarabel"]
    else:
        order = ["qics", "clarabel", "scs"]
    bearable = {
        "clarabel": work <= _CLARABEL_BEARABLE,
        "qics": equations <= _QICS_BEARABLE
        and work > min(max(_QICS_WINS, equations**3), _CLARABEL_BEARABLE),
        "scs": True,
    }
    return [name for name in order if bearable[name] and fits(_dense_bytes(name, program))]


def _dense_bytes(name: str, program: ConicProgram) -> float:
    if name == "clarabel":
        return 60.0 * sum(triangle(side) ** 2 for side in program.semidefinite)
    return 40.0 * len(program.b) ** 2 if name == "qics" else 0.0


def _start_seconds(name: str, program: ConicProgram) -> float:
    """About how long a built-in solver works before it first looks at its time limit."""
    if name not in BUILT_IN:
        return 0.0
    if name == "qics":
        return _SECONDS_OF_A_PRODUCT * len(program.b) ** 3 / 3
    lengths = np.bincount(program.A.indices).astype(float)
    # The minimum degree ordering sets aside the rows that are longer than this.
    lengths = lengths[lengths <= 10 * sum(program.A.shape) ** 0.5]
    dense = sum(triangle(side) ** 3 / 3 for side in program.semidefinite) * (name == "clarabel")
    return _SECONDS_OF_A_PAIR[name] * float(lengths @ lengths) + _SECONDS_OF_A_PRODUCT * dense


def solutions(
    program: ConicProgram, solver: str, tolerance: float, run: Run, options: Options = NO_OPTIONS
) -> Iterator[Solution]:
    """Proposals, for as long as the caller wants a better one.

    The sequence ends once a solver finds the program infeasible or unbounded. A solver that could
    not be stopped in time is not started.
    """
    require_room(
        _dense_bytes(solver, program), f"solver: on this program, {solver}", "Use solver='auto'."
    )
    is_started = False
    for name in ranked_solvers(program, tolerance) if solver == "auto" else [solver]:
        run.check_time()
        if _start_seconds(name, program) > run.remaining or (name == "qics" and _why_no_qics()):
            continue
        is_started = True
        proposals = _adapter(name)(program, tolerance, run, options)
        while True:
            run.check_time()
            with run.phase("solve"):
                solution = next(proposals, None)
            if solution is None:
                break
            yield solution
            if solution.outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
                return
    if not is_started:
        raise OutOfTimeError


def _adapter(name: str) -> Adapter:
    if name not in BUILT_IN:
        return partial(cvxpy_bridge.solve, name)
    adapter: Adapter = import_module(f"lyapsos.conic.{name}_adapter").solve
    return adapter
