"""Congruences that make quadratic forms diagonal, however badly they are conditioned."""

import math

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.matrices import from_floats, identity, null_vectors, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import as_float, round_to, short_binary

# A metric is the identity to this many bits, so that no solver sees the difference.
_BITS = 34


def diagonalising(P: fmpq_mat, form: fmpq_mat) -> fmpq_mat:
    """T with T'PT near the identity and T' form T diagonal. If P is not definite, only T'PT is."""
    if (whitening := _true_whitening(P)) is not None:
        return _eigenvectors(P, whitening, form)
    sizes = from_floats(np.diag(np.abs([as_float(P[i, i]) or 1.0 for i in range(P.nrows())])))
    return _eigenvectors(sizes, _whitening(sizes), P)


def is_positive_definite(matrix: fmpq_mat) -> bool:
    """Decided in floating point after an exact congruence, so conditioning does not matter."""
    return _true_whitening(matrix) is not None


def _true_whitening(matrix: fmpq_mat) -> fmpq_mat | None:
    if any(matrix[i, i] <= 0 for i in range(matrix.nrows())) or matrix.det() <= 0:
        return None
    whitening = _whitening(matrix)
    least = np.linalg.eigvalsh(to_floats(whitening.transpose() * matrix * whitening))[0]
    return whitening if least > 0.5 else None


def _whitening(metric: fmpq_mat) -> fmpq_mat:
    """T with T' metric T near the identity. Each pass gains up to 14 digits."""
    whitening = identity(metric.nrows())
    for _ in range(6):
        floats = to_floats(whitening.transpose() * metric * whitening)
        if np.abs(floats - np.eye(len(floats))).max() < 1e-11:
            break
        scale = 1 / np.sqrt(np.maximum(np.abs(floats.diagonal()), 1e-300))
        values, vectors = np.linalg.eigh(floats * np.outer(scale, scale))
        root = vectors / np.sqrt(np.maximum(np.abs(values), 1e-14)) @ vectors.T
        whitening = whitening * from_floats(scale[:, None] * root)
    return whitening


def _eigenvectors(metric: fmpq_mat, whitening: fmpq_mat, form: fmpq_mat) -> fmpq_mat:
    """The generalised eigenvectors. Those of the form's kernel lie in it exactly."""
    values, vectors = np.linalg.eigh(to_floats(whitening.transpose() * form * whitening))
    matrix = whitening * from_floats(vectors)
    widths = np.sqrt([as_float(metric[i, i]) for i in range(metric.nrows())])
    stretch = np.abs(to_floats(matrix) * widths[:, None]).max()
    steps = [fmpq(2) ** (-_BITS - math.ceil(math.log2(width * len(widths)))) for width in widths]
    rows = [
        [round_to(v, step) for v in row] for row, step in zip(matrix.tolist(), steps, strict=True)
    ]
    if np.abs(values).min() <= 1e-9 * np.abs(values).max() and (kernel := null_vectors(form)):
        basis = fmpq_mat(kernel).transpose()
        weights = _whitening(basis.transpose() * metric * basis)
        if len(kernel) == 1 or stretch < 1e3:
            short = [[short_binary(w) for w in row] for row in _denoised(to_floats(weights))]
            weights = fmpq_mat(short)
        for k, column in enumerate(np.argsort(np.abs(values))[: len(kernel)]):
            for row, exact in zip(rows, (basis * weights).tolist(), strict=True):
                row[column] = exact[k]
    return fmpq_mat(rows)


def _denoised(matrix: Floats) -> Floats:
    return np.where(np.abs(matrix) < 1e-12 * np.abs(matrix).max(axis=1, keepdims=True), 0, matrix)
