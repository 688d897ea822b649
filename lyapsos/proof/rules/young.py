"""Remainders, each weighted by the direction in which it enters the change of V.

Let the change have a term g n, where the remainder n is at most c sqrt(A B), and A, B >= 0. By
Young's inequality, for any weights a, b >= 0 with 4 a b >= c^2,

    g n <= a g^2 A + b B.

On a stiff loop g is large only where V falls fast. In a network, A and B are small wherever their
own few states are. One bound on the whole change would lose both.

A remainder in fast states alone has a second bound, |z| |n| <= d B. The linear terms of g in slow
states, which come to at most h |z|, then only add h d to b.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from flint import fmpq

from lyapsos.algebra.dense_enclosure import DenseEnclosure, DenseSpace, Remainder
from lyapsos.algebra.numbers import binary
from lyapsos.algebra.polynomial import from_sparse
from lyapsos.algebra.sizes import above, nearest_float
from lyapsos.algebra.terms import balanced_sum
from lyapsos.proof.case import Weights
from lyapsos.proof.kernel.witness import RejectedError


class Term(NamedTuple):
    direction: DenseEnclosure
    remainder: Remainder


def halves(order: int) -> tuple[int, int]:
    """The powers in A and in B. They add up to the order, and B has the larger."""
    return max(order - 1, 0) // 2, order - max(order - 1, 0) // 2


def slow_cost(slow: DenseEnclosure, remainder: Remainder) -> float:
    """h d."""
    return float(above(slow.sizes[0, 1] * remainder.fast_factor)) if slow.parts else 0.0


def young_bound(
    space: DenseSpace, terms: Sequence[Term], weights: Sequence[Weights]
) -> DenseEnclosure:
    """It encloses a function that is at least the sum of the terms."""
    if len(weights) != len(terms):
        raise RejectedError("it does not have one pair of weights for each remainder")
    # Terms with the same A and B share the products of high degree.
    groups: dict[tuple[DenseEnclosure | None, int], list[tuple[DenseEnclosure, fmpq]]] = {}
    for (direction, remainder), stored in zip(terms, weights, strict=True):
        slow, g = direction.slow_apart(nearest_float(stored.slow))
        a, b, cost = stored.direction, stored.remainder, slow_cost(slow, remainder)
        if math.isinf(cost):
            raise RejectedError("a remainder that has no second bound has slow states")
        left = b - binary(cost)
        if min(a, left) < 0 or 4 * a * left < binary(remainder.factor) ** 2:
            raise RejectedError("a remainder is larger than its stored weights allow")
        if a or b:
            groups.setdefault((remainder.base, remainder.order), []).append((g * g * a, b))

    def bound(base: DenseEnclosure | None, order: int) -> DenseEnclosure:
        (A, B), (squares, bs) = _factors(space, base, order), zip(*groups[base, order], strict=True)
        return balanced_sum(squares) * A + B * sum(bs)

    return balanced_sum([space.of(fmpq(0)), *(bound(*key) for key in groups)])


def _factors(
    space: DenseSpace, base: DenseEnclosure | None, order: int
) -> tuple[DenseEnclosure, DenseEnclosure]:
    """A and B."""
    p, q = halves(order)
    if base is not None:
        return space.of(base) ** (2 * p), space.of(base) ** (2 * q)
    length = _sum_of_squares(space, lambda _: fmpq(1))
    weighted = _sum_of_squares(space, lambda i: binary(space.rates[i]))
    return length**p, weighted * length ** (q - 1) if q else length**0


def _sum_of_squares(space: DenseSpace, weight: Callable[[int], fmpq]) -> DenseEnclosure:
    exact = space.exact
    return space.of(from_sparse(exact.names, {(i, i): weight(i) for i in range(exact.size)}))
