"""For each point of a picture, a whole state that it stands for, where no formula gives one."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from lyapsos.algebra.monomials import Floats, Mask
from lyapsos.algebra.polynomial import used_indices
from lyapsos.algebra.polynomial_map import PolynomialMap
from lyapsos.algebra.transforms import shifted
from lyapsos.simulation.general_sublevel import GeneralSublevel
from lyapsos.simulation.plant import differences

_STEPS, _STARTS, _NEIGHBOURS = 40, 3_000, 25
# The price of missing a point by its `width`, against that of the whole level.
_STIFFNESS = 0.1
# Below this share of the level a point is too far inside to move the outline.
_DEEP = 0.6
_ASIDE = 1e-3


class Found(NamedTuple):
    """Columns of x - equilibrium, and by how many widths each misses its point."""

    states: Floats
    misses: Floats


class HiddenStates:
    """Levenberg-Marquardt steps along the invariants, toward given values of the shown states.

    `frame` takes a difference in the shown states to the widths by which a point may be missed.
    """

    def __init__(self, region: GeneralSublevel, shown: list[int], frame: Floats) -> None:
        self._region, self._shown, self._frame = region, shown, frame
        loop = region.chart.loop
        self._invariants = PolynomialMap([shifted(h, loop.equilibrium) for h in loop.invariants])

    def nearest(self, offsets: Floats) -> Found:
        """For a slice: a hidden state leaves its rest only as far as the invariants force it."""
        region = self._region
        sizes = np.linalg.norm(region.axes, axis=1)
        # From the very top of a circle no step would lower the height, so it starts beside that.
        start: Floats = np.zeros((len(sizes), 1))
        for h in region.chart.loop.invariants:
            tied = sorted(used_indices(h))
            start[tied, 0] = _ASIDE * sizes[tied]
        start = region.chart.projected(start)
        return self._descended(np.tile(start, offsets.shape[1]), offsets, np.diag(sizes), False)

    def lowest(self, offsets: Floats) -> Found:
        """For a shadow: the states with the least V. To stop short can only shrink the shadow."""
        region, generator = self._region, np.random.default_rng(0)
        if math.isinf(region.level):
            reach = np.linalg.norm(np.linalg.pinv(region.axes[self._shown]) @ offsets, axis=0).max()
            t = generator.standard_normal((region.chart.size, _STARTS)) * generator.random(_STARTS)
            starts = region.chart(t * reach)
            starts = np.where(region.holds(starts), starts, 0.0)
        else:
            starts = region.sample(_STARTS, False, generator) - region.centre
        # Several sheets of a surface may lie behind one point, so the lowest nearby is taken.
        tree = KDTree((self._frame @ starts[self._shown]).T)
        gaps, near = tree.query((self._frame @ offsets).T, _NEIGHBOURS)
        shares = np.where(gaps < 2 * gaps[:, :1] + 8, region.shares_at(starts)[near], np.inf)
        chosen = near[np.arange(len(near)), shares.argmin(axis=1)]
        return self._descended(starts[:, chosen], offsets, region.axes, math.isfinite(region.level))

    def _descended(self, d: Floats, offsets: Floats, axes: Floats, lowers: bool) -> Found:
        """Steps are as short as may be in the coordinates of these axes."""
        region, shown = self._region, self._shown

        def measured(d: Floats, offsets: Floats) -> tuple[Floats, Floats]:
            misses = self._frame @ (d[shown] - offsets)
            costs = _STIFFNESS / 2 * (misses**2).sum(axis=0)
            return misses, costs + region.shares_at(d) if lowers else costs

        with np.errstate(all="ignore"):
            (misses, costs), lengths = measured(d, offsets), np.full(d.shape[1], 0.1)
            active = np.arange(d.shape[1])
            for _ in range(_STEPS):
                step = self._step(d[:, active], misses[:, active], lengths[active], axes, lowers)
                trial = region.chart.projected(d[:, active] + step)
                missed, cost = measured(trial, offsets[:, active])
                gains = np.where(region.is_on_invariants(trial), costs[active] - cost, -1.0)
                moved = active[is_lower := gains > 0]
                d[:, moved], misses[:, moved] = trial[:, is_lower], missed[:, is_lower]
                costs[moved] = cost[is_lower]
                lengths[active] *= np.where(is_lower, 1.6, 0.2)
                is_met = np.linalg.norm(misses[:, active], axis=0) < (0.3 if lowers else 1e-3)
                is_done: Mask = is_lower & (gains < 1e-6 * costs[active])
                if not len(active := active[~(is_done | is_met & (costs[active] < _DEEP))]):
                    break
        return Found(d, np.linalg.norm(misses, axis=0))

    def _step(
        self, d: Floats, misses: Floats, lengths: Floats, axes: Floats, lowers: bool
    ) -> Floats:
        """Arrays here have one row a point."""
        size, region = len(axes), self._region
        tangent = np.tile(np.eye(size), (d.shape[1], 1, 1))
        if region.chart.loop.invariants:
            normals = np.linalg.qr(
                (self._invariants.jacobians(d).transpose(2, 0, 1) @ axes).swapaxes(1, 2)
            )[0]
            tangent -= normals @ normals.swapaxes(1, 2)
        slopes = self._frame @ axes[self._shown] @ tangent
        gradient = _STIFFNESS * slopes.swapaxes(1, 2) @ misses.T[:, :, None]
        if lowers:
            z, steps = np.linalg.solve(axes, d), np.full(size, 1e-6)
            rises = differences(lambda z: region.shares_at(axes @ z)[None], z, steps)
            gradient += tangent @ np.nan_to_num(rises.T, posinf=0.0, neginf=0.0)
        curvature = (
            _STIFFNESS * slopes.swapaxes(1, 2) @ slopes
            + np.eye(size) / lengths.clip(max=1e3)[:, None, None]
        )
        step = -np.linalg.solve(curvature, gradient)[:, :, 0].T
        # A long step would leave a bent surface for good.
        return np.asarray(axes @ (step / np.maximum(np.linalg.norm(step, axis=0) / 0.3, 1)))
