"""The coefficients of many products of polynomials at once, by monomial key."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.monomials import (
    Floats,
    Indices,
    Keys,
    coefficients_of,
    keys_of,
    padded,
    support_of,
)
from lyapsos.algebra.numbers import as_float
from lyapsos.algebra.polynomial import Polynomial, sparse_terms
from lyapsos.sos.affine import Affine
from lyapsos.sos.layout import Element, Gram, Identity

BYTES_OF_A_PRODUCT = 120
"""At the peak, while the products are sorted into rows."""


class Entries(NamedTuple):
    """Unknown number columns[k] adds values[k] to the monomial with key keys[k]."""

    keys: Keys
    columns: Indices
    values: Floats

    def times(self, factor: "Entries") -> "Entries":
        return Entries(
            np.add.outer(self.keys, factor.keys).ravel(),
            np.repeat(self.columns, len(factor.keys)),
            np.outer(self.values, factor.values).ravel(),
        )

    def moved(self, offset: int) -> "Entries":
        return self._replace(columns=self.columns + offset)


def joined(parts: Sequence[Entries]) -> Entries:
    empty = Entries(np.zeros(0, np.uint64), np.zeros(0, np.intp), np.zeros(0))
    return Entries(*map(np.concatenate, zip(empty, *parts, strict=True)))


def flattened(elements: Sequence[Element]) -> Entries:
    values = [as_float(value) for element in elements for value in element.values()]
    owners = np.repeat(np.arange(len(elements)), [len(element) for element in elements])
    keys = keys_of(padded(list(chain.from_iterable(elements))))
    return Entries(keys, owners, np.array(values, float))


def polynomial_entries(p: Polynomial) -> Entries:
    values = coefficients_of(p)
    return Entries(keys_of(support_of(p)), np.zeros(len(values), np.intp), values)


def decision_entries(expression: Affine) -> Entries:
    return joined(
        [
            flattened([sparse_terms(b) for b in term.basis])
            .times(polynomial_entries(term.factor))
            .moved(term.first)
            for term in expression.terms
        ]
    )


@lru_cache(maxsize=32)
def upper_triangle(side: int) -> tuple[Indices, Indices]:
    i, j = np.triu_indices(side)
    return i, j


def product_count(gram: Gram, identity: Identity) -> float:
    """About the length of `gram_entries`. On a face it is far more than the matrix has entries."""
    factor = (
        1 if gram.multiplies is None else len(sparse_terms(identity.inequalities[gram.multiplies]))
    )
    return sum(map(len, gram.elements)) ** 2 / 2 * factor


def gram_entries(gram: Gram, identity: Identity) -> Entries:
    """One column for each entry of the upper triangle, by rows."""
    spend(product_count(gram, identity))
    flat = flattened(gram.elements)
    i, j = upper_triangle(len(gram.elements))
    counts = np.bincount(flat.columns, minlength=len(gram.elements))
    columns, left, right = np.arange(len(i)), i, j
    if (counts != 1).any():
        starts, sizes = np.cumsum(counts) - counts, counts[i] * counts[j]
        columns = np.repeat(columns, sizes)
        within = np.arange(len(columns)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        left, right = np.divmod(within, counts[j][columns])
        left, right = left + starts[i][columns], right + starts[j][columns]
    values = flat.values[left] * flat.values[right] * np.where(i == j, 1.0, 2.0)[columns]
    entries = Entries(flat.keys[left] + flat.keys[right], columns, values)
    if gram.multiplies is None:
        return entries
    return entries.times(polynomial_entries(identity.inequalities[gram.multiplies]))
