"""What holds on a sublevel set holds on any lower one. So each condition may have its own level."""

from dataclasses import dataclass, replace

from flint import fmpq

from lyapsos.proof.goals import Goals, RegionStep
from lyapsos.proof.kernel.witness import RejectedError


@dataclass(frozen=True)
class Level(RegionStep):
    rule = "level"
    condition: str
    level: fmpq | None

    def apply(self, goals: Goals) -> None:
        goal = goals[self.condition]
        if self.level is not None and (goal.level is None or self.level < goal.level):
            raise RejectedError("a piece is proved only up to a lower level")
        goals[self.condition] = replace(goal, level=self.level)
