"""A change of coordinates. For an invertible T, what holds of every T z holds of every point.

It decides how well a program is conditioned, and what DSOS and SDSOS can prove.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from flint import fmpq, fmpq_mat

from lyapsos.algebra.allowance import spend_on_products
from lyapsos.algebra.limits import height_of
from lyapsos.algebra.polynomial import Polynomial, compose, derived, sparse_terms
from lyapsos.algebra.transforms import absolute, dilated
from lyapsos.proof.goals import Goal, Goals, RegionStep, proof_variables
from lyapsos.proof.kernel.witness import RejectedError

# Each lengthens the numbers, so a short file could otherwise ask for endless work.
_MOST_MOVES = 4
_Dilations = Callable[[fmpq], Polynomial]


@dataclass(frozen=True)
class Coordinates(RegionStep):
    """Variable i becomes coordinates[i] at radius * z, in the named conditions or else in all."""

    rule = "coordinates"
    coordinates: tuple[Polynomial, ...]
    radius: fmpq
    conditions: tuple[str, ...] = ()

    @property
    def forms(self) -> list[Polynomial]:
        return [form * self.radius for form in self.coordinates]

    def matrix(self, size: int) -> fmpq_mat:
        forms = self.coordinates
        if len(forms) != size or any(q.variables != proof_variables(size) for q in forms):
            raise RejectedError("the change of coordinates does not match the states")
        bits = height_of([c for form in forms for c in sparse_terms(form).values()])
        spend_on_products(size**3, bits)
        matrix = fmpq_mat(size, size)
        for row, form in enumerate(forms):
            for monomial, coefficient in sparse_terms(form).items():
                if len(monomial) != 1:
                    raise RejectedError("the change of coordinates is not linear")
                matrix[row, monomial[0]] = coefficient * self.radius
        if matrix.numer_denom()[0].rank() < size:
            raise RejectedError("the change of coordinates is singular")
        return matrix

    def of(self, p: Polynomial) -> Polynomial:
        # A search tries many radii, and the substitution is slow. So p remembers the last one.
        known: dict[tuple[Polynomial, ...], _Dilations] = derived(p, "coordinates", dict)
        if self.coordinates not in known:
            known.clear()
            moved = compose(p, self.coordinates, proof_variables(len(self.coordinates)))
            known[self.coordinates] = lru_cache(maxsize=2)(partial(dilated, moved))
        return known[self.coordinates](self.radius)

    def moved(self, goal: Goal) -> Goal:
        goal.require_certain()
        if goal.size != len(self.coordinates):
            raise RejectedError("a condition with lifted variables takes no coordinates")
        if goal.moves >= _MOST_MOVES:
            raise RejectedError(f"a condition has over the limit of {_MOST_MOVES} coordinates")
        sizes = [absolute(form) for form in self.forms] if any(goal.errors) else []
        return replace(
            goal,
            V=self.of(goal.V),
            polynomial=self.of(goal.polynomial),
            where=tuple(map(self.of, goal.where)),
            errors=tuple(e and compose(e, sizes, goal.V.variables) for e in goal.errors),
            windows=tuple(map(self.of, goal.windows)),
            equalities=tuple(map(self.of, goal.equalities)),
            in_ball=0,
            moves=goal.moves + 1,
        )

    def apply(self, goals: Goals) -> None:
        self.matrix(len(goals.claim.loop.states))
        for name in self.conditions or list(goals):
            goals[name] = self.moved(goals[name])


def for_whole_claim(step: Coordinates | None, size: int) -> fmpq_mat:
    """The matrix, for a claim that is no region."""
    if step is None or step.conditions:
        raise RejectedError("it needs one change of coordinates, for all its conditions")
    return step.matrix(size)
