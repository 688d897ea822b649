"""The choice of degrees and of a ball, at which enclosing the equations loses little of a level."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary
from lyapsos.conditions.enclosure_cost import expressions_of, is_affordable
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
from lyapsos.expressions.syntax import functions_in
from lyapsos.proof.claims import polynomial_V
from lyapsos.proof.goals import BALL, DECREASE, RANGE, Goal, Goals, RegionStep
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loops import ClosedLoop, WrittenLoop
from lyapsos.proof.remainder import function_name
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.proof.rules.enclosure import Enclosures
from lyapsos.proof.rules.uncertainty import Uncertainty
from lyapsos.regions.goal_ceiling import Ceilings
from lyapsos.regions.relaxation import Relaxation
from lyapsos.simulation.sublevel import axes_of
from lyapsos.sos.bases import count_between
from lyapsos.sos.cones import Cone
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.settings import Settings
from lyapsos.systems.expansion import KINKS

_LARGEST_SIDE, _LARGEST_SIDE_OF_ONE_CASE = 130, 170
# By the side of the Gram matrix that a higher degree would need, for a few cases: the loss
# that is accepted instead.
_LOSSES = ((35, 1e-3), (70, 5e-3), (130, 0.01), (math.inf, 0.04))
_PLANE_DEGREE, _PLANE_ENOUGH = 20, 0.85
_MOST_LEVELS, _FEW_CASES = 12, 3
# Lower balls are tried until the level is known this nearly, or one that fails gains this little.
_RESOLUTION, _LEAST_GAIN = 1.03, 1.005


def enclosed(
    goals: Goals,
    frame: Frame,
    level: float,
    way: Way,
    settings: Settings,
    choose: Callable[[Goal], Frame] = own_frame,
) -> Relaxation:
    """On a ball about {V <= level}. Exact quotients of polynomials hold at any level."""
    settings.run.check_time()
    settings.run.say(f"enclosing the equations, degree {way.degree}, level {level:.4g}")
    require_room_for_way(goals.claim, way)
    ball = frame.ball(level, settings)
    extent = Extent(ball.of(polynomial_V(goals.claim)) / binary(level))
    step, goals, _ = enclosed_by(
        way, goals, ball, extent, frame.is_degenerate, frame.decay_in(ball)
    )
    is_global = BALL not in goals and not step.approximations and not step.kinks
    return Relaxation(
        goals, (step,), Ceilings(choose, settings.run), math.inf if is_global else level
    )


def enclosure_degrees(size: int, V_degree: int, has_cases: bool) -> list[int]:
    largest = _LARGEST_SIDE if has_cases else _LARGEST_SIDE_OF_ONE_CASE
    return degrees_from(V_degree + 2, size, largest)


def arithmetics(loop: WrittenLoop, frame: Frame, cone: Cone) -> list[bool]:
    """Whether to be dense, in the order in which to try.

    Exact enclosures keep zeros, quotients and powers of parameters as they are, and work out more
    of V at the next state. Their goals also suit the cheaper cones. But they cost more, and bound
    all remainders at once.
    """
    if frame.is_degenerate:
        return [False]
    if not is_affordable(loop, 4, is_dense=False):
        return [True]
    has_functions = any(functions_in(each.tree) - KINKS for each in expressions_of(loop))
    prefers_exact = loop.parameters or loop.dt or cone.depends_on_basis or not has_functions
    return [False, True] if prefers_exact else [True, False]


def failures_of(found: Relaxation) -> list[tuple[float, Floats]]:
    """Where the enclosed decreases were seen to fail: each level, and its x - equilibrium."""
    step, goals = found.steps[0], found.goals
    assert isinstance(step, Enclosures)
    axes = axes_of(Coordinates(step.coordinates, step.radius))
    lowest = (found.ceilings[goals[name]].lowest for name in goals.named(DECREASE))
    return [(level, axes @ np.array(z, float)) for level, z in filter(None, lowest)]


class EnclosureSearch:
    """`frame` suits the V of the goals, which have a task. Degrees stay `below` that, if they can.

    Of all that was tried, the `safest` is the best whose remainders vanish to third order.
    The best `is_near` if it loses too little for another to be worth its cost.
    """

    def __init__(
        self,
        goals: Goals,
        frame: Frame,
        settings: Settings,
        is_dense: bool,
        below: float = math.inf,
    ) -> None:
        self._is_dense = is_dense
        self._goals, self._frame, self._settings, self._below = goals, frame, settings, below
        self._failure = "no enclosure of the equations is tight enough"
        self._may_clear, self.is_near = True, False
        self._uncleared: dict[tuple[float, int, int], float] = {}
        self._best: Relaxation | None = None
        self.safest: Relaxation | None = None
        least, *higher = enclosure_degrees(
            frame.goal.size, frame.goal.V.degree, bool(goals.claim.saturates)
        )
        self.degrees = [least, *(degree for degree in higher if degree < below)]

    @property
    def _reach(self) -> float:
        return self._best.top if self._best else 0.0

    def best(self, top: float, tol: float) -> Iterator[Relaxation]:
        """The lowest degree that nearly reaches `top`; or else the highest level that any does.

        Whenever a third of the time left has gone, the best so far comes first. The share `tol`
        of a level may always be lost.
        """
        run, given = self._settings.run, 0.0
        time_left = run.remaining
        for _ in self._tries(top, tol):
            if self._best and self._reach > given and run.remaining < time_left * 2 / 3:
                yield self._best
                given, time_left = self._reach, run.remaining
        if self._best is None or not self._reach:
            raise InfeasibleError(self._failure)
        if self._reach > given:
            yield self._best

    def on_ball(self, level: float) -> Iterator[Relaxation]:
        """Every way about this one level, the cheapest first."""
        ways = self._rising_ways()
        if self._has_plane_degree:
            ways += self.ways(_PLANE_DEGREE, is_last=False)
        return filter(None, (self.reaching(level, way) for way in ways))

    def _rising_ways(self) -> list[Way]:
        *lower, last = self.degrees
        return [way for each in lower for way in self.ways(each, is_last=False)] + self.ways(last)

    @property
    def _has_plane_degree(self) -> bool:
        """Functions of several arguments over more than half a turn need a degree that only two
        states can afford.
        """
        return self._frame.goal.size == 2 and self.degrees[-1] < _PLANE_DEGREE < self._below

    def may_pass(self, level: float) -> bool:
        """By the two ways that are most often the best."""
        ways = self.ways(self.degrees[-1])
        tried = (self.reaching(level, way) for way in (ways[:2] if self._is_dense else ways[:3:2]))
        return any(found and found.top >= level for found in tried)

    def _tries(self, top: float, tol: float) -> Iterator[None]:
        last, is_dear = self.degrees[-1], False
        for way in self._rising_ways():
            if not (found := self.reaching(top, way)):
                continue
            yield
            cases = len({found.goals[k].where for k in found.goals.named(DECREASE)})
            side = count_between(self._frame.goal.size, 1, min(way.degree + 2, last) // 2)
            work, is_dear = side * max(cases / _FEW_CASES, 1), cases > _FEW_CASES
            loss = max(tol, next(x for most, x in _LOSSES if work <= most))
            self.is_near = found.top >= top * (1 - loss)
            if self.is_near:
                return
            if is_dear and way.degree == last:
                last_ways = [way]
                break
        else:
            last_ways = self.ways(last)
        # That degree is slow even in the plane, so it is tried once, and only if much is lost.
        if self._has_plane_degree and not is_dear and self._reach < top * _PLANE_ENOUGH:
            any(self.reaching(top, way) for way in self.ways(_PLANE_DEGREE, is_last=False))
            yield
            if self._reach >= top * _PLANE_ENOUGH:
                return
        yield from self._lower_tries(top, last_ways, max(_RESOLUTION, 1 / (1 - tol)))

    def _lower_tries(self, high: float, ways: list[Way], resolution: float) -> Iterator[None]:
        """A smaller ball has smaller remainders."""
        for _ in range(_MOST_LEVELS):
            if (low := self._reach) * resolution > high:
                return
            level, reach = max(math.sqrt(low * high), high / 6), {}
            for way in ways:
                if found := self.reaching(level, way):
                    reach[way] = found.top
                    yield
            if self._reach > low:
                ways = sorted(reach, key=lambda way: -reach[way])[:2]
            if self._reach < level * 0.995:
                high = level
                if low < self._reach < low * _LEAST_GAIN:
                    return

    def ways(self, degree: int, is_last: bool = True) -> list[Way]:
        """Only the last degree is worth the ways that seldom gain much."""
        claim = self._goals.claim
        if self._is_dense:
            return dense_ways(claim.loop, polynomial_V(claim), degree, is_last)
        longest = degree + 1 - self._frame.goal.V.degree
        ways = [Way(degree, degree, longest)]
        for more in (2, 4):
            if count_between(self._frame.goal.size, 0, degree + more) <= MOST_WORKING_TERMS:
                ways.append(Way(degree, degree + more, longest + more))
        lengths = dict.fromkeys(k for k in (longest - 2, 7, 5) if 3 <= k < longest)
        ways += [Way(degree, degree, length) for length in lengths]
        return [*ways, Way(degree, degree, longest, clears=False)] if is_last else ways[:1]

    def reaching(self, level: float, way: Way) -> Relaxation | None:
        """With the level up to which its goals seem to hold as its `top`."""
        if way.is_dense and way.clears and not self._may_clear:
            return None
        try:
            found = enclosed(self._goals, self._frame, level, way, self._settings)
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
        found = replace(found, top=top)
        # Clearing is given up if there is nothing to clear, or once it has only done harm.
        if way.is_dense and way.clears:
            self._may_clear = top >= self._uncleared.get((level, way.degree, way.order), 0.0)
        elif way.is_dense:
            self._uncleared[level, way.degree, way.order] = top
            self._may_clear &= _divides(goals.claim.loop, found.steps[0])
        if self._best is None or top > self._reach:
            self._best = found
        if way.order > 1 and (self.safest is None or top > self.safest.top):
            self.safest = found
        return found


def _divides(loop: ClosedLoop, step: RegionStep) -> bool:
    """Whether a step that clears nothing has met anything to clear."""
    assert isinstance(loop, WrittenLoop) and isinstance(step, Enclosures)
    inverse = function_name(fmpq(-1))
    return bool(loop.mass) or any(each and each.function == inverse for each in step.approximations)
