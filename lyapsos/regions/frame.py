"""Coordinates in which the program is well conditioned, whatever the model's units."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.matrices import (
    from_floats,
    identity,
    jacobian,
    linear_forms,
    null_vectors,
    quadratic_part,
    to_floats,
)
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import as_float, binary, round_to, short_binary
from lyapsos.algebra.numeric import NumericPolynomial, positive_roots
from lyapsos.algebra.polynomial import Polynomial, compose, sparse_terms, value_at, variables_of
from lyapsos.algebra.transforms import dilated
from lyapsos.proof.claims import ClosedLoop
from lyapsos.proof.coordinates import proof_variables
from lyapsos.proof.motion import change_of
from lyapsos.proof.region import restated

# V is |z|^2 to this many bits, which puts the difference below what a solver is shown.
_BITS = 34


@dataclass(frozen=True)
class Frame:
    """x - equilibrium = coordinates(radius * z). `V` and `change` are polynomials in z.

    A loop that does not hold at the equilibrium is given the `rates` of one that does.
    """

    loop: ClosedLoop
    candidate: Polynomial
    coordinates: tuple[Polynomial, ...]
    radius: fmpq = field(default_factory=lambda: fmpq(1))
    given_rates: tuple[float, ...] = ()

    @cached_property
    def V(self) -> Polynomial:
        in_z = compose(self.candidate, self.coordinates, proof_variables(self.size))
        return dilated(in_z, self.radius)

    @cached_property
    def change(self) -> Polynomial:
        return restated(self.loop, self.candidate, self.coordinates, self.radius)[1]

    @property
    def size(self) -> int:
        return len(self.coordinates)

    @cached_property
    def axes(self) -> Floats:
        return to_floats(jacobian(self.coordinates, range(self.size))) * float(self.radius)

    @cached_property
    def where(self) -> list[Polynomial]:
        forms = [form * self.radius for form in self.coordinates]
        return [compose(g, forms, self.V.variables) for g in self.loop.where]

    @cached_property
    def decay(self) -> Floats:
        """The coefficient of each z_i^2 in -change."""
        if self.given_rates:
            return np.array(self.given_rates)
        terms = sparse_terms(self.change)
        return np.array([-as_float(terms.get((i, i), fmpq(0))) for i in range(self.size)])

    @property
    def is_degenerate(self) -> bool:
        """Whether V falls more slowly than quadratically along some axis."""
        return bool((self.decay <= 0).any())

    @cached_property
    def rates(self) -> Floats:
        """Positive weights by which the axes compare, the largest being 1."""
        return np.ones(self.size) if self.is_degenerate else self.decay / self.decay.max()

    def deviation(self, z: Floats) -> list[fmpq]:
        point = [binary(value) * self.radius for value in z]
        return [value_at(form, point) for form in self.coordinates]

    def fitted(self, level: float) -> "Frame":
        """The frame in which {V <= level} reaches about 1 along every axis."""
        along = NumericPolynomial(self.V).along(np.eye(self.size))
        along[0] -= level
        reach = positive_roots(along)[0]
        reach[~np.isfinite(reach)] = 1.0
        if reach.max() < 2 * reach.min():
            return replace(self, radius=short_binary(float(self.radius) * np.median(reach)))
        names = proof_variables(self.size)
        axes = variables_of(names).values()
        stretched = [z * short_binary(r) for z, r in zip(axes, reach, strict=True)]
        return replace(
            self, coordinates=tuple(compose(q, stretched, names) for q in self.coordinates)
        )


def scaled_frame(loop: ClosedLoop, V: Polynomial) -> Frame:
    """Only rescales the states, which keeps the model's sparsity."""
    axes = variables_of(proof_variables(len(loop.states))).values()
    return Frame(loop, V, tuple(axes)).fitted(1.0)


def diagonal_frame(loop: ClosedLoop, V: Polynomial) -> Frame:
    """V's quadratic part is |z|^2 and its change's is diagonal; or, failing that, V's is."""
    P = quadratic_part(V)
    if (whitening := _true_whitening(P)) is not None:
        matrix = _diagonalising(P, whitening, quadratic_part(change_of(loop, V)))
    else:
        sizes = from_floats(np.diag(np.abs([as_float(P[i, i]) or 1.0 for i in range(P.nrows())])))
        matrix = _diagonalising(sizes, _whitening(sizes), P)
    return Frame(loop, V, tuple(linear_forms(matrix, proof_variables(P.nrows()))))


def shape_axes(V: Polynomial, shape: Polynomial) -> list[Polynomial]:
    """A change of a frame's variables that makes both quadratic parts diagonal."""
    P = quadratic_part(V)
    whitening = _true_whitening(P)
    if whitening is None:
        return list(variables_of(V.variables).values())
    size = short_binary(math.sqrt(np.median(to_floats(P).diagonal())))
    return linear_forms(_diagonalising(P, whitening, quadratic_part(shape)) * size, V.variables)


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


def _diagonalising(metric: fmpq_mat, whitening: fmpq_mat, form: fmpq_mat) -> fmpq_mat:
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
