"""The search for the highest level that can be proved."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

from flint import fmpq

from lyapsos.algebra.numbers import binary, significant_below
from lyapsos.errors import TooLargeError
from lyapsos.proof.certificate import Certificate, region_claim
from lyapsos.regions.moments import obstacle_directions
from lyapsos.regions.s_procedure import LEVEL_DIGITS, Programs, positivity_witness
from lyapsos.regions.survey import Survey
from lyapsos.run import OutOfTimeError
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.search import Found, Search, SolverError
from lyapsos.sos.settings import Settings
from lyapsos.status import Status

# A level stays this far below the ceiling, so that it is below one quoted to six digits too.
_LEAST_GAP = 1e-5
# By the side of the Gram matrix: how near the ceiling is near enough.
_GAPS = ((24, _LEAST_GAP), (140, 3e-4), (math.inf, 3e-3))
_SPARSE_GAP = 1e-2
_MOST_RAISES = 3
# A degree is raised only while the Gram matrix stays below this side.
_RAISE_UP_TO = 125
# The cheaper cones are chosen for their speed, so they repeat only small solves.
_REPEAT_UP_TO = 36
_CHEAP_ROOT_GAP = 1e-3
# There may be many cases, and each has a search of its own.
_CASE_ROOT_GAP = 4e-3
_SPARSE_RAISE_UP_TO = 10
_FALLBACKS = (0.99, 0.9, 0.5, 0.1, 1e-2, 1e-4, 1e-6)
_GROWTH = (1.0, 1e2, 1e4, 1e6)
_FAILED = -0.03


@dataclass(frozen=True)
class Trial:
    """One level tried by ``method="bisection"``, in an identity of the given degree."""

    level: float
    status: Status
    degree: int
    seconds: float


class LevelSearch:
    """Holds the best certificate so far, so that a search cut short still has an answer."""

    def __init__(
        self, survey: Survey, settings: Settings, sparse: bool, bisects: bool, enough: float
    ) -> None:
        self.certificate: Certificate | None = None
        self.level = 0.0
        self.history: list[Trial] = []
        self.failure: Exception = InfeasibleError("no level could be proved")
        self._survey, self._bisects, self._run = survey, bisects, settings.run
        self._settings, self._sparse, self._enough = settings, sparse, enough
        self._aim, self._is_cheap = math.inf, settings.cone.depends_on_basis

    def search(self) -> None:
        survey = self._survey
        if math.isfinite(self._enough):
            self._aim_at(min(survey.suspected, 2 * self._enough))
            self._climb()
            return
        if math.isinf(survey.ceiling):
            self._aim_at(survey.typical_level)
            for half in self._halves(is_global=True):
                self._try(None, half)
                if math.isinf(self.level):
                    return
        typical = survey.typical_level
        for growth in _GROWTH if math.isinf(survey.suspected) else (1.0,):
            self._aim_at(typical * growth)
            self._climb()
            if self._is_short(0.5):
                break

    def _aim_at(self, level: float) -> None:
        self._aim = level
        frame = self._survey.frame.fitted(level)
        positive = positivity_witness(frame, self._settings, self._sparse)
        self._programs = Programs(frame, self._settings, self._sparse, positive)

    @property
    def _top(self) -> float:
        return min(self._aim, self._survey.suspected)

    def _is_short(self, gap: float) -> bool:
        return self.level < min(self._top * (1 - gap), self._enough)

    def _gap(self, half: int) -> float:
        if self._sparse:
            return _SPARSE_GAP
        return next(gap for side, gap in _GAPS if self._programs.side(half) <= side)

    def _halves(self, is_global: bool = False) -> list[int]:
        least, programs = self._programs.least_half(is_global), self._programs
        limit = _REPEAT_UP_TO if self._is_cheap else _RAISE_UP_TO
        if self._sparse:
            limit = _SPARSE_RAISE_UP_TO
        raised = range(least + 1, least + _MOST_RAISES + 1)
        return [least, *(half for half in raised if programs.side(half) <= limit)]

    def _climb(self) -> None:
        programs, halves = self._programs, self._halves()
        frame = programs.frame
        if not (self._bisects or programs.sparse or frame.is_degenerate or frame.where):
            self._solve_directly(halves[0])
            if self.level and self._is_cheap and programs.side(halves[0]) > _REPEAT_UP_TO:
                return
        for half in halves:
            if self._is_short(2.5 * self._gap(half)):
                try:
                    (self._bisect if self._bisects else self._find_root)(half)
                except TooLargeError:
                    if not self.level:
                        raise
        can_widen = self._sparse and not programs.reach and not (self._is_cheap and self.level)
        if can_widen and self._is_short(2.5 * _SPARSE_GAP):
            self._programs = replace(programs, reach=1)
            if self._programs.cover.groups != programs.cover.groups:
                self._climb()

    def _keep(self, certificate: Certificate | None) -> bool:
        if certificate is not None:
            claim = region_claim(certificate)
            level = math.inf if claim.level is None else float(claim.level)
            if level > self.level:
                self.certificate, self.level = certificate, level
        return certificate is not None

    def _solve_directly(self, half: int) -> None:
        self._run.say(f"largest level, degree {2 * half}")
        try:
            search = self._programs.largest_level(half, self._gap(half), self._top)
            found = search.optimum
            self._run.say("checking the proof")
            cap = _short(min(self._survey.suspected, 1e300) * (1 - _LEAST_GAP))
            self._keep(self._programs.certify_largest(half, search, cap))
        except (InfeasibleError, SolverError) as failure:
            self.failure = failure
            return
        if self._is_short(2.5 * self._gap(half)):
            self._learn_from(search, found)

    def _learn_from(self, search: Search, found: Found) -> None:
        """The level may be short only because the search for the ceiling missed a point."""
        if not self._programs.sparse:
            self._survey.look_along(obstacle_directions(search, found, self._programs.frame.size))

    def _posed(self, level: fmpq | None, half: int, has_fallback: bool) -> Search:
        shown = "every state" if level is None else f"level {float(level):.6g}"
        self._run.say(f"{shown}, degree {2 * half}; proved {self.level:.6g}")
        gap = self._gap(half)
        return self._programs.at_level(level, half, gap, floor=gap / 50 * has_fallback)

    def _try(self, level: fmpq | None, half: int) -> bool:
        start, status = time.perf_counter(), Status.UNKNOWN
        try:
            if self._keep(
                self._programs.certify_level(level, self._posed(level, half, self.level > 0))
            ):
                status = Status.CERTIFIED
        except (InfeasibleError, SolverError) as failure:
            self.failure = failure
            status = Status.INFEASIBLE if isinstance(failure, InfeasibleError) else status
        if self._bisects:
            tried = math.inf if level is None else float(level)
            self.history.append(Trial(tried, status, 2 * half, time.perf_counter() - start))
        return status is Status.CERTIFIED

    def _bisect(self, half: int) -> None:
        high = self._top
        while (
            self._is_short(0)
            and high - self.level > 2 * self._gap(half) * high
            and high > _FALLBACKS[-1] * self._top
        ):
            middle = _short((self.level + high) / 2)
            if not self._try(middle, half):
                high = float(middle)

    def _find_root(self, half: int) -> None:
        """The margin falls through zero at the best level. Only that one needs a proof."""
        promising: dict[fmpq, Search] = {}
        try:
            self._narrow(half, promising)
        finally:
            for level in sorted(promising, reverse=True):
                if float(level) > self.level:
                    with suppress(InfeasibleError, SolverError, OutOfTimeError):
                        self._keep(self._programs.certify_level(level, promising[level]))

    def _narrow(self, half: int, promising: dict[fmpq, Search]) -> None:
        margins: dict[fmpq, float] = {}
        gap = self._gap(half)

        def margin(at: float) -> float:
            if (level := _short(at)) not in margins:
                margins[level] = self._margin(level, half, promising)
            return margins[level]

        high = math.inf
        while (first := min(self._top * (1 - gap), self._enough * 1.000001)) < high * (1 - gap / 4):
            high = first
            if margin(high) > 0:
                return
        is_case = self._programs.frame.loop.case is not None
        gap = max(gap, _CHEAP_ROOT_GAP * self._is_cheap, _CASE_ROOT_GAP * is_case)
        lower = [self.level * (1 + gap)] if self.level else [high * part for part in _FALLBACKS]
        for low in (level for level in lower if level < high):
            if margin(low) > 0:
                from scipy.optimize import brentq

                brentq(margin, low, high, xtol=low * gap, rtol=gap, maxiter=20, disp=False)
                return
            high = low

    def _margin(self, level: fmpq, half: int, promising: dict[fmpq, Search]) -> float:
        """Positive if the level looks provable."""
        try:
            search = self._posed(level, half, bool(self.level or promising))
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
            self.failure = failure
            return _FAILED


def _short(level: float) -> fmpq:
    return significant_below(binary(level), LEVEL_DIGITS)
