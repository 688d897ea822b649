"""What a design has to satisfy at sample points, and how large its region is.

A constraint is a number that must be negative. Each is scaled so that 1 is a gross violation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.polynomial_map import PolynomialMap
from lyapsos.growth.derivatives import Array, applied, by_jacobians, dots, squares
from lyapsos.growth.design import Design, Designs
from lyapsos.growth.limits import Limits, feet
from lyapsos.growth.pace import log_time_constant
from lyapsos.simulation.plant import Plant, differences

_STEP = 1e-7
_OUTSIDE = (1.0, 1.4, 2.2)
_LEAST_STEEPNESS = 0.4
_UNDEFINED = 1e3
# The inner level stays below this share of the level, so that a band is left between them.
_MOST_INNER = 0.9
# A law that is twice as slow has to reach 2^(this / 2) times as far, which is 7% in every state.
_PRICE_OF_TIME, _GENTLENESS = 0.2, 0.1


@dataclass(frozen=True)
class GainBound:
    """What keeps a feedback sensible: the mean square of its inputs, each over its `unit`, at the
    `samples` is at most `most`.
    """

    samples: Floats
    most: float


@dataclass(frozen=True)
class Problem:
    """V has to fall at the `rate` along each of the `plants`, and near the equilibrium by `floor`
    more. If they are forced, it need not in a sublevel set that keeps to the `inner_reach`.

    Inputs are `rests` plus `units` times the design's law, unless a fixed `law` gives them. They
    are clipped to `low` and `high` if they may `saturate`, and must otherwise stay within them.
    A law pays for a time constant whose logarithm is above `first_time`.
    """

    plants: Sequence[Plant]
    is_discrete: bool
    rests: Floats
    units: Floats
    low: Floats
    high: Floats
    saturate: bool
    limits: Limits
    rate: float = 0.0
    inner_reach: Floats | None = None
    floor: float = 0.0
    law: Callable[[Floats], Floats] | None = None
    shape: PolynomialMap | None = None
    gain_bound: GainBound | None = None
    first_time: float | None = None
    by_speed: bool = True


class _Linear(NamedTuple):
    """What the constraints on one design share."""

    design: Design
    inverse: Array
    gain: Array
    loops: list[Array]
    rates: list[Array]


class Constraints:
    """`axes` are about those of the region, and set the steps of a law's differences."""

    def __init__(self, problem: Problem, designs: Designs, axes: Floats) -> None:
        self.problem, self.designs, self._size = problem, designs, designs.size
        self._steps = _STEP * np.linalg.norm(axes, axis=1)
        rest = np.zeros((self._size, 1))
        slopes = [p.jacobians(rest, problem.rests)[:, :, 0] for p in problem.plants]
        self._slopes, self.open_linear = slopes, slopes[0]
        if problem.law is not None:
            self._gain = differences(problem.law, rest, self._steps)[:, :, 0]
        self._is_limited = not problem.saturate and np.isfinite([problem.low, problem.high]).any()
        self._last: _Linear | None = None

    def _linear(self, design: Design) -> _Linear:
        if self._last is not None and self._last.design is design:
            return self._last
        problem, inverse, identity = self.problem, anp.linalg.inv(design.L), np.eye(self._size)
        if problem.law is None:
            gain = problem.units * design.K[:, : self._size]
        else:
            gain = anp.dot(self._gain, design.L)
        moves = anp.concatenate([design.L, gain])
        loops = [anp.dot(inverse, anp.dot(slopes, moves)) for slopes in self._slopes]
        asked = problem.rate * identity
        rates = [
            identity - asked - A.T @ A if problem.is_discrete else -asked - A - A.T for A in loops
        ]
        self._last = _Linear(design, inverse, gain, loops, rates)
        return self._last

    def _inputs(self, design: Design, z: Array) -> Array:
        if (law := self.problem.law) is None:
            laws = anp.dot(self.problem.units * design.K, self.designs.law_basis.at(z))
            return self.problem.rests + laws
        slopes = partial(differences, law, steps=self._steps)
        return applied(anp.dot(design.L, z), law, by_jacobians(slopes))

    def linear_loops(self, design: Design) -> list[Array]:
        return self._linear(design).loops

    def linear_rates(self, design: Design) -> list[Array]:
        """For each plant, the matrix of how much faster than asked V falls near the equilibrium."""
        return self._linear(design).rates

    def scales(self, design: Design, rays: Array) -> Array:
        """The rate at which V starts to fall along each ray."""
        rate = self.linear_rates(design)[0]
        return anp.maximum(dots(rays, anp.dot(rate, rays)), self.problem.floor)

    def field(self, design: Design, z: Array) -> Array:
        """That of the first plant in z, with no input clipped."""
        points = anp.concatenate([design.L @ z, self._inputs(design, z)])
        return self._linear(design).inverse @ _field(self.problem.plants[0], points, self._size)[0]

    def linear_map(self, design: Design) -> Array:
        """From z to the states and then the inputs, each less its value at rest."""
        return anp.concatenate([design.L, self._linear(design).gain])

    def open_field(self, points: Array) -> Array:
        """That of the first plant, at such states and inputs."""
        rests = np.vstack([np.zeros((self._size, 1)), self.problem.rests])
        return _field(self.problem.plants[0], points + rests, self._size)[0]

    def open_slopes(self, points: Floats) -> Floats:
        inputs = points[self._size :] + self.problem.rests
        return self.problem.plants[0].jacobians(points[: self._size], inputs)

    def rises(self, design: Design, z: Array, scales: Array) -> Array:
        """One row a plant: the relative change of V at the points, over their `scales`.

        Where the state moves more slowly than that, as it does once an input saturates, its speed
        is the scale, if the problem goes `by_speed`.
        """
        problem, designs, size = self.problem, self.designs, self._size
        u, inverse = self._inputs(design, z), self._linear(design).inverse
        if problem.saturate:
            u = anp.clip(u, problem.low, problem.high)
        points, heights = anp.concatenate([anp.dot(design.L, z), u]), designs.height(design, z)
        rows, lengths = [], squares(z) / 4
        for plant in problem.plants:
            field, undefined = _field(plant, points, size)
            moved = anp.dot(inverse, field)
            if problem.is_discrete:
                change = designs.height(design, moved) - heights
            else:
                change = designs.change(design, z, moved)
            scale = scales
            if problem.by_speed:
                steps = moved - z if problem.is_discrete else moved
                scale = anp.minimum(scale, anp.sqrt(squares(steps) / lengths + problem.floor**2))
            rows.append((change / heights + problem.rate) / scale + undefined)
        return anp.reshape(anp.concatenate(rows), (len(rows), -1))

    def excesses(self, design: Design, z: Array) -> Array:
        """One row an input that must stay within its limits."""
        if not self._is_limited:
            return np.zeros((0, z.shape[1]))
        problem, step = self.problem, self._inputs(design, z) - self.problem.rests
        gaps = np.where(getval(step) > 0, problem.high - problem.rests, problem.rests - problem.low)
        return (step / gaps) ** 2 - 1

    def trespasses(self, design: Design, contacts: Floats) -> Array:
        """How far, in the logarithm of V, the region passes the limits' planes and these points."""
        if not self.problem.limits:
            return np.zeros(0)
        z = [feet(design, self.problem.limits.normals), self._linear(design).inverse @ contacts]
        return -anp.log(self.designs.height(design, anp.concatenate(z, axis=1)))

    def inner_level(self, design: Design, share: float) -> Array:
        """About the highest whose set keeps to this share of the inner reach."""
        assert self.problem.inner_reach is not None
        z = feet(design, np.diag(1 / (share * self.problem.inner_reach)))
        heights = self.designs.height(design, anp.concatenate([z, -z], axis=1))
        return anp.minimum(anp.min(heights), _MOST_INNER)

    def input_rays(self, design: Design) -> Array:
        """The rays along which each input grows fastest, if inputs have to stay within limits."""
        if not self._is_limited:
            return np.zeros((self._size, 0))
        gain = self._linear(design).gain.T
        rays = (gain + 1e-100) / anp.sqrt(squares(gain) + 1e-190)
        return anp.concatenate([rays, -rays], axis=1)

    def others(self, design: Design, rays: Floats) -> Array:
        """The constraints that are not about one point: the rate, the gain and V's steepness."""
        problem, designs = self.problem, self.designs
        found = [1 - anp.linalg.eigh(rate)[0] / problem.floor for rate in self.linear_rates(design)]
        found += self.gain_rule(design)
        if designs.degree > 2:
            # V keeps rising beyond the edge, so that the region has no other part out there.
            z = anp.concatenate([designs.edge(design, rays) * k for k in _OUTSIDE], axis=1)
            found.append(
                _LEAST_STEEPNESS - designs.change(design, z, z) / designs.height(design, z)
            )
        return anp.concatenate(found)

    def gain_rule(self, design: Design) -> list[Array]:
        if (bound := self.problem.gain_bound) is None:
            return []
        z = anp.dot(self._linear(design).inverse, bound.samples)
        laws = anp.reshape(anp.dot(design.K, self.designs.law_basis.at(z)), (-1, 1))
        return [squares(laws) / (len(laws) * bound.most) - 1]

    def slowness(self, design: Design, tangents: Floats | None = None) -> Array:
        """What the law's pace costs, on the scale of the logarithm of a level.

        On invariants, only the poles along their `tangents` count.
        """
        if (first := self.problem.first_time) is None:
            return 0.0
        A = self.linear_loops(design)[0]
        if tangents is not None:
            basis = anp.linalg.solve(design.L, tangents)
            A = anp.linalg.solve(basis.T @ basis, basis.T @ A @ basis)
        excess = log_time_constant(A, self.problem.is_discrete) - first
        return _PRICE_OF_TIME * _GENTLENESS * anp.logaddexp(0.0, excess / _GENTLENESS)

    def shapes(self, design: Design, rays: Array) -> Array:
        """The logarithm of the shape where the rays leave the region."""
        shape = self.problem.shape
        assert shape is not None
        points = design.L @ self.designs.edge(design, rays)
        return anp.log(applied(points, shape, by_jacobians(shape.jacobians))[0])

    def shape_rays(self, design: Design) -> Floats:
        """The axes of the shape, as the region sees it."""
        assert self.problem.shape is not None
        L = getval(design.L)
        curvature = L.T @ self.problem.shape.jacobians(L * 1e-4)[0]
        axes = np.linalg.eigh(curvature + curvature.T)[1]
        return np.hstack([axes, -axes])

    def log_volume(self, design: Design, rays: Floats) -> Array:
        """Less that of the unit ball."""
        stretch = anp.linalg.slogdet(design.L)[1]
        if self.designs.degree == 2:
            return stretch
        return stretch + anp.log(
            anp.mean(squares(self.designs.edge(design, rays)) ** (self._size / 2))
        )


def _field(plant: Plant, points: Array, size: int) -> tuple[Array, Floats]:
    """At the states and inputs; and a gross violation wherever it is not defined."""
    plain = getval(points)
    values = plant(plain[:size], plain[size:])
    field = applied(points, lambda _: values, lambda at, by: plant.pulled(at[:size], at[size:], by))
    return field, np.where(np.isfinite(values).all(axis=0), 0.0, _UNDEFINED)


def soft_least(values: Array, softness: float) -> Array:
    least = float(np.min(getval(values)))
    return least - softness * anp.log(anp.sum(anp.exp((least - values) / softness)))
