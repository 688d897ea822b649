"""Uncertain parameters. On a box, a polynomial in the parameters is a weighted mean of its
Bernstein coefficients. So at any state it has whatever sign they all have.

The coefficients at the corners are values. The others approach values as the box is split.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

from flint import fmpq

from lyapsos.algebra.allowance import spend, spend_on_products
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms
from lyapsos.algebra.terms import Terms
from lyapsos.proof.goals import DECREASE, FALL, RANGE, Goal, Goals, RegionStep
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loops import Ranges

MAX_PIECES = 4_096
_TERMS_OF_A_PIECE = _PRODUCTS_OF_A_GCD = 20


@dataclass(frozen=True)
class Piece:
    """One Bernstein coefficient over the box: for each parameter, its index and its degree."""

    box: Ranges
    indices: tuple[tuple[int, int], ...]

    @property
    def corner(self) -> tuple[fmpq, ...] | None:
        """The parameters' values, if the coefficient is a value."""
        if any(0 < index < degree for index, degree in self.indices):
            return None
        return tuple(ends[i > 0] for ends, (i, _) in zip(self.box, self.indices, strict=True))

    def coefficient(self, p: Polynomial) -> Polynomial:
        """Of a polynomial in the states and then the parameters."""
        if not self.box:
            return p
        size = len(p.variables) - len(self.box)
        spend(len(sparse_terms(p)) * (1 + len(self.box)))
        terms: Terms = {}
        for monomial, value in sparse_terms(p).items():
            for k, (ends, index) in enumerate(zip(self.box, self.indices, strict=True), size):
                value *= _of_power(monomial.count(k), *ends, *index)
            kept = tuple(i for i in monomial if i < size)
            terms[kept] = terms.get(kept, 0) + value
        return from_sparse(p.variables[:size], terms)

    def of(self, goal: Goal) -> Goal:
        return replace(goal, polynomial=self.coefficient(goal.polynomial), box=(), degrees=())


@dataclass(frozen=True)
class Uncertainty(RegionStep):
    """Split (b, k) halves box b along parameter k, and puts the upper half last."""

    rule = "uncertainty"
    splits: tuple[tuple[int, int], ...] = ()

    def count(self, degrees: Sequence[int]) -> int:
        count = math.prod(d + 1 for d in degrees) * (len(self.splits) + 1) if degrees else 1
        if count > MAX_PIECES:
            raise RejectedError(f"the uncertain parameters need over {MAX_PIECES} pieces")
        return count

    def pieces(self, whole: Ranges, degrees: Sequence[int]) -> list[Piece]:
        spend(_TERMS_OF_A_PIECE * self.count(degrees))
        boxes = [whole]
        for b, k in self.splits if whole else ():
            if not (0 <= b < len(boxes) and 0 <= k < len(whole)):
                raise RejectedError("a split names a box or a parameter that is not there")
            box, middle = boxes[b], sum(boxes[b][k]) / 2
            boxes[b] = (*box[:k], (box[k][0], middle), *box[k + 1 :])
            boxes.append((*box[:k], (middle, box[k][1]), *box[k + 1 :]))
        indices = list(product(*([(i, d) for i in range(d + 1)] for d in degrees)))
        return [Piece(box, each) for box in boxes for each in indices]

    def apply(self, goals: Goals) -> None:
        """Decreases, falls and ranges are each numbered anew if any of them has parameters."""
        needed = sum(self.count(goals[name].degrees) for name in goals.named(DECREASE))
        if needed > goals.pieces:
            raise RejectedError(f"it has {goals.pieces} pieces, and the claim needs {needed}")
        for kind in (DECREASE, FALL, RANGE):
            if any(goals[name].box for name in goals.named(kind)):
                whole = map(goals.taken, goals.named(kind))
                goals.add(kind, [p.of(g) for g in whole for p in self.pieces(g.box, g.degrees)])


@cache
def _of_power(power: int, low: fmpq, high: fmpq, index: int, degree: int) -> fmpq:
    """The mean product of `power` numbers drawn from `index` highs and degree - index lows."""
    if power > degree:
        raise RejectedError("a piece has too low a degree in a parameter")
    spend_on_products(
        _PRODUCTS_OF_A_GCD * power, power * max(low.height_bits(), high.height_bits())
    )
    ways = (
        math.comb(index, j) * math.comb(degree - index, power - j) * high**j * low ** (power - j)
        for j in range(power + 1)
    )
    return sum(ways, fmpq(0)) / math.comb(degree, power)
