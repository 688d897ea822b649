"""Lyapunov functions, regions of attraction and controllers, proved in exact arithmetic."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lyapsos.algebra.polynomial import Polynomial, as_polynomial
from lyapsos.expressions.inputs import polynomial_from

if TYPE_CHECKING:
    from lyapsos.bench.sweeping import sweep
    from lyapsos.errors import LyapsosError
    from lyapsos.growth.maximize import maximize_region
    from lyapsos.growth.synthesis import synthesize
    from lyapsos.lmi.hinf import fixed_order_hinf
    from lyapsos.lmi.stability import stability_lmi
    from lyapsos.lmi.state_feedback import state_feedback_lmi
    from lyapsos.lyapunov.functions import check_lyapunov, find_lyapunov
    from lyapsos.positivity.lasserre import minimize
    from lyapsos.positivity.nonnegative import prove_empty, prove_nonnegative
    from lyapsos.positivity.sphere import minimize_on_sphere
    from lyapsos.regions.attraction import region_of_attraction
    from lyapsos.regions.region import Region
    from lyapsos.sos.program import Program
    from lyapsos.status import Status
    from lyapsos.systems.library import load
    from lyapsos.systems.system import System
    from lyapsos.verification import verify

__version__ = "0.2.0"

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

# This is what lets Polynomial("x^2") read text, though `algebra` knows no parser.
as_polynomial.register(object, polynomial_from)

# The other names load on first use, so that checking a certificate imports no solver.
_HOMES = {
    "LyapsosError": "errors",
    "Program": "sos.program",
    "Region": "regions.region",
    "Status": "status",
    "System": "systems.system",
    "check_lyapunov": "lyapunov.functions",
    "find_lyapunov": "lyapunov.functions",
    "stability_lmi": "lmi.stability",
    "state_feedback_lmi": "lmi.state_feedback",
    "fixed_order_hinf": "lmi.hinf",
    "load": "systems.library",
    "maximize_region": "growth.maximize",
    "minimize_on_sphere": "positivity.sphere",
    "minimize": "positivity.lasserre",
    "prove_nonnegative": "positivity.nonnegative",
    "prove_empty": "positivity.nonnegative",
    "region_of_attraction": "regions.attraction",
    "sweep": "bench.sweeping",
    "synthesize": "growth.synthesis",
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
