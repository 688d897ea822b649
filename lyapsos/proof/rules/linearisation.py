"""Lyapunov's indirect method. On |z| <= 1, a form of degree k >= 2 is at most its Bombieri norm
times |z|^2. So the change of V is at most its terms up to degree 2, plus remainder * |z|^2.
"""

from dataclasses import dataclass, replace

from flint import fmpq

from lyapsos.algebra.enclosure import Space
from lyapsos.algebra.polynomial import derived, from_sparse, sparse_terms
from lyapsos.algebra.transforms import squared_length
from lyapsos.proof.goals import Goal, Goals, RegionStep, Sense
from lyapsos.proof.kernel.witness import RejectedError


@dataclass(frozen=True)
class Linearisation(RegionStep):
    rule = "linearisation"
    condition: str
    remainder: fmpq

    def apply(self, goals: Goals) -> None:
        goal = goals[self.condition]
        if goal.sense is not Sense.NEGATIVE or self.remainder < beyond_quadratic(goal):
            raise RejectedError(f"the remainder of {self.condition!r} is larger than the step says")
        goals.assume_ball(goal.V, goal.level)
        goals[self.condition] = self.linearised(goal)

    def linearised(self, goal: Goal) -> Goal:
        names, terms = goal.V.variables, sparse_terms(goal.polynomial)
        kept = from_sparse(names, {m: c for m, c in terms.items() if len(m) <= 2})
        errors = (None, *goal.errors[1:]) if goal.errors else ()
        return replace(
            goal, polynomial=kept + squared_length(names) * self.remainder, errors=errors
        )


def beyond_quadratic(goal: Goal) -> fmpq:
    """The least remainder, which takes in the goal's error too."""
    goal.require_certain()
    if goal.error and min(map(len, sparse_terms(goal.error))) < 2:
        raise RejectedError("a linearised condition has an error of a degree below 2")
    p, space = goal.polynomial, Space(goal.V.variables, goal.size, 0)
    return goal.doubt + derived(p, "cubic norm", lambda: sum(map(space.norm, space.split(p)[3:])))
