"""The sign of a polynomial in one variable on an interval, decided exactly."""

import math
from itertools import pairwise

from flint import fmpq, fmpq_poly

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.polynomial import Polynomial, sparse_terms
from lyapsos.algebra.sets import BasicSet

Interval = tuple[fmpq | None, fmpq | None]


def univariate(p: Polynomial) -> fmpq_poly:
    """For a polynomial that has at most one variable."""
    assert len(p.variables) <= 1
    return fmpq_poly([sparse_terms(p).get((0,) * k, 0) for k in range(p.degree + 1)])


def interval_of(on: BasicSet) -> Interval | None:
    """The set's ends, if it is given by inequalities of degree one."""
    if on.equalities or any(g.degree != 1 for g in on.inequalities):
        return None
    lines = [univariate(g).coeffs() for g in on.inequalities]
    lows, highs = ([-a / b for a, b in lines if sign * b > 0] for sign in (1, -1))
    return max(lows, default=None), min(highs, default=None)


def negative_point(p: fmpq_poly, interval: Interval) -> fmpq | None:
    """A point of the closed interval where p < 0, if there is one."""
    if p.is_zero():
        return None
    # Beyond Cauchy's bound there is no root, so the sign is that at infinity.
    far = (
        2
        + max(abs(c / p.coeffs()[-1]) for c in p.coeffs())
        + sum(abs(end) for end in interval if end)
    )
    low, high = (
        sign * far if end is None else end for sign, end in zip((-1, 1), interval, strict=True)
    )
    if low > high:
        return None
    for point in (fmpq(sign * 4**k, 4) for k in range(8) for sign in (1, -1)):
        if low <= point <= high and p(point) < 0:
            return point  # One that reads well.
    crossing = math.prod(
        (q for q, power in p.factor_squarefree()[1] if power % 2), start=fmpq_poly([1])
    )
    chain = _sturm_chain(crossing)
    while True:
        spend(p.degree() ** 2, _height(p) + p.degree() * max(low.height_bits(), high.height_bits()))
        # p cannot vanish at all of these, so they show its sign if that does not change.
        for k in range(p.degree() + 2):
            if p(point := low + (high - low) * fmpq(k, p.degree() + 1)) < 0:
                return point
        if not _roots_inside(chain, low, high):
            return None
        # A cut that is itself no root, so that one side keeps a root strictly inside.
        cuts = (low + (high - low) * fmpq(k, 2 * k + 1) for k in range(1, p.degree() + 2))
        cut = next(point for point in cuts if crossing(point))
        low, high = (low, cut) if _roots_inside(chain, low, cut) else (cut, high)


def _height(p: fmpq_poly) -> int:
    return int(p.numer().height_bits() + p.denom().bit_length())


def _sturm_chain(squarefree: fmpq_poly) -> list[fmpq_poly]:
    # The numbers lengthen with each remainder, so the whole cost is known, and asked for, first.
    degree, bits = squarefree.degree(), _height(squarefree)
    spend(degree**2, degree * bits)
    chain = [squarefree, squarefree.derivative()]
    while not chain[-1].is_zero():
        spend(1)
        rest = -(chain[-2] % chain[-1])
        chain.append(rest if rest.is_zero() else rest / abs(rest.coeffs()[-1]))
    return chain[:-1]


def _roots_inside(chain: list[fmpq_poly], low: fmpq, high: fmpq) -> int:
    """In the open interval. Sturm's theorem counts those in (low, high]."""
    if low == high:
        return 0
    spend(sum(q.degree() * (1 + _height(q) // 512) for q in chain))
    changes = [sign_changes([q(x) for q in chain]) for x in (low, high)]
    return changes[0] - changes[1] - (chain[0](high) == 0)


def sign_changes(values: list[fmpq]) -> int:
    return sum(a != b for a, b in pairwise(value > 0 for value in values if value))
