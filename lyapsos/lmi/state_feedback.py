"""State feedback for a linear plant, or a polytope of them, by linear matrix inequalities."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.matrices import to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.polynomial import Polynomial, constant, total
from lyapsos.algebra.spectrum import (
    EXACT_UP_TO,
    eigenvalue_text,
    slowest_mode,
    surely_too_slow,
    unreachable_part,
)
from lyapsos.conditions.decay_rate import read_decay
from lyapsos.errors import ModelError, OptionError, RefutedError
from lyapsos.lmi.forms import Forms, Symmetric, forms_of, in_cone
from lyapsos.lmi.search import LinearResult, Lmi, Matrices
from lyapsos.proof.claims import LinearClaim, Rows
from lyapsos.proof.goals import proof_variables
from lyapsos.sos.affine import Affine, Term, unknown_sum
from lyapsos.sos.layout import Identity, Layout
from lyapsos.sos.settings import checked_settings
from lyapsos.systems.linear import is_rational, positive_numbers, split
from lyapsos.systems.lqr import read_weight, riccati
from lyapsos.systems.polytope import read_plant


def state_feedback_lmi(
    A: Any,
    B: Any = None,
    *,
    dt: float | bool | None = 0,
    decay: float | str | None = None,
    tol: float | None = None,
    method: str = "auto",
    max_gain: float | None = None,
    max_input: Any = None,
    ellipsoid: Any = None,
    cone: str = "sos",
    solver: str = "auto",
    solver_options: Mapping[str, object] | None = None,
    refine: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> LinearResult:
    """Find K, with u = -Kx, and P that satisfy the inequality of `stability_lmi` for A - BK.

    The unknowns are Q, the inverse of P, and KQ; the cone applies to the matrices in them.

    Parameters
    ----------
    A, B : arrays or sympy matrices, or lists of them
        Lists give the vertices of a polytope. `A` may instead be a system or a list of them, with
        no `B`. A `System` or an ``nlsys`` stands for the linearisation of its open loop, and
        ``system.with_feedback(K)`` closes it.
    max_gain : float, optional
        A bound on the largest singular value of K.
    max_input : float or sequence, optional
        A bound on each input's size, along every trajectory that starts in the ellipsoid. For a
        model, both are about the differences from its equilibrium.
    ellipsoid : array, optional
        E in {x'Ex <= 1}: a matrix, its diagonal or a number. By default the unit ball.
    dt, decay, tol, method, cone, solver, solver_options, refine, time_limit, progress
        As for `stability_lmi`.

    Examples
    --------
    >>> design = state_feedback_lmi([[0, 1], [0, 0]], [[0], [1]], decay=1)
    >>> print(design.status, design.K.shape)
    certified (1, 2)
    """
    settings = checked_settings(
        _StateFeedback.title, cone, solver, solver_options, refine, time_limit, progress
    )
    with settings.run:
        wanted, plant = read_decay(decay, tol, method), read_plant(A, B, dt, is_open=True)
        if not plant.B:
            raise ModelError("B: the plant has no inputs. Give B, or a system that has some.")
        if ellipsoid is not None and max_input is None:
            raise OptionError("ellipsoid: it says only where max_input holds. Give max_input too.")
        plant = plant if max_input is None else plant.with_bounded_inputs()
        size, count = len(plant.A[0]), len(plant.B[0][0])
        claim = LinearClaim(
            plant.A,
            plant.B,
            P=(),
            K=None,
            dt=plant.dt,
            rate=fmpq(0),
            max_gain=None if max_gain is None else positive_numbers(max_gain, 1, "max_gain")[0],
            max_input=() if max_input is None else positive_numbers(max_input, count, "max_input"),
            ellipsoid=None
            if max_input is None
            else read_weight(
                1 if ellipsoid is None else as_lists(ellipsoid), size, "ellipsoid", "state", 1e-14
            ),
        )
        return _StateFeedback(plant, claim, settings).result(wanted)


class _StateFeedback(Lmi):
    """The decisions are Q, then Y = KQ by rows, then the least eigenvalue of Q for a gain bound."""

    title = "State feedback LMI"

    @property
    def _inputs(self) -> int:
        return len(self.B[0].T)

    def require_possible(self, decay: fmpq) -> float:
        limit = math.inf
        for name, matrix in self.plant.members if self.size <= EXACT_UP_TO else ():
            A, B = split(matrix)
            if not is_rational(matrix) or not self._is_nearly_unreachable(A, B, math.inf):
                continue
            part = unreachable_part(fmpq_mat(A), fmpq_mat(B))
            if (value := surely_too_slow(part, self.claim.dt, decay)) is not None:
                raise RefutedError(
                    f"{name} cannot be stabilised{' at that decay rate' * bool(decay)}: the inputs "
                    f"do not reach its eigenvalue {eigenvalue_text(value)}."
                )
            limit = min(limit, slowest_mode(to_floats(part), self.dt)[0])
        return limit

    def _is_nearly_unreachable(self, rows: Rows, inputs: Rows, slower_than: float) -> bool:
        """Hautus's test in floating point, with room for the error of repeated eigenvalues."""
        A, B = np.array(rows, float), np.array(inputs, float)
        B = B / np.maximum(np.abs(B).max(axis=0), 1e-300) * (np.abs(A).max() or 1.0)
        for value in np.linalg.eigvals(A):
            if slowest_mode(np.array([[value]]), self.dt)[0] <= slower_than:
                sizes = np.linalg.svd(
                    np.hstack([A - value * np.eye(self.size), B]), compute_uv=False
                )
                if sizes[-1] <= (1e-3 if math.isinf(slower_than) else 1e-10) * sizes[0]:
                    return True
        return False

    def remedy(self, decay: fmpq) -> str:
        pairs = zip(self.claim.A, self.claim.B, strict=True) if self.size <= EXACT_UP_TO else ()
        if any(self._is_nearly_unreachable(A, B, 0.0) for A, B in pairs):
            vertex = "this plant" if len(self.A) == 1 else "a vertex"
            return f"other inputs: to rounding error, {vertex} cannot be stabilised"
        return super().remedy(decay)

    def closed_form(self, A: Floats, B: Floats | None) -> Matrices:
        assert B is not None
        sizes = np.linalg.norm(B, axis=0) / (np.linalg.norm(A, 2) or 1.0)
        return riccati(
            A, B, np.eye(self.size), np.diag(np.where(sizes > 0, sizes, 1) ** 2), bool(self.dt)
        )

    def layout(self, unknown: Symmetric, T: Floats, rate: fmpq) -> Layout:
        n, T = self.size, self._fitted(T)
        names = proof_variables(n + max(n, self._inputs))
        z, w = (forms_of(np.eye(n), names, first) for first in (0, n))
        Q = unknown.between(z, z)
        identities = [*self._bounds(unknown, T, Q, z), in_cone(Q, n)]
        for A, B in zip(self.A, self.B, strict=True):
            # With v = z or w, this is  v'(AQ - BY) z.
            along = [
                forms_of(np.linalg.solve(T, M).T, names, n * bool(self.dt)) for M in (A @ T, B)
            ]
            moved = unknown.between(along[0], z) - self._through_gain(unknown, along[1], z)
            if self.dt:
                identities.append(
                    in_cone(Q * (1 - rate) + unknown.between(w, w) + 2 * moved, 2 * n)
                )
            else:
                identities.append(in_cone(-2 * moved - Q * rate, n))
        return Layout(identities, unknown.count + self._inputs * n + 1)

    def _through_gain(self, unknown: Symmetric, left: Forms, z: Forms) -> Affine:
        """left' Y z."""
        terms = (
            Term(form, unknown.count + k * self.size, z) for k, form in enumerate(left) if form
        )
        return Affine(constant(z[0].variables, 0), tuple(terms))

    def _bounds(self, unknown: Symmetric, T: Floats, Q: Affine, z: Forms) -> Iterator[Identity]:
        """By Schur's complement, [[Q, Y'], [Y, c I]] > 0 says that K Q K' < c I."""
        claim, n, names = self.claim, self.size, z[0].variables
        u, inverse = forms_of(np.eye(self._inputs), names, n), np.linalg.inv(T)
        if claim.ellipsoid is None:
            yield unknown.unit_trace(names)
        else:
            root = np.linalg.solve(np.linalg.cholesky(np.array(claim.ellipsoid, float)), inverse.T)
            yield in_cone(Q - _squares(forms_of(root, names)), n)
            for k, bound in enumerate(claim.max_input):
                row = [u[0] * (int(j == k) / bound) for j in range(self._inputs)]
                yield in_cone(Q + 2 * self._through_gain(unknown, row, z) + u[0] * u[0], n + 1)
        if claim.max_gain is not None:
            size = float(np.linalg.norm(inverse, 2))
            least = unknown_sum(unknown.count + self._inputs * n, [constant(names, 1)], names)
            yield in_cone(Q - least * _squares(forms_of(inverse.T / size, names)), n)
            scaled = forms_of(np.eye(self._inputs) * size / float(claim.max_gain), names, n)
            yield in_cone(
                Q + 2 * self._through_gain(unknown, scaled, z) + least * _squares(u), n + len(u)
            )

    def _fitted(self, T: Floats) -> Floats:
        """T times the number that makes the ellipsoid of size 1."""
        if self.claim.ellipsoid is None:
            return T
        return T / math.sqrt(np.linalg.eigvalsh(T.T @ np.array(self.claim.ellipsoid, float) @ T)[0])

    def matrices(self, unknown: Symmetric, T: Floats, decisions: Floats) -> tuple[Matrices, Floats]:
        Q, T = unknown.value(decisions), self._fitted(T)
        Y = decisions[unknown.count : -1].reshape(self._inputs, self.size)
        to_z = np.linalg.inv(T @ Q)
        return (to_z.T @ Q @ to_z, Y @ to_z), T @ Q


def _squares(forms: Forms) -> Polynomial:
    return total(forms[0].variables, (form * form for form in forms))
