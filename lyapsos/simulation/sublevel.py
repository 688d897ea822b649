"""The set {V <= level} of a certificate: membership, volume and random points."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from flint import arb, fmpq

from lyapsos.algebra.balls import precise
from lyapsos.algebra.matrices import jacobian, quadratic_part, to_floats
from lyapsos.algebra.monomials import Floats, Mask
from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import exact
from lyapsos.algebra.numeric import NumericPolynomial, positive_roots
from lyapsos.algebra.polynomial import Polynomial, compose, value_at, variables_of
from lyapsos.proof.claims import RegionClaim, polynomial_V
from lyapsos.proof.goals import POSITIVE, proof_variables
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.proof.rules.enclosure import Enclosures
from lyapsos.proof.steps import Proof
from lyapsos.simulation.directions import even_rays, random_rays
from lyapsos.simulation.membership import true_centre

_RANDOM_RAYS = 40_000


def log_ball_volume(size: int) -> float:
    return size / 2 * math.log(math.pi) - math.lgamma(size / 2 + 1)


def coordinates_of(proof: Proof, V: Polynomial) -> Coordinates:
    """Those in which a region's V is shown to be positive. They suit its shape."""
    for step in proof.steps:
        if isinstance(step, Coordinates) and POSITIVE in (step.conditions or [POSITIVE]):
            return step
    return ball_of(proof, V.variables)


def ball_of(proof: Proof, states: Names) -> Coordinates:
    """That in which the proof encloses the equations."""
    if (step := proof.step(Enclosures)) is not None:
        return Coordinates(step.coordinates, step.radius)
    return Coordinates(tuple(variables_of(proof_variables(len(states))).values()), fmpq(1))


def axes_of(step: Coordinates) -> Floats:
    """x - equilibrium = axes @ z."""
    return to_floats(jacobian(step.forms, range(len(step.coordinates))))


class Sublevel(ABC):
    """Points are columns. x = centre + axes @ z, and in z the set is roughly the unit ball."""

    is_ellipsoid = False

    def __init__(self, claim: RegionClaim, axes: Floats) -> None:
        self.claim, self.size = claim, len(claim.loop.states)
        self.level = math.inf if claim.level is None else float(claim.level)
        self.centre = np.array(claim.loop.equilibrium, float)[:, None]
        self.axes, self._inverse = axes, np.linalg.inv(axes)

    @abstractmethod
    def heights(self, z: Floats) -> Floats:
        """V at the points z."""

    def onto_invariants(self, z: Floats) -> Floats:
        """It undoes an integrator's drift."""
        return z

    def moved_by(self, flow: Callable[[Floats], Floats], z: Floats) -> Floats:
        """The rate, or the next value, of z."""
        with np.errstate(all="ignore"):
            return self._inverse @ flow(self.axes @ self.onto_invariants(z))

    @abstractmethod
    def contains(self, points: Floats) -> Mask:
        """Near the edge it is true only if rigorous arithmetic shows it."""

    @property
    @abstractmethod
    def volume(self) -> float: ...

    @property
    @abstractmethod
    def reach(self) -> float:
        """The radius of a ball in z that holds the set."""

    @abstractmethod
    def outline(self, rays: int) -> Floats:
        """Points of the edge on so many random rays, in z."""

    @abstractmethod
    def _drawn(self, count: int, on_edge: bool, generator: np.random.Generator) -> Floats:
        """About so many random states, of which those in the set are a fair sample."""

    def sample(self, count: int, on_edge: bool, generator: np.random.Generator) -> Floats:
        found = np.zeros((self.size, 0))
        while found.shape[1] < count:
            points = self._drawn(max(count, 100), on_edge, generator)
            found = np.hstack([found, points[:, self.contains(points)]])
        return found[:, :count]


class PlainSublevel(Sublevel):
    """All of a polynomial's sublevel set. Its edges on a ray are the roots of a polynomial."""

    def __init__(self, claim: RegionClaim, proof: Proof) -> None:
        step = coordinates_of(proof, polynomial_V(claim))
        forms, axes = step.forms, axes_of(step)
        V = compose(polynomial_V(claim), forms, forms[0].variables)
        if V.degree == 2 and claim.level is not None:
            # From here on an ellipsoid is the unit ball exactly.
            factor = np.linalg.cholesky(to_floats(quadratic_part(V)) / float(claim.level))
            axes, self.is_ellipsoid = np.linalg.solve(factor, axes.T).T, True
        super().__init__(claim, axes)
        self.V = NumericPolynomial(V)

    def heights(self, z: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return self.level * (z * z).sum(axis=0) if self.is_ellipsoid else self.V(z)

    def contains(self, points: Floats) -> Mask:
        if (level := self.claim.level) is None:
            return np.ones(points.shape[1], bool)
        heights = self.heights(np.linalg.solve(self.axes, points - self.centre))
        inside = heights <= self.level
        doubt = 1e-13 * np.abs(self.centre[:, 0]) + 10 * np.array(self.claim.loop.radius, float)
        blur = 1e-6 + np.abs(np.linalg.solve(self.axes, np.diag(doubt))).sum()
        for column in np.flatnonzero(np.abs(heights - self.level) <= blur * self.level):
            with precise():
                pairs = zip(points[:, column].tolist(), self._true_centre, strict=True)
                d = [exact(x) - c for x, c in pairs]
                inside[column] = value_at(polynomial_V(self.claim), d) <= level
        return inside

    @cached_property
    def _true_centre(self) -> list[arb | fmpq]:
        return true_centre(self.claim.loop)

    def edges(self, rays: Floats) -> Floats:
        """The distances at which each ray leaves and enters the set, in turn."""
        if self.is_ellipsoid:
            return np.ones((1, rays.shape[1]))
        along = self.V.along(rays)
        along[0] -= self.level
        return positive_roots(along)

    @cached_property
    def _survey(self) -> tuple[Floats, Floats]:
        rays = even_rays(self.size, _RANDOM_RAYS)
        return rays, self.edges(rays)

    @cached_property
    def volume(self) -> float:
        if math.isinf(self.level):
            return math.inf
        logarithm = log_ball_volume(self.size) + float(np.linalg.slogdet(self.axes)[1])
        if not self.is_ellipsoid:
            shells = np.nan_to_num(self._survey[1], posinf=0.0) ** self.size
            logarithm += math.log((shells[::2].sum() - shells[1::2].sum()) / shells.shape[1])
        return math.exp(logarithm) if logarithm < 709 else math.inf

    @cached_property
    def reach(self) -> float:
        if self.is_ellipsoid:
            return 1.0
        edges = self._survey[1]
        return 1.05 * float(edges[np.isfinite(edges)].max())

    def outline(self, rays: int) -> Floats:
        edges = self.edges(directions := even_rays(self.size, rays))
        is_edge = np.isfinite(edges)
        return np.asarray(directions[:, np.nonzero(is_edge)[1]] * edges[is_edge])

    def _drawn(self, count: int, on_edge: bool, generator: np.random.Generator) -> Floats:
        rays = random_rays(self.size, count, generator)
        if on_edge:
            radii = self.edges(rays)[0] * (1 - 1e-5)
        else:
            radii = self.reach * generator.random(count) ** (1 / self.size)
        return self.centre + self.axes @ (rays * radii)
