"""The one level search: the highest level at which every goal in a list is proved.

The goals are taken in turn, each up to the lowest level so far. For one goal, the margin of its
program falls through zero at the best level, which Brent's method finds. The degree is then raised
while the level is short of the goal's ceiling.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

from flint import fmpq

from lyapsos.conditions.s_procedure import (
    Programs,
    Proved,
    positivity_witness,
    short_level,
    without_solver,
)
from lyapsos.errors import TooLargeError
from lyapsos.proof.goals import Sense
from lyapsos.regions.goal_ceiling import GoalCeiling
from lyapsos.sos.failure import FAILURES
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.moments import Moments
from lyapsos.sos.search import Found, Search, SolverError
from lyapsos.sos.settings import Settings
from lyapsos.status import Status

# By the side of the Gram matrix: how near the ceiling is near enough. The least gap keeps a level
# below a ceiling that is quoted to six digits.
_LEAST_GAP = 1e-5
_GAPS = ((24, _LEAST_GAP), (140, 3e-4), (math.inf, 3e-3))
_SPARSE_GAP = 1e-2
# A level this many gaps below its ceiling is left as it is. Floats place a ceiling this well.
_SLACK, _TOUCH = 2.5, 1e-9
# Root finding stops sooner in the cheaper cones, and for a case, of which there may be many.
_CHEAP_ROOT_GAP, _CASE_ROOT_GAP = 1e-3, 4e-3
# A degree is raised only while the Gram matrix stays below a side. The cheaper cones are chosen
# for their speed, so they repeat only small solves, as ranges do.
_MOST_RAISES, _RAISE_UP_TO, _REPEAT_UP_TO, _SPARSE_RAISE_UP_TO = 3, 125, 36, 10
# Shares of the ceiling at which a root is bracketed; and without a ceiling, multiples to aim at.
_BRACKETS = (0.99, 0.9, 0.5, 0.1, 1e-2, 1e-4, 1e-6)
_GROWTH = (1.0, 1e2, 1e4, 1e6)
_FAILED = -0.03


@dataclass(frozen=True)
class Trial:
    """One level tried by ``method="bisection"``, in an identity of the given degree."""

    level: float
    status: Status
    degree: int
    seconds: float


@dataclass(frozen=True)
class _LevelTarget:
    """The goal's ceiling, or one that leaves `enough` after the gap."""

    goal: GoalCeiling
    gap: float
    enough: float

    @property
    def ceiling(self) -> float:
        return min(self.goal.suspected, self.enough * (1 + self.gap))

    def look_at(self, moments: Moments) -> None:
        self.goal.look_at(moments)


class LevelSearch:
    """Keeps what is `proved` of each goal, so that a search cut short may still have an answer.

    A goal may fall short of its best level by the share `tol`, if that is more than usual.
    `degree` is that of the last decrease, and `slack` how far short that one may have stopped.
    """

    def __init__(self, settings: Settings, sparse: bool = False, tol: float | None = None) -> None:
        self.proved: dict[str, Proved] = {}
        self.degree, self.slack = 2, _SLACK * _LEAST_GAP
        self._settings, self._run = settings, settings.run
        self._wants_sparse, self._loose = sparse, (tol or 0.0) / _SLACK
        self._is_cheap = settings.cone.depends_on_basis

    def search(self, ceilings: Mapping[str, GoalCeiling], enough: float) -> None:
        """It stops as soon as a level is `enough`. Ranges are cheap, so they come first."""
        for _ in self._in_turn(ceilings, short_level(enough)):
            self._enough = enough
            self._raise()
            if not self._level:
                raise self._failure
            enough = min(enough, self._level)

    def prove(self, ceilings: Mapping[str, GoalCeiling], level: fmpq | None) -> None:
        """Just this level, or every state. A goal may come out with a higher one."""
        height = self._enough = float(level or math.inf)
        for ceiling in self._in_turn(ceilings, level):
            seen = ceiling.suspected
            if not seen or (seen * (1 + _TOUCH) < height and ceiling.confirmed()):
                raise InfeasibleError("a condition is seen to fail below that level")
            self._aim_at(ceiling.typical_level if level is None else min(seen, 2 * height))
            if not self._reaches(level):
                self.proved.pop(self._name, None)
                raise self._failure

    def _in_turn(
        self, ceilings: Mapping[str, GoalCeiling], level: fmpq | None
    ) -> Iterator[GoalCeiling]:
        """The goals that need a program. A quadratic one is proved at once, with no ceiling."""

        def turn(name: str) -> float:
            is_decrease = ceilings[name].goal.sense is Sense.NEGATIVE
            return ceilings[name].suspected if is_decrease and len(ceilings) > 1 else -1

        for self._name, each in ceilings.items():
            self._keep(without_solver(each.frame, level))
        for name in sorted(ceilings.keys() - self.proved.keys(), key=lambda k: (turn(k), k)):
            self._name, self._ceiling = name, ceilings[name]
            self._failure: Exception = InfeasibleError("no level could be proved")
            self._sparse = self._wants_sparse and self._ceiling.goal.sense is Sense.NEGATIVE
            yield self._ceiling

    def _reaches(self, level: fmpq | None) -> bool:
        halves = self._halves(is_global=level is None)
        # A large program of this kind needs no solver.
        if level is not None and self._is_direct and self._programs.side(halves[0]) > _REPEAT_UP_TO:
            self._solve_directly(halves[0])
            proved = self.proved.pop(self._name, None)
            if proved and proved.level is not None and proved.level >= level:
                return self._keep(proved)
        if any(self._try(level, half) for half in halves):
            return True
        return self._widened() and self._reaches(level)

    @property
    def _level(self) -> float:
        return self.proved[self._name].height if self._name in self.proved else 0.0

    def _keep(self, proved: Proved | None) -> bool:
        if proved is not None and proved.height > self._level:
            self.proved[self._name] = proved
        return proved is not None

    def _raise(self) -> None:
        ceiling, is_decrease = self._ceiling, self._ceiling.goal.sense is Sense.NEGATIVE
        if not ceiling.suspected:
            what = "V is not shown to decrease" if is_decrease else "a range does not hold"
            raise InfeasibleError(f"{what} near the equilibrium, in every case")
        if math.isfinite(self._enough):
            self._aim_at(min(ceiling.suspected, 2 * self._enough))
            self._climb()
            return
        if math.isinf(ceiling.suspected) or (is_decrease and not ceiling.confirmed()):
            self._aim_at(ceiling.typical_level)
            if any(self._try(None, half) for half in self._halves(is_global=True)):
                return
        typical = ceiling.typical_level
        for growth in _GROWTH if math.isinf(ceiling.suspected) else (1.0,):
            self._aim_at(typical * growth)
            self._climb()
            if self._is_short(0.5):
                break

    def _aim_at(self, level: float) -> None:
        self._aim, frame = level, self._ceiling.frame.fitted(level)
        split = positivity_witness(frame, self._settings, True) if self._sparse else None
        # All that is squared must vanish at the equilibrium, if the goal is zero there.
        least = frame.goal.sense is Sense.NEGATIVE and not self._ceiling.is_saturated
        self._programs = Programs(frame, self._settings, int(least), split)

    @property
    def _top(self) -> float:
        return min(self._aim, self._ceiling.suspected)

    def _is_short(self, gap: float) -> bool:
        return self._level < min(self._top * (1 - gap), self._enough)

    def _gap(self, half: int) -> float:
        side = self._programs.side(half)
        usual = _SPARSE_GAP if self._sparse else next(gap for most, gap in _GAPS if side <= most)
        if self._ceiling.goal.sense is Sense.NEGATIVE:
            self.slack = max(self.slack, _SLACK * usual)
        return max(usual, self._loose)

    def _halves(self, is_global: bool = False) -> list[int]:
        least, programs = self._programs.least_half(is_global), self._programs
        is_minor = self._is_cheap or self._ceiling.goal.sense is not Sense.NEGATIVE
        limit = _SPARSE_RAISE_UP_TO if self._sparse else _REPEAT_UP_TO if is_minor else _RAISE_UP_TO
        raised = range(least + 1, least + _MOST_RAISES + 1)
        return [least, *(half for half in raised if programs.side(half) <= limit)]

    @property
    def _is_direct(self) -> bool:
        """Whether one solve with a fixed multiplier is worth a try."""
        frame = self._programs.frame
        is_plain = self._programs.least and not (frame.is_degenerate or frame.goal.where)
        # A level that a search has made tight needs its own multiplier, not the fixed one.
        is_tight = self._settings.is_precise and math.isfinite(self._enough)
        return bool(is_plain) and not (self._sparse or is_tight)

    def _climb(self) -> None:
        halves = self._halves()
        if self._is_direct:
            self._solve_directly(halves[0])
            if self._level and self._is_cheap and self._programs.side(halves[0]) > _REPEAT_UP_TO:
                self.slack = max(self.slack, 1 - self._level / self._top)
                return
        for half in halves:
            if self._is_short(_SLACK * self._gap(half)):
                try:
                    self._find_root(half)
                except TooLargeError:
                    if not self._level:
                        raise
        is_short = self._is_short(_SLACK * max(_SPARSE_GAP, self._loose))
        if is_short and not (self._is_cheap and self._level) and self._widened():
            self._climb()

    def _widened(self) -> bool:
        """Whether a sparse program has now been given wider windows."""
        programs = self._programs
        if not self._sparse or programs.reach:
            return False
        self._programs = replace(programs, reach=1)
        return self._programs.cover.groups != programs.cover.groups

    def _solve_directly(self, half: int) -> None:
        self._note(f"largest level, degree {2 * half}", half)
        try:
            target = _LevelTarget(self._ceiling, self._gap(half), self._enough)
            search = self._programs.largest_level(half, self._gap(half), self._top, target)
            found = search.optimum
            self._run.say("checking the proof")
            cap = short_level(min(self._ceiling.suspected, 1e300) * (1 - _LEAST_GAP))
            with self._run.overtime():
                self._keep(self._programs.certify_largest(half, search, cap))
        except (InfeasibleError, SolverError) as failure:
            self._failure = failure
            return
        if self._is_short(_SLACK * self._gap(half)):
            self._learn_from(search, found)

    def _learn_from(self, search: Search, found: Found) -> None:
        """The level may be short only because the search for the ceiling missed a point."""
        if len(found.moments) and not self._sparse:
            self._ceiling.look_at(partial(search.lowered.moments_of, found.moments))

    def _note(self, activity: str, half: int) -> None:
        self._run.say(activity)
        if self._ceiling.goal.sense is Sense.NEGATIVE:
            self.degree = 2 * half

    def _posed(self, level: fmpq | None, half: int, has_fallback: bool) -> Search:
        shown = "every state" if level is None else f"level {float(level):.6g}"
        self._note(f"{shown}, degree {2 * half}; proved {self._level:.6g}", half)
        gap = self._gap(half)
        return self._programs.at_level(level, half, gap, floor=gap / 50 * has_fallback)

    def _try(self, level: fmpq | None, half: int) -> bool:
        try:
            search = self._posed(level, half, self._level > 0)
            return self._keep(self._programs.certify_level(level, search))
        except (InfeasibleError, SolverError) as failure:
            self._failure = failure
            return False

    def _find_root(self, half: int) -> None:
        """Only the best level that looks provable needs a proof."""
        promising: dict[fmpq, Search] = {}
        try:
            self._narrow(half, promising)
        finally:
            for level in sorted(promising, reverse=True):
                if float(level) > self._level:
                    with suppress(*FAILURES), self._run.overtime():
                        self._keep(self._programs.certify_level(level, promising[level]))

    def _narrow(self, half: int, promising: dict[fmpq, Search]) -> None:
        at_level = cache(lambda level: self._margin(level, half, promising))
        gap, high = self._gap(half), math.inf

        def margin(level: float) -> float:
            return at_level(short_level(level))

        while (first := min(self._top * (1 - gap), self._enough * 1.000001)) < high * (1 - gap / 4):
            if margin(high := first) > 0:
                return
        is_case = bool(self._ceiling.goal.where)
        gap = max(gap, _CHEAP_ROOT_GAP * self._is_cheap, _CASE_ROOT_GAP * is_case)
        self.slack = max(self.slack, _SLACK * gap * (gap > self._loose))
        lower = [self._level * (1 + gap)] if self._level else [high * part for part in _BRACKETS]
        for low in (level for level in lower if level < high):
            if margin(low) > 0:
                from scipy.optimize import brentq

                brentq(margin, low, high, xtol=low * gap, rtol=gap, maxiter=20, disp=False)
                return
            high = low

    def _margin(self, level: fmpq, half: int, promising: dict[fmpq, Search]) -> float:
        """Positive if the level looks provable."""
        try:
            search = self._posed(level, half, bool(self._level or promising))
            found = search.centre
            if search.is_inside(found):
                promising[level] = search
                for lowest in sorted(promising)[:-3]:
                    del promising[lowest]
                return found.margin
            self._learn_from(search, found)
            # Where V falls slowly, every proof may lie on the boundary of the cone.
            if self._programs.frame.is_degenerate and self._keep(
                self._programs.certify_level(level, search)
            ):
                return -_FAILED
            return min(found.margin, -1e-12)
        except (InfeasibleError, SolverError) as failure:
            self._failure = failure
            return _FAILED
