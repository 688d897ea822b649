"""Trigonometric polynomials, scalar or matrix, and their spectral factors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import is_number
from lyapsos.algebra.polynomial import Polynomial, from_sparse, variables_of
from lyapsos.algebra.sets import BasicSet
from lyapsos.errors import OptionError
from lyapsos.positivity.results import Positivity
from lyapsos.positivity.univariate import decided
from lyapsos.proof.result import timed
from lyapsos.run import Run
from lyapsos.systems.linear import read_matrices

_NAMES = ("cos_theta",)
_DOUBLINGS = 60


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class Spectrum(Positivity):
    """A counterexample is the exact cosine of an angle, and `angle` is that angle.

    Attributes
    ----------
    factor : ndarray or None
        The coefficients H_k, in floating point, with C_k = sum over j of H_(j+k) H_j'.
    """

    factor: Floats | None = None
    angle: float | None = None


def prove_trigonometric(coefficients: Any) -> Spectrum:
    """Decide C_0 + sum over k of (C_k e^(jk theta) + C_k' e^(-jk theta)) >= 0 for all theta.

    Parameters
    ----------
    coefficients : sequence of real numbers, or of real square matrices
        C_0, C_1, and so on. For numbers that is C_0 + 2 sum of C_k cos(k theta).

    Examples
    --------
    >>> prove_trigonometric([5, 2]).factor.round(6).tolist()
    [2.0, 1.0]
    """
    run, coefficients = Run(), as_lists(coefficients)
    is_scalar = isinstance(coefficients, Sequence) and all(map(is_number, coefficients))
    listed = [[[value]] for value in coefficients] if is_scalar else coefficients
    C = [fmpq_mat(rows) for rows in read_matrices(listed, "coefficients")]
    if C[0] != C[0].transpose():
        raise OptionError("coefficients: C_0 is not a symmetric matrix. Check its entries.")
    c = variables_of(_NAMES)[_NAMES[0]]
    found = decided(_minor_sums(C), BasicSet((1 + c, 1 - c)))
    fields = {**vars(found), "_title": "Trigonometric polynomial"}
    if found.counterexample:
        return timed(Spectrum(**fields, angle=math.acos(found.counterexample[0])), run)
    factor = _spectral_factor(np.array([each.tolist() for each in C], float))
    return timed(Spectrum(**fields, factor=factor.ravel() if is_scalar else factor), run)


def _minor_sums(C: list[fmpq_mat]) -> list[Polynomial]:
    """The sums of the principal minors of each size, as polynomials in cos(theta).

    A Hermitian matrix is semidefinite just when all of these are nonnegative. They are even in
    theta, so their values at real z, where cos(theta) is (z + 1/z)/2, determine them.
    """
    size = C[0].nrows()
    nodes = [fmpq(k + 1) for k in range(size * (len(C) - 1) + 1)]
    values = [
        (-sum((M * z**k + M.transpose() / z**k for k, M in enumerate(C) if k), C[0]))
        .charpoly()
        .coeffs()[:size]
        for z in nodes
    ]
    powers = fmpq_mat([[((z + 1 / z) / 2) ** k for k in range(len(nodes))] for z in nodes])
    solved = powers.solve(fmpq_mat(values)).transpose().tolist()
    return [from_sparse(_NAMES, {(0,) * k: value for k, value in enumerate(row)}) for row in solved]


def _spectral_factor(C: Floats) -> Floats:
    """Bauer's method: far down, the Cholesky factor of the block Toeplitz matrix repeats the H_k.

    Cyclic reduction doubles the depth at each step. A tiny shift lets a singular spectrum through.
    """
    count, size = len(C), C.shape[1]
    padded = np.concatenate([C, np.zeros_like(C)])

    def band(offset: int) -> Floats:
        lags = offset + np.subtract.outer(range(count), range(count))
        return np.block([[padded[k] if k >= 0 else padded[-k].T for k in row] for row in lags])

    middle = band(0) + 1e-13 * (np.abs(C).max() or 1.0) * np.eye(count * size)
    below, last = band(count), middle.copy()
    for _ in range(_DOUBLINGS):
        forward, backward = np.linalg.solve(middle, below.T), np.linalg.solve(middle, below)
        last -= below @ forward
        middle, below = middle - below @ forward - below.T @ backward, -below @ backward
    column = np.linalg.cholesky((last + last.T) / 2)[:, :size]
    return column.reshape(count, size, size)
