"""Removing basis elements whose diagonal entry has to be zero.

If only diagonal entries of one sign can make a monomial, and its coefficient is zero, then they
are all zero and their rows go. Repeated, this leaves no more than the Newton polytope does,
needs no convex hull, and covers multipliers too.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from lyapsos.algebra.polynomial import from_sparse, sparse_terms
from lyapsos.sos.layout import Identity, InfeasibleError
from lyapsos.sos.products import (
    decision_entries,
    gram_entries,
    joined,
    polynomial_entries,
    upper_triangle,
)


def pruned(identity: Identity) -> Identity:
    """The identity with smaller bases and the same solutions. Its elements are single terms."""
    starts = np.cumsum([0, *(len(gram.basis) for gram in identity.grams)]).tolist()
    parts = [gram_entries(gram, identity) for gram in identity.grams]
    ends = [
        np.stack(upper_triangle(len(gram.basis)))[:, part.columns] + start
        for gram, part, start in zip(identity.grams, parts, starts, strict=False)
    ]
    left, right = np.hstack([np.zeros((2, 0), np.intp), *ends])
    made, wanted = joined(parts), polynomial_entries(identity.expression.constant)
    decided = decision_entries(identity.expression)

    keys, rows = np.unique(joined([made, wanted, decided]).keys, return_inverse=True)
    rows, wanted_rows, decided_rows = np.split(rows, np.cumsum([len(left), len(wanted.keys)]))
    target = np.bincount(wanted_rows, wanted.values, len(keys))
    raises, lowers = (left != right) | (made.values > 0), (left != right) | (made.values < 0)

    alive = np.ones(starts[-1], bool)
    while True:
        live = alive[left] & alive[right]
        can_rise, can_fall = np.zeros((2, len(keys)), bool)
        can_rise[rows[live & raises]] = can_fall[rows[live & lowers]] = True
        can_rise[decided_rows] = can_fall[decided_rows] = True
        unmet = ((target > 0) & ~can_rise) | ((target < 0) & ~can_fall)
        if unmet.any():
            raise InfeasibleError(_unmet_message(identity, int(unmet[wanted_rows].argmax())))
        forced = live & ((target == 0) & ~(can_rise & can_fall))[rows]
        if not forced.any():
            break
        alive[left[forced]] = False

    grams = [
        replace(gram, basis=list(compress(gram.basis, alive[start:])))
        for gram, start in zip(identity.grams, starts, strict=False)
    ]
    return replace(identity, grams=[gram for gram in grams if gram.basis])


def _unmet_message(identity: Identity, index: int) -> str:
    monomial, coefficient = list(sparse_terms(identity.expression.constant).items())[index]
    term = from_sparse(identity.names, {monomial: coefficient})
    return f"in {identity.label}, nothing can produce the term {term}"
