"""Monomials as index arrays, for assembling programs without a loop over terms."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache
from itertools import chain, combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lyapsos.algebra.limits import MAX_VARIABLES
from lyapsos.algebra.numbers import as_float
from lyapsos.algebra.polynomial import Polynomial, derived, sparse_terms
from lyapsos.algebra.whole_terms import Monomial, WholeTerms

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Keys = NDArray[np.uint64]
Mask = NDArray[np.bool_]


def padded(monomials: Collection[Monomial]) -> Indices:
    """One row of variable indices for each monomial, filled up with -1."""
    degrees = np.fromiter(map(len, monomials), np.intp, len(monomials))
    rows = np.full((len(monomials), max(int(degrees.max(initial=0)), 1)), -1, np.intp)
    filled = np.arange(rows.shape[1]) < degrees[:, None]
    rows[filled] = np.fromiter(chain.from_iterable(monomials), np.intp, int(degrees.sum()))
    return rows


def support_of(p: Polynomial) -> Indices:
    return derived(p, "support", lambda: padded(sparse_terms(p)))


@cache
def _variable_keys() -> Keys:
    keys = np.random.default_rng(0).integers(2**64, size=MAX_VARIABLES + 1, dtype=np.uint64)
    keys[-1] = 0
    return keys


def keys_of(monomials: Indices) -> Keys:
    """A 64-bit key for each monomial, such that a product's key is the sum of its factors'.

    Two of a million monomials collide with odds under 1e-7. A collision could lose a proof
    but never make one, since the checker does not use keys.
    """
    keys: Keys = _variable_keys()[monomials].sum(axis=1, dtype=np.uint64)
    return keys


def coefficients_of(p: Polynomial) -> Floats:
    def floats() -> Floats:
        if isinstance(terms := sparse_terms(p), WholeTerms):
            with suppress(OverflowError):
                return np.array([top / terms.bottom for top in terms.tops.values()], float)
        return np.fromiter(map(as_float, terms.values()), float, len(terms))

    return derived(p, "floats", floats)


def monomials_between(variables: Iterable[int], least: int, most: int) -> list[Monomial]:
    ordered = sorted(variables)
    return [m for d in range(least, most + 1) for m in combinations_with_replacement(ordered, d)]
