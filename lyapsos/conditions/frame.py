"""Coordinates in which a goal's program is well conditioned, whatever the model's units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import fmpq

from lyapsos.algebra.matrices import linear_forms, quadratic_part, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import as_float, binary, short_binary
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial, compose, sparse_terms, value_at, variables_of
from lyapsos.algebra.whitening import diagonalising
from lyapsos.proof.goals import Goal, Sense
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.simulation.rays import farthest
from lyapsos.simulation.sublevel import axes_of
from lyapsos.sos.settings import Settings

# How much wider than the region its ball is: for a quadratic V, and for any other in each cone.
_ROOM, _ROUGH_ROOM, _CHEAP_ROUGH_ROOM = 1 + 2e-6, 1.02, 1.3


@dataclass(frozen=True)
class Frame:
    """The goal in other coordinates. One that does not hold at the origin is `given_rates`."""

    goal: Goal
    step: Coordinates
    given_rates: tuple[float, ...] = ()

    @cached_property
    def V(self) -> Polynomial:
        return self.step.of(self.goal.V)

    @cached_property
    def moved(self) -> Goal:
        return self.step.moved(self.goal)

    @cached_property
    def rise(self) -> Polynomial:
        """What has to stay below zero."""
        p = self.moved.polynomial
        return p if self.goal.sense is Sense.NEGATIVE else -p

    @cached_property
    def axes(self) -> Floats:
        return axes_of(self.step)

    @cached_property
    def decay(self) -> Floats:
        """How fast V falls along each axis: the coefficient of z_i^2 in -rise."""
        if self.given_rates or self.goal.sense is not Sense.NEGATIVE:
            return np.array(self.given_rates or [1.0] * self.goal.size)
        terms = sparse_terms(self.rise)
        return np.array([-as_float(terms.get((i, i), fmpq(0))) for i in range(self.goal.size)])

    @property
    def is_degenerate(self) -> bool:
        """Whether V falls more slowly than quadratically along some axis."""
        return bool((self.decay <= 0).any())

    def decay_in(self, step: Coordinates) -> Floats:
        """For other lengths of the same axes. Moving the whole goal would take far longer."""
        lengths = [np.linalg.norm(axes, axis=0) for axes in (axes_of(step), self.axes)]
        return np.asarray(self.decay * (lengths[0] / lengths[1]) ** 2)

    @cached_property
    def rates(self) -> Floats:
        """Positive weights by which the axes compare, the largest being 1."""
        return np.ones(self.goal.size) if self.is_degenerate else self.decay / self.decay.max()

    def deviation(self, z: Floats) -> list[fmpq]:
        point = [binary(value) * self.step.radius for value in z]
        return [value_at(form, point) for form in self.step.coordinates]

    def fitted(self, level: float) -> "Frame":
        """The frame in which {V <= level} reaches about 1 along every axis."""
        reach, step = NumericPolynomial(self.V).reach(np.eye(self.goal.size), level), self.step
        reach[~np.isfinite(reach)] = 1.0
        if reach.max() < 2 * reach.min():
            radius = short_binary(float(step.radius) * float(np.median(reach)))
            return replace(self, step=replace(step, radius=radius))
        names = self.V.variables
        axes = zip(variables_of(names).values(), reach, strict=True)
        stretched = [z * short_binary(r) for z, r in axes]
        forms = tuple(compose(q, stretched, names) for q in step.coordinates)
        return replace(self, step=replace(step, coordinates=forms))

    def ball(self, level: float, settings: Settings) -> Coordinates:
        """Coordinates in which {V <= level} just fits the unit ball."""
        frame = self.fitted(level)
        if frame.V.degree == 2:
            P = to_floats(quadratic_part(frame.V))
            # Gershgorin's bound keeps the ball's witness diagonally dominant, if it loses little.
            least, dominant = np.linalg.eigvalsh(P)[0], (2 * P.diagonal() - abs(P).sum(1)).min()
            reach = _ROOM * math.sqrt(level / (dominant if 2 * dominant > least else least))
        else:
            room = _CHEAP_ROUGH_ROOM if settings.cone.depends_on_basis else _ROUGH_ROOM
            reach = room * farthest(frame.V - binary(level), settings.run)
        return replace(frame.step, radius=short_binary(float(frame.step.radius) * reach, bits=24))


def own_frame(goal: Goal, coordinates: Sequence[Polynomial] = ()) -> Frame:
    """In these coordinates, or as it is."""
    forms = coordinates or variables_of(goal.V.variables).values()
    return Frame(goal, Coordinates(tuple(forms), fmpq(1)))


def diagonal_frame(goal: Goal) -> Frame:
    """V's quadratic part is |z|^2 and the goal's is diagonal; or, failing that, V's is."""
    matrix = diagonalising(quadratic_part(goal.V), quadratic_part(goal.polynomial))
    return own_frame(goal, linear_forms(matrix, goal.V.variables))


def frame_for(goal: Goal, sparse: bool = False) -> Frame:
    """Only rescaling the states keeps a model's sparsity.

    It also suits a V that, like an energy, has its highest degree in only some of the states. Its
    Gram matrix has zero rows, which in other axes become a face that no rounding hits.
    """
    V, terms = goal.V, sparse_terms(goal.V)
    needs_its_axes = V.degree > 2 and any((i,) * V.degree not in terms for i in range(goal.size))
    return own_frame(goal).fitted(1.0) if sparse or needs_its_axes else diagonal_frame(goal)
