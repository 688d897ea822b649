"""What a design has to satisfy at sample points, and how large its region is.

A constraint is a number that must be negative. Each is scaled so that 1 is a gross violation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive
from autograd.tracer import getval

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.polynomial_map import PolynomialMap
from lyapsos.growth.design import Array, Design, Designs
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


def _evaluated(points: Floats, values: Callable[[Floats], Floats], _: Any) -> Floats:
    return np.nan_to_num(values(points), nan=0.0, posinf=0.0, neginf=0.0)


def _pulled_back(_: Floats, points: Floats, __: Any, slopes: Callable[[Floats], Floats]) -> Any:
    return lambda weights: np.einsum("ik,ijk->jk", weights, np.nan_to_num(slopes(points)))


_applied = primitive(_evaluated)
defvjp(_applied, _pulled_back)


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


class Constraints:
    """`axes` are about those of the region, and set the steps of finite differences."""

    def __init__(self, problem: Problem, designs: Designs, axes: Floats) -> None:
        self.problem, self.designs, self._size = problem, designs, designs.size
        self._steps = _STEP * np.concatenate([np.linalg.norm(axes, axis=1), problem.units[:, 0]])
        rest = np.zeros((self._size, 1))
        slopes = [p.jacobians(rest, problem.rests, self._steps)[:, :, 0] for p in problem.plants]
        self._slopes = [np.hsplit(each, [self._size]) for each in slopes]
        if problem.law is not None:
            self._gain = differences(problem.law, rest, self._steps[: self._size])[:, :, 0]
        self._is_limited = not problem.saturate and np.isfinite([problem.low, problem.high]).any()

    def _linear_gain(self, design: Design) -> Array:
        if self.problem.law is not None:
            return self._gain @ design.L
        return self.problem.units * design.K[:, : self._size]

    def _inputs(self, design: Design, z: Array) -> Array:
        if (law := self.problem.law) is None:
            return self.problem.rests + self.problem.units * (
                design.K @ self.designs.law_basis.at(z)
            )
        steps = self._steps[: self._size]
        return _applied(design.L @ z, law, lambda x: differences(law, x, steps))

    def linear_loops(self, design: Design) -> list[Array]:
        inverse, gain = anp.linalg.inv(design.L), self._linear_gain(design)
        return [inverse @ (A @ design.L + B @ gain) for A, B in self._slopes]

    def linear_rates(self, design: Design) -> list[Array]:
        """For each plant, the matrix of how much faster than asked V falls near the equilibrium."""
        loops, identity = self.linear_loops(design), np.eye(self._size)
        rates = (identity - A.T @ A if self.problem.is_discrete else -A - A.T for A in loops)
        return [rate - self.problem.rate * identity for rate in rates]

    def scales(self, design: Design, rays: Array) -> Array:
        """The rate at which V starts to fall along each ray."""
        rate = self.linear_rates(design)[0]
        return anp.maximum(anp.sum(rays * (rate @ rays), axis=0), self.problem.floor)

    def field(self, design: Design, z: Array) -> Array:
        """That of the first plant in z, with no input clipped."""
        plant, size = self.problem.plants[0], self._size
        points = anp.concatenate([design.L @ z, self._inputs(design, z)])
        values = _applied(
            points,
            lambda at: plant(at[:size], at[size:]),
            lambda at: plant.jacobians(at[:size], at[size:], self._steps),
        )
        return anp.linalg.solve(design.L, values)

    def rises(self, design: Design, z: Array, scales: Array) -> Array:
        """One row a plant: the relative change of V at the points, over their `scales`.

        Where the state moves more slowly than that, as it does once an input saturates, its speed
        is the scale.
        """
        problem, designs, size = self.problem, self.designs, self._size
        u, inverse = self._inputs(design, z), anp.linalg.inv(design.L)
        if problem.saturate:
            u = anp.minimum(anp.maximum(u, problem.low), problem.high)
        points, heights, rows = anp.concatenate([design.L @ z, u]), designs.height(design, z), []
        for plant in problem.plants:
            undefined = np.zeros(z.shape[1])

            def field(at: Floats, plant: Plant = plant, undefined: Floats = undefined) -> Floats:
                values = plant(at[:size], at[size:])
                undefined[~np.isfinite(values).all(axis=0)] = _UNDEFINED
                return values

            def slopes(at: Floats, plant: Plant = plant) -> Floats:
                return plant.jacobians(at[:size], at[size:], self._steps)

            moved = inverse @ _applied(points, field, slopes)
            if problem.is_discrete:
                change = designs.height(design, moved) - heights
            else:
                change = designs.change(design, z, moved)
            steps = moved - z if problem.is_discrete else moved
            speeds = anp.sqrt(
                4 * anp.sum(steps**2, axis=0) / anp.sum(z**2, axis=0) + problem.floor**2
            )
            rows.append((change / heights + problem.rate) / anp.minimum(scales, speeds) + undefined)
        return anp.stack(rows)

    def excesses(self, design: Design, z: Array) -> Array:
        """One row an input that must stay within its limits."""
        if not self._is_limited:
            return np.zeros((0, z.shape[1]))
        problem, step = self.problem, self._inputs(design, z) - self.problem.rests
        gaps = np.where(getval(step) > 0, problem.high - problem.rests, problem.rests - problem.low)
        return (step / gaps) ** 2 - 1

    def trespasses(self, design: Design, contacts: Floats) -> Array:
        """How far, in the logarithm of V, the region passes the limits' planes and these points."""
        z = [feet(design, self.problem.limits.normals), anp.linalg.solve(design.L, contacts)]
        return -anp.log(self.designs.height(design, anp.concatenate(z, axis=1)))

    def inner_level(self, design: Design, share: float) -> Array:
        """About the highest whose set keeps to this share of the inner reach."""
        assert self.problem.inner_reach is not None
        z = feet(design, np.diag(1 / (share * self.problem.inner_reach)))
        heights = self.designs.height(design, anp.concatenate([z, -z], axis=1))
        return anp.minimum(anp.min(heights), _MOST_INNER)

    def input_rays(self, design: Design) -> Array:
        """The rays along which each input grows fastest, if inputs have to stay within limits."""
        gain = self._linear_gain(design).T[:, : len(self.problem.rests) * self._is_limited]
        rays = (gain + 1e-100) / anp.sqrt(anp.sum(gain**2, axis=0) + 1e-190)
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
        laws = design.K @ self.designs.law_basis.at(anp.linalg.solve(design.L, bound.samples))
        return [anp.reshape(anp.mean(laws**2) / bound.most - 1, (1,))]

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
        return anp.log(_applied(points, shape, shape.jacobians)[0])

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
        squares = anp.sum(self.designs.edge(design, rays) ** 2, axis=0)
        return stretch + anp.log(anp.mean(squares ** (self._size / 2)))


def penalty(constraints: Array, softness: float) -> Array:
    """Exponential while the constraints nearly hold, and then only quadratic."""
    scaled = constraints / softness
    over = anp.maximum(scaled, 0.0)
    return softness * anp.sum(anp.exp(scaled - over) * (1 + over + over**2 / 2))


def soft_least(values: Array, softness: float) -> Array:
    least = float(np.min(getval(values)))
    return least - softness * anp.log(anp.sum(anp.exp((least - values) / softness)))
