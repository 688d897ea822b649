"""Polynomials in floating point, evaluated at many points at once."""

import numpy as np
from scipy import sparse

from lyapsos.algebra.monomials import Floats, Indices, coefficients_of, support_of
from lyapsos.algebra.polynomial import Polynomial


class _Form:
    """A homogeneous polynomial as l(x)' C r(x), with l and r monomials of half its degree.

    That turns evaluation into one matrix product, however many terms there are.
    """

    def __init__(self, factors: Indices, coefficients: Floats, size: int) -> None:
        half = factors.shape[1] // 2
        self.left, rows = _distinct(factors[:, :half])
        self.right, columns = _distinct(factors[:, half:])
        shape = len(self.left), len(self.right)
        matrix = sparse.csr_array((coefficients, (rows, columns)), shape=shape)
        self.matrix = matrix.toarray() if 20 * matrix.nnz > shape[0] * shape[1] else matrix
        # Then the two sides of the gradient are the same.
        self.is_symmetric = bool(half) and np.array_equal(self.left, self.right)
        if self.is_symmetric:
            self.matrix = (self.matrix + self.matrix.T) / 2
        sides = (self.left, self.right)[: 2 - self.is_symmetric]
        self.gathers = [[_gather(column, size) for column in side.T] for side in sides]

    def value(self, x: Floats) -> Floats:
        left = x[self.left].prod(axis=1)
        right = left if self.is_symmetric else x[self.right].prod(axis=1)
        values: Floats = np.einsum("ij,ij->j", left, self.matrix @ right)
        return values

    def gradient(self, x: Floats) -> Floats:
        left, gradient = x[self.left], np.zeros_like(x)
        if self.is_symmetric:
            sides = [(left, 2 * (self.matrix @ left.prod(axis=1)))]
        else:
            right = x[self.right]
            sides = [
                (left, self.matrix @ right.prod(axis=1)),
                (right, self.matrix.T @ left.prod(axis=1)),
            ]
        for (factors, weight), gathers in zip(sides, self.gathers, strict=True):
            for skipped, gather in enumerate(gathers):
                others = weight
                for position in range(len(gathers)):
                    if position != skipped:
                        others = others * factors[:, position]
                gradient += gather @ others
        return gradient


def _distinct(rows: Indices) -> tuple[Indices, Indices]:
    labels = np.zeros(len(rows), np.intp)
    first = np.zeros(1, np.intp)
    for column in rows.T:
        combined = labels * (int(column.max()) + 1) + column
        _, first, labels = np.unique(combined, return_index=True, return_inverse=True)
    return rows[first], labels


def _gather(variables: Indices, size: int) -> sparse.csr_array:
    count = len(variables)
    return sparse.csr_array((np.ones(count), (variables, np.arange(count))), shape=(size, count))


class NumericPolynomial:
    """Points are the columns of an array with one row a variable."""

    def __init__(self, p: Polynomial, absolute: bool = False) -> None:
        factors, coefficients = support_of(p), coefficients_of(p)
        coefficients = np.abs(coefficients) if absolute else coefficients
        degrees = (factors >= 0).sum(axis=1)
        self.degree = p.degree
        self._forms = {
            degree: _Form(
                factors[degrees == degree, :degree],
                coefficients[degrees == degree],
                len(p.variables),
            )
            for degree in np.unique(degrees).tolist()
        }

    def reach(self, rays: Floats, level: float | Floats) -> Floats:
        """The distance at which each ray first meets the level; infinite if it never does."""
        along = self.along(rays)
        along[0] -= level
        first: Floats = positive_roots(along)[0]
        return first

    def along(self, directions: Floats) -> Floats:
        """Row k holds the coefficient of r^k in p(r * direction)."""
        rows = np.zeros((self.degree + 1, directions.shape[1]))
        for degree, form in self._forms.items():
            rows[degree] = form.value(directions)
        return rows

    def __call__(self, points: Floats) -> Floats:
        values: Floats = self.along(points).sum(axis=0)
        return values

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        """By Euler's identity, a form's value comes with its gradient."""
        values, gradient = np.zeros(points.shape[1]), np.zeros_like(points)
        for degree, form in self._forms.items():
            gradient += (part := form.gradient(points))
            values += (part * points).sum(axis=0) / degree if degree else form.value(points)
        return values, gradient

    def gradient(self, points: Floats) -> Floats:
        gradient = np.zeros_like(points)
        for form in self._forms.values():
            gradient += form.gradient(points)
        return gradient


def positive_roots(coefficients: Floats) -> Floats:
    """Each column's positive real roots in ascending order, filled up with infinity.

    Row k of `coefficients` multiplies r^k.
    """
    count = coefficients.shape[1]
    roots = np.full((max(len(coefficients) - 1, 1), count), np.inf)
    present = (coefficients != 0) & np.isfinite(coefficients).all(axis=0)
    lowest = present.argmax(axis=0)
    spans = np.where(
        present.any(axis=0), len(present) - 1 - present[::-1].argmax(axis=0) - lowest, 0
    )
    for span in np.unique(spans[spans > 0]).tolist():
        columns = np.flatnonzero(spans == span)
        rows = coefficients[lowest[columns] + np.arange(span + 1)[:, None], columns]
        # The companion matrix of 1/r, since the small roots matter most and come out best so.
        companion = np.tile(np.eye(span, k=-1), (len(columns), 1, 1))
        with np.errstate(all="ignore"):
            companion[:, 0, :] = np.nan_to_num(-rows[1:] / rows[0], posinf=1e300, neginf=-1e300).T
            inverse = np.linalg.eigvals(companion).T
            real = (inverse.real > 0) & (np.abs(inverse.imag) <= 1e-7 * inverse.real)
            roots[:span, columns] = np.sort(np.where(real, 1 / inverse.real, np.inf), axis=0)
    return roots
