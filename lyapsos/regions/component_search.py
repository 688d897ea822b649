"""The largest region of any other V: one that is not a polynomial, is positive only nearby, or only
does not rise; and any V on invariants. The region is the part that holds the equilibrium.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import binary
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.conditions.auxiliary import auxiliary_function
from lyapsos.conditions.covering import ball_about_quadric, ball_with, spread_of, triangular_root
from lyapsos.conditions.ellipsoid import other_parts, separating
from lyapsos.conditions.extent import Extent
from lyapsos.conditions.fixed_level import NotPositiveError
from lyapsos.conditions.sectors import CUTS, Lifting
from lyapsos.conditions.stalls import Stalls, stalls_of
from lyapsos.conditions.ways import Way, global_ways, has_kinks, ways_for
from lyapsos.proof.certificate import region_claim
from lyapsos.proof.claims import polynomial_V
from lyapsos.proof.goals import RegionStep, in_z
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.proof.rules.lasalle import LaSalle
from lyapsos.proof.statement import state_text
from lyapsos.proof.symbolic import SymbolicLoop
from lyapsos.regions.best import Best
from lyapsos.regions.inner_level import lower_inner, short_inner
from lyapsos.regions.obstacles import Obstacles
from lyapsos.regions.refutation import never_falls
from lyapsos.regions.trials import Placement, Trials
from lyapsos.simulation.band import LevelBand
from lyapsos.simulation.ceiling import lowest_ceiling
from lyapsos.simulation.chart import Chart
from lyapsos.simulation.component import Component
from lyapsos.simulation.directions import paired_rays
from lyapsos.sos.layout import InfeasibleError

_RAYS, _NEAR, _WIDEST_BAND = 500, 0.9, 30.0
# How much wider than the region its ball is: where that is known exactly, and from samples.
_ROOM, _SAMPLED_ROOM = 1.004, 1.3


class ComponentSearch(Best):
    def search(self) -> None:
        self._run.say("looking for the ceiling")
        self._require_a_change()
        found = self._obstacles = Obstacles(self, self._run)
        self._found = lambda: found.ceilings
        self._survey = cache(self._surveyed)
        self._ceiling = min([found.rise, *(each.level for each in found.ceilings)])
        self._why = "no level could be proved"
        is_whole = isinstance(self.V, Polynomial) or math.isinf(found.hill)
        self._sweep_to(self._top(is_whole), found.scale)
        if self.best is None:
            if lowest := lowest_ceiling(found.ceilings):
                self._why += (
                    f". V is seen to rise, or to stay constant for good, as low as "
                    f"{lowest.level:.3g}, where {state_text(self.loop, lowest.point)}"
                )
            raise InfeasibleError(self._why)
        if found.band and self.answer:
            self._lower_inner(found.band)

    def _top(self, is_whole: bool) -> float:
        """Where V grows in every direction, the region needs no ellipsoid and no hill ends it."""
        return self._ceiling if is_whole else min(self._ceiling, self._obstacles.hill)

    def _trials(self, is_whole: bool, level: float = math.inf) -> Trials:
        """For this level, or else for any up to the top."""
        self._is_whole, top = is_whole, self._top(is_whole)
        self._scale = 0.9995 * top if math.isfinite(top) else 100 * self._obstacles.scale
        # An ellipsoid has to be the same in all bands, so there is just one. It starts narrow.
        if (band := self._obstacles.band) and (self.best is None or math.isfinite(level)):
            outer = level if math.isfinite(level) else self._scale
            inner = max(math.sqrt(band.floor * outer), outer / _WIDEST_BAND)
            self.claim = replace(self.claim, inner_level=short_inner(inner))
        return Trials(self, self._placement, self.settings)

    def _climb(self) -> None:
        hill, near = self._obstacles.hill, min(_NEAR, self.sweep.share)
        for is_whole in (True, False):
            trials, top = self._trials(is_whole), self._top(is_whole)
            with suppress(NotPositiveError):
                is_global = (
                    is_whole and math.isinf(top) and trials.at_level(None, self._global_ways)
                )
                if not is_global and (isinstance(self.V, Polynomial) or not is_whole):
                    is_ceiling = math.isfinite(top)
                    trials.climb(self._ways(), top if is_ceiling else self._scale, is_ceiling)
            self._why = trials.failure
            # Behind a hill may lie another well, whose bottom ends the whole set early.
            if self.best and not (math.isfinite(hill) and self.level < near * self._top(False)):
                return

    def _try(self, level: fmpq | None) -> None:
        height, band = float(level or math.inf), self._obstacles.band
        if band and height <= band.floor:
            self._why = f"V is not seen to fall on any level below {band.floor:.3g}"
            return
        is_whole = level is None or isinstance(self.V, Polynomial)
        for each in [True] * is_whole + [False] * (height < self._obstacles.hill):
            trials = self._trials(each, height)
            with suppress(NotPositiveError):
                if trials.at_level(level, self._ways() if level else self._global_ways):
                    return
            self._why = trials.failure

    @property
    def _global_ways(self) -> list[Way]:
        return global_ways(len(self.loop.states), [True])

    def _lower_inner(self, band: LevelBand) -> None:
        assert self.best is not None
        claim = region_claim(self.best)
        trials = self._trials(claim.ellipsoid is None)
        if (placed := self._placement(claim.level)) is None:
            return

        def holds(inner: float) -> bool:
            lower = placed._replace(claim=replace(placed.claim, inner_level=short_inner(inner)))
            ways = self._ways() if claim.level else self._global_ways
            return any(trials.proves(lower, way) for way in ways)

        lower_inner(holds, band.floor, float(claim.inner_level))

    def _require_a_change(self) -> None:
        if not SymbolicLoop(self.loop).change(self.V).top:
            chart = Chart.of(self.loop)
            point = chart(np.eye(chart.size)[:, :1] / 1000)[:, 0]
            raise never_falls(self.loop, [*map(binary, point.tolist())])

    def _ways(self) -> list[Way]:
        loop = self.loop
        least = self.V.degree + 2 if isinstance(self.V, Polynomial) else 4
        if isinstance(loop, PolynomialLoop) and isinstance(self.V, Polynomial):
            least = max(loop.change_degree(max(self.V.degree, 4)), 4)
        liftings = [Lifting(), Lifting(steep=True, cut_at=CUTS[-1])]
        liftings += [Lifting(kinks=True)] if has_kinks(loop) or loop.limits else []
        return ways_for(len(loop.states), least + least % 2, True, liftings)

    def _surveyed(self, level: float) -> tuple[Component, Stalls]:
        component = self._obstacles.component.fitted(level)
        stalls = stalls_of(component, self.flows, level, self._run)
        # LaSalle's theorem takes neither a rate nor an inner level.
        is_strict = self.loop.is_forced or self.claim.requirements.rate
        return component, stalls.up_to(-math.inf) if is_strict else stalls

    def _placement(self, level: fmpq | None) -> Placement | None:
        loop, height = self.loop, float(level or self._scale)
        decades = math.ceil(math.log10(height / self._scale) - 1e-3)
        component, stalls = self._survey(self._scale * 10.0**decades)
        stalls, sizes = stalls.up_to(height), component.chart.units
        order = stalls.still_first(sizes) if stalls else range(len(sizes))
        steps: tuple[RegionStep, ...] = ()
        if stalls:
            if (W := auxiliary_function(stalls, loop.states, sizes)) is None:
                return None
            steps = (LaSalle(in_z(W)),)
        rays = paired_rays(component.chart.size, _RAYS)
        if not np.isfinite(radii := component.edge(rays, height)).all():
            return None
        edge = rays * radii
        inside = component.chart(np.hstack([edge, edge / 2]))
        spread = spread_of(inside, sizes)
        root = triangular_root(spread, order)
        claim = replace(self.claim, level=level, saturates=self._saturating(inside, level))
        if level is None:
            return Placement(claim, ball_with(root, 1.0), None, True, steps)
        if self._is_whole:
            q = polynomial_V(claim) / level
            reach = _SAMPLED_ROOM * np.linalg.norm(np.linalg.solve(root, inside), axis=0).max()
            ball = ball_about_quadric(q, order, _ROOM) or ball_with(root, reach)
        else:
            outside = component.chart(other_parts(component, edge, height))
            found = separating(inside, outside, np.sqrt(np.diag(spread.diagonal())), loop.states)
            if found is None or (around := ball_about_quadric(found, order, _ROOM)) is None:
                return None
            claim, q, ball = replace(claim, ellipsoid=found), found, around
        is_degenerate = not stalls and component.is_flat(self.flows[0], edge)
        return Placement(claim, ball, Extent(ball.of(in_z(q))), is_degenerate, steps)

    def _saturating(self, points: Floats, level: fmpq | None) -> Names:
        flow, inputs = self.flows[0], self._system.inputs
        if not self.loop.limits:
            return ()
        laws = flow.law(_SAMPLED_ROOM * points)
        passes = np.sum((laws < flow.low) | (laws > flow.high), axis=1) + (level is None)
        passed = {u for u, count in zip(inputs, passes, strict=True) if count}
        return tuple(sorted(passed & self.loop.limits.keys()))
