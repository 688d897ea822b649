"""What ends the part of a sublevel set that holds the equilibrium, as floats show it: a point where
V rises, the top of a hill of V, or a trajectory that keeps V constant.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from lyapsos.algebra.balls import about_zero, precise
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.conditions.stalls import lasting, stalls_of
from lyapsos.errors import ExpressionError, RefutedError
from lyapsos.expressions.balls import BALLS
from lyapsos.proof.loop_values import height_at
from lyapsos.proof.rules.state_limits import centred_limits
from lyapsos.proof.statement import state_text
from lyapsos.regions.best import Best
from lyapsos.regions.inner_level import lowest_band
from lyapsos.regions.refutation import rise_near
from lyapsos.run import Run
from lyapsos.simulation.band import BandSearch, LevelBand
from lyapsos.simulation.ceiling import Ceiling, confirmed, lowest_ceiling
from lyapsos.simulation.chart import Chart
from lyapsos.simulation.component import Component
from lyapsos.simulation.crossings import CrossingSearch
from lyapsos.simulation.directions import paired_rays
from lyapsos.simulation.flow import Flow
from lyapsos.simulation.heights import FloatHeight
from lyapsos.simulation.pockets import PocketSearch, Starts
from lyapsos.sos.layout import InfeasibleError

_RADII, _RAYS = np.geomspace(1e-2, 1e5, 140), 150
_REFITS = 4
# As a share of its terms: the change of V that is only rounding.
_NOISE = 1e-9
# With no other end in sight, trajectories are looked at on these multiples of the first level.
_WIDER = (1.0, 1e2, 1e4, 1e6)
_ABOVE = 1 + 2e-5


class Obstacles:
    """`rise` is the level of the first, or of a limit if that is lower, and `hill` of the second.

    No region passes any of `ceilings`.

    `component` suits the `scale`, which is near the lower of the two, if there is one.
    """

    def __init__(self, search: Best, run: Run) -> None:
        claim, loop, V = search.claim, search.loop, search.V
        self._claim, self._loop, self._V, self._flows, self._run = claim, loop, V, search.flows, run
        self.component = Component(FloatHeight(V, loop), Chart.of(loop))
        self.ceilings: list[Ceiling] = []
        self._require_a_pit()
        self.scale = self._first_scale()
        self.band = self._band(search) if loop.is_forced else None
        for _ in range(_REFITS):
            self.component = self.component.fitted(self.scale)
            rise, hill = self._rise(), self._lowest(self.component.descent)
            limit = self._limit()
            self.rise, self.hill = (
                math.inf if each is None else each.level
                for each in (lowest_ceiling([rise, limit]), hill)
            )
            if (
                math.isinf(top := min(self.rise, self.hill))
                or top <= 0
                or 0.3 < top / self.scale < 3
            ):
                break
            self.scale = 0.99 * top
        if top <= 0:
            raise InfeasibleError("V is not shown to be positive near the equilibrium")
        self.ceilings += filter(
            None, [limit, rise and confirmed(claim, rise), hill and self._at_rest(hill)]
        )
        if not loop.is_forced:
            self._look_for_orbits(top)

    def _require_a_pit(self) -> None:
        loop, component = self._loop, self.component
        rays = paired_rays(component.chart.size, _RAYS)
        values = component(rays * 1e-5)
        for t in (
            rays.T[np.argsort(values)[: min((values <= 0).sum(), 4)]] if not loop.invariants else ()
        ):
            points = [[binary(x) / 100**k for x in t.tolist()] for k in range(1, 7)]
            with precise(), suppress(ExpressionError):
                if all(
                    height_at(loop, self._V, BALLS, x, about_zero(loop.radius)) <= 0 for x in points
                ):
                    raise RefutedError(
                        f"V is not positive at {state_text(loop, points[0])}, nor nearer to the "
                        "equilibrium. Give a V that has a minimum there, or none.",
                        points[0],
                    )

    def _first_scale(self) -> float:
        """Well below where V levels off on an axis; or else below V at a distance of 1."""
        size, radii = self.component.chart.size, np.geomspace(1e-8, 1e8, 129)
        axes = np.hstack([np.eye(size), -np.eye(size)])
        values = self.component((axes[:, None] * radii[:, None]).reshape(size, -1))
        values = np.nan_to_num(values, nan=0.0, posinf=np.inf).reshape(len(radii), -1)
        so_far = np.maximum.accumulate(values)
        is_bounded = so_far[-1] / 2 < so_far[-17]
        peaks = np.where(is_bounded, so_far[-1], so_far[len(radii) // 2])
        if (lowest := float(peaks[is_bounded].min() if is_bounded.any() else peaks.min())) <= 0:
            raise InfeasibleError("V is not shown to be positive near the equilibrium")
        return 1e-2 * lowest

    def _lowest(self, excess: Callable[[Floats], Floats], is_rise: bool = False) -> Ceiling | None:
        component, rays = self.component, paired_rays(self.component.chart.size, _RAYS)
        if is_rise:
            starts = Starts(_RADII, rays, rays[:, :0])
            found = PocketSearch(component, excess, starts, self._run).lowest()
        else:
            found = CrossingSearch(component, excess, self._run).lowest(_RADII, rays)
        if found is None or not math.isfinite(found.level):
            return None
        if not component.chart.holds(point := component.chart(found.point[:, None]))[0]:
            return None
        return Ceiling(found.level, [*map(binary, point[:, 0].tolist())], ())

    def _band(self, search: Best) -> LevelBand:
        self.component = self.component.fitted(self.scale)
        hill = self._lowest(self.component.descent)
        bands = BandSearch(self.component, self._flows, self.scale, self._run)
        band = lowest_band(search, bands, self._limit(), hill.level if hill else math.inf)
        self.scale = max(self.scale, band.middle)
        return band

    def _limit(self) -> Ceiling | None:
        loop, chart, found = self._loop, self.component.chart, []

        def excess(gap: NumericPolynomial, t: Floats) -> Floats:
            return np.where(chart.holds(x := chart(t)), -gap(x), -1.0)

        for limit in centred_limits(self._claim.requirements, loop):
            gap = NumericPolynomial(limit.gap)
            if each := self._lowest(partial(excess, gap)):
                found.append(replace(each, level=each.level * _ABOVE, limit=limit.text))
        return lowest_ceiling(found)

    def _rise(self) -> Ceiling | None:
        above = self.band.middle if self.band else -math.inf

        def excess(flow: Flow, t: Floats) -> Floats:
            change, size = self.component.change(x := self.component.chart(t), flow)
            counts = self.component.chart.holds(x) & ~(self.component.height(x) < above)
            return np.where(counts, change - _NOISE * size - math.ulp(0.0), -1.0)

        found = ((self._lowest(partial(excess, flow), is_rise=True), flow) for flow in self._flows)
        rise = lowest_ceiling(
            each and replace(each, parameters=flow.parameters) for each, flow in found
        )
        is_near = rise and rise.level < 1e-3 * self.scale and not self._loop.invariants
        if rise and is_near and not self.band and (refuted := rise_near(self._claim, rise.point)):
            raise refuted
        return rise

    def _at_rest(self, hill: Ceiling) -> Ceiling | None:
        """Such as a saddle of an energy. It is all but still, beside points around the origin."""
        chart, flow = self.component.chart, self._flows[0]
        x = np.hstack([np.array(hill.point, float)[:, None], chart(np.eye(chart.size) / 2)])
        speeds = np.linalg.norm((flow(x) - x * flow.is_discrete) / chart.units[:, None], axis=0)
        return (
            replace(hill, level=hill.level * _ABOVE)
            if speeds[0] < 1e-2 * speeds[1:].mean()
            else None
        )

    def _look_for_orbits(self, top: float) -> None:
        flow = self._flows[0]
        for level in [0.99 * top] if math.isfinite(top) else [self.scale * k for k in _WIDER]:
            component = self.component.fitted(level)
            if not (stalls := stalls_of(component, [flow], level, self._run)):
                continue
            for index in np.flatnonzero(lasting(stalls, component, flow))[:1]:
                point = [*map(binary, stalls.points[:, index].tolist())]
                self.ceilings.append(Ceiling(stalls.levels[index] * _ABOVE, point, flow.parameters))
                return
