"""The process that runs one case: it reads the case as JSON, and prints the figures as JSON."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any

from lyapsos.algebra.polynomial import Polynomial
from lyapsos.bench.cases import Case
from lyapsos.bench.problems import random_quartic, ring
from lyapsos.bench.process import received_line
from lyapsos.bench.rivals import RIVALS
from lyapsos.errors import LyapsosError, TooLargeError
from lyapsos.growth.maximize import maximize_region
from lyapsos.growth.synthesis import synthesize
from lyapsos.positivity.sphere import minimize_on_sphere
from lyapsos.proof.result import Result
from lyapsos.regions.attraction import region_of_attraction
from lyapsos.sos.bases import count_between, require_room_for
from lyapsos.sos.cones import cone_named
from lyapsos.systems.model_file import model_from_text
from lyapsos.systems.system import System, wrapped

# Loaded before the clock starts. QICS is not: its start-up is part of what it costs.
_PRELOADED = ("clarabel", "networkx.algorithms.approximation", "psutil", "scipy.optimize", "scs")


def measured(case: Case) -> dict[str, Any]:
    options: dict[str, Any] = {
        "cone": case.cone,
        "solver": case.solver,
        "refine": case.refine,
        "time_limit": case.time_limit,
        "progress": False,
    }
    if case.family == "sphere":
        require_room_for([count_between(case.size, 2, 2)], cone_named(case.cone))
        minimum = minimize_on_sphere(Polynomial.from_terms(*random_quartic(case.size)), **options)
        return _figures(minimum, minimum.lower_bound, minimum.upper_bound)
    if case.model is None:
        region = region_of_attraction(*ring(case.size // 2), **options)
    else:
        system = wrapped(model_from_text(case.model, case.problem, case.problem, urdf=case.urdf))
        if case.family == "rivals":
            return _against_rival(case.problem, system, options)
        expanded = system if case.taylor is None else system.taylor(case.taylor)
        region = region_of_attraction(expanded, **options)
    return _figures(region, region.level, region.upper_bound)


def _against_rival(name: str, system: System, options: dict[str, Any]) -> dict[str, Any]:
    rival, search = RIVALS[name], synthesize if system.inputs else maximize_region
    region = search(system, degree=rival.degree, **options)
    message = f"{region.message} {rival.source} has {rival.volume}."
    figures = _figures(region, region.level, region.upper_bound)
    return figures | {"volume": region.volume, "message": message}


def _figures(result: Result, level: float | None, ceiling: float | None) -> dict[str, Any]:
    return {
        "status": result.status,
        "message": result.message,
        "level": level,
        "ceiling": ceiling,
        "seconds": result.seconds,
        "phases": result.phases,
    }


def _peak_bytes() -> int:
    """Linux knows the exact peak; elsewhere the parent's samples have to do."""
    status = Path("/proc/self/status")
    lines = status.read_text("utf-8", "replace").splitlines() if status.exists() else []
    return sum(int(line.split()[1]) * 1024 for line in lines if line.startswith("VmHWM"))


def main() -> None:
    case = Case(**json.loads(received_line()))
    for module in _PRELOADED:
        import_module(module)
    try:
        figures = measured(case)
    except LyapsosError as error:
        status = "memory" if isinstance(error, TooLargeError) else "error"
        figures = {"status": status, "message": str(error)}
    print("\n" + json.dumps(figures | {"peak_bytes": _peak_bytes()}), flush=True)


if __name__ == "__main__":
    main()
