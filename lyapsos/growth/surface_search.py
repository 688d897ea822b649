"""Counterexample-guided search for a large region on a model's invariants, in floats.

V is a polynomial in all the states, but it has to fall only on the surface, where the rays of a
design do not stay. So each round fixes a cloud of points of the surface, about the region. It moves
the design by L-BFGS to hold more of their measure, with a penalty for each point that it holds and
at which V fails to fall. It then looks for the lowest such points, adds them to the cloud, and
shrinks the region to leave them out.

Nothing here is trusted: the design that comes out is proved afterwards.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import autograd.numpy as anp
import numpy as np

from lyapsos.algebra.monomials import Floats, Mask
from lyapsos.growth.constraints import Constraints, Problem, soft_least
from lyapsos.growth.derivatives import Array, penalty
from lyapsos.growth.descent import crowding, least_step
from lyapsos.growth.design import Design, Designs
from lyapsos.growth.design_steps import Steps
from lyapsos.run import Run
from lyapsos.simulation.directions import balanced_rays, random_rays
from lyapsos.simulation.general_sublevel import GeneralSublevel
from lyapsos.simulation.survey import Survey

_MOST_ROUNDS, _MOST_IDLE, _LEAST_GAIN = 30, 4, 5e-3
_L_BFGS = {"maxiter": 25, "maxfun": 50, "maxcor": 25}
_SOFTNESS, _FIRST_CAUTION = 0.02, 0.3
# The cloud reaches to this level, and a round may not move the edge beyond it.
_OUTER = 2.0
_INNER = 0.7
# Of the inner reach. The rest is left to the proof.
_INNER_SHARE = 0.85
_RAYS, _DEPTHS, _POOL = 300, 12, 1_500
_CLIMBERS, _CLIMBS = 200, 120
# V has to fall at this share of its first rate. With less, the proof needs a higher degree.
_MARGIN, _INNER_MARGIN = 0.01, 0.2
# Where the true region is unbounded, the search ends once the level has grown this many times.
_MOST_GROWTH = 1e4


class SurfaceSearch:
    """Points are columns of x - equilibrium. `first` is the region that the growth began with."""

    def __init__(
        self, problem: Problem, designs: Designs, first: GeneralSublevel, run: Run
    ) -> None:
        self._problem, self._designs, self._first, self._run = problem, designs, first, run
        self._generator, self._chart = np.random.default_rng(0), first.chart
        self._even = balanced_rays(designs.size, 200)
        self._pool: Floats = np.zeros((designs.size, 0))

    def rounds(self, design: Design) -> Iterator[tuple[Design, float, float]]:
        """Each better design that keeps the rules, about its beta or measure, and its slowness."""
        caution, idle, total = _FIRST_CAUTION, 0, 0.0
        self._survey(design)
        design = self._settled(design)
        for _ in range(_MOST_ROUNDS):
            self._survey(design)
            moved, aimed = design, math.inf
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                aimed = float(self._size(unsettled := self._moved(design, caution), _SOFTNESS))
                moved = self._settled(unsettled)
                moved = moved if np.max(self._rules(moved)) < 0 else design
            size = float(self._size(moved, _SOFTNESS))
            gain = size - float(self._size(design, _SOFTNESS))
            if gain > 0 or (moved is not design and np.max(self._rules(design)) >= 0):
                design, total = moved, total + gain
                price = float(self._constraints.slowness(design, self._chart.axes))
                power = 1 if self._problem.shape else self._chart.size / 2
                yield design, math.exp((size + price) * power), price
            # A design that had to shrink much went beyond what the cloud knew.
            overshot = aimed - size > 2 * _SOFTNESS + max(gain, 0.0)
            caution *= 0.3 if not overshot else 1.0 if gain > 0 else 3.0
            idle = 0 if gain > _LEAST_GAIN else idle + 1
            if idle > _MOST_IDLE or total > math.log(_MOST_GROWTH):
                return

    def _heights(self, design: Design, points: Floats) -> Array:
        return self._designs.height(design, anp.linalg.solve(design.L, points))

    def _survey(self, design: Design) -> None:
        def holds(points: Floats) -> Mask:
            with np.errstate(all="ignore"):
                is_low: Mask = self._heights(design, points) <= _OUTER
            return is_low & self._first.is_on_invariants(points)

        self._run.check_time()
        survey = Survey(self._chart, holds).fitted()
        count = _DEPTHS * max(1, 60 // self._chart.size**4)
        points, weights = survey.cloud(_RAYS, count, self._generator)
        is_on = self._first.is_on_invariants(points) & np.isfinite(weights)
        self._chart, self._points, self._weights = survey.chart, points[:, is_on], weights[is_on]
        self._constraints = Constraints(self._problem, self._designs, design.L)

    def _size(self, design: Design, softness: float) -> Array:
        """On the scale of the logarithm of a level, and less the price of a slow law."""
        return self._log_size(design, softness) - self._constraints.slowness(
            design, self._chart.axes
        )

    def _log_size(self, design: Design, softness: float) -> Array:
        if self._problem.shape is not None:
            # The checker compares V with the shape at every state, on the surface or off it.
            rays = np.hstack([self._even, self._constraints.shape_rays(design)])
            return soft_least(self._constraints.shapes(design, rays), softness / 10)
        inside = 1 - anp.tanh(anp.log(self._heights(design, self._points)) / (2 * softness))
        return anp.log(anp.sum(self._weights * inside) / 2) * 2 / self._chart.size

    def _tangent_rates(self, design: Design) -> list[Array]:
        """For each plant, the rates at which V falls on the surface, near the equilibrium."""
        tangents = anp.linalg.solve(design.L, self._chart.axes)
        basis = tangents @ anp.linalg.inv(anp.linalg.cholesky(tangents.T @ tangents)).T
        return [
            anp.linalg.eigh(basis.T @ rate @ basis)[0]
            for rate in self._constraints.linear_rates(design)
        ]

    def _rules(self, design: Design) -> Array:
        paces = [1 - rates / self._problem.floor for rates in self._tangent_rates(design)]
        return anp.concatenate([*paces, *self._constraints.gain_rule(design)])

    def _faults(self, design: Design, points: Floats) -> Array:
        """Positive where V fails to fall, or a state or an input passes its limit."""
        z, rate = anp.linalg.solve(design.L, points), anp.mean(self._tangent_rates(design)[0])
        rate = anp.maximum(anp.sqrt(anp.abs(rate) * self._problem.floor), self._problem.floor)
        rises = self._constraints.rises(design, z, rate) + _MARGIN
        if self._problem.inner_reach is not None:
            inner = self._constraints.inner_level(design, _INNER_SHARE)
            rises = anp.minimum(rises, anp.log(self._designs.height(design, z) / inner))
        rows = [rises, self._constraints.excesses(design, z)]
        if limits := self._problem.limits:
            # No design mends a point beyond a limit, so there the fault is gross at once.
            gaps = limits.gaps(points)
            rows.append(np.where(gaps < 0, 1.0, -gaps - _MARGIN))
        return anp.max(anp.concatenate(rows), axis=0)

    def _moved(self, design: Design, caution: float) -> Design:
        def violations(design: Design, points: Floats) -> Array:
            depths = -anp.log(self._heights(design, points))
            # A rise deep inside would cost all that lies beyond it, so there V keeps more in hand.
            spare = _INNER_MARGIN * anp.tanh(anp.maximum(depths, 0.0))
            return anp.minimum(self._faults(design, points) + spare, depths)

        order = np.argsort(-violations(design, self._points))
        chosen = np.concatenate([order[: _POOL // 2], self._generator.choice(order, _POOL // 2)])
        steps = Steps(self._constraints, design)
        points = np.hstack([self._pool, self._points[:, chosen]])
        crowd = crowding(violations(design, points), _SOFTNESS)

        def cost(step: Array) -> Array:
            moved = steps.taken(step, points)[0]
            rules = penalty(self._rules(moved) + 3 * _SOFTNESS, _SOFTNESS)
            faults = penalty(violations(moved, points) - crowd, _SOFTNESS)
            return rules + faults - self._size(moved, 5 * _SOFTNESS) + caution * anp.sum(step**2)

        return steps.taken(least_step(cost, steps.zero, _SOFTNESS, _L_BFGS, self._run), points)[0]

    def _settled(self, design: Design) -> Design:
        """The design at about the highest level that holds. Its worst points join the pool."""

        def price(points: Floats) -> Floats:
            """At its least, the logarithm of that level."""
            shortfall = np.maximum(-self._faults(design, points), 0)
            # A point that has found no fault gains nothing by sliding to the equilibrium.
            heights = np.maximum(self._heights(design, points), _INNER * (shortfall > 0))
            prices = np.log(heights) + np.sqrt(shortfall) + shortfall
            return np.where(
                self._first.is_on_invariants(points), np.nan_to_num(prices, nan=np.inf), np.inf
            )

        points = np.hstack([self._pool, self._points])
        order = np.argsort(price(points))
        others = self._generator.choice(order[: len(order) // 2], _CLIMBERS // 2)
        points = points[:, np.concatenate([order[: _CLIMBERS // 2], others])]
        prices, lengths = price(points), np.full(points.shape[1], 0.2)
        for _ in range(_CLIMBS):
            self._run.check_time()
            noise = random_rays(len(points), points.shape[1], self._generator)
            trial = self._chart.projected(points + design.L @ noise * lengths)
            is_lower = (lower := price(trial)) < prices
            points, prices = np.where(is_lower, trial, points), np.minimum(lower, prices)
            lengths = np.minimum(lengths * np.where(is_lower, 1.4, 0.85), 0.5)
        self._pool = np.hstack([points, self._pool])[:, :_POOL]
        heights = self._heights(design, points)[self._faults(design, points) > -_MARGIN / 2]
        return self._designs.at_level(design, float(heights.min(initial=0.9 * _OUTER)))
