"""The set of a Lyapunov claim in floats. What its samples suggest is then proved."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats, Mask
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial, in_variables, sparse_terms
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.transforms import shifted, squared_length
from lyapsos.conditions.extent import Extent
from lyapsos.proof.loops import Loop
from lyapsos.simulation.chart import Chart

_WALKERS, _STEPS = 1_000, 70
# In units: how far a walk may go, and how much of a state that has no bound stands for it all.
_FAR, _WINDOW = 1e5, 4.0
_NEARER, _FARTHER = (1.0, 0.5, 0.2, 0.03, 1e-3), (5.0, 30.0, 1e3)
_LEADERS, _FOLLOWERS = 20, 20
_SPREADS = (0.3, 0.3, 0.1, 0.1, 0.1, 0.03, 0.03, 0.03, 0.01, 0.01, 0.003, 0.001)


class Domain:
    """Points are columns of x - equilibrium. The `cloud` fills the set, or a window of it."""

    def __init__(self, on: BasicSet, loop: Loop, units: Sequence[fmpq]) -> None:
        self.on, self._loop = on, loop
        self._inequalities = [*map(NumericPolynomial, on.inequalities)]
        self._equalities = [
            (NumericPolynomial(h), NumericPolynomial(h, absolute=True)) for h in on.equalities
        ]
        sizes = np.array(units, float)
        self._draw = np.random.default_rng(0)
        is_open = np.ones(len(sizes), bool)
        if any(on):
            self.cloud = self._walk(sizes, _FAR * sizes)
            is_open = np.abs(self.cloud).max(axis=1) > _FAR / 4 * sizes
        self.is_bounded = not is_open.any()
        if not self.is_bounded:
            self.cloud = self._walk(sizes, np.where(is_open, _WINDOW, _FAR) * sizes)
        reach = np.abs(self.cloud).max(axis=1)
        self.sizes: Floats = np.where(reach > 1e-9 * sizes, reach, sizes)
        self._is_open = is_open

    @cached_property
    def chart(self) -> Chart:
        """Of the equalities."""
        back = [-value for value in self._loop.equilibrium]
        equalities = tuple(shifted(h, back) for h in self.on.equalities if h.degree)
        return Chart.of(replace(self._loop, invariants=equalities))

    def contains(self, points: Floats) -> Mask:
        with np.errstate(all="ignore"):
            tests = [np.isfinite(points).all(axis=0), *(g(points) >= 0 for g in self._inequalities)]
            scale = np.abs(points).max(axis=0) + 0 * points
            tests += [np.abs(h(points)) <= 1e-9 * size(scale) for h, size in self._equalities]
        return np.asarray(np.all(tests, axis=0))

    def _projected(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.chart.projected(points)

    def _walk(self, sizes: Floats, limits: Floats) -> Floats:
        """A random walk from the equilibrium, by steps that follow the spread of the walkers."""
        points, draw = np.zeros((len(sizes), _WALKERS)), self._draw
        for _ in range(_STEPS):
            if points.any():
                steps = 2 * (points - draw.permutation(points, axis=1))
                steps += 0.1 * points.std(axis=1)[:, None] * draw.standard_normal(points.shape)
                steps *= 10 ** draw.uniform(-1.3, 0.3, _WALKERS)
            else:
                steps = sizes[:, None] * draw.standard_normal(points.shape)
                steps *= 10 ** draw.uniform(-12, 0, _WALKERS)
            moved = self._projected(points + steps)
            is_kept = self.contains(moved) & (np.abs(moved) <= limits[:, None]).all(axis=0)
            points = np.where(is_kept, moved, points)
        return points

    @cached_property
    def samples(self) -> Floats:
        """At every scale, and without the equilibrium."""
        clouds = [self.cloud * share for share in _NEARER]
        for factor in () if self.is_bounded else _FARTHER:
            clouds.append(self.cloud * np.where(self._is_open, factor, 1.0)[:, None])
        points = self._projected(np.hstack(clouds))
        return points[:, self.contains(points) & points.any(axis=0)]

    def highest(self, function: Callable[[Floats], Floats], points: Floats) -> Floats:
        """From these points to those of the set where the function is largest, the best first."""
        for spread in (*_SPREADS, 0.0):
            with np.errstate(all="ignore"):
                values = np.nan_to_num(function(points), nan=-np.inf)
            leaders = points[:, np.argsort(-values, kind="stable")[:_LEADERS]]
            tried = np.tile(leaders, _FOLLOWERS)
            lengths = np.abs(tried / self.sizes[:, None]).max(axis=0, initial=0)
            steps = self.sizes[:, None] * lengths * self._draw.standard_normal(tried.shape)
            # In a corner of the set, only a step in few states stays inside.
            steps *= self._draw.random(tried.shape) < self._draw.uniform(0.1, 1.5, len(lengths))
            tried = self._projected(tried + spread * steps)
            points = np.hstack([leaders, tried[:, self.contains(tried)]])
        return leaders


class DomainExtent(Extent):
    """The set in z, where x - equilibrium = axes @ z."""

    # With a remainder of a lower order, V could not be shown positive near the equilibrium.
    needs_order = True

    def __init__(self, domain: Domain, axes: Floats, names: tuple[str, ...]) -> None:
        super().__init__(squared_length(names))
        self._domain, self._inverse, self.is_round = domain, np.linalg.inv(axes), False

    def largest(self, p: Polynomial, where: Sequence[Polynomial]) -> float:
        """Further variables are drawn from -1 to 1, with the ends more often."""
        size, domain = len(self._inverse), self._domain
        values = NumericPolynomial(p)
        constraints = [NumericPolynomial(in_variables(g, p.variables)) for g in where]
        has_more = any(m and m[-1] >= size for q in (p, *where) for m in sparse_terms(q))
        shape = len(p.variables) - size, _FOLLOWERS if has_more else 1
        others = np.random.default_rng(0).uniform(-3, 3, shape).clip(-1, 1)

        def height(x: Floats) -> Floats:
            z = np.tile(self._inverse @ x, shape[1])
            points = np.vstack([z, np.repeat(others, len(x.T), axis=1)])
            heights = values(points)
            for g in constraints:
                heights[g(points) < 0] = -np.inf
            return np.asarray(heights.reshape(shape[1], -1).max(axis=0))

        return float(height(domain.highest(height, domain.cloud)).max())
