"""Trigonometric polynomials, scalar or matrix, and their spectral factors."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.monomials import Floats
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
        They are complex if the C_k are, and ' is the conjugate transpose.
    """

    factor: Floats | None = None
    angle: float | None = None


def prove_trigonometric(coefficients: Any) -> Spectrum:
    """Decide C_0 + sum over k of (C_k e^(jk theta) + C_k' e^(-jk theta)) >= 0 for all theta.

    Parameters
    ----------
    coefficients : sequence of numbers, or of square matrices
        C_0, C_1, and so on. They may be complex, and ' is the conjugate transpose. For real
        numbers the sum is C_0 + 2 sum of C_k cos(k theta).

    Examples
    --------
    >>> prove_trigonometric([5, 2]).factor.round(6).tolist()
    [2.0, 1.0]
    """
    run, table = Run(), np.array(as_lists(coefficients), object)
    is_scalar = table.ndim == 1 and not any(isinstance(entry, list) for entry in table)
    table = table.reshape(-1, 1, 1) if is_scalar else table
    parts = np.frompyfunc(_real_and_imaginary, 1, 2)(table)
    A, B = (np.array(_square_matrices(part), object) for part in parts)
    # This real matrix has the eigenvalues of the complex one at theta, and those at -theta.
    real = np.block([[A, -B], [B, A]]) if B.any() else A
    C = [fmpq_mat(rows) for rows in real.tolist()]
    if C[0] != C[0].transpose():
        raise OptionError(
            "coefficients: C_0 is not a real number, or a symmetric or Hermitian matrix. "
            "Check its entries."
        )
    c = variables_of(_NAMES)[_NAMES[0]]
    found = decided(_minor_sums(C), BasicSet((1 + c, 1 - c)))
    fields = {**vars(found), "_title": "Trigonometric polynomial"}
    floats = A.astype(float) + 1j * B.astype(float) if B.any() else A.astype(float)
    if found.counterexample:
        angle = math.acos(found.counterexample[0])
        if B.any():
            angle = min(angle, -angle, key=partial(_least_eigenvalue, floats))
        return timed(Spectrum(**fields, angle=angle), run)
    if found.certificate:
        fields["message"] = (
            f"It is {'nonnegative' if is_scalar else 'semidefinite'} at every angle."
        )
    factor = _spectral_factor(floats)
    return timed(Spectrum(**fields, factor=factor.ravel() if is_scalar else factor), run)


def _real_and_imaginary(entry: Any) -> tuple[object, object]:
    if isinstance(entry, complex | np.complexfloating):
        return entry.real, entry.imag
    return tuple(entry.as_real_imag()) if hasattr(entry, "as_real_imag") else (entry, 0)


def _square_matrices(table: Any) -> Any:
    matrices = read_matrices(table, "coefficients")
    if len(matrices[0]) != len(matrices[0][0]):
        raise OptionError("coefficients: they are not square. Give numbers, or square matrices.")
    return matrices


def _least_eigenvalue(C: Floats, angle: float) -> float:
    half = np.tensordot(np.exp(1j * angle * np.arange(len(C))), C, 1) - C[0] / 2
    return float(np.linalg.eigvalsh(half + half.conj().T)[0])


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
        return np.block(
            [[padded[k] if k >= 0 else padded[-k].T.conj() for k in row] for row in lags]
        )

    middle = band(0) + 1e-13 * (np.abs(C).max() or 1.0) * np.eye(count * size)
    below, last = band(count), middle.copy()
    for _ in range(_DOUBLINGS):
        above = below.T.conj()
        forward, backward = np.linalg.solve(middle, above), np.linalg.solve(middle, below)
        last -= below @ forward
        middle, below = middle - below @ forward - above @ backward, -below @ backward
    column = np.linalg.cholesky((last + last.T.conj()) / 2)[:, :size]
    return column.reshape(count, size, size)
