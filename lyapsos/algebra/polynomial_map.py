"""Several polynomials in floating point, with their Jacobians. Points are columns."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from lyapsos.algebra.monomials import Floats, padded
from lyapsos.algebra.numbers import as_float
from lyapsos.algebra.polynomial import Polynomial, sparse_terms
from lyapsos.algebra.whole_terms import Monomial

_CHUNK = 4_000_000


class PolynomialMap:
    """Several polynomials in the same variables."""

    def __init__(self, polynomials: Sequence[Polynomial]) -> None:
        self._terms = [{m: as_float(c) for m, c in sparse_terms(p).items()} for p in polynomials]
        self._size = len(polynomials[0].variables) if polynomials else 0

    def __call__(self, points: Floats) -> Floats:
        return self._values(points)

    def jacobians(self, points: Floats) -> Floats:
        """Entry (i, j, k) is the slope of polynomial i in variable j at point k."""
        return self._slopes(points).reshape(len(self._terms), len(points), -1)

    @cached_property
    def _slopes(self) -> Callable[[Floats], Floats]:
        rows: list[dict[Monomial, float]] = [{} for _ in range(len(self._terms) * self._size)]
        for i, terms in enumerate(self._terms):
            for m, c in terms.items():
                for j in set(m):
                    k = m.index(j)
                    rows[i * self._size + j][m[:k] + m[k + 1 :]] = c * m.count(j)
        return _evaluator(rows)

    @cached_property
    def _values(self) -> Callable[[Floats], Floats]:
        return _evaluator(self._terms)


def _evaluator(rows: Sequence[dict[Monomial, float]]) -> Callable[[Floats], Floats]:
    index = {m: k for k, m in enumerate(dict.fromkeys(m for row in rows for m in row))}
    weights = sparse.csr_array(
        (
            np.array([c for row in rows for c in row.values()], float),
            np.array([index[m] for row in rows for m in row], int),
            np.cumsum([0, *map(len, rows)]),
        ),
        shape=(len(rows), len(index)),
    )
    matrix = weights.toarray() if 20 * weights.nnz > len(rows) * len(index) else weights
    factors = padded(index.keys())

    def values(points: Floats) -> Floats:
        step = max(_CHUNK // max(len(index), 1), 1)
        if points.shape[1] > step:
            return np.hstack(
                [values(points[:, k : k + step]) for k in range(0, len(points.T), step)]
            )
        x = np.vstack([points, np.ones(points.shape[1])])  # The padding picks the ones.
        monomials = x[factors[:, 0]]
        for column in factors.T[1:]:
            monomials *= x[column]
        return matrix @ monomials

    return values
