"""Moving between FLINT's polynomials and sparse terms, at a cost that ignores the variable count.

A monomial is the sorted tuple of its factors' indices: x0^2*x3 is (0, 0, 3).
"""

import heapq
import operator
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache, reduce
from itertools import groupby
from typing import Any, TypeVar

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpz_mpoly

from lyapsos.algebra.allowance import spend, spend_on_products
from lyapsos.algebra.whole_terms import Monomial

Terms = dict[Monomial, fmpq]
T = TypeVar("T", bound=Any)

_BETWEEN_TERMS = re.compile(r" [+-] ")


@cache
def context(size: int) -> fmpq_mpoly_ctx:
    # FLINT needs ASCII names and at least one variable, so the real names live outside it.
    return fmpq_mpoly_ctx.get(("x", max(size, 1)), "deglex")


@lru_cache(maxsize=64)
def generators(size: int) -> tuple[fmpq_mpoly, ...]:
    return tuple(context(size).gens())


def balanced_sum(parts: Iterable[T], add: Callable[[T, T], T] = operator.add) -> T:
    """Adds in pairs; adding one at a time would copy the growing total for each part."""
    sums: list[T] = []  # One for each binary digit of the count, so few parts are held at once.
    for count, part in enumerate(parts, 1):
        while count % 2 == 0:
            part, count = add(sums.pop(), part), count // 2
        sums.append(part)
    return reduce(lambda later, earlier: add(earlier, later), reversed(sums))


@cache
def _factors(text: str) -> Monomial:
    index, _, power = text.rstrip("*").partition("^")
    return (int(index),) * int(power or 1)


def read_terms(polynomial: fmpq_mpoly | fmpz_mpoly) -> Terms:
    """Reads the printed form: `monoms()` builds one object per term *and* variable."""
    if polynomial.is_zero():
        return {}
    monomials = [
        sum(map(_factors, term.split("x")[1:]), ())
        for term in _BETWEEN_TERMS.split(polynomial.str())
    ]
    return dict(zip(monomials, polynomial.coeffs(), strict=True))


def horner(terms: Mapping[Monomial, Any], images: Sequence[Any]) -> Any:
    """The sum of the terms with variable i replaced by images[i]; a number if that is constant."""

    def tail(group: list[Monomial], depth: int) -> Any:
        parts: list[Any] = []
        for head, members in groupby(group, key=lambda monomial: monomial[depth : depth + 1]):
            rest = list(members)
            if not head:
                parts.append(terms[rest[0]])
            elif len(rest) == 1 and len(rest[0]) == depth + 1:
                parts.append(images[head[0]] * terms[rest[0]])
            else:
                parts.append(images[head[0]] * tail(rest, depth + 1))
        return balanced_sum(parts)

    return tail(sorted(terms), 0) if terms else 0


def product(left: Mapping[Monomial, fmpq], right: Mapping[Monomial, fmpq]) -> Terms:
    bits = max((c.height_bits() for part in (left, right) for c in part.values()), default=0)
    spend_on_products(len(left) * len(right), bits)
    terms: Terms = {}
    for a, c in left.items():
        for b, d in right.items():
            monomial = tuple(sorted(a + b))
            terms[monomial] = terms[monomial] + c * d if monomial in terms else c * d
    return terms


def remainder(terms: Mapping[Monomial, fmpq], divisor: Mapping[Monomial, fmpq]) -> Terms:
    """Of division in the graded lexicographic order.

    FLINT's own cannot be stopped, and a short polynomial can leave a remainder that fills memory.
    """
    lead = min(divisor, key=_rank)
    needed, left = Counter(lead), dict(terms)
    kept: Terms = {}
    waiting = sorted(map(_rank, left))
    while waiting:
        monomial = heapq.heappop(waiting)[1]
        if not (value := left.pop(monomial)) or not (powers := Counter(monomial)) >= needed:
            kept |= {monomial: value} if value else {}
            continue
        spend(len(divisor) * (4 + len(monomial) // 4), value.height_bits())
        factor, share = tuple((powers - needed).elements()), value / divisor[lead]
        for other in divisor.keys() - {lead}:
            if (lower := tuple(sorted(factor + other))) not in left:
                heapq.heappush(waiting, _rank(lower))
            left[lower] = left.get(lower, 0) - share * divisor[other]
    return kept


def _rank(monomial: Monomial) -> tuple[int, Monomial]:
    return -len(monomial), monomial
