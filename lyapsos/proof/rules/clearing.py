"""Rational dynamics. Where a denominator is positive, its powers keep the sign of V's change."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from flint import fmpq

from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.algebra.sets import BasicSet
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.proof.rules.shift import shift_error
from lyapsos.proof.steps import Step


@dataclass(frozen=True)
class Clearing(Step):
    """Each denominator is at least `floor` on the set.

    V counts as of at least `degree`, both for that power and for the Bernstein coefficients.
    """

    rule = "clearing"
    floor: fmpq = field(default_factory=lambda: fmpq(1))
    degree: int = 0

    def degree_for(self, V: Polynomial) -> int:
        if not 0 <= self.degree <= MAX_DEGREE:
            raise RejectedError("the degree of the step 'clearing' is out of range")
        return max(self.degree, V.degree)

    def conditions(self, loops: Sequence[PolynomialLoop], on: BasicSet) -> dict[str, Condition]:
        if self.floor <= 0:
            raise RejectedError("the floor of the denominators is not positive")
        exact = [None] * len(on.inequalities)
        return {
            f"denominator {k}": Condition(d - self.floor, on, errors=(shift_error(loop, d), *exact))
            for k, loop in enumerate(loops, 1)
            if (d := loop.denominator) is not None
        }
