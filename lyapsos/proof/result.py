"""What every result has."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from lyapsos.notebook import summary_html
from lyapsos.proof.certificate import Certificate
from lyapsos.proof.steps import EXACT
from lyapsos.run import Run
from lyapsos.status import Status


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class Result:
    status: Status
    message: str
    cone: str
    certificate: Certificate | None = None
    seconds: float = 0.0
    phases: Mapping[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        return str(self)

    def __str__(self) -> str:
        return f"{self._verdict()}\n  {self.message}"

    def _repr_html_(self) -> str:
        return summary_html(str(self))

    def _verdict(self) -> str:
        how = ", exact arithmetic" if self.status is Status.CERTIFIED else ""
        return f"{self.status} ({self.cone.upper()}{how})" if self.cone != EXACT else self.status


R = TypeVar("R", bound=Result)


def timed(result: R, run: Run) -> R:
    return replace(result, seconds=run.seconds, phases=run.phases)
