"""Ranges that follow from norms. On |z| <= 1, a polynomial is at least its constant term less the
Bombieri norms of its other homogeneous parts. So one goal, the ball, replaces many.
"""

from dataclasses import dataclass

from lyapsos.algebra.enclosure import Space
from lyapsos.algebra.polynomial import used_indices
from lyapsos.proof.goals import Goal, Goals, RegionStep, Sense
from lyapsos.proof.kernel.witness import RejectedError


@dataclass(frozen=True)
class Ball(RegionStep):
    rule = "ball"
    conditions: tuple[str, ...]

    def apply(self, goals: Goals) -> None:
        for name in self.conditions:
            goal = goals.taken(name)
            if not holds_on_ball(goal):
                raise RejectedError(f"the condition '{name}' does not follow from the ball")
            if not goal.in_ball:
                goals.assume_ball(goal.V, goal.level)


def holds_on_ball(goal: Goal) -> bool:
    goal.require_certain()
    if goal.in_ball and max(used_indices(goal.polynomial), default=0) >= goal.in_ball:
        return False
    space = Space(goal.V.variables, goal.size, 0)
    return goal.sense is Sense.NONNEGATIVE and bool(space.least(goal.polynomial) >= goal.doubt)
