"""One round of growth: V and its multipliers move together, within a trust region.

{V <= 1} is proved by  -change(V) - s (1 - V)  in the cone, and s V is not linear. A round
linearises it about the last (s0, V0), and keeps both within a factor `reach` of them, in the order
of the cone. What is left out, (s - s0)(V - V0), is then small beside s0 V0 whatever the scale of
the model, and the next round makes up for it as Newton's method does.

Nothing here is trusted: the V that comes out is proved anew.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from lyapsos.algebra.matrices import from_floats, linear_forms
from lyapsos.algebra.monomials import Floats, monomials_between, padded, support_of
from lyapsos.algebra.numbers import as_float, binary, short_binary
from lyapsos.algebra.polynomial import (
    Polynomial,
    compose,
    constant,
    from_sparse,
    in_variables,
    sparse_terms,
    total,
    variables_of,
)
from lyapsos.algebra.whole_terms import Monomial
from lyapsos.conditions.frame import Frame, diagonal_frame
from lyapsos.conic.scs_adapter import Tracker
from lyapsos.proof.goals import Goal, proof_variables
from lyapsos.proof.lyapunov import Branch
from lyapsos.proof.vector_field import VectorField
from lyapsos.sos.affine import Affine, mapped, unknown_sum
from lyapsos.sos.bases import nonnegative_identity
from lyapsos.sos.layout import Gram, Identity, InfeasibleError, Layout
from lyapsos.sos.search import Search, SolverError
from lyapsos.sos.settings import Settings
from lyapsos.sos.symmetry import SignSymmetry

_GAP, _START_GAP = 1e-7, 1e-4


@dataclass(frozen=True)
class Iterate:
    """V, at level 1, and a multiplier for each piece of the loop."""

    V: Polynomial
    multipliers: tuple[Polynomial, ...]

    def composed(self, forms: Sequence[Polynomial]) -> "Iterate":
        V, *multipliers = (
            compose(p, forms, forms[0].variables) for p in (self.V, *self.multipliers)
        )
        return Iterate(V, tuple(multipliers))

    def shortened(self) -> "Iterate":
        return Iterate(shortened(self.V), tuple(map(shortened, self.multipliers)))


def shortened(p: Polynomial) -> Polynomial:
    """Coefficients as floats, without those that only rounding made. For a frame's variables."""
    terms = {monomial: as_float(c) for monomial, c in sparse_terms(p).items()}
    floor = 1e-12 * max(map(abs, terms.values()), default=0)
    return from_sparse(p.variables, {m: binary(c) for m, c in terms.items() if abs(c) > floor})


class TrustRegionStep:
    """The programs in one frame's variables. `half` is half the degree of their identities.

    V has to fall at the `rate`, and be at least 1 wherever one of the `gaps` is negative.
    """

    def __init__(
        self,
        frame: Frame,
        branches: Sequence[Branch],
        shape: Polynomial | None,
        gaps: Sequence[Polynomial],
        rate: fmpq,
        half: int,
        settings: Settings,
    ) -> None:
        self.names, self.degree = frame.V.variables, frame.V.degree
        self.to_states, self.axes = frame.step.forms, frame.axes
        size, field = len(self.names), branches[0].case.field
        self.from_states = linear_forms(from_floats(np.linalg.inv(self.axes)), field.states)
        self.shape = shape and shortened(compose(shape, self.to_states, self.names))
        self._field, self._pieces = self._restated(field), [each.piece for each in branches]
        self._half, self._settings = half, settings
        self._rates = frame.rates if settings.cone.depends_on_scale else np.sqrt(frame.rates)
        self._V = shortened(frame.V)
        self._gaps = [shortened(compose(gap, self.to_states, self.names)) for gap in gaps]
        self._rate, self._tracker = rate, Tracker()
        given = [self._V, *self._gaps, *([self.shape] if self.shape else [])]
        rows = enumerate(self._field.components)
        moves = [(i, *(k for k in m if k < size)) for i, f in rows for m in sparse_terms(f)]
        self._symmetry = SignSymmetry([padded(moves), *map(support_of, given)], size)

    def _restated(self, field: VectorField) -> VectorField:
        """The field in the frame's variables, to floating-point accuracy."""
        names = proof_variables(len(field.components[0].variables))
        images = [in_variables(form, names) for form in self.to_states]
        images += list(variables_of(names).values())[len(images) :]
        parts = [compose(f, images, names) for f in field.components]
        rows = from_floats(np.linalg.inv(self.axes)).tolist()
        moved = (total(names, (f * c for f, c in zip(parts, row, strict=True))) for row in rows)
        return VectorField(self.names, tuple(map(shortened, moved)), field.is_discrete)

    def _basis(self, least: int, most: int) -> list[Polynomial]:
        every = monomials_between(range(len(self.names)), least, most)
        return [
            from_sparse(self.names, {m: fmpq(1)}) for m in every if not self._symmetry.signature(m)
        ]

    @cached_property
    def V_basis(self) -> list[Polynomial]:
        return self._basis(2, self.degree)

    @cached_property
    def _multiplier_basis(self) -> list[Polynomial]:
        return self._basis(2, 2 * self._half - self.degree)

    @cached_property
    def _changes(self) -> list[list[Polynomial]]:
        changes = [self._field.change(b, self.degree, self._rate) for b in self.V_basis]
        return [[*map(piece.coefficient, changes)] for piece in self._pieces]

    def _grams(self, least: int, most: int, is_rate: bool = False) -> list[Gram]:
        def scale(monomial: Monomial) -> fmpq:
            rate = sum(self._rates[i] for i in set(monomial))
            return short_binary(math.sqrt(rate)) if is_rate else fmpq(1)

        classes = self._symmetry.classes(monomials_between(range(len(self.names)), least, most))
        return [Gram([{m: scale(m)} for m in part]) for part in classes]

    def _multiplier_in_cone(self, s: Affine) -> Identity:
        return Identity(s, self._grams(1, self._half - self.degree // 2, is_rate=True))

    def started(self) -> Iterate | None:
        """Multipliers that prove {V <= 1} with a margin, if there are any."""
        V = self._V
        multipliers, basis = [], self._multiplier_basis
        s = unknown_sum(0, basis, self.names)
        change = self._field.change(V, self.degree, self._rate)
        for piece in self._pieces:
            fall = -s * (1 - V) - shortened(piece.coefficient(change))
            identities = [
                Identity(fall, self._grams(1, self._half, is_rate=True)),
                self._multiplier_in_cone(s),
            ]
            try:
                search = Search(Layout(identities, len(basis)), self._settings, _START_GAP)
                if not search.is_inside(search.centre):
                    return None
            except (InfeasibleError, SolverError):
                return None
            multipliers.append(_combination(basis, search.decisions(search.centre)))
        return Iterate(V, tuple(multipliers))

    def moved(self, last: Iterate, reach: float, goal: float | Floats, is_rough: bool) -> Iterate:
        """Lowers V on {shape <= goal}; or with no shape, lowers goal . (V's coefficients)."""
        names, V0, factor = self.names, last.V, short_binary(reach)
        count, each = len(self.V_basis), len(self._multiplier_basis)
        V = unknown_sum(0, self.V_basis, names)
        identities = [
            Identity(gap, self._grams(1, self.degree // 2))
            for gap in (V - V0 / factor, -V + V0 * factor)
        ]
        for k, (s0, changes) in enumerate(zip(last.multipliers, self._changes, strict=True)):
            s = unknown_sum(count + k * each, self._multiplier_basis, names)
            fall = (V - V0) * s0 - unknown_sum(0, changes, names) - s * (1 - V0)
            identities.append(Identity(fall, self._grams(1, self._half, is_rate=True)))
            identities += [
                self._multiplier_in_cone(gap) for gap in (s - s0 / factor, -s + s0 * factor)
            ]
        identities += [self._nonnegative_on(V - Affine(constant(names, 1)), -g) for g in self._gaps]
        end = count + len(last.multipliers) * each
        if self.shape is None:
            cost = dict(enumerate(map(binary, np.atleast_1d(goal))))
        else:
            top, cost = unknown_sum(end, [constant(names, 1)], names), {end: fmpq(1)}
            identities.append(self._above_on_shape(top - V, self.shape / binary(float(goal))))
        search = Search(Layout(identities, end + 1, cost), self._settings, _GAP)
        found = search.tracked(self._tracker) if is_rough else search.estimate()
        parts = np.reshape(found[count:end], (-1, each))
        multipliers = tuple(_combination(self._multiplier_basis, part) for part in parts)
        return Iterate(_combination(self.V_basis, found[:count]), multipliers)

    def _above_on_shape(self, expression: Affine, shape: Polynomial) -> Identity:
        """expression >= 0 where shape <= 1. DSOS and SDSOS need the shape's own axes for it."""
        if self._settings.cone.depends_on_basis:
            axes = diagonal_frame(Goal(self._V, None, shape)).fitted(1.0).step.forms
            expression = mapped(expression, lambda p: shortened(compose(p, axes, self.names)))
            shape = shortened(compose(shape, axes, self.names))
        return self._nonnegative_on(expression, 1 - shape)

    def _nonnegative_on(self, expression: Affine, g: Polynomial) -> Identity:
        """expression >= 0 where g >= 0, by the S-procedure."""
        everything, half = range(len(self.names)), (max(self.degree, g.degree) + 1) // 2
        candidates = [
            (monomials_between(everything, 0, half), None),
            (monomials_between(everything, 0, half - (g.degree + 1) // 2), 0),
        ]
        return nonnegative_identity(expression, [g], candidates, self._settings.cone)


def _combination(basis: Sequence[Polynomial], weights: Floats) -> Polynomial:
    pairs = zip(basis, weights.tolist(), strict=True)
    return from_sparse(
        basis[0].variables, {m: binary(w) for b, w in pairs for m in sparse_terms(b)}
    )
