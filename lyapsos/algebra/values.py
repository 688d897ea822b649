"""The exact values of terms at a point."""

import math
from collections.abc import Mapping, Sequence

from flint import fmpq

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.numbers import common_denominator
from lyapsos.algebra.whole_terms import Monomial, WholeTerms


def exact_value(terms: Mapping[Monomial, fmpq], degree: int, point: Sequence[fmpq]) -> fmpq:
    spend(len(terms) * (1 + degree))
    return sum((math.prod(map(point.__getitem__, m), start=c) for m, c in terms.items()), fmpq(0))


def exact_parts(terms: WholeTerms, degree: int, point: Sequence[fmpq]) -> list[fmpq]:
    """The value of the terms of each degree. It is done in integers."""
    spend(len(terms) * (1 + degree))
    sums, (whole, scale) = [0] * (degree + 1), common_denominator(list(point))
    for monomial, top in terms.tops.items():
        sums[len(monomial)] += math.prod(map(whole.__getitem__, monomial), start=top)
    return [fmpq(part, terms.bottom * scale**k) for k, part in enumerate(sums)]
