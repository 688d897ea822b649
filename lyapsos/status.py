"""What a result can say about its claim."""

from enum import StrEnum


class Status(StrEnum):
    """The outcome of a routine. Members compare equal to their lower-case names."""

    CERTIFIED = "certified"
    """The exact checker accepted the proof."""
    REFUTED = "refuted"
    """The claim is false, and the result holds the reason."""
    INFEASIBLE = "infeasible"
    """No certificate in this cone at this degree; the claim may still be true."""
    NUMERICAL = "numerical"
    """The solver found a certificate that would not round to an exact one."""
    UNKNOWN = "unknown"
    """The solver failed or time ran out."""
