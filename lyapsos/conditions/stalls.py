"""Where V stops falling without rising. Sample points are moved there by Newton's method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lyapsos.algebra.monomials import Floats, Mask
from lyapsos.run import Run
from lyapsos.simulation.component import Component, slopes_of
from lyapsos.simulation.directions import paired_rays
from lyapsos.simulation.divergence import runge_kutta
from lyapsos.simulation.flow import Flow

_RAYS, _NEWTON_STEPS = 400, 45
_SHARES = np.array([0.01, 0.1, 0.4, 0.7, 0.9, 1.0, 1.1, 1.3])
# As a share of the change at such a distance: what counts as none.
_NONE = 1e-9
_TURN, _TURNS, _NEVER = 0.05, 60, 1e-11


@dataclass(frozen=True)
class Stalls:
    """Points of x - equilibrium as columns, the lowest first, with their rates or steps."""

    points: Floats
    moves: Floats
    levels: Floats
    is_discrete: bool

    def __bool__(self) -> bool:
        return bool(len(self.levels))

    def still_first(self, sizes: Floats) -> list[int]:
        """The states, beginning with those that are at rest wherever V stalls."""
        moves = np.abs(self.points).max(axis=1) > 1e-3 * sizes
        return [*map(int, np.argsort(moves, kind="stable"))]

    def up_to(self, level: float) -> "Stalls":
        count = int(np.searchsorted(self.levels, level, "right"))
        return Stalls(
            self.points[:, :count], self.moves[:, :count], self.levels[:count], self.is_discrete
        )


def stalls_of(component: Component, flows: Sequence[Flow], level: float, run: Run) -> Stalls:
    """Those within the component, whose coordinates suit this level."""
    rays = paired_rays(component.chart.size, _RAYS // 2)
    shares = np.resize(_SHARES, len(rays.T)) if len(rays) > 1 else np.repeat(_SHARES, 2)
    rays = np.resize(rays.T, (len(shares), len(rays))).T
    starts = rays * np.nan_to_num(component.edge(rays, level), posinf=1.0) * shares
    found = [_stalled(component, flow, starts, shares, run) for flow in flows]
    t = np.hstack(found)
    moves = np.hstack(
        [flow(component.chart(each)) for flow, each in zip(flows, found, strict=True)]
    )
    points, levels = component.chart(t), component(t)
    is_inside = np.all([component(t * share) <= level for share in np.linspace(0.3, 1, 15)], axis=0)
    is_inside &= component.chart.holds(points)
    order = np.flatnonzero(is_inside)[np.argsort(levels[is_inside])]
    moves = moves - points if flows[0].is_discrete else moves
    return Stalls(points[:, order], moves[:, order], levels[order], flows[0].is_discrete)


def _stalled(component: Component, flow: Flow, t: Floats, shares: Floats, run: Run) -> Floats:
    def change(points: Floats) -> Floats:
        return component.change(component.chart(points), flow)[0]

    start, lengths = np.linalg.norm(t, axis=0), np.ones(len(shares))
    values, sizes = component.change(component.chart(t), flow)
    sizes = np.nan_to_num(sizes)
    typical = np.array([np.median(sizes[shares == share]) for share in shares])
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            run.check_time()
            slopes = slopes_of(change, t)
            # The zero is at least double. Along a ray, the step would only lead to the origin.
            step = 2 * lengths * values * slopes / (slopes**2).sum(axis=0)
            step *= np.minimum(1, 0.3 * np.linalg.norm(t, axis=0) / np.linalg.norm(step, axis=0))
            trial = change(moved := t - np.nan_to_num(step))
            is_better = np.abs(trial) < np.abs(values)
            t, values = np.where(is_better, moved, t), np.where(is_better, trial, values)
            lengths = np.where(is_better, np.minimum(2 * lengths, 1), lengths / 2)
    is_stalled: Mask = (np.abs(values) <= _NONE * typical) & (
        np.linalg.norm(t, axis=0) > 0.15 * start
    )
    return t[:, is_stalled]


def lasting(stalls: Stalls, component: Component, flow: Flow) -> Mask:
    """Which of them V still stalls at, after about half a turn round the equilibrium."""
    x, units = stalls.points, component.chart.units
    speeds, lengths = (np.linalg.norm(each / units[:, None], axis=0) for each in (stalls.moves, x))
    step, changes = np.where(speeds > 0, _TURN * lengths / np.maximum(speeds, 1e-300), 0.0), []
    with np.errstate(all="ignore"):
        for _ in range(_TURNS):
            changes.append(component.change(x, flow))
            x = flow(x) if flow.is_discrete else runge_kutta(flow, x, flow(x), step)
        worst, sizes = np.abs(np.array(changes)).max(axis=0)
        return np.asarray(worst <= _NEVER * sizes)
