"""The highest level, by trying whole proofs at one level after another.

It serves where rays cannot show how high each goal holds: with lifted variables, an ellipsoid,
invariants or LaSalle's theorem.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import NamedTuple

from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary, significant
from lyapsos.conditions.anchors import tuned_anchors
from lyapsos.conditions.extent import Extent
from lyapsos.conditions.fixed_level import proof_of_goals
from lyapsos.conditions.frame import Frame
from lyapsos.conditions.ways import Enclosed, Way, enclosed_by
from lyapsos.errors import ExpressionError, TooLargeError
from lyapsos.proof.claims import RegionClaim, polynomial_V
from lyapsos.proof.goals import BALL, DECREASE, RegionStep
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.region import region_goals
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.regions.best import ROUGH_SLACK, Best
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.search import SolverError
from lyapsos.sos.settings import Settings

# Shares of the ceiling: those aimed at, and those at which to look for a first level.
_NEAREST, _NEAR, _FIRST = 0.999, 0.98, (0.2, 1e-2, 1e-4, 1e-6)
_RESOLUTION, _DIGITS = 1.03, 5
# Without a ceiling, the level is raised by this factor, so many times.
_LEAP, _LEAPS = 10.0, 6


class Placement(NamedTuple):
    """A claim with its level, the ball about its region, and the steps before the enclosure."""

    claim: RegionClaim
    ball: Coordinates
    extent: Extent | None
    is_degenerate: bool
    steps: tuple[RegionStep, ...] = ()
    decay: Floats | None = None


def plain_placement(best: Best, frame: Frame, settings: Settings, level: fmpq | None) -> Placement:
    """For a plain V, which the frame suits."""
    height = float(level or math.inf)
    saturates = tuple(u for u, reach in best.reached.items() if reach <= height)
    claim = replace(best.claim, level=level, saturates=saturates)
    if level is None:
        return Placement(claim, frame.step, None, True)
    ball = frame.ball(height, settings)
    extent = Extent(ball.of(polynomial_V(claim)) / level)
    return Placement(claim, ball, extent, frame.is_degenerate, decay=frame.decay_in(ball))


class Trials:
    """`place` takes a level, or None for every state, and gives None if that is hopeless."""

    def __init__(
        self, best: Best, place: Callable[[fmpq | None], Placement | None], settings: Settings
    ) -> None:
        self._best, self._place, self._settings = best, cache(place), settings
        self._tried: set[object] = set()
        self.failure = "no level could be proved"

    def at_level(self, level: fmpq | None, ways: Sequence[Way]) -> bool:
        return any(self._holds_at(level, way) for way in ways)

    def climb(self, ways: Sequence[Way], top: float, is_ceiling: bool = True) -> None:
        """Unless it `is_ceiling`, the top is only a level to start from."""
        best, self._ways, floor = self._best, list(ways), top * _FIRST[-1]
        aim = min(_NEAREST, best.sweep.near) if best.sweep.tol else _NEAREST
        resolution = max(_RESOLUTION, 1 / best.sweep.share)
        for share, way in product(_FIRST, ways[:4]):
            if best.level or self._holds(top * share, way):
                break
        if is_ceiling:
            nearly = (self._holds(top * _NEAR, way) for way in ways[-2:] if aim > _NEAR)
            if self._any_holds(top * aim) or any(nearly):
                return
        else:
            leaps = (top * _LEAP**k for k in range(_LEAPS))
            top = next((level for level in leaps if not self._any_holds(level)), 0.0)
        while (low := best.level) < top / resolution and (low or top > floor):
            middle = max(math.sqrt(low * top), top / 5)
            top = top if self._any_holds(middle) else middle

    def _any_holds(self, level: float) -> bool:
        """A way that fails where a later one holds is not tried again."""
        if level <= self._best.level:
            return True
        for index, way in enumerate(self._ways):
            if self._holds(level, way):
                del self._ways[:index]
                return True
        return False

    def _holds(self, level: float, way: Way) -> bool:
        return self._holds_at(significant(binary(level), _DIGITS), way)

    def _holds_at(self, level: fmpq | None, way: Way) -> bool:
        self._settings.run.check_time()
        self._best.degree, self._best.slack = way.degree, ROUGH_SLACK
        return (placed := self._place(level)) is not None and self.proves(placed, way)

    def proves(self, placed: Placement, way: Way) -> bool:
        settings = self._settings
        settings.run.check_time()
        try:
            found = self._enclosed(placed, way)
        except (RejectedError, ExpressionError, TooLargeError) as error:
            self.failure = str(error).rstrip(".")
            return False
        # Another way may have given the very same goals.
        goals, key = found.goals, (placed.claim.level, *found.goals.values())
        if key in self._tried or (BALL in goals and placed.claim.level is None):
            return False
        self._tried.add(key)
        proof = proof_of_goals(goals, (*placed.steps, found.step), settings)
        return proof is not None and self._best.offer(placed.claim, proof)

    def _enclosed(self, placed: Placement, way: Way) -> Enclosed:
        settings, size = self._settings, len(placed.claim.loop.states)
        settings.run.say(f"enclosing the equations, degree {way.degree}")
        goals = region_goals(placed.claim, settings.cone.name, encloses=True)
        for step in placed.steps:
            step.apply(goals)
        by = partial(
            enclosed_by,
            goals=goals,
            ball=placed.ball,
            extent=placed.extent,
            is_degenerate=placed.is_degenerate,
            decay=placed.decay,
        )
        if placed.extent and way.lifting and way.lifting.kinks:
            # Up to degree 2, this has the very terms of the change.
            degree = min(way.working_degree, 4)
            _, rough, lifted = by(
                way._replace(degree=degree, working_degree=degree, length=degree - 1)
            )
            kinks, decrease = [*filter(None, lifted)], rough.get(DECREASE)
            if kinks and decrease and decrease.size == size + len(kinks):
                with suppress(InfeasibleError, SolverError):
                    anchors = tuned_anchors(decrease, kinks, settings)
                    way = way._replace(lifting=replace(way.lifting, anchors=anchors))
        return by(way)
