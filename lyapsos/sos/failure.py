"""The status and the message for a search that ended without a proof."""

from lyapsos.run import OutOfTimeError
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.search import SolverError, UnboundedError
from lyapsos.sos.settings import Settings
from lyapsos.status import Status

FAILURES = (InfeasibleError, SolverError, OutOfTimeError)


def stronger(settings: Settings) -> str:
    """The start of a list of options to try: those that widen the cone, if any do."""
    refine = "" if settings.refine else ", refine=3"
    return f"cone='sos'{refine} or " * settings.cone.depends_on_basis


def explained(
    failure: BaseException,
    settings: Settings,
    remedy: str = "a higher degree",
    doubt: str = "The claim may still be true;",
) -> tuple[Status, str]:
    if isinstance(failure, InfeasibleError):
        return Status.INFEASIBLE, (
            f"No {settings.cone.name.upper()} certificate at this degree: {failure}. "
            f"{doubt} try {stronger(settings)}{remedy}."
        )
    if isinstance(failure, UnboundedError):
        return Status.UNKNOWN, "The objective is unbounded. Add a constraint that limits it."
    if isinstance(failure, OutOfTimeError):
        return Status.UNKNOWN, "Time ran out before anything was proved. Raise time_limit."
    return Status.UNKNOWN, (
        f"The solver failed ({failure}). Try another solver, or rescale the variables."
    )
