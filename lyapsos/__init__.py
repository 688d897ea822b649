"""Lyapunov functions, regions of attraction and controllers, proved in exact arithmetic."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lyapsos.algebra.polynomial import Polynomial
    from lyapsos.analysis.attraction import region_of_attraction
    from lyapsos.analysis.lyapunov import check_lyapunov, find_lyapunov
    from lyapsos.analysis.maximize import maximize_region
    from lyapsos.analysis.region import Region
    from lyapsos.analysis.stability import stability_lmi
    from lyapsos.bench.sweeping import sweep
    from lyapsos.errors import LyapsosError
    from lyapsos.positivity.lasserre import minimize
    from lyapsos.positivity.nonnegative import prove_empty, prove_nonnegative
    from lyapsos.positivity.sphere import minimize_on_sphere
    from lyapsos.sos.program import Program
    from lyapsos.status import Status
    from lyapsos.synthesis.feedback import synthesize
    from lyapsos.synthesis.hinf import fixed_order_hinf
    from lyapsos.synthesis.state_feedback import state_feedback_lmi
    from lyapsos.systems.library import load
    from lyapsos.systems.system import System
    from lyapsos.verification import verify

__version__ = "0.1.0"

__all__ = [
    "LyapsosError",
    "Polynomial",
    "Program",
    "Region",
    "Status",
    "System",
    "check_lyapunov",
    "find_lyapunov",
    "fixed_order_hinf",
    "load",
    "maximize_region",
    "minimize",
    "minimize_on_sphere",
    "prove_empty",
    "prove_nonnegative",
    "region_of_attraction",
    "stability_lmi",
    "state_feedback_lmi",
    "sweep",
    "synthesize",
    "verify",
]

# Names load on first use, so that checking a certificate imports no solver.
_HOMES = {
    "LyapsosError": "errors",
    "Polynomial": "algebra.polynomial",
    "Program": "sos.program",
    "Region": "analysis.region",
    "Status": "status",
    "System": "systems.system",
    "check_lyapunov": "analysis.lyapunov",
    "find_lyapunov": "analysis.lyapunov",
    "stability_lmi": "analysis.stability",
    "state_feedback_lmi": "synthesis.state_feedback",
    "fixed_order_hinf": "synthesis.hinf",
    "load": "systems.library",
    "maximize_region": "analysis.maximize",
    "minimize_on_sphere": "positivity.sphere",
    "minimize": "positivity.lasserre",
    "prove_nonnegative": "positivity.nonnegative",
    "prove_empty": "positivity.nonnegative",
    "region_of_attraction": "analysis.attraction",
    "sweep": "bench.sweeping",
    "synthesize": "synthesis.feedback",
    "verify": "verification",
}


def __getattr__(name: str) -> Any:
    if name in ("plot", "positivity"):
        return import_module(f"lyapsos.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'lyapsos' has no attribute {name!r}")
    return getattr(import_module(f"lyapsos.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plot", "positivity"]
