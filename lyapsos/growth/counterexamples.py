"""Counterexample-guided search for a large region, in floats.

Each round moves the design by L-BFGS, with a penalty for the constraints at a pool of points. It
then looks for the points at which the new design is worst, adds them to the pool, and shrinks the
region until they hold. A round that gains nothing is taken back, and the next one moves less.
State limits are points too: those at which the region would first touch them.

Nothing here is trusted: the design that comes out is proved afterwards.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp

from lyapsos.algebra.descent import descend, normalised
from lyapsos.algebra.monomials import Floats
from lyapsos.growth.constraints import Constraints, Problem, soft_least
from lyapsos.growth.derivatives import Array, penalty
from lyapsos.growth.descent import crowding, least_step, newton_unit
from lyapsos.growth.design import Design, Designs, stretch
from lyapsos.growth.design_steps import RateSteps, Steps
from lyapsos.growth.pool import Pool
from lyapsos.growth.remainder_cost import RemainderCost
from lyapsos.run import Run
from lyapsos.simulation.sublevel import log_ball_volume

FEW_STATES = 12
# In more states a pool never holds all the worst points, and there is always a little more to gain.
# The search has then converged when so many rounds together gain less than this in the logarithm
# of the level; or below `_MANY_STATES`, less by as much as a round is cheaper.
_WINDOW, _LEAST_PROGRESS, _MANY_STATES = 6, 0.08, 30
# This only guards against a search that never settles.
_MOST_ROUNDS = 80
_L_BFGS = {"maxiter": 30, "maxfun": 60, "maxcor": 30, "ftol": 1e-7, "gtol": 1e-7}
_FIRST_CAUTION = 0.3
_POOL = 1_200
_FIRST_SOFTNESS, _LAST_SOFTNESS = 0.06, 0.004
_DEPTHS = (1.0, 1.0, 1.0, 0.85, 0.7, 0.5, 0.3)
_RADII = np.concatenate([np.geomspace(0.01, 0.8, 16), np.geomspace(0.85, 1.25, 14)])
# A rise inside the region costs all that lies beyond it, so there V keeps up to this share of its
# first rate. More would be safer against a rise between two samples, and give a smaller region.
_INNER_MARGIN = 0.02
_NEAR_DEPTHS = np.geomspace(0.6, 1.3, 9)
_MOST_SEARCHES = 4
_CONTACT_STARTS, _MOST_CONTACTS = 24, 400
# Shares of the inner reach: a step aims at the first, so that the second holds, and then the proof.
_INNER_AIMED, _INNER_HELD = 0.88, 0.95
# Where the true region is unbounded, the search ends once an axis has grown this many times.
_MOST_STRETCH = 1e4
_LEAST_GAIN = 2e-3
_MOST_IDLE = 4
# An enclosure is dear, so the next waits until the logarithm of the level has gained this much.
_ENCLOSE_AFTER, _FAR_SHORT = 0.15, 0.5
# After so many that show no gain, while the remainders are felt, the search is only gaining on its
# estimate of them.
_MOST_STALE = 4
_MOST_MENDS, _INSIDE = 3, np.geomspace(0.08, 0.8, 14)

Offer = tuple[Design, float, float]
"""A design that keeps the rules, about its beta or volume, and its slowness."""


@dataclass
class _Kind:
    """A way to move, how far it is trusted to go, and about what its next round may gain."""

    steps: type[Steps]
    caution: float = _FIRST_CAUTION
    promise: float = 1.0


class CounterexampleSearch:
    def __init__(
        self, problem: Problem, designs: Designs, remainder: RemainderCost | None, run: Run
    ) -> None:
        self._problem, self._designs, self._remainder, self._run = problem, designs, remainder, run
        self._generator, size = np.random.default_rng(0), designs.size
        self._count = min(60 * size, 300)
        self._depths = _DEPTHS if problem.inner_reach is None else (*_DEPTHS, 0.0, 0.0)
        # The way to a large region may lead through slow laws, so pace is free until growth stalls.
        self._pays = False
        self._constraints: Constraints
        self._first: Design
        self._record, self._stale = -math.inf, 0
        self._contacts: Floats = np.zeros((size, 0))
        self._even = self._random(min(100 * size, 600) if designs.degree > 2 else 1).rays
        self._narrow: Floats = np.zeros((size, 0))
        self._pool = self._random(self._count)

    def _random(self, pairs: int, design: Design | None = None) -> Pool:
        """Half the rays lean toward the slow axes of the design, where failures tend to lie."""
        rays: Floats = self._generator.standard_normal((self._designs.size, pairs))
        if design is not None:
            rates, axes = np.linalg.eigh(self._constraints.linear_rates(design)[0])
            rays[:, ::2] = axes @ (rays[:, ::2] / np.sqrt(np.abs(rates))[:, None])
        rays, depths = normalised(rays), self._generator.choice(self._depths, pairs)
        return Pool(np.hstack([rays, -rays]), np.tile(depths, 2))

    def rounds(self, design: Design) -> Iterator[Offer]:
        """Each better design, until the search has converged."""
        self._first = design
        if self._remainder is not None:
            level, _ = self._remainder.measured(
                Constraints(self._problem, self._designs, design.L), design
            )
            # The start is proved. If enclosures fall far short of it, the proof goes by sectors.
            self._remainder = self._remainder if level > _FAR_SHORT else None
        # Without a step, this only makes V fall as fast as it has to.
        design, _, best = self._tried(design, RateSteps, None)
        yield from self._exchanged(design, best)

    def _exchanged(self, design: Design, best: float) -> Iterator[Offer]:
        softness, idle = _FIRST_SOFTNESS, 0
        offered, is_pending = -math.inf, False
        kinds, sizes = [_Kind(Steps), _Kind(RateSteps)], deque([best], _WINDOW + 1)
        for _ in range(_MOST_ROUNDS):
            kind, pool = max(kinds, key=lambda each: each.promise), self._pool
            moved, aimed, size = self._tried(design, kind.steps, (softness, kind.caution))
            gain = size - best if math.isfinite(size) else -math.inf
            # A design that had to shrink much went beyond what the pool knew.
            overshot = aimed - size > softness + max(gain, 0.0)
            kind.caution *= 0.5 if not overshot else 1.0 if gain > 0 else 3.0
            kind.promise = max(min(gain, 1.0), kind.promise * (0.4 if overshot else 0.05))
            if gain > 0:
                design, best = moved, size
                is_pending = self._remainder is not None and best < offered + _ENCLOSE_AFTER
                if not is_pending:
                    design, best = yield from self._offered(design, best)
                    offered = best
                if self._is_unbounded(design) or self._stale >= _MOST_STALE:
                    break
            elif math.isinf(best):
                design = moved
            elif kind.steps is RateSteps:
                self._pool = pool
            sizes.append(best + self._pays * float(self._constraints.slowness(design)))
            if self._is_creeping(sizes):
                break
            idle = 0 if gain > max(softness / 8, _LEAST_GAIN) else idle + 1
            if idle >= _MOST_IDLE and softness == _LAST_SOFTNESS:
                break
            if idle >= 2 and softness > _LAST_SOFTNESS:
                if self._pays or self._constraints.slowness(design) < softness / 2:
                    softness = max(softness / 1.8, _LAST_SOFTNESS)
                if not self._pays:
                    best, self._pays = best - float(self._constraints.slowness(design)), True
                idle = 0
        if is_pending:
            self._constraints = Constraints(self._problem, self._designs, design.L)
            yield from self._offered(design, best)

    def _is_creeping(self, sizes: Sequence[float]) -> bool:
        count = self._designs.size
        least = _LEAST_PROGRESS * min(count / _MANY_STATES, 1) ** 3
        return count > FEW_STATES and len(sizes) > _WINDOW and sizes[-1] < sizes[0] + least

    def _is_unbounded(self, design: Design) -> bool:
        return stretch(self._first, design) > _MOST_STRETCH

    def _offered(
        self, design: Design, size: float, damping: float = 1.0
    ) -> Generator[Offer, None, tuple[Design, float]]:
        """Yields as much of the design as can be enclosed, and returns the one to go on from."""
        level, price = 1.0, float(self._constraints.slowness(design))
        if self._remainder is not None:
            factor = self._remainder.factor
            level, failures = self._remainder.measured(self._constraints, design, damping)
            self._pool = Pool(normalised(failures), np.ones(failures.shape[1])) + self._pool
            reached = size + math.log(level or math.ulp(0.0))
            is_felt = self._remainder.is_felt
            self._stale = (
                0 if reached > self._record + _ENCLOSE_AFTER / 4 else self._stale + is_felt
            )
            self._record = max(self._record, reached)
        if level:
            kept = design if level == 1 else self._designs.at_level(design, level)
            yield kept, self._measure(size + math.log(level) + self._pays * price), price
        if self._remainder is None or self._remainder.factor == factor:
            return design, size
        design, _, size = self._tried(design, Steps, None)
        return design, size

    def _tried(
        self, design: Design, kind: type[Steps], options: tuple[float, float] | None
    ) -> tuple[Design, float, float]:
        """A moved design, the size it aimed at, and the size it keeps; none if it breaks a rule."""
        self._constraints = constraints = Constraints(self._problem, self._designs, design.L)
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            steps = kind(constraints, design)
            step = steps.zero if options is None else self._step(steps, *options)
            moved, rays = steps.taken(step, self._pool.rays)
            self._pool = Pool(rays, self._pool.depths)
            moved = self._mended(moved, *options) if options else moved
            aimed = self._size(moved)
            if (settled := self._settled(moved)) is not None:
                keeps_rules = np.max(constraints.others(settled, self._even)) < 0
                return settled, aimed, self._size(settled) if keeps_rules else -math.inf
        return design, math.inf, -math.inf

    def _mended(self, design: Design, softness: float, caution: float) -> Design:
        """A long step may leave a small rise deep inside, which would cost all that it gained."""
        for _ in range(_MOST_MENDS if self._designs.size <= FEW_STATES else 0):
            rays = np.hstack([self._pool.rays[:, : self._count], self._random(self._count).rays])
            grid = Pool(np.repeat(rays, len(_INSIDE), axis=1), np.tile(_INSIDE, rays.shape[1]))
            worst = self._worst(design, grid.rays, grid.depths)
            found = grid[np.argsort(-worst)[: min(self._count, int((worst > 0).sum()))]]
            if not len(found.depths):
                break
            self._pool, steps = found + self._pool, Steps(self._constraints, design)
            design = steps.taken(self._step(steps, softness, caution), rays)[0]
        return design

    def _measure(self, size: float) -> float:
        count = self._designs.size
        logarithm = size if self._problem.shape else size * count / 2 + log_ball_volume(count)
        return math.exp(min(logarithm, 700))

    def _size(self, design: Design) -> float:
        """On the scale of the logarithm of a level, and less the price of a slow law."""
        return self._log_size(design) - self._pays * float(self._constraints.slowness(design))

    def _log_size(self, design: Design) -> float:
        constraints = self._constraints
        if self._problem.shape is None:
            return float(constraints.log_volume(design, self._even)) * 2 / self._designs.size
        rays = np.hstack([self._even, self._narrow, constraints.shape_rays(design)])
        rays = rays[:, np.argsort(constraints.shapes(design, rays))[:40]]
        rays, values = descend(
            _by_column(lambda r: constraints.shapes(design, r)), rays, 20, self._run
        )
        self._narrow = np.hstack([rays[:, ::2], self._narrow])[:, :300]
        return float(values[0])

    def _rises(self, design: Design, rays: Array, z: Array, depths: Floats) -> Array:
        margins = _INNER_MARGIN * np.maximum(1 - depths**2, 0)
        constraints = self._constraints
        if self._remainder is not None:
            margins = margins + self._remainder.share(constraints, design) * depths**2
        return constraints.rises(design, z, constraints.scales(design, rays)) + margins

    def _points(self, design: Design, rays: Array, depths: Floats, inner_share: float) -> Array:
        """Those that lie in the inner set are moved out to its edge."""
        z = self._designs.edge(design, rays) * depths
        if self._problem.inner_reach is None:
            return z
        inner = self._designs.edge(design, rays, self._constraints.inner_level(design, inner_share))
        return anp.where(anp.sum(z**2 - inner**2, axis=0) * np.ones(z.shape) > 0, z, inner)

    def _worst(self, design: Design, rays: Array, depths: Floats) -> Array:
        z = self._points(design, rays, depths, _INNER_HELD)
        rises = self._rises(design, rays, z, depths)
        rows = anp.concatenate([rises, self._constraints.excesses(design, z)])
        return anp.max(rows, axis=0) if len(rows) > 1 else anp.ravel(rows)

    def _at_points(self, design: Design, rays: Array) -> Array:
        constraints, designs = self._constraints, self._designs
        z = self._points(design, rays, self._pool.depths, _INNER_AIMED)
        rises = self._rises(design, rays, z, self._pool.depths)
        if (fastest := constraints.input_rays(design)).size:
            z = anp.concatenate([z, designs.edge(design, fastest)], axis=1)
        excesses = constraints.excesses(design, z)
        trespasses = constraints.trespasses(design, self._contacts)
        return anp.concatenate([anp.ravel(rises), anp.ravel(excesses), trespasses])

    def _step(self, steps: Steps, softness: float, caution: float) -> Floats:
        constraints, pool = self._constraints, self._pool
        crowd = crowding(self._at_points(*steps.taken(steps.zero, pool.rays)), softness)

        def cost(step: Array) -> Array:
            design, rays = steps.taken(step, pool.rays)
            if self._problem.shape is None:
                size = constraints.log_volume(design, self._even) * 2 / self._designs.size
            else:
                tried = np.hstack([self._even, self._narrow, constraints.shape_rays(design)])
                size = soft_least(constraints.shapes(design, tried), softness)
            rules = penalty(constraints.others(design, self._even) + softness, softness)
            points = penalty(self._at_points(design, rays) - crowd, softness)
            size = size - constraints.slowness(design) if self._pays else size
            return points + rules - size + caution * anp.dot(step, step)

        def values(step: Floats) -> Floats:
            design, rays = steps.taken(step, pool.rays)
            rules = constraints.others(design, self._even) + softness
            return np.concatenate([self._at_points(design, rays) - crowd, rules])

        unit = newton_unit(values, steps.zero, softness, caution)
        return least_step(cost, steps.zero, unit, _L_BFGS, self._run)

    def _settled(self, design: Design) -> Design | None:
        """The design at about the highest level that holds. Its worst points join the pool."""
        for _ in range(_MOST_SEARCHES):
            found = self._counterexamples(design)
            level = self._level(
                design, np.hstack([found.rays, self._constraints.input_rays(design)])
            )
            level = min(level, self._limit_level(design))
            design, self._pool = self._designs.at_level(design, level), found + self._pool
            if 0.8 < level < _RADII[-1] ** 2 * 0.99:
                break
        if not level > 0.8:
            return None
        pool = self._pool[np.argsort(-self._worst(design, self._pool.rays, self._pool.depths))]
        kept = pool[pool.is_distinct()][: _POOL - 2 * (self._count // 3)]
        self._pool = kept + self._random(self._count // 3, design)
        return design

    def _limit_level(self, design: Design) -> float:
        """The least V on a limit. The points that show it join the contacts."""
        constraints, known = self._constraints, self._contacts
        lowest = np.argsort(self._designs.height(design, z := np.linalg.solve(design.L, known)))
        fresh = self._designs.edge(design, self._random(_CONTACT_STARTS).rays)
        starts = np.hstack([z[:, lowest[:_CONTACT_STARTS]], fresh])
        points = np.hstack([self._problem.limits.contacts(self._designs, design, starts), known])
        z = np.linalg.solve(design.L, points)
        order = np.argsort(self._designs.height(design, z))[: 3 * _MOST_CONTACTS]
        is_new = Pool(normalised(z[:, order]), np.linalg.norm(z[:, order], axis=0)).is_distinct()
        self._contacts = points[:, order[is_new][:_MOST_CONTACTS]]
        return float(np.exp(-constraints.trespasses(design, self._contacts).max(initial=-np.inf)))

    def _counterexamples(self, design: Design) -> Pool:
        tried = self._pool + self._random(self._count, design)
        order = np.argsort(-self._worst(design, tried.rays, tried.depths))
        half = self._count // 2
        others = self._generator.choice(order[half:], half, replace=False)
        starts = tried[np.concatenate([order[:half], others])]
        worst = _by_column(lambda rays: -self._worst(design, rays, starts.depths))
        rays = descend(worst, starts.rays, 20, self._run, sort=False)[0]
        return self._deepened(design, Pool(rays, starts.depths))

    def _deepened(self, design: Design, pool: Pool) -> Pool:
        """Each point moved to a peak along its ray, if there is one nearby and inside."""
        depths = np.minimum(pool.depths[:, None] * _NEAR_DEPTHS, 1.0)
        rays = np.repeat(pool.rays, len(_NEAR_DEPTHS), axis=1)
        best = self._worst(design, rays, depths.ravel()).reshape(depths.shape).argmax(axis=1)
        peaks = depths[np.arange(len(best)), best]
        is_peak = (pool.depths < 1) & (peaks < depths[:, -1])
        return Pool(pool.rays, np.where(is_peak, peaks, pool.depths))

    def _level(self, design: Design, rays: Floats) -> float:
        """The least V on these rays at which a constraint fails."""
        tops = self._worst(design, rays, np.ones(rays.shape[1]))
        rays = rays[:, np.unique([*np.argsort(-tops)[:40], *range(0, len(tops), 5)])]
        grid = np.repeat(rays, len(_RADII), axis=1), np.tile(_RADII, rays.shape[1])
        worst = np.nan_to_num(self._worst(design, *grid), nan=1.0).reshape(-1, len(_RADII))
        worst[:, -1] = np.maximum(worst[:, -1], 0.0)
        after, rows = (worst >= 0).argmax(axis=1), np.arange(len(worst))
        before = np.maximum(after - 1, 0)
        share = worst[rows, before] / np.minimum(worst[rows, before] - worst[rows, after], -1e-300)
        depths = _RADII[before] + share.clip(0, 1) * (_RADII[after] - _RADII[before])
        self._pool = Pool(rays, np.minimum(depths / depths.min(), 1.0))[depths < 1] + self._pool
        return float(self._designs.height(design, self._designs.edge(design, rays) * depths).min())


def _by_column(function: Array) -> Array:
    """For a function that takes each column by itself: its values and their gradients."""

    def with_gradients(rays: Floats) -> tuple[Floats, Floats]:
        pull_back, values = make_vjp(function)(rays)
        return values, pull_back(np.ones(len(values)))

    return with_gradients
