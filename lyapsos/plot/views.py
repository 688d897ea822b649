"""A region as seen on one or two of its states: a slice through it, or its shadow."""

from typing import NamedTuple

import numpy as np

from lyapsos.algebra.descent import normalised
from lyapsos.algebra.monomials import Floats, Mask
from lyapsos.lyapunov.result import first_loop
from lyapsos.plot.hidden_states import HiddenStates
from lyapsos.regions.region import Region, sublevel_of
from lyapsos.simulation.flow import Flow
from lyapsos.simulation.general_sublevel import GeneralSublevel
from lyapsos.simulation.sublevel import PlainSublevel, Sublevel

_GRID = 161
_SHADOW_GRID = 71
_SHADOW_STEPS = 40
_FINE_GRID, _LINE_GRID = 301, 801
_FOUND_GRID = 101
# A contour needs finite values, and is drawn too far in next to a very large one.
_HIGHEST = 3.0


class Picture(NamedTuple):
    """The region is where the `heights` are at most 1. The points' first index is the shown state.

    If the invariants tie the shown states together, it is only a `curve`, given by close points.
    """

    points: Floats
    heights: Floats
    curve: Floats | None = None


class View:
    """`shown` are the states on the axes. A slice holds the others at the equilibrium, or as near
    to it as the invariants let them be.
    """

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

    def picture(self) -> Picture:
        """On a grid that is aligned with the region, however thin that is."""
        region = self._region
        if isinstance(region, GeneralSublevel):
            is_direct = self._is_slice and not region.chart.loop.invariants
            count = (
                _LINE_GRID if len(self._shown) == 1 else _FINE_GRID if is_direct else _FOUND_GRID
            )
            return self._general(region, self._from_round * 1.15 * region.reach, count)
        assert isinstance(region, PlainSublevel)
        is_searched = not (self._is_slice or region.is_ellipsoid)
        offsets = _grid(
            self._from_round * 1.1 * region.reach, _SHADOW_GRID if is_searched else _GRID
        )
        z = self._toward @ offsets.reshape(len(offsets), -1)
        heights = self._least_heights(region, z) if is_searched else region.heights(z)
        return Picture(self._placed(offsets), heights.reshape(offsets.shape[1:]) / region.level)

    def of_invariants(self, reach: Floats) -> Picture:
        """For a region that is their whole surface: what lies within this reach."""
        assert isinstance(self._region, GeneralSublevel)
        return self._general(self._region, np.diag(reach), _FOUND_GRID)

    def _placed(self, offsets: Floats) -> Floats:
        return np.asarray((offsets.T + self.centre[:, 0]).T)

    def _general(self, region: GeneralSublevel, axes: Floats, count: int) -> Picture:
        offsets, shown = _grid(axes, count), self._shown
        flat, curve = offsets.reshape(len(shown), -1), None
        if self._is_slice and not region.chart.loop.invariants:
            heights = region.shares_at(np.eye(region.size)[:, shown] @ flat)
        else:
            # A point may be missed by half the spacing of the grid.
            hidden = HiddenStates(region, shown, np.linalg.inv(axes) * count)
            states, misses = hidden.nearest(flat) if self._is_slice else hidden.lowest(flat)
            shares = region.shares_at(states)
            heights = np.maximum(shares, np.where(misses > 0.5, (1 + misses) / 2, 0))
            if _is_thin(heights.reshape(offsets.shape[1:]) <= 1):
                curve = self.centre + states[shown][:, shares <= 1]
            # Points just beyond a fold of the surface move onto it, and so does the outline.
            offsets = np.where(misses < 4, states[shown], flat).reshape(offsets.shape)
        heights = np.minimum(heights, _HIGHEST).reshape(offsets.shape[1:])
        return Picture(self._placed(offsets), heights, curve)

    def _least_heights(self, region: PlainSublevel, z: Floats) -> Floats:
        """Gradient steps over the hidden states. Stopping early can only shrink the shadow."""
        V, heights = region.V, region.heights(z)
        lengths = np.full(len(heights), 0.3)
        for _ in range(_SHADOW_STEPS):
            trial = z - lengths * normalised(self._hidden @ (self._hidden.T @ V.gradient(z)))
            is_lower = (lower := V(trial)) < heights
            z, heights = np.where(is_lower, trial, z), np.minimum(lower, heights)
            lengths *= np.where(is_lower, 1.2, 0.4)
        return heights


def _grid(axes: Floats, count: int) -> Floats:
    mesh = np.array(np.meshgrid(*[np.linspace(-1, 1, count)] * len(axes)))
    return np.tensordot(axes, mesh, 1)


def _is_thin(inside: Mask) -> bool:
    """Whether hardly a point of a grid has all its neighbours inside."""
    from scipy.ndimage import binary_erosion

    return bool(binary_erosion(inside, np.ones((3,) * inside.ndim)).sum() <= 0.05 * inside.sum())


def motion(flow: Flow, region: Region, shown: list[int], offsets: Floats) -> Floats:
    """The shown states' rates, or steps, in a slice. They are NaN off the invariants."""
    points: Floats = np.zeros((len(region.states), offsets.shape[1]))
    is_off = np.array(False)
    points[shown] = offsets
    if first_loop(region).invariants:
        found = region.certificate and sublevel_of(region)
        if not isinstance(found, GeneralSublevel):
            return np.full_like(offsets, np.nan)
        frame = np.diag(100 / np.abs(offsets).max(axis=1))
        points, misses = HiddenStates(found, shown, frame).nearest(offsets)
        is_off = misses > 0.05
    values = np.nan_to_num(flow(points)[shown], posinf=0.0, neginf=0.0)
    return np.where(is_off, np.nan, values - offsets if flow.is_discrete else values)
