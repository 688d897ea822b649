"""Any other solver that cvxpy knows, by name."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np

from lyapsos.conic.program import (
    ConicProgram,
    Outcome,
    Solution,
    measured_error,
    proposal,
    refusal,
    unpacking,
)
from lyapsos.conic.solver_options import NO_OPTIONS, TRIAL, Options, require_accepted, require_known
from lyapsos.errors import OptionError, suggestion
from lyapsos.run import Run

_FINEST = 1e-9
# cvxpy is given the dual, so its two kinds of infeasibility swap.
_REFUSALS = {"unbounded": Outcome.INFEASIBLE, "infeasible": Outcome.UNBOUNDED}
# Without the first, cvxpy drops the iterate at which MOSEK stalls, which is often good enough.
_ALWAYS: dict[str, Options] = {
    "mosek": {"accept_unknown": True},
    "scipy": {"scipy_options": {"method": "highs"}},
}
# Of these, cvxpy takes the solver's own settings only inside the first name.
_OUTER_NAMES = {
    "mosek": ("mosek_params", "accept_unknown", "bfs", "eps", "save_file", "verbose"),
    "scipy": ("scipy_options", "verbose"),
}


def require_installed(name: str, built_in: list[str]) -> None:
    import cvxpy

    installed = [solver.lower() for solver in cvxpy.installed_solvers()]
    if name in installed:
        return
    if name == "mosek":
        raise OptionError("solver: 'mosek' is not installed. Run: pip install mosek")
    if name.upper() in cvxpy.settings.SOLVERS:
        raise OptionError(
            f"solver: '{name}' is not installed. Install it as cvxpy's manual says, "
            "or use solver='auto'."
        )
    known = dict.fromkeys([*built_in, *installed])
    raise OptionError(f"solver: {name!r:.40} is unknown. {suggestion(name, known)}")


def check(name: str, options: Options) -> None:
    def attempt(given: Options) -> None:
        problem, _, (data, chain, _) = _posed(name, TRIAL)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # SciPy only warns, of an unknown name or a bad value alike.
            warnings.filterwarnings("error", "Unrecognized options|Invalid option value")
            try:
                chain.solve_via_data(problem, data, solver_opts=_settings(name, Run(), given))
            except Exception as error:
                if not _lacks_licence(error):  # The first solve says that.
                    raise

    outer = _OUTER_NAMES.get(name, ())
    if stray := [key for key in options if outer and key not in outer]:
        raise OptionError(
            f"solver_options: cvxpy takes no {stray[0]!r:.60} for {name}. The solver's own "
            f"settings go inside '{outer[0]}'. {suggestion(stray[0], outer)}"
        )
    if name == "highs":
        from highspy import HighsOptions

        known = [key for key in dir(HighsOptions) if not key.startswith("_")]
        require_known(name, options, [*known, "highs_options", "verbose"])
    if not isinstance(options.get("verbose", False), bool):
        raise OptionError("solver_options: 'verbose' must be True or False.")
    require_accepted(name, options, attempt)


def solve(
    name: str, program: ConicProgram, tolerance: float, run: Run, options: Options = NO_OPTIONS
) -> Iterator[Solution]:
    problem, y, (data, chain, inverse) = _posed(name, program)
    run.check_time()
    settings, verbose = _settings(name, run, options), options.get("verbose", False)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            answer = chain.solve_via_data(problem, data, verbose=verbose, solver_opts=settings)
            problem.unpack_results(answer, chain, inverse)
    except Exception as error:  # Each solver raises its own types.
        if _lacks_licence(error):
            raise OptionError(
                f"solver: '{name}' has no valid licence ({str(error)[:120]}). "
                "Install one, or use solver='auto', which needs none."
            ) from None
        # cvxpy goes on to advise arguments of its own.
        yield Solution(Outcome.FAILED, f"{name}: {str(error).partition('. Try')[0]}")
        return
    status = problem.status
    if outcome := _REFUSALS.get(status.removesuffix("_inaccurate")):
        yield refusal(name, status, outcome, is_sure=status in _REFUSALS)
    elif y.value is None or any(each.dual_value is None for each in problem.constraints):
        yield Solution(Outcome.FAILED, f"{name}: {status}, with no solution")
    else:
        # "optimal" means another accuracy to each solver, and "inaccurate" none at all.
        pair = np.concatenate([*map(_multiplier, problem.constraints)]), np.asarray(y.value)
        yield proposal(f"{name}: {status}", *pair, max(measured_error(program, *pair), _FINEST))


def _lacks_licence(error: Exception) -> bool:
    return "licens" in str(error).lower()


def _posed(name: str, program: ConicProgram) -> tuple[Any, Any, Any]:
    """cvxpy's problem, its variable, and what cvxpy makes of it for the solver."""
    import cvxpy as cp

    y = cp.Variable(len(program.b))
    problem = cp.Problem(cp.Maximize(program.b @ y), _constraints(program, y))
    try:
        return problem, y, problem.get_problem_data(name.upper(), solver_opts={})
    except cp.SolverError:
        raise OptionError(
            f"solver: '{name}' cannot handle the cones of this program. "
            "Use solver='auto', or cone='dsos' for a linear program."
        ) from None


def _settings(name: str, run: Run, options: Options) -> dict[str, Any]:
    theirs = {key: value for key, value in options.items() if key != "verbose"}
    if name == "highs" and "highs_options" in theirs:
        # cvxpy refuses a name that is both in there and outside, as our time limit may be.
        theirs.update(cast(Options, theirs.pop("highs_options")))
    return _merged(_merged(_time_limit(name, run), _ALWAYS.get(name, NO_OPTIONS)), theirs)


def _merged(ours: Options, theirs: Options) -> dict[str, Any]:
    """Theirs win. Mappings within theirs are copied, since cvxpy changes what it is given."""
    merged = dict(ours)
    for key, value in theirs.items():
        inner = ours.get(key)
        base = inner if isinstance(inner, Mapping) else NO_OPTIONS
        merged[key] = _merged(base, value) if isinstance(value, Mapping) else value
    return merged


def _constraints(program: ConicProgram, y: Any) -> list[Any]:
    import cvxpy as cp

    def slack(span: slice) -> Any:
        return program.c[span] - program.A[:, span].T @ y

    plain = program.free + program.nonnegative
    constraints: list[Any] = []
    if program.free:
        constraints.append(-slack(slice(program.free)) == 0)
    if program.nonnegative:
        constraints.append(slack(slice(program.free, plain)) >= 0)
    if program.second_order:
        t, u, v = (slack(slice(plain + k, plain + 3 * program.second_order, 3)) for k in range(3))
        constraints.append(cp.SOC(t, cp.vstack([u, v])))
    for side, span in zip(program.semidefinite, program.matrix_spans, strict=True):
        constraints.append(cp.reshape(unpacking(side) @ slack(span), (side, side), order="C") >> 0)
    return constraints


def _multiplier(constraint: Any) -> Any:
    value = constraint.dual_value
    if isinstance(value, list):
        return np.vstack([np.reshape(value[0], (1, -1)), np.reshape(value[1], (2, -1))]).T.ravel()
    if np.ndim(value) == 2:
        return unpacking(len(value)).T @ np.ravel(value)
    return np.ravel(value)


def _time_limit(name: str, run: Run) -> dict[str, Any]:
    """The options that stop the solver when time is up; none if it has no such option."""
    if math.isinf(run.remaining):
        return {}
    # Some solvers read 0 as no limit, and some take only whole numbers that fit in 32 bits.
    seconds = min(max(run.remaining, 1e-3), 2e6)
    options: dict[str, dict[str, Any]] = {
        "clarabel": {"time_limit": seconds},
        "copt": {"TimeLimit": seconds},
        "cosmo": {"time_limit": seconds},
        "cplex": {"cplex_params": {"timelimit": seconds}},
        "cuopt": {"time_limit": seconds},
        "glop": {"time_limit_sec": seconds},
        "glpk": {"glpk": {"tm_lim": math.ceil(1000 * seconds)}},
        "gurobi": {"TimeLimit": seconds},
        "highs": {"time_limit": seconds},
        "mosek": {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}},
        "osqp": {"time_limit": seconds},
        "pdcs": {"time_limit_secs": seconds},
        "pdlp": {"time_limit_sec": seconds},
        "qpalm": {"time_limit": seconds},
        "scip": {"scip_params": {"limits/time": seconds}},
        "scipy": {"scipy_options": {"time_limit": seconds}},
        "xpress": {"timelimit": seconds},
    }
    return options.get(name, {})
