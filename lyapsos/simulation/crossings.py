"""The lowest point at which a function that is only known by its values stops being negative."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from lyapsos.algebra.descent import descend, normalised
from lyapsos.algebra.monomials import Floats
from lyapsos.run import Run
from lyapsos.simulation.decrease import Decrease, Turns
from lyapsos.simulation.rays import Crossing

# Multiples of a point's radius at which its neighbours cross. A pocket may be shallow.
_NEARBY = np.array([1e-3, 0.1, 0.3, 0.5, 0.65, 0.8, 0.9, 0.97, 1.001, 1.03, 1.1, 1.25, 1.5, 2.0])
_SECTIONS = np.linspace(0, 1, 9)[:, None]
# Starts kept, and steps taken, in each round of polishing.
_ROUNDS = ((32, 12), (8, 30))
_NUDGE, _SAME = 1e-7, 1 + 1e-5


class Smooth(Protocol):
    def __call__(self, points: Floats) -> Floats: ...

    def gradient(self, points: Floats) -> Floats: ...


Sloped = Callable[[Floats], tuple[Floats, Floats]]
"""A function's values and gradients."""


def with_slopes(function: Callable[[Floats], Floats], points: Floats) -> tuple[Floats, Floats]:
    """Its values, and its gradients by forward differences."""
    size, steps = len(points), _NUDGE * np.linalg.norm(points, axis=0)
    nudges = np.eye(size, size + 1, k=1)[:, :, None] * steps
    values = function((points[:, None] + nudges).reshape(size, -1)).reshape(size + 1, -1)
    return values[0], (values[1:] - values[0]) / steps


def first_crossings(
    excess: Callable[[Floats], Floats], rays: Floats, grid: Floats
) -> tuple[Floats, Floats]:
    """On each ray, the last radius at which the excess is negative, and about where it is zero.

    Both are infinite if that is not within the grid. NaN counts as not negative.
    """

    def along(rays: Floats, radii: Floats) -> Floats:
        return excess((rays[:, None] * radii).reshape(len(rays), -1)).reshape(radii.shape)

    last, found = np.full((2, rays.shape[1]), np.inf)
    radii = np.repeat(grid[:, None], rays.shape[1], axis=1)
    changes = along(rays, radii)
    crosses = ~(changes < 0).all(axis=0)
    if not crosses.any():
        return last, found
    rays, radii, changes = rays[:, crosses], radii[:, crosses], changes[:, crosses]
    columns = np.arange(rays.shape[1])
    for remaining in (3, 2, 1, 0):
        after = (changes < 0).argmin(axis=0)
        ends = np.stack([np.maximum(after - 1, 0), after]), columns
        (near, far), (below, above) = radii[ends], changes[ends]
        if remaining:
            radii = near + _SECTIONS * (far - near)
            changes = np.vstack([below, along(rays, radii[1:-1]), above])
    with np.errstate(all="ignore"):
        share = np.nan_to_num(below / (below - above), nan=1.0).clip(0, 1)
    last[crosses], found[crosses] = near, near + share * (far - near)
    return last, found


class CrossingSearch:
    """Minimises V over the points where the `excess` first reaches zero on a ray."""

    def __init__(
        self, V: Smooth, excess: Callable[[Floats], Floats], run: Run, sloped: Sloped | None = None
    ) -> None:
        self._V, self._excess, self._run = V, excess, run
        self._sloped = sloped or partial(with_slopes, excess)

    def lowest(self, radii: Floats, rays: Floats) -> Crossing | None:
        return self.polished(self.crossings(radii, rays)[1], Decrease.even(len(rays)), radii[0])

    def crossings(self, radii: Floats, rays: Floats) -> tuple[Floats, Floats]:
        """The levels and the points at which the rays cross within these radii, lowest first."""
        levels, found = self._levels(radii, rays)
        order = np.argsort(levels)[: np.isfinite(levels).sum()]
        return levels[order], rays[:, order] * found[order]

    def polished(self, points: Floats, decrease: Decrease, least: float = 0.0) -> Crossing | None:
        """From the rays through the first few of these crossings, and beyond the `least` radius."""
        if not points.size:
            return None
        found = [Crossing(float(self._V(points[:, :1])[0]), points[:, 0])]
        for kept, steps in _ROUNDS:
            points = points[:, :kept]
            lengths, turns = np.linalg.norm(points, axis=0), Turns(decrease, points)
            nearby = _NEARBY.clip(min=least / lengths.min())
            objective = partial(self._log_level, turns, lengths, nearby)
            ends = descend(objective, turns.starts, steps, self._run, sort=False)[0]
            levels, points = self.crossings(nearby, normalised(turns.rays(ends)) * lengths)
            if not points.size:
                break
            found.append(Crossing(float(levels[0]), points[:, 0]))
        # A later one is on a finer grid, so it is the better unless it has lost its pocket.
        lowest = min(each.level for each in found)
        return next((each for each in found[::-1] if each.level <= _SAME * lowest), found[0])

    def _levels(self, radii: Floats, rays: Floats) -> tuple[Floats, Floats]:
        """On each ray, V at the crossing, or just before it if V ends there; and that radius."""
        self._run.check_time()
        last, found = first_crossings(self._excess, rays, radii)
        levels, crosses = np.full(len(found), np.inf), np.isfinite(found)
        if crosses.any():
            at = self._V(rays[:, crosses] * found[crosses])
            if not np.isfinite(at).all():
                at, found = self._V(rays[:, crosses] * last[crosses]), last
            levels[crosses] = at
        return levels, np.where(crosses, found, 0.0)

    def _log_level(
        self, turns: Turns, lengths: Floats, nearby: Floats, turned: Floats
    ) -> tuple[Floats, Floats]:
        rays = turns.rays(turned)
        stretch = lengths / np.linalg.norm(rays, axis=0)
        levels, radii = self._levels(nearby, rays * stretch)
        points = rays * stretch * radii
        up, across = self._V.gradient(points), self._sloped(points)[1]
        ratio = (up * rays).sum(axis=0) / (across * rays).sum(axis=0)
        return np.log(levels), turns.pulled(stretch * radii * (up - ratio * across) / levels)
