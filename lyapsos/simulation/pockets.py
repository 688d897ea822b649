"""The lowest point at which V stops falling, even in a pocket that no sampled ray meets.

Rays that never cross give no gradient. So the search climbs the change of V, as a share of its
linear decrease, within the sublevel set below the best crossing so far. Where that gets positive
there is a lower crossing, and it climbs again below that one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from lyapsos.algebra.descent import descend, normalised
from lyapsos.algebra.monomials import Floats
from lyapsos.run import Run
from lyapsos.simulation.crossings import CrossingSearch, Sloped, Smooth, with_slopes
from lyapsos.simulation.decrease import Decrease, Turns
from lyapsos.simulation.rays import Crossing

# The steps of each climb. There is a second only if the rays have missed something.
_STEPS, _LEADERS = (25, *[50] * 7), 8
# With few states a step costs about the same for many starts as for one, so they get more.
_STARTS, _FEW_STATES = 64, 6
# Climbs keep below levels that go down to this share of the best. From just one, most would end
# in the wide pockets at its edge.
_DEEPEST = 1e-3
# The share of its level at which a climb starts, and the multiples of a seed's that it keeps below.
_DEPTH, _AROUND_SEEDS = 0.8, np.array([1 / 0.8, 4.0])
# A climb ends at this share, which is well within a pocket.
_INSIDE = 0.05
# A crossing that is not below this share of the last is no reason to climb again.
_GAIN = 0.98
# Multiples of a climb's last point at which its ray is looked at.
_ALONG = np.r_[np.geomspace(1e-3, 0.3, 6), np.linspace(0.4, 1, 7), 1.1, 1.3]


class Bowl(Smooth, Protocol):
    def reach(self, rays: Floats, level: Floats) -> Floats: ...


@dataclass(frozen=True)
class Starts:
    """The `spread` rays and those through the `seeds` are looked at on these `radii`."""

    radii: Floats
    spread: Floats
    seeds: Floats

    @property
    def rays(self) -> Floats:
        return np.hstack([normalised(self.seeds), self.spread])


class PocketSearch:
    """Minimises V, from the level `above` up, over the points where `change` is not negative.

    Unless it is also given `sloped`, its gradients are taken by differences.
    """

    def __init__(
        self,
        V: Bowl,
        change: Callable[[Floats], Floats],
        starts: Starts,
        run: Run,
        above: float = 0.0,
        sloped: Sloped | None = None,
    ) -> None:
        self._sloped = sloped or partial(with_slopes, change)
        self._V, self._change, self._starts, self._run = V, change, starts, run
        nearest, self._farthest = (float(V(starts.rays * r).min()) for r in starts.radii[[0, -1]])
        # A V that falls more slowly than quadratically would draw climbs in to where only
        # rounding is left of its change.
        self._above = max(above, nearest / 2)
        self._search = CrossingSearch(V, self._excess, run, self._sloped)
        self._generator = np.random.default_rng(0)

    def _excess(self, points: Floats) -> Floats:
        return np.where(self._V(points) < self._above, -1.0, self._change(points))

    def lowest(self) -> Crossing | None:
        """Without spread rays, it climbs only from the seeds."""
        starts = self._starts
        size, seeds = len(starts.seeds), starts.seeds
        levels, points = self._search.crossings(starts.radii, starts.rays)
        best = Crossing(float(levels[0]), points[:, 0]) if levels.size else None
        radius = min(1.0, float(np.linalg.norm(best.point))) if best else 1.0
        decrease = Decrease.of(self._change, size, radius)
        count = _STARTS if size > _FEW_STATES else 2 * _STARTS
        for steps in _STEPS:
            top = best.level if best else self._farthest
            rays = np.hstack([np.repeat(seeds, len(_AROUND_SEEDS), axis=1), points[:, :_LEADERS]])
            tops = np.r_[np.outer(self._V(seeds), _AROUND_SEEDS).ravel(), levels[:_LEADERS]]
            if starts.spread.size and top > self._above:
                least = max(_DEEPEST * top if best else 0.0, self._above)
                rays = np.hstack([rays, decrease.random_rays(count, self._generator)])
                tops = np.r_[tops, top * (least / top) ** np.linspace(0, 1, count) ** 2]
            ends = self._climbed(decrease, rays, tops.clip(max=top), steps)
            levels, found = self._search.crossings(_ALONG, ends)
            order = np.argsort(np.r_[levels, self._V(points)])
            found = np.hstack([found, points])[:, order]
            if (polished := self._search.polished(found, decrease)) is None:
                return None
            best, was_found = polished, best is not None
            if not starts.spread.size or (was_found and best.level >= _GAIN * top):
                break
            levels, points = np.array([best.level]), best.point[:, None]
        return best

    def _climbed(self, decrease: Decrease, rays: Floats, tops: Floats, steps: int) -> Floats:
        """From each ray, a point below its top at which V rises, or else falls least."""
        turns = Turns(decrease, rays)
        depths = np.full(len(tops), math.sqrt(1 - _DEPTH))
        starts = np.vstack([normalised(turns.starts) * math.sqrt(_DEPTH), depths])
        objective = partial(self._shortfall, decrease, turns, tops)
        ends = descend(objective, starts, steps, self._run, sort=False)[0]
        points = self._placed(turns, tops, ends)[0]
        return points[:, points.any(axis=0)]

    def _placed(self, turns: Turns, tops: Floats, units: Floats) -> tuple[Floats, Floats]:
        """Points, and their multiples of the rays. Both are zero where V never gets to the level.

        The last coordinate of a unit vector is the depth below the top, and the others are a ray.
        So the sphere covers the sublevel set, and a peak may be on its edge or within it.
        """
        rays, levels = turns.rays(units[:-1]), tops - (tops - self._above) * units[-1] ** 2
        radii = np.nan_to_num(self._V.reach(rays, levels), posinf=0.0)
        return rays * radii, radii

    def _shortfall(
        self, decrease: Decrease, turns: Turns, tops: Floats, units: Floats
    ) -> tuple[Floats, Floats]:
        points, radii = self._placed(turns, tops, units)
        (change, slopes), linear = self._sloped(points), decrease(points)
        share = np.where(np.isnan(change), _INSIDE, change / linear)
        slopes = (slopes - share * decrease.gradient(points)) / linear * (share < _INSIDE)
        up = self._V.gradient(points)
        by_level = (slopes * points).sum(axis=0) / (up * points).sum(axis=0)
        by_depth = -2 * by_level * (tops - self._above) * units[-1]
        gradients = np.vstack([turns.pulled(radii * (slopes - by_level * up)), by_depth])
        return np.where(radii > 0, -share.clip(max=_INSIDE), np.inf), -gradients
