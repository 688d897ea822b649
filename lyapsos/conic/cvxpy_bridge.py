"""Any other solver that cvxpy knows, by name."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from lyapsos.conic.program import ConicProgram, Outcome, Solution, proposal, unpacking
from lyapsos.errors import OptionError, suggestion
from lyapsos.run import Run

_ACCURACIES = {"optimal": 1e-7, "optimal_inaccurate": 1e-4}
# cvxpy is given the dual, so its two kinds of infeasibility swap.
_REFUSALS = {"unbounded": Outcome.INFEASIBLE, "infeasible": Outcome.UNBOUNDED}


def require_installed(name: str, built_in: list[str]) -> None:
    extra = "mosek" if name == "mosek" else "cvxpy"
    try:
        import cvxpy
    except ImportError:
        raise OptionError(
            f"solver: '{name}' is not built in. {suggestion(name, built_in)} "
            f"For other solvers, run: pip install 'lyapsos[{extra}]'"
        ) from None
    installed = [solver.lower() for solver in cvxpy.installed_solvers()]
    if name in installed:
        return
    remedy = (
        "Run: pip install 'lyapsos[mosek]'"
        if name == "mosek"
        else suggestion(name, dict.fromkeys([*built_in, *installed]))
    )
    raise OptionError(f"solver: '{name}' is not installed. {remedy}")


def solve(name: str, program: ConicProgram, tolerance: float, run: Run) -> Iterator[Solution]:
    import cvxpy as cp

    y = cp.Variable(len(program.b))
    constraints = _constraints(program, y)
    problem = cp.Problem(cp.Maximize(program.b @ y), constraints)
    try:
        data, chain, inverse = problem.get_problem_data(name.upper(), solver_opts={})
    except cp.SolverError:
        raise OptionError(
            f"solver: '{name}' cannot handle the cones of this program. "
            "Use solver='auto', or cone='dsos' for a linear program."
        ) from None
    run.check_time()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            answer = chain.solve_via_data(problem, data, solver_opts=_time_limit(name, run))
            problem.unpack_results(answer, chain, inverse)
    except Exception as error:  # Each solver raises its own types.
        if "licens" in str(error).lower():
            raise OptionError(
                f"solver: '{name}' has no valid licence ({str(error)[:120]}). "
                "Install one, or use solver='auto', which needs none."
            ) from None
        yield Solution(Outcome.FAILED, f"{name}: {error}")
        return
    report = f"{name}: {problem.status}"
    if problem.status not in _ACCURACIES:
        yield Solution(_REFUSALS.get(problem.status, Outcome.FAILED), report)
        return
    if any(constraint.dual_value is None for constraint in constraints):
        yield Solution(Outcome.FAILED, f"{report}, with no multipliers")
        return
    x = np.concatenate([_multiplier(constraint) for constraint in constraints])
    yield proposal(report, x, np.asarray(y.value), _ACCURACIES[problem.status])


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
        "scipy": {"scipy_options": {"method": "highs", "time_limit": seconds}},
        "xpress": {"timelimit": seconds},
    }
    return options.get(name, {})
