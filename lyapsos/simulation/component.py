"""The part of a sublevel set that holds the equilibrium, as rays from there see it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.simulation.chart import Chart
from lyapsos.simulation.crossings import first_crossings
from lyapsos.simulation.directions import paired_rays
from lyapsos.simulation.flow import Flow
from lyapsos.simulation.heights import FloatHeight

_ANY_SCALE, _NEAR_SCALE = np.geomspace(1e-9, 1e9, 300), np.geomspace(1e-3, 1e3, 70)
_COARSE, _NUDGE = np.geomspace(1e-2, 1e3, 16), 1e-5


def slopes_of(function: Callable[[Floats], Floats], points: Floats) -> Floats:
    """The gradient, by central differences."""
    size = len(points)
    steps = np.eye(size)[:, :, None] * _NUDGE * np.linalg.norm(points, axis=0)
    both = np.concatenate([points[:, None] + steps, points[:, None] - steps], axis=1)
    values = function(both.reshape(size, -1)).reshape(2, size, -1)
    with np.errstate(all="ignore"):
        slopes: Floats = (values[0] - values[1]) / (2 * steps.sum(axis=0))
    return slopes


@dataclass(frozen=True)
class Component:
    """V in the coordinates of a chart."""

    height: FloatHeight
    chart: Chart

    def __call__(self, points: Floats) -> Floats:
        return self.height(self.chart(points))

    def gradient(self, points: Floats) -> Floats:
        return slopes_of(self, points)

    def change(self, x: Floats, flow: Flow) -> tuple[Floats, Floats]:
        """dV/dt or V(x+) - V(x), plus the flow's rate times V, at points of x - equilibrium; and
        the size of its terms there.
        """
        with np.errstate(all="ignore"):
            if flow.is_discrete:
                after, here = self.height(flow(x)), self.height(x)
                return after - (1 - flow.rate) * here, np.abs(after) + np.abs(here)
            slopes, rates, units = self.height.gradient(x), flow(x), self.chart.units[:, None]
            size = np.abs(slopes * units).max(axis=0) * np.abs(rates / units).max(axis=0)
            owed = flow.rate and flow.rate * self.height(x)
            return (slopes * rates).sum(axis=0) + owed, size

    def is_flat(self, flow: Flow, edge: Floats) -> bool:
        """Whether V falls more slowly than quadratically toward one of these points."""
        near, far = (self.change(self.chart(edge * k), flow)[0] / k**2 for k in (1e-3, 1e-1))
        return bool((np.abs(near) < 0.01 * np.abs(far)).any())

    def descent(self, points: Floats) -> Floats:
        """Negative while V rises along the ray."""
        with np.errstate(all="ignore"):
            return self(points * (1 - 1e3 * _NUDGE)) - self(points * (1 + 1e3 * _NUDGE))

    def reach(self, rays: Floats, level: Floats) -> Floats:
        """About the multiple of each ray at which V first has that ray's level; else infinite."""
        radii = _COARSE[:, None] / np.linalg.norm(rays, axis=0)
        columns, is_reached = np.arange(len(level)), np.ones(len(level), bool)
        with np.errstate(all="ignore"):
            for _ in range(2):
                values = self((rays[:, None] * radii).reshape(len(rays), -1)).reshape(radii.shape)
                is_reached &= (values >= level).any(axis=0)
                ends = (values >= level).argmax(axis=0).clip(min=1) - np.array([[1], [0]]), columns
                (near, far), (low, high) = radii[ends], np.sqrt(values[ends])
                radii = np.linspace(near, far, 5)
            found = near + (far - near) * (np.sqrt(level) - low) / (high - low)
        return np.where(is_reached & (found > 0), found, np.inf)

    def edge(self, rays: Floats, level: float, grid: Floats = _NEAR_SCALE) -> Floats:
        """The radii at which the rays first reach the level, or else the top of a hill."""
        radii = first_crossings(lambda t: self(t) - level, rays, grid)[1]
        # A hill may be too narrow for the grid to show that it passes the level.
        hills = first_crossings(self.descent, rays, grid[grid < 1.5 * radii.max()])[1]
        if (is_first := hills < radii).any():
            shares = np.linspace(0, 1, 9)
            tops = rays[:, is_first] * hills[is_first]
            before = first_crossings(lambda t: self(t) - level, tops, shares)[1]
            is_low = np.isinf(before) & np.isfinite(radii[is_first])
            radii[is_first] = np.where(
                is_low, radii[is_first], np.minimum(before, 1) * hills[is_first]
            )
        return radii

    def fitted(self, level: float) -> "Component":
        """In coordinates in which the part at this level is about the unit ball."""
        size, found = self.chart.size, self
        reach = first_crossings(lambda t: self(t) - level, np.eye(size), _ANY_SCALE)[1]
        start = 1e-3 * np.nan_to_num(reach, posinf=1.0)
        hills = first_crossings(self.descent, np.diag(start), np.geomspace(1, 1e6, 200))[1] * start
        found = found._moved(np.diag(np.nan_to_num(np.minimum(reach, hills), posinf=1.0)))
        rays = paired_rays(size, 20 * size)
        for _ in range(3):
            points = rays * np.nan_to_num(found.edge(rays, level), posinf=1.0)
            spread = size * points @ points.T / len(points.T)
            found = found._moved(
                np.linalg.cholesky(spread + 1e-12 * np.trace(spread) * np.eye(size))
            )
            if np.linalg.cond(spread) < 4:
                break
        return found

    def _moved(self, matrix: Floats) -> "Component":
        return replace(self, chart=replace(self.chart, axes=self.chart.axes @ matrix))
