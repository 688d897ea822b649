"""The choice of degrees and of a ball, at which enclosing the equations loses little of a level."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from lyapsos.algebra.numbers import binary
from lyapsos.conditions.extent import Extent
from lyapsos.conditions.frame import Frame, own_frame
from lyapsos.conditions.ways import (
    MOST_WORKING_TERMS,
    Way,
    degrees_from,
    dense_ways,
    enclosed_by,
    require_room_for_way,
)
from lyapsos.errors import ExpressionError, TooLargeError
from lyapsos.proof.claims import RegionClaim, polynomial_V
from lyapsos.proof.goals import BALL, DECREASE, RANGE, Goal
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.region import region_goals
from lyapsos.proof.rules.uncertainty import Uncertainty
from lyapsos.regions.goal_ceiling import Ceilings
from lyapsos.regions.relaxation import Relaxation
from lyapsos.sos.bases import count_between
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.settings import Settings

_LARGEST_SIDE, _LARGEST_SIDE_OF_ONE_CASE = 130, 170
# By the side of the Gram matrix that a higher degree would need, for a few cases: the loss
# that is accepted instead.
_LOSSES = ((35, 1e-3), (70, 5e-3), (math.inf, 0.04))
_PLANE_DEGREE, _PLANE_ENOUGH = 20, 0.85
_MOST_LEVELS, _FEW_CASES = 12, 3


def enclosed(
    claim: RegionClaim,
    frame: Frame,
    level: float,
    way: Way,
    settings: Settings,
    choose: Callable[[Goal], Frame] = own_frame,
) -> Relaxation:
    """On a ball about {V <= level}. Quotients of polynomials hold at any level."""
    settings.run.check_time()
    settings.run.say(f"enclosing the equations, degree {way.degree}, level {level:.4g}")
    require_room_for_way(claim, way)
    ball, goals = frame.ball(level, settings), region_goals(claim, settings.cone.name)
    extent = Extent(ball.of(polynomial_V(claim)) / binary(level))
    step, goals, _ = enclosed_by(
        way, goals, ball, extent, frame.is_degenerate, frame.decay_in(ball)
    )
    is_global = BALL not in goals and not step.approximations and not step.kinks
    return Relaxation(
        goals, (step,), Ceilings(choose, settings.run), math.inf if is_global else level
    )


class EnclosureSearch:
    """`frame` suits the claim's V. Degrees stay `below` that, if they can."""

    def __init__(self, claim: RegionClaim, frame: Frame, settings: Settings, below: float) -> None:
        self._claim, self._frame, self._settings, self._below = claim, frame, settings, below
        self._is_dense = not frame.is_degenerate
        self._failure = "no enclosure of the equations is tight enough"

    def best(self, top: float) -> Iterator[Relaxation]:
        """The lowest degree that nearly reaches `top`; or else the highest level that any does.

        Whenever a third of the time left has gone, the best so far comes first.
        """
        run, given, best = self._settings.run, 0.0, None
        time_left = run.remaining
        for best in self._better(top):
            if best.top > given and run.remaining < time_left * 2 / 3:
                yield best
                given, time_left = best.top, run.remaining
        if best is None or not best.top:
            raise InfeasibleError(self._failure)
        if best.top > given:
            yield best

    def _better(self, top: float) -> Iterator[Relaxation]:
        """The best so far, after each try."""
        degrees, best, is_dear = self._degrees(), None, False
        first = [way for d in degrees[:-1] for way in self._ways(d)[: 1 + self._is_dense]]
        for way in first + self._ways(degrees[-1]):
            side = self._side(min(way.degree + 2, degrees[-1]))
            if found := self._reaching(top, way):
                cases = len({found.goals[k].where for k in found.goals.named(DECREASE)})
                work, is_dear = side * max(cases / _FEW_CASES, 1), cases > _FEW_CASES
                loss = next(loss for largest, loss in _LOSSES if work <= largest)
                yield (best := found if best is None or found.top > best.top else best)
                if found.top >= top * (1 - loss):
                    return
                if is_dear and way.degree == degrees[-1] and not way.is_dense:
                    break
                if (
                    way == self._ways(degrees[-1])[0]
                    and not way.is_dense
                    and (found := self._in_plane(top, best))
                ):
                    yield (best := found)
                    if found.top >= top * _PLANE_ENOUGH:
                        return
        low, high, ways = best.top if best else 0.0, top, self._ways(degrees[-1])
        ways = ways[:1] if is_dear and not self._is_dense else ways
        for _ in range(_MOST_LEVELS):
            if low > high * 0.97:
                return
            level, reach = max(math.sqrt(low * high), high / 6), {}
            for way in ways:
                if found := self._reaching(level, way):
                    reach[way] = found.top
                    yield (best := found if best is None or found.top > best.top else best)
            if best and best.top > low:
                low, ways = best.top, sorted(reach, key=lambda way: -reach[way])[:2]
            high = high if low >= level * 0.995 else level

    def _in_plane(self, top: float, best: Relaxation) -> Relaxation | None:
        """A product of functions over more than half a turn needs a degree that only two states
        can afford. It is slow even there, so it is tried once, and only where much is lost.
        """
        is_open = self._frame.goal.size == 2 and self._degrees()[-1] < _PLANE_DEGREE < self._below
        if not (is_open and best.top < top * _PLANE_ENOUGH):
            return None
        found = self._reaching(top, self._ways(_PLANE_DEGREE)[0])
        return found if found and found.top > best.top else None

    def _side(self, degree: int) -> int:
        return count_between(self._frame.goal.size, 1, degree // 2)

    def _degrees(self) -> list[int]:
        largest = _LARGEST_SIDE if self._claim.saturates else _LARGEST_SIDE_OF_ONE_CASE
        least, *higher = degrees_from(self._frame.goal.V.degree + 2, self._frame.goal.size, largest)
        return [least, *(degree for degree in higher if degree < self._below)]

    def _ways(self, degree: int) -> list[Way]:
        if self._is_dense:
            return dense_ways(self._claim.loop, polynomial_V(self._claim), degree)
        longest = degree + 1 - self._frame.goal.V.degree
        ways = [Way(degree, degree, longest)]
        for more in (2, 4):
            if count_between(self._frame.goal.size, 0, degree + more) <= MOST_WORKING_TERMS:
                ways.append(Way(degree, degree + more, longest + more))
        lengths = dict.fromkeys(k for k in (longest - 2, 7, 5) if 3 <= k < longest)
        ways += [Way(degree, degree, length) for length in lengths]
        return [*ways, Way(degree, degree, longest, clears=False)]

    def _reaching(self, level: float, way: Way) -> Relaxation | None:
        """With the level up to which its goals seem to hold as its `top`."""
        try:
            found = enclosed(self._claim, self._frame, level, way, self._settings)
        except (RejectedError, ExpressionError, TooLargeError) as error:
            self._failure = str(error).rstrip(".")
            return None
        if BALL in found.goals:
            found = found.split(Uncertainty()).within_ball()
        else:
            found = found.split(found.ceilings.tight_split(found.goals))
        top, goals = found.top, found.goals
        for name in (*goals.named(DECREASE), *goals.named(RANGE)) if math.isfinite(top) else ():
            top = top and min(top, found.ceilings[goals[name]].suspected)
        return replace(found, top=top)
