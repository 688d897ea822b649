"""The values of terms: exactly at one point, and in floats at arrays of them."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.composition import composed
from lyapsos.algebra.limits import UndefinedError
from lyapsos.algebra.numbers import as_float, binary, common_denominator
from lyapsos.algebra.terms import horner
from lyapsos.algebra.whole_terms import Monomial, WholeTerms
from lyapsos.errors import LyapsosError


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


def float_values(
    whole: WholeTerms, coordinates: Sequence[NDArray[np.float64]]
) -> NDArray[np.float64]:
    """One array for each variable, all of one shape.

    Far from zero the terms of (p - 101325)^2 cancel, so they are first expanded about the corner
    of the points' box that is nearest to zero.
    """
    terms: Mapping[Monomial, fmpq] = whole
    finite = (x[np.isfinite(x)] for x in coordinates)
    centre = [np.clip(0.0, x.min(), x.max()) if x.size else 0.0 for x in finite]
    if any(centre):
        images = [{(k,): fmpq(1), (): binary(c)} for k, c in enumerate(centre)]
        with suppress(LyapsosError, UndefinedError):  # The expansion may be too large.
            terms = composed(whole, images, len(centre))
            coordinates = [x - c for x, c in zip(coordinates, centre, strict=True)]
    values = horner({m: as_float(c) for m, c in terms.items()}, coordinates)
    return np.asarray(np.zeros(np.broadcast_shapes(*(x.shape for x in coordinates))) + values)
