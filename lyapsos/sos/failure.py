"""The status and the message for a search that ended without a proof."""

from lyapsos.run import OutOfTimeError
from lyapsos.sos.cones import Cone
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.search import SolverError, UnboundedError
from lyapsos.status import Status

FAILURES = (InfeasibleError, SolverError, OutOfTimeError)


def stronger(cone: Cone, refine: int) -> str:
    """The start of a list of options to try: those that widen the cone, if any do."""
    return f"cone='sos'{'' if refine else ', refine=3'} or " * cone.depends_on_basis


def explained(
    failure: BaseException,
    cone: Cone,
    remedy: str = "a higher degree",
    doubt: str = "The claim may still be true;",
    *,
    refine: int = 0,
) -> tuple[Status, str]:
    if isinstance(failure, InfeasibleError):
        return Status.INFEASIBLE, (
            f"No {cone.name.upper()} certificate at this degree: {failure}. "
            f"{doubt} try {stronger(cone, refine)}{remedy}."
        )
    if isinstance(failure, UnboundedError):
        return Status.UNKNOWN, "The objective is unbounded. Add a constraint that limits it."
    if isinstance(failure, OutOfTimeError):
        return Status.UNKNOWN, "Time ran out before anything was proved. Raise time_limit."
    return Status.UNKNOWN, (
        f"The solver failed ({failure}). Try another solver, or rescale the variables."
    )
