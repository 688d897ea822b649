"""Exact matrices of polynomials' low-order terms, and their float images."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import as_float, binary
from lyapsos.algebra.polynomial import Polynomial, derived, from_sparse, sparse_terms


def to_floats(matrix: fmpq_mat) -> Floats:
    entries = [as_float(entry) if entry else 0.0 for entry in matrix.entries()]
    return np.array(entries, dtype=float).reshape(matrix.nrows(), matrix.ncols())


def from_floats(matrix: Floats) -> fmpq_mat:
    return fmpq_mat(*matrix.shape, [binary(entry) for entry in matrix.ravel().tolist()])


def identity(size: int) -> fmpq_mat:
    matrix = fmpq_mat(size, size)
    for index in range(size):
        matrix[index, index] = 1
    return matrix


def jacobian(polynomials: Sequence[Polynomial], columns: range) -> fmpq_mat:
    """The coefficients of the linear terms in the variables `columns`."""
    matrix = fmpq_mat(len(polynomials), len(columns))
    for row, p in enumerate(polynomials):
        for monomial, coefficient in sparse_terms(p).items():
            if len(monomial) == 1 and monomial[0] in columns:
                matrix[row, monomial[0] - columns.start] = coefficient
    return matrix


def linear_forms(matrix: fmpq_mat, names: Names) -> list[Polynomial]:
    return [from_sparse(names, {(j,): c for j, c in enumerate(row)}) for row in matrix.tolist()]


def quadratic_part(p: Polynomial) -> fmpq_mat:
    """The symmetric M such that x'Mx is the part of p of degree two."""
    matrix = fmpq_mat(len(p.variables), len(p.variables))
    terms = sparse_terms(p)
    quadratic = derived(p, "quadratic", lambda: {m: terms[m] for m in terms if len(m) == 2})
    for (i, j), coefficient in quadratic.items():
        matrix[i, j] = matrix[j, i] = coefficient if i == j else coefficient / 2
    return matrix


def null_vectors(matrix: fmpq_mat) -> list[list[fmpq]]:
    """A basis of the kernel, each vector scaled so that its largest entry is one."""
    basis, count = matrix.numer_denom()[0].nullspace()
    vectors = [[fmpq(entry) for entry in row] for row in basis.transpose().tolist()[:count]]
    return [[entry / max(vector, key=abs) for entry in vector] for vector in vectors]
