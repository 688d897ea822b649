"""A region as seen on one or two of its states: a slice through it, or its shadow."""

import numpy as np

from lyapsos.algebra.descent import normalised
from lyapsos.algebra.monomials import Floats
from lyapsos.simulation.flow import Flow
from lyapsos.simulation.sublevel import Sublevel

_GRID = 161
_SHADOW_GRID = 71
_SHADOW_STEPS = 40


class View:
    """`shown` are the states on the axes. A slice holds the others at the equilibrium."""

    def __init__(self, region: Sublevel, shown: list[int], is_slice: bool) -> None:
        self._region, self._shown = region, shown
        self._is_slice = is_slice or len(shown) == region.size
        self.centre = region.centre[shown]
        # z = toward @ (shown - centre), plus anything in `hidden` for a shadow.
        if self._is_slice:
            self._toward = np.linalg.inv(region.axes)[:, shown]
        else:
            rows = region.axes[shown]
            sizes = np.linalg.norm(rows, axis=1)
            self._toward = np.linalg.pinv(rows / sizes[:, None]) / sizes
        orthogonal, triangle = np.linalg.qr(self._toward, mode="complete")
        self._hidden = orthogonal[:, len(shown) :]
        self._from_round = np.linalg.inv(triangle[: len(shown)])

    def grid(self) -> tuple[Floats, Floats]:
        """Points around the region, aligned with it however thin it is, and V / level there.

        The points' first index is the shown state.
        """
        is_searched = not (self._is_slice or self._region.is_ellipsoid)
        ticks = (
            np.linspace(-1, 1, _SHADOW_GRID if is_searched else _GRID) * 1.1 * self._region.reach
        )
        mesh = np.array(np.meshgrid(*[ticks] * len(self._shown)))
        offsets = self._from_round @ mesh.reshape(len(mesh), -1)
        z = self._toward @ offsets
        heights = self._least_heights(z) if is_searched else self._region.heights(z)
        points = (self.centre + offsets).reshape(mesh.shape)
        return points, heights.reshape(mesh.shape[1:]) / self._region.level

    def _least_heights(self, z: Floats) -> Floats:
        """Gradient steps over the hidden states. Stopping early can only shrink the shadow."""
        V, heights = self._region.V, self._region.heights(z)
        lengths = np.full(len(heights), 0.3)
        for _ in range(_SHADOW_STEPS):
            trial = z - lengths * normalised(self._hidden @ (self._hidden.T @ V.gradient(z)))
            is_lower = (lower := V(trial)) < heights
            z, heights = np.where(is_lower, trial, z), np.minimum(lower, heights)
            lengths *= np.where(is_lower, 1.2, 0.4)
        return heights


def motion(flow: Flow, size: int, shown: list[int], offsets: Floats) -> Floats:
    """The shown states' rates, or steps, with the others at the equilibrium."""
    points = np.zeros((size, offsets.shape[1]))
    points[shown] = offsets
    values = np.nan_to_num(flow(points)[shown], posinf=0.0, neginf=0.0)
    return values - offsets if flow.is_discrete else values
