"""The lowest point at which a function that is only known by its values stops being negative."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from lyapsos.algebra.descent import descend
from lyapsos.algebra.monomials import Floats
from lyapsos.run import Run
from lyapsos.simulation.rays import Crossing

_NEARBY = np.geomspace(0.5, 2.0, 11)
_SECTIONS = np.linspace(0, 1, 9)[:, None]
_ROUNDS = ((16, 12), (3, 30))


class Smooth(Protocol):
    def __call__(self, points: Floats) -> Floats: ...

    def gradient(self, points: Floats) -> Floats: ...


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
            changes = along(rays, radii)
    with np.errstate(all="ignore"):
        share = np.nan_to_num(below / (below - above), nan=1.0).clip(0, 1)
    last[crosses], found[crosses] = near, near + share * (far - near)
    return last, found


class CrossingSearch:
    """Minimises V over the points where the `excess` first reaches zero on a ray."""

    def __init__(self, V: Smooth, excess: Callable[[Floats], Floats], run: Run) -> None:
        self._V, self._change, self._run = V, excess, run
        self._radii: Floats = _NEARBY

    def lowest(self, radii: Floats, rays: Floats) -> Crossing | None:
        self._radii = radii
        levels, found = self._crossings(rays)
        order = np.argsort(levels)[: np.isfinite(levels).sum()]
        if not len(order):
            return None
        rays, best = rays[:, order], (levels[order[0]], rays[:, order[0]] * found[order[0]])
        self._radii = np.concatenate([[radii[0]], found[order[0]] * _NEARBY])
        self._radii.sort()
        for kept, steps in _ROUNDS if len(rays) > 1 else ():
            rays = descend(self._log_level, rays[:, :kept], steps, self._run)[0]
        levels, found = self._crossings(rays[:, :1])
        level, z = min(best, (levels[0], rays[:, 0] * found[0]), key=lambda each: each[0])
        return Crossing(float(level), z)

    def _crossings(self, rays: Floats) -> tuple[Floats, Floats]:
        """On each ray, V at the crossing, or just before it if V ends there; and that radius."""
        self._run.check_time()
        last, found = first_crossings(self._change, rays, self._radii)
        levels, crosses = np.full(len(found), np.inf), np.isfinite(found)
        if crosses.any():
            at = self._V(rays[:, crosses] * found[crosses])
            levels[crosses] = (
                at if np.isfinite(at).all() else self._V(rays[:, crosses] * last[crosses])
            )
        return levels, np.where(crosses, found, 0.0)

    def _log_level(self, rays: Floats) -> tuple[Floats, Floats]:
        levels, radii = self._crossings(rays)
        points, size = rays * radii, len(rays)
        nudges = np.hstack([np.zeros((size, 1)), np.eye(size)])[:, :, None] * 1e-7 * radii
        changes = self._change((points[:, None] + nudges).reshape(size, -1)).reshape(size + 1, -1)
        up, across = self._V.gradient(points), changes[1:] - changes[0]
        ratio = (up * rays).sum(axis=0) / (across * rays).sum(axis=0)
        return np.log(levels), radii * (up - ratio * across) / levels
