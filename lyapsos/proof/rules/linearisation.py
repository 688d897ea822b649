"""Lyapunov's indirect method. On |z| <= 1, a form of degree k >= 2 is at most its Bombieri norm
times |z|^2. So the change of V is at most its terms up to degree 2, plus remainder * |z|^2.
"""

import math
from dataclasses import dataclass, replace

from flint import arb, fmpq

from lyapsos.algebra.allowance import spend, spend_on_long_products
from lyapsos.algebra.balls import precise, size_bound
from lyapsos.algebra.polynomial import Polynomial, derived, from_sparse, sparse_terms, whole_terms
from lyapsos.algebra.transforms import squared_length
from lyapsos.algebra.whole_terms import symmetry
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
        kept = from_sparse(names, {m: terms[m] for m in terms if len(m) <= 2})
        errors = (None, *goal.errors[1:]) if goal.errors else ()
        return replace(
            goal, polynomial=kept + squared_length(names) * self.remainder, errors=errors
        )


def beyond_quadratic(goal: Goal) -> fmpq:
    """The least remainder, which takes in the goal's error too."""
    goal.require_certain()
    if goal.error and min(map(len, sparse_terms(goal.error))) < 2:
        raise RejectedError("a linearised condition has an error of a degree below 2")
    return goal.doubt + derived(goal.polynomial, "cubic norm", lambda: _norms(goal.polynomial))


def _norms(p: Polynomial) -> fmpq:
    """A form's squared norm is the sum of its squared coefficients, each over its multinomial."""
    whole, squares = whole_terms(p), [0] * (p.degree + 1)
    bits = max(map(int.bit_length, whole.tops.values()), default=0)
    spend(len(whole))
    spend_on_long_products(len(whole), bits, bits)
    for monomial, top in whole.tops.items():
        squares[len(monomial)] += top * top * symmetry(monomial)
    with precise():
        norms = (arb(fmpq(s, math.factorial(k))).sqrt() for k, s in enumerate(squares) if k > 2)
        return sum((size_bound(norm / whole.bottom) for norm in norms), fmpq(0))
