"""A case, run here by its routine, and the figures of its result."""

from typing import Any

from lyapsos.algebra.polynomial import Polynomial
from lyapsos.bench.cases import Case
from lyapsos.bench.problems import dense_linear, masses, random_quartic, ring, sparse_linear
from lyapsos.growth.first_laws import slowest_pole
from lyapsos.growth.maximize import maximize_region
from lyapsos.growth.synthesis import synthesize
from lyapsos.lmi.stability import stability_lmi
from lyapsos.lmi.state_feedback import state_feedback_lmi
from lyapsos.positivity.sphere import minimize_on_sphere
from lyapsos.proof.result import Result
from lyapsos.regions.attraction import region_of_attraction
from lyapsos.regions.region import Region, system_of
from lyapsos.sos.bases import count_between, require_room_for
from lyapsos.sos.cones import cone_named
from lyapsos.systems.model_file import model_from_text
from lyapsos.systems.system import System, model_of, wrapped

Figures = dict[str, Any]


def measured(case: Case) -> Figures:
    if case.routine == "minimize":
        require_room_for([count_between(case.size, 2, 2)], cone_named(case.cone))
        form = Polynomial.from_terms(*random_quartic(case.size))
        minimum = minimize_on_sphere(form, **_options(case))
        return _common(minimum) | {"level": minimum.lower_bound, "ceiling": minimum.upper_bound}
    if case.routine == "lmi":
        system, _ = problem_of(case)
        lmi = state_feedback_lmi if is_open(system) else stability_lmi
        result = lmi(system, decay="max", **_options(case))
        return _common(result) | {"decay": result.decay}
    return region_figures(region_of(case, *problem_of(case)))


def problem_of(case: Case) -> tuple[System, str | None]:
    """The case's system, and its V if one is given."""
    if case.model is not None:
        system = wrapped(model_from_text(case.model, case.problem, case.problem, urdf=case.urdf))
        return system if case.taylor is None else system.taylor(case.taylor), case.V
    count = int(case.problem.rpartition("-")[2])
    if case.family == "ring":
        return ring(count)
    linear = {"sparse": sparse_linear, "dense": dense_linear, "masses": masses}
    return linear[case.family](count), None


def is_open(system: System) -> bool:
    model = model_of(system)
    return bool(model.inputs) and not (model.feedback or model.lqr)


def region_of(case: Case, system: System, V: str | None) -> Region:
    if case.degree is None:
        return region_of_attraction(system, V, **_options(case))
    if case.routine == "grow":
        return maximize_region(system, degree=case.degree, shape=case.shape, V=V, **_options(case))
    return synthesize(system, degree=case.degree, shape=case.shape, **_options(case))


def region_figures(region: Region) -> Figures:
    return _common(region) | {
        "level": region.level,
        "ceiling": region.upper_bound,
        "volume": region.volume,
        "beta": region.beta,
        "slowest_pole": slowest_pole(system_of(region)) if region.controller else None,
    }


def _options(case: Case) -> dict[str, Any]:
    names = "cone", "solver", "solver_options", "refine", "time_limit"
    return {name: getattr(case, name) for name in names} | {"progress": False}


def _common(result: Result) -> Figures:
    return {name: getattr(result, name) for name in ("status", "message", "seconds", "phases")}
