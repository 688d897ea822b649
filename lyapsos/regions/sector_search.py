"""Sectors for a plain V: for every state at once, and where cases and polynomials fall short."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

from flint import fmpq

from lyapsos.algebra.numbers import binary
from lyapsos.algebra.polynomial import sparse_terms
from lyapsos.conditions.enclosure_cost import is_affordable
from lyapsos.conditions.frame import Frame
from lyapsos.conditions.sectors import CUTS, Lifting
from lyapsos.conditions.ways import Way, enclosed_by, global_ways, has_kinks, may_saturate, ways_for
from lyapsos.errors import ExpressionError
from lyapsos.proof.claims import Height
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loops import ClosedLoop, PolynomialLoop, WrittenLoop
from lyapsos.proof.region import region_goals
from lyapsos.proof.symbolic import SymbolicLoop
from lyapsos.regions.best import Best
from lyapsos.regions.trials import Trials, plain_placement
from lyapsos.sos.bases import count_between
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.settings import Settings

# A level that is this near its ceiling is left as it is.
_NEAR_ENOUGH = 0.95
_STEEP_DEGREE, _HOPELESS_DEGREE = 7, 11
_MOST_TERMS, _FEW_STATES = 3_000, 12
# The cheaper cones are chosen for their speed, and gain little from a large program.
_LARGEST_SIDE, _LARGEST_CHEAP_SIDE = 250, 50


def can_lift(loop: ClosedLoop) -> bool:
    """Sectors need exact enclosures."""
    if isinstance(loop, WrittenLoop):
        return is_affordable(loop, 4, is_dense=False)
    return sum(len(sparse_terms(f)) for f in loop.plant) <= _MOST_TERMS


class SectorSearch:
    def __init__(self, best: Best, frame: Frame, settings: Settings) -> None:
        self._best, self._frame, self._reached, self._settings = best, frame, best.reached, settings
        self._placement = partial(plain_placement, best, frame, settings)
        self._is_affordable = can_lift(best.loop)
        self._loop, self._trials = best.loop, Trials(best, self._placement, settings)

    def everywhere(self) -> bool:
        loop, size = self._loop, len(self._loop.states)
        if isinstance(loop, PolynomialLoop):
            is_needed = not may_saturate(loop) and self._is_affordable
            ways = global_ways(size, [False])[1:] if is_needed else []
        else:
            ways = (
                global_ways(size, [False] if loop.mass else [False, True])
                if size <= _FEW_STATES and self._is_affordable
                else []
            )
        with suppress(InfeasibleError):
            return self._trials.at_level(None, ways)
        return False

    def climb(self, top: float) -> None:
        best = self._best
        is_short = best.level < min(_NEAR_ENOUGH, best.sweep.share) * top
        if is_short and (ways := self._ways(top, best.level)):
            with suppress(InfeasibleError):
                self._trials.climb(ways, top)

    def prove(self, level: fmpq) -> None:
        with suppress(InfeasibleError):
            self._trials.at_level(level, self._ways(float(level), float(level)))

    def _ways(self, top: float, level: float) -> list[Way]:
        """Only those that differ from the ones that have got to this level."""
        if not self._is_affordable:
            return []
        loop, least = self._loop, self._frame.goal.V.degree
        size = len(loop.states)
        kinks = len([reach for reach in self._reached.values() if reach < top])
        # Saturation gains nothing while something else keeps the level below the first limit.
        is_at_limit = level > min(self._reached.values(), default=0) / 2
        kinks *= is_at_limit and self._settings.lifts_inputs
        has_many = has_kinks(loop) or (kinks > 0 and not may_saturate(loop))
        has_steep = isinstance(loop, WrittenLoop) and self._lifts_a_function(top, _STEEP_DEGREE)
        cancels = size <= _FEW_STATES and _cancels(loop, self._best.V)
        if not (has_many or has_steep or cancels):
            return []
        lifting = Lifting(
            steep=has_steep, kinks=has_many, balance=math.sqrt(self._frame.rates.min())
        )
        liftings = [lifting, *(replace(lifting, cut_at=share) for share in CUTS if has_steep)]
        if (
            isinstance(loop, PolynomialLoop)
            and max(f.degree for f in (*loop.plant, *loop.feedback.values())) == 1
        ):
            return [Way(least, least, least, lifting=lifting)]
        ways = [Way(least, least + 2, least + 1, cancels=cancels, lifting=lifting)]
        largest = _LARGEST_CHEAP_SIDE if self._settings.cone.depends_on_basis else _LARGEST_SIDE
        if count_between(size + kinks, 1, least // 2 + 1) <= largest:
            ways += ways_for(size, least + 2, cancels, liftings)
        return ways

    def is_beyond_polynomials(self, level: float) -> bool:
        """Whether no polynomial that can be afforded follows some function over the region."""
        is_written = isinstance(self._loop, WrittenLoop) and self._is_affordable
        return (
            is_written and 0 < level < math.inf and self._lifts_a_function(level, _HOPELESS_DEGREE)
        )

    def _lifts_a_function(self, level: float, degree: int) -> bool:
        claim, ball, extent, *_ = self._placement(binary(level))
        way = Way(2, 2, degree, lifting=Lifting(steep=True, kinks=True))
        with suppress(RejectedError, ExpressionError):
            goals = region_goals(claim, self._settings.cone.name)
            return None in enclosed_by(way, goals, ball, extent, False).lifted
        return False


def _cancels(loop: ClosedLoop, V: Height) -> bool:
    """Whether a function of the equations drops out of the change of V."""
    if not isinstance(loop, WrittenLoop) or loop.mass:
        return False
    with suppress(RejectedError, ExpressionError):
        symbolic = SymbolicLoop(loop)
        formulas, size = symbolic.formulas, len(loop.states)
        used = set().union(*(formulas.of(f).used for f in symbolic.field))
        return bool(used & formulas.moving(size) - symbolic.change(V).used - set(range(size)))
    return False
