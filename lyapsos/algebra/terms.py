"""Moving between FLINT's polynomials and sparse terms, at a cost that ignores the variable count.

A monomial is the sorted tuple of its factors' indices: x0^2*x3 is (0, 0, 3).
"""

import re
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from itertools import groupby
from typing import Any, TypeVar

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

Monomial = tuple[int, ...]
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


def balanced_sum(parts: Sequence[T]) -> T:
    """Adds in pairs; adding one at a time would copy the growing total for each part."""
    while len(parts) > 1:
        paired = [a + b for a, b in zip(parts[::2], parts[1::2], strict=False)]
        parts = [*paired, parts[-1]] if len(parts) % 2 else paired
    return parts[0]


@cache
def _factors(text: str) -> Monomial:
    index, _, power = text.rstrip("*").partition("^")
    return (int(index),) * int(power or 1)


def read_terms(polynomial: fmpq_mpoly) -> Terms:
    """Reads the printed form: `monoms()` builds one object per term *and* variable."""
    if polynomial.is_zero():
        return {}
    monomials = [
        sum(map(_factors, term.split("x")[1:]), ())
        for term in _BETWEEN_TERMS.split(polynomial.str())
    ]
    return dict(zip(monomials, polynomial.coeffs(), strict=True))


def horner(
    terms: Iterable[tuple[Monomial, fmpq]], images: Sequence[fmpq_mpoly], size: int
) -> fmpq_mpoly:
    """The sum of the terms with variable i replaced by images[i], in `size` variables."""

    def tail(group: list[tuple[Monomial, fmpq]], depth: int) -> Any:
        parts: list[Any] = []
        for head, members in groupby(group, key=lambda term: term[0][depth : depth + 1]):
            rest = list(members)
            if not head:
                parts += [coefficient for _, coefficient in rest]
            elif len(rest) == 1 and len(rest[0][0]) == depth + 1:
                parts.append(images[head[0]] * rest[0][1])
            else:
                parts.append(images[head[0]] * tail(rest, depth + 1))
        return balanced_sum(parts)

    ordered = sorted(terms, key=lambda term: term[0])
    total = tail(ordered, 0) if ordered else fmpq(0)
    return total if isinstance(total, fmpq_mpoly) else context(size).constant(total)


def times(left: Monomial, right: Monomial) -> Monomial:
    return tuple(sorted(left + right))
