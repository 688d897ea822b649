"""Rounds of a numerical search for a large region, against its own worst points.

Each round moves the design by L-BFGS, with a penalty for the demands at a pool of points. It then
looks for the points at which the new design is worst, adds them to the pool, and shrinks the
region until they hold. A round that gains nothing is taken back, and the next one moves less.

Nothing here is trusted: the design that comes out is proved afterwards.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp, value_and_grad
from autograd.misc import flatten

from lyapsos.algebra.descent import descend, normalised
from lyapsos.algebra.monomials import Floats
from lyapsos.analysis.demands import Demands, Problem, penalty, soft_least
from lyapsos.analysis.design import Array, Design, Designs
from lyapsos.analysis.geometry import log_ball_volume
from lyapsos.run import Run

_MOST_ROUNDS = 60
_STEPS = 60
_FIRST_SOFTNESS, _LAST_SOFTNESS = 0.06, 0.004
_DEPTHS = (1.0, 1.0, 1.0, 0.85, 0.7, 0.5, 0.3)
_RADII = np.geomspace(0.03, 1.25, 28)
_LEAST_GAIN = 2e-3
_MOST_FAILURES = 5


@dataclass(frozen=True)
class Pool:
    """Unit rays in z, and for each the share of the way to the edge at which its point lies."""

    rays: Floats
    depths: Floats

    def __getitem__(self, chosen: Array) -> "Pool":
        return Pool(self.rays[:, chosen], self.depths[chosen])

    def __add__(self, other: "Pool") -> "Pool":
        return Pool(np.hstack([self.rays, other.rays]), np.concatenate([self.depths, other.depths]))


class Exchange:
    def __init__(self, problem: Problem, designs: Designs, run: Run) -> None:
        self._problem, self._designs, self._run = problem, designs, run
        self._generator, size = np.random.default_rng(0), designs.size
        self._count = min(60 * size, 300)
        self._even = self._random(min(100 * size, 600) if designs.degree > 2 else 1).rays
        self._narrow = np.zeros((size, 0))
        self._pool = self._random(self._count)

    def _random(self, pairs: int) -> Pool:
        rays = normalised(self._generator.standard_normal((self._designs.size, pairs)))
        return Pool(np.hstack([rays, -rays]), np.tile(self._generator.choice(_DEPTHS, pairs), 2))

    def rounds(self, design: Design) -> Iterator[tuple[Design, float]]:
        """Each better design that keeps the rules, with beta or its volume as estimated."""
        softness, caution, failures, best = _FIRST_SOFTNESS, 0.02 / self._designs.size, 0, -math.inf
        self._demands = Demands(self._problem, self._designs, design.L)
        design = self._settled(design)
        for _ in range(_MOST_ROUNDS):
            self._demands = Demands(self._problem, self._designs, design.L)
            moved = self._settled(self._moved(design, softness, caution))
            size = self._size(moved)
            keeps_rules = bool(np.max(self._demands.others(moved, self._even)) < 0)
            if not math.isfinite(best) and not keeps_rules and math.isfinite(size):
                design, caution = moved, caution / 2
                continue
            gain = size - best if keeps_rules and math.isfinite(size) else -1.0
            if gain > 0:
                design, best, caution, failures = moved, size, caution / 2, 0
                yield design, self._measure(size)
            else:
                caution, failures = caution * 4, failures + 1
            if 0 < gain < max(softness / 4, _LEAST_GAIN) or failures == _MOST_FAILURES:
                if softness == _LAST_SOFTNESS or failures:
                    return
                softness = max(softness / 2.5, _LAST_SOFTNESS)

    def _measure(self, size: float) -> float:
        count = self._designs.size
        logarithm = size if self._problem.shape else size * count / 2 + log_ball_volume(count)
        return math.exp(min(logarithm, 700))

    def _size(self, design: Design) -> float:
        """On the scale of the logarithm of a level."""
        demands = self._demands
        if self._problem.shape is None:
            return float(demands.log_volume(design, self._even)) * 2 / self._designs.size
        rays = np.hstack([self._even, self._narrow, demands.shape_rays(design)])
        rays = rays[:, np.argsort(demands.shapes(design, rays))[:40]]
        rays, values = descend(_by_column(lambda r: demands.shapes(design, r)), rays, 20, self._run)
        self._narrow = np.hstack([rays[:, ::2], self._narrow])[:, :300]
        return float(values[0])

    def _scales(self, design: Design, rays: Array) -> Array:
        """The rate at which V starts to fall along each ray."""
        rate = self._demands.linear_rates(design)[0]
        return anp.maximum(anp.sum(rays * (rate @ rays), axis=0), 0.0) + self._problem.floor

    def _worst(self, design: Design, rays: Array, depths: Floats) -> Array:
        z = self._designs.edge(design, rays) * depths
        rises = self._demands.rises(design, z, self._scales(design, rays))
        return anp.max(anp.concatenate([rises, self._demands.excesses(design, z)]), axis=0)

    def _moved(self, start: Design, softness: float, caution: float) -> Design:
        from scipy.optimize import minimize

        demands, designs, pool = self._demands, self._designs, self._pool
        scales = self._scales(start, pool.rays)
        zero, unflatten = flatten([np.zeros(part.shape) for part in start])

        def stepped(step: Array) -> Design:
            L, *others = unflatten(step)
            moved = (part + change for part, change in zip(start[1:], others, strict=True))
            return Design(start.L + start.L @ L, *moved)

        def cost(step: Array) -> Array:
            self._run.check_time()
            design = stepped(step)
            z = designs.edge(design, pool.rays) * pool.depths
            fastest = designs.edge(design, demands.input_rays(design))
            listed = [
                demands.rises(design, z, scales),
                demands.excesses(design, anp.concatenate([z, fastest], axis=1)),
                demands.others(design, self._even),
            ]
            if self._problem.shape is None:
                size = demands.log_volume(design, self._even) * 2 / designs.size
            else:
                rays = np.hstack([self._even, self._narrow, demands.shape_rays(design)])
                size = soft_least(demands.shapes(design, rays), softness)
            everything = anp.concatenate([anp.ravel(each) for each in listed])
            return penalty(everything + softness, softness) - size + caution * anp.sum(step**2)

        # The first step has length one, which would be far too long in these units.
        def scaled(step: Floats) -> tuple[float, Floats]:
            value, gradient = value_and_grad(cost)(step * softness)
            is_sound = np.isfinite(value) and np.isfinite(gradient).all()
            return (value, gradient * softness) if is_sound else (1e30, zero)

        options = {
            "maxiter": _STEPS,
            "maxfun": 2 * _STEPS,
            "maxcor": 30,
            "ftol": 1e-10,
            "gtol": 1e-9,
        }
        with np.errstate(all="ignore"):
            found = minimize(scaled, zero, jac=True, method="L-BFGS-B", options=options)
        return stepped(found.x * softness)

    def _settled(self, design: Design) -> Design:
        """The design at about the highest level that holds. Its worst points join the pool."""
        for _ in range(3):
            found = self._attacked(design)
            level = self._level(design, np.hstack([found.rays, self._demands.input_rays(design)]))
            design, self._pool = self._designs.at_level(design, level), found + self._pool
            if level > 0.8:
                break
        with np.errstate(all="ignore"):
            order = np.argsort(-self._worst(design, self._pool.rays, self._pool.depths))
        self._pool = self._pool[order[: 3 * self._count]] + self._random(self._count // 3)
        return design

    def _attacked(self, design: Design) -> Pool:
        tried = self._pool + self._random(self._count)
        with np.errstate(all="ignore"):
            order = np.argsort(-self._worst(design, tried.rays, tried.depths))
        half = self._count // 2
        others = self._generator.choice(order[half:], half, replace=False)
        starts = tried[np.concatenate([order[:half], others])]
        worst = _by_column(lambda rays: -self._worst(design, rays, starts.depths))
        return Pool(descend(worst, starts.rays, 20, self._run, sort=False)[0], starts.depths)

    def _level(self, design: Design, rays: Floats) -> float:
        """The least V on these rays at which a demand fails."""
        with np.errstate(all="ignore"):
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
