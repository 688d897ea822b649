"""The largest region of one V: which rules to use, and the certificate that they end in.

Each relaxation goes to the same level search. The first is a small ball. The next keeps every input
within its limits, and the last lets them saturate. Where those fall short, sectors are tried.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.conditions.frame import Frame, frame_for, own_frame
from lyapsos.conditions.ways import may_saturate
from lyapsos.lyapunov.search import refusing_too_many
from lyapsos.proof.claims import RegionClaim, Requirements
from lyapsos.proof.goals import RANGE, Goal, Goals, in_z
from lyapsos.proof.loops import PolynomialLoop, WrittenLoop
from lyapsos.proof.region import region_goals
from lyapsos.proof.rules.enclosure import Enclosures
from lyapsos.proof.rules.saturation import limit_gaps
from lyapsos.proof.rules.uncertainty import Uncertainty
from lyapsos.proof.statement import corner_text
from lyapsos.regions.best import Best
from lyapsos.regions.enclosure_search import EnclosureSearch, arithmetics, failures_of
from lyapsos.regions.first_region import first_region
from lyapsos.regions.goal_ceiling import Ceilings, GoalCeiling
from lyapsos.regions.limit_ceiling import limit_ceiling
from lyapsos.regions.refutation import NotPlainError, require_positive, rise_failure, rise_near
from lyapsos.regions.relaxation import Relaxation
from lyapsos.regions.relaxation_proof import RelaxationProver
from lyapsos.regions.sweep import Sweep
from lyapsos.simulation.ceiling import Ceiling, confirmed
from lyapsos.simulation.chart import Chart
from lyapsos.simulation.flow import claimed_flow, true_flow
from lyapsos.simulation.heights import FloatHeight
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.settings import Settings
from lyapsos.systems.system import System, guide_of

if TYPE_CHECKING:
    from lyapsos.regions.sector_search import SectorSearch
    from lyapsos.simulation.band import LevelBand

_BELOW = 1 - 1e-5
# A level below this share of the one aimed at shows that the program was too hard.
_FAR_SHORT = 0.5
# And one below this share is worth another try, if that is likely to gain this factor.
_SHORT, _GAIN = 0.95, 1.01
# Without a ceiling, this many times the level at which the nonlinear terms matter is aimed at.
_BEYOND = 100.0


@dataclass(frozen=True, kw_only=True)
class Options:
    """A level that is `enough` ends the search. `coordinates` replace those that V suggests.

    With a `true_share`, a clipped Taylor model is proved only up to that share of the ceiling of
    the equations as written. A `sparse` of None is for `Attempt` to decide.
    """

    sparse: bool | None = False
    starts_small: bool = False
    enough: float = math.inf
    coordinates: Sequence[Polynomial] = ()
    true_share: float | None = None


class RegionSearch(Best):
    """For a polynomial V that is positive and falls. Else it raises `NotPlainError`."""

    V: Polynomial

    def __init__(
        self, system: System, V: Polynomial, settings: Settings, sweep: Sweep, options: Options
    ) -> None:
        super().__init__(system, V, settings, sweep)
        self.options, self._sparse = options, bool(options.sparse)
        self._typical = 1.0
        self._pockets: list[Ceiling | None] = []
        self._ceilings = Ceilings(self._frame_for, self._run)

    def _frame_for(self, goal: Goal) -> Frame:
        given = self.options.coordinates
        return own_frame(goal, given) if given else frame_for(goal, self._sparse)

    def search(self) -> None:
        self._run.say("looking for the ceiling")
        claim, rate = self.claim, Requirements(rate=self.claim.requirements.rate)
        with self._run.overtime():
            require_positive(self.V, self.loop, self._sparse, self._run)
            near = replace(claim, loop=guide_of(self._system), requirements=rate)
            guide = self._relaxation(near, math.inf)
            corners = self._checked_corners(guide.goals, Uncertainty())
            self._frame = corners[0].frame
            starts_small = self.options.starts_small and not self.loop.is_forced
            small = first_region(claim, corners, self.settings) if starts_small else None
            if small and not (self.sweep.is_fixed and small.top < self.sweep.height):
                self._prover.highest(small)
        with self._until_first_band():
            self._first, split = self.best, self._ceilings.tight_split(guide.goals)
            corners = self._checked_corners(guide.goals, split)
            lowest = min(corners, key=lambda corner: corner.suspected)
            self._frame, self._typical = lowest.frame, lowest.typical_level
            limit = self._limit = limit_ceiling(claim, self._frame, self._run)
            self._top = min(limit.level * _BELOW if limit else math.inf, self.options.enough)
            if limit and (math.isinf(lowest.suspected) or limit.level < self._typical):
                self._typical = limit.level
        self._is_guide = self.loop is near.loop
        if self._is_guide:
            self._found = lambda: [limit, *(corner.confirmed() for corner in corners)]
            self._ceiling = lowest.suspected or math.inf
            self._whole = guide.split(split) if claim.requirements == rate else None
        else:
            with self._until_first_band():
                self._sample_ceiling([c.point for k in corners if (c := k.confirmed())])
        top = min(self._ceiling, limit.level if limit else math.inf, self.options.enough)
        self._sweep_to(top, self._typical)
        may_stall = self._frame.is_degenerate and not self._sparse
        if self.best is None and may_stall and not (self.sweep.is_fixed and self.refutation()):
            raise NotPlainError(str(self.failure))
        is_enough = self.answer if self.sweep.is_fixed else self.level >= self.sweep.share * top
        if self.best is self._first and not is_enough:
            raise self.failure

    def _climb(self) -> None:
        if not self._is_guide:
            self._clip_and_enclose(min(self._ceiling * _BELOW, self._top))
        elif self._whole:
            self._prover.highest(replace(self._whole, top=self._top))
        else:
            self._raise_to(self.claim, min(self._top, 2 * self._ceiling))

    def _try(self, level: fmpq | None) -> None:
        height = float(level or math.inf)
        has_sectors = not (self._is_guide or self._sparse)
        if not (self._is_guide or self.history) and self._everywhere():
            return
        is_beyond = has_sectors and self._sectors.is_beyond_polynomials(height)
        for relaxation in () if is_beyond else self._relaxations(height):
            if self._prover.at_level(relaxation, level):
                return
        if has_sectors and level is not None:
            self._sectors.prove(level)

    def _everywhere(self) -> bool:
        return math.isinf(self._top) and not self._sure() and self._sectors.everywhere()

    def _relaxations(self, level: float) -> Iterator[Relaxation]:
        """Those that seem to hold at this level, the cheapest first."""
        saturates = tuple(u for u, reach in self.reached.items() if reach < level)
        if saturates and (self._sparse or not may_saturate(self.loop)):
            return
        claim, cone = replace(self.claim, saturates=saturates), self.settings.cone
        if isinstance(self.loop, PolynomialLoop):
            yield self._whole if self._is_guide and self._whole else self._in_cases(claim, level)
            return
        goals = region_goals(claim, cone.name)
        ball = level if math.isfinite(level) else _BEYOND * self._typical
        for is_dense in arithmetics(self.loop, self._frame, cone):
            search = EnclosureSearch(goals, self._frame, self.settings, is_dense)
            yield from (found for found in search.on_ball(ball) if found.top >= level)

    @cached_property
    def _sectors(self) -> "SectorSearch":
        from lyapsos.regions.sector_search import SectorSearch

        return SectorSearch(self, self._fitted, self.settings)

    def _until_first_band(self) -> AbstractContextManager[object]:
        """A forced loop has no region until then, so that work may go into overtime."""
        is_first = self.options.starts_small and self.loop.is_forced
        return self._run.overtime() if is_first else nullcontext()

    def _relaxation(self, claim: RegionClaim, top: float) -> Relaxation:
        with refusing_too_many():
            return Relaxation(region_goals(claim, self.settings.cone.name), (), self._ceilings, top)

    def _checked_corners(self, goals: Goals, split: Uncertainty) -> list[GoalCeiling]:
        """The guide at some values of its parameters. A V that rises in one is refuted."""
        corners = [(p, c) for p, c in self._ceilings.pieces(goals, split) if p.corner is not None]
        for piece, corner in corners:
            # Under a forced loop, V need not fall near the centre.
            if corner.failure is not None and not self.loop.is_forced:
                whose = f" This is with {corner_text(goals.claim.loop, piece)}." * bool(piece.box)
                raise rise_failure(self.claim, corner.goal, corner.failure, whose)
        return [corner for _, corner in corners]

    def _sample_ceiling(self, seeds: Sequence[Sequence[fmpq]]) -> None:
        """Finds the level to aim at, and a frame for it. Any inner bands are proved on the way."""
        reached = self.reached = {
            u: self._limit_level(u) * _BELOW for u in sorted(self.loop.limits)
        }
        first, options = min(reached.values(), default=math.inf), self.options
        band = self._band() if self.loop.is_forced else None
        above = band.middle if band else 0.0
        self._typical = max(self._typical, above)
        frame = self._fitted = self._frame.fitted(max(min(self._typical, 100 * first), above))
        from lyapsos.regions.sampled_ceiling import sampled_ceiling

        sampled = self._sampled = partial(
            sampled_ceiling, self._system, frame=frame, run=self._run, seeds=seeds, above=above
        )
        found = sampled(claimed_flow)
        if found and not (self.best or band) and (refuted := rise_near(self.claim, found.point)):
            raise refuted  # On one side of a kink, which the guide does not show.
        sure = self._sure = cache(lambda: found and confirmed(self.claim, found))
        self._found = lambda: [self._limit, sure(), *self._pockets]
        self._ceiling = found.level if found else math.inf
        if options.true_share and self.loop.scope == "taylor" and (true := sampled(true_flow)):
            self._ceiling = min(self._ceiling, true.level * options.true_share)
        top = min(self._ceiling * _BELOW, self._top, self.sweep.height)
        if band and not (self.sweep.is_fixed and self.refutation()):
            from lyapsos.regions.trials import plain_placement

            place = partial(plain_placement, self, frame, self.settings)
            aim = top if math.isfinite(top) else _BEYOND * self._typical
            aim = aim if may_saturate(self.loop) else min(aim, first)
            from lyapsos.regions.inner_level import InnerBands

            InnerBands(self, place, self.settings).climb(band, aim)
            self._first = self.best

    def _clip_and_enclose(self, top: float) -> None:
        reached, claim, sectors = self.reached, self.claim, self._sectors
        first = min(reached.values(), default=math.inf)
        if self._everywhere():
            return
        if sectors_first := not self._sparse and sectors.is_beyond_polynomials(top):
            sectors.climb(top)
            if sectors.is_beyond_polynomials(self.level):
                return
        level = self._raise_to(claim, min(top, first)) if first > float(claim.inner_level) else 0.0
        saturates = tuple(u for u, reach in reached.items() if reach < top)
        is_worthwhile = may_saturate(self.loop) and not (self._sparse or 0 < level < first / 2)
        if saturates and is_worthwhile:
            others = (reach for u, reach in reached.items() if u not in saturates)
            self._raise_to(replace(claim, saturates=saturates), min(top, *others, math.inf))
        if math.isfinite(self.level) and not (self._sparse or sectors_first):
            top = min([top, *(each.level * _BELOW for each in self._pockets if each)])
            sectors.climb(top if math.isfinite(top) else _BEYOND * self._typical)

    def _band(self) -> "LevelBand":
        from lyapsos.regions.inner_level import lowest_band
        from lyapsos.simulation.band import BandSearch
        from lyapsos.simulation.component import Component

        axes = self._frame.fitted(self._typical).axes
        component = Component(FloatHeight(self.V, self.loop), Chart(self.loop, axes))
        bands = BandSearch(component, self.flows, self._typical, self._run)
        return lowest_band(self, bands, self._limit)

    def _limit_level(self, name: str) -> float:
        """About the level at which the input first reaches a limit."""
        law = guide_of(self._system).feedback.get(name)
        if law is None or (isinstance(self.loop, WrittenLoop) and law.degree > 1):
            frame, index = self._frame.fitted(self._typical), self._system.inputs.index(name)
            from lyapsos.regions.sampled_ceiling import sampled_ceiling

            found = sampled_ceiling(self._system, claimed_flow, frame, self._run, saturating=index)
            return found.level if found else math.inf
        alone, frame = replace(self.loop, limits={name: self.loop.limits[name]}), self._frame
        gaps = limit_gaps(alone, {}, {name: (in_z(law),) * 2})
        frames = (Frame(Goal(frame.goal.V, None, gap), frame.step) for gap in gaps)
        return min((GoalCeiling(each, self._run).suspected for each in frames), default=math.inf)

    def _raise_to(self, claim: RegionClaim, top: float) -> float:
        if isinstance(self.loop, PolynomialLoop):
            return self._prover.highest(self._in_cases(claim, top))
        return self._raise_as_written(claim, self.loop, top)

    def _in_cases(self, claim: RegionClaim, top: float) -> Relaxation:
        found = self._relaxation(claim, top)
        found = found.split(self._ceilings.tight_split(found.goals))
        if math.isfinite(top) and found.goals.named(RANGE):
            found = found.moved(self._frame.ball(top, self.settings), RANGE).within_ball()
        return found

    def _raise_as_written(self, claim: RegionClaim, loop: WrittenLoop, top: float) -> float:
        """In one arithmetic, and then in the other if that shows promise."""
        goals, level = region_goals(claim, self.settings.cone.name), 0.0
        aim = top if math.isfinite(top) else _BEYOND * self._typical
        gain = max(_GAIN, 1 / self.sweep.share)
        for is_dense in arithmetics(loop, self._frame, self.settings.cone):
            searches = partial(EnclosureSearch, goals, self._frame, self.settings, is_dense)
            if level and not (level * gain < aim and searches().may_pass(level * gain)):
                break
            proved, found = self._enclose_to(search := searches(), aim, top)
            level = max(level, proved)
            if found is None:
                continue
            reach, step = min(found.top, top), found.steps[0]
            assert isinstance(step, Enclosures)
            # A high degree encloses well, but may be too hard for the solver or the cone.
            if step.degree > self.V.degree + 4 and proved < _FAR_SHORT * reach:
                lower = searches(step.degree - 2)
                level = max(level, self._enclose_to(lower, min(aim, reach), reach)[0])
            # In the cheaper cones, a level below its enclosure's is the cone's doing.
            is_cheap = self.settings.cone.depends_on_basis
            if search.is_near and level and (is_cheap or level * gain > reach):
                break
        return level

    def _enclose_to(
        self, search: EnclosureSearch, aim: float, top: float
    ) -> tuple[float, Relaxation | None]:
        """The level proved, and the best enclosure."""
        level = 0.0
        try:
            for found in search.best(aim, self.sweep.tol or 0.0):
                level = max(level, self._prover.highest(replace(found, top=min(found.top, top))))
        except InfeasibleError as failure:
            self.failure = failure
            return 0.0, None
        short = min(_SHORT, self.sweep.share)
        # Rays may miss that a remainder of first order spoils the decrease near the equilibrium.
        if (safest := search.safest) and safest is not found and level < short * safest.top:
            level = max(level, self._prover.highest(replace(safest, top=min(safest.top, top))))
        if level < short * top:
            self._look_from([point for _, point in failures_of(found)])
        return level, found

    def _look_from(self, points: Sequence[Floats]) -> None:
        """Where a proof fails, V may really stop falling."""
        seeds = [[*map(binary, point.tolist())] for point in points]
        if found := self._sampled(claimed_flow, seeds=seeds, only_seeds=True):
            self._pockets.append(confirmed(self.claim, found))

    @property
    def _prover(self) -> RelaxationProver:
        return RelaxationProver(self, self._frame, self._typical, self._sparse)
