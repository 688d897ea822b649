"""The highest level of one V, for a loop with input limits or with equations as written."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from flint import fmpq

from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import binary, significant_below
from lyapsos.algebra.polynomial import Polynomial, compose, variables_of
from lyapsos.errors import RefutedError
from lyapsos.proof.certificate import Certificate, certified
from lyapsos.proof.claims import ClosedLoop, RegionClaim
from lyapsos.proof.division import divided
from lyapsos.proof.saturation import limit_ranges
from lyapsos.proof.statement import state_text
from lyapsos.regions.highest_level import HighestLevel, lowest_piece
from lyapsos.regions.level_search import Trial
from lyapsos.regions.ranges import ball_proof, first_zero, range_witnesses
from lyapsos.regions.refutation import RisingError
from lyapsos.regions.s_procedure import LEVEL_DIGITS
from lyapsos.regions.taylor_models import Enclosed, EnclosureSearch
from lyapsos.simulation.ceiling import (
    Ceiling,
    SampledSearch,
    confirmed,
    is_rising,
    lowest_ceiling,
)
from lyapsos.simulation.flow import Flow, claimed_flow, parameter_samples, true_flow
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.search import SolverError
from lyapsos.sos.settings import Settings
from lyapsos.systems.system import System, guide_of, loop_of

# Where the ceiling is looked for, in units of a first guess at it.
_RADII, _FEW_RADII = np.geomspace(1e-3, 1e3, 140), np.geomspace(0.1, 10, 24)
_FEW_ABOVE = 12
_BELOW = 1 - 1e-5
_FAR_SHORT = 0.5
_WARY = 0.99
_RETREATS = (1.0, 0.97, 0.85, 0.5, 0.1)
# Without a ceiling, this many times the level at which the nonlinear terms matter is aimed at.
_BEYOND = 100.0


def level_search(
    system: System,
    V: Polynomial,
    settings: Settings,
    sparse: bool = False,
    bisects: bool = False,
    enough: float = math.inf,
    coordinates: Sequence[Polynomial] = (),
    is_wary: bool = False,
) -> "LevelFinder":
    if loop_of(system).written is None and not loop_of(system).limits:
        return HighestLevel(loop_of(system), V, settings, sparse, bisects, enough, coordinates)
    return DividedLevel(system, V, settings, sparse, bisects, enough, is_wary)


def may_saturate(loop: ClosedLoop) -> bool:
    """Each input that may saturate triples the work, so that is allowed only to a few."""
    return len(loop.limits) <= (3 if len(loop.states) <= 6 else 2)


class DividedLevel:
    """Proves a region in which no input saturates, and then, if that is worth it, a larger one.

    It has the interface of `HighestLevel`, which it uses for the cases.
    """

    def __init__(
        self,
        system: System,
        V: Polynomial,
        settings: Settings,
        sparse: bool,
        bisects: bool,
        enough: float,
        is_wary: bool,
    ) -> None:
        self._is_wary = is_wary and loop_of(system).taylor_order is not None
        self.loop, self.V, self._system, self._settings = loop_of(system), V, system, settings
        self._sparse, self._bisects, self._enough = sparse, bisects, enough
        self.history: tuple[Trial, ...] = ()
        self._best: Certificate | None = None
        self._level = 0.0
        self._ceiling: Ceiling | None = None
        self._is_surveyed = False
        self._failure: Exception = InfeasibleError("the region is not shown to stay in its ranges")

    @property
    def ceiling(self) -> float | None:
        unfound = math.inf if self._is_surveyed else None
        return self._ceiling.level if self._ceiling else unfound

    @property
    def ceiling_point(self) -> Sequence[fmpq] | None:
        return self._ceiling.point if self._ceiling else None

    def certificate(self) -> Certificate | None:
        return self._best

    def search(self) -> None:
        guide = HighestLevel(guide_of(self._system), self.V, self._settings, self._sparse)
        try:
            survey = guide.survey()
        except RisingError as rising:
            raise self._reason(rising) from None
        self._frame, self._typical = survey.frame, survey.typical_level
        reached = {u: self._limit_level(u) for u in sorted(self.loop.limits)}
        first = min(reached.values(), default=math.inf)
        top = min(self._find_ceiling(min(self._typical, 100 * first), guide.points), self._enough)
        saturates = tuple(u for u, level in reached.items() if level < top)
        if self._sparse or not may_saturate(self.loop):
            saturates = ()
        try:
            self._prove((), min(top, first))
        except (InfeasibleError, SolverError):
            if not saturates:
                raise
        if saturates and not 0 < self._level < 0.5 * first:
            others = (level for u, level in reached.items() if u not in saturates)
            self._prove(saturates, min(top, *others, math.inf))

    def _reason(self, rising: RisingError) -> Exception:
        """The guide is only near the true loop, so what it shows is checked on that."""
        assert rising.point is not None
        points = [[value / 100**k for value in rising.point] for k in range(1, 5)]
        for parameters in parameter_samples(self.loop):
            if all(is_rising(self.loop, self.V, point, parameters) for point in points):
                return RefutedError(
                    f"V does not decrease at {state_text(self.loop, points[0])}, nor a million "
                    "times nearer to the equilibrium. Give another V, or none.",
                    points[0],
                )
        return InfeasibleError("V is not shown to decrease near the equilibrium")

    def _limit_level(self, name: str) -> float:
        """About the level at which the input first reaches a limit."""
        frame, law = self._frame, guide_of(self._system).feedback.get(name)
        if law is None or (self.loop.written and law.degree > 1):
            return self._sampled_limit_level(name)
        law = compose(law, [form * frame.radius for form in frame.coordinates], frame.V.variables)
        alone = replace(self.loop, limits={name: self.loop.limits[name]})
        ranges = limit_ranges(alone, {}, {name: (law, law)})
        return min(first_zero(frame.V, p, self._settings.run) for p, *_ in ranges) * _BELOW

    def _sampled_limit_level(self, name: str) -> float:
        index = self._system.inputs.index(name)
        found = self._sampled(claimed_flow, self._typical, [], index)
        return found.level * _BELOW if found else math.inf

    def _find_ceiling(self, guess: float, seeds: Sequence[Sequence[fmpq]]) -> float:
        """The lowest level at which V seems not to fall; `ceiling` is that once it is confirmed."""
        found = self._sampled(claimed_flow, guess, seeds)
        self._ceiling, self._is_surveyed = found and confirmed(self.loop, self.V, found), True
        true = self._sampled(true_flow, guess, seeds) if self._is_wary else None
        return min(
            found.level * _BELOW if found else math.inf, true.level * _WARY if true else math.inf
        )

    def _sampled(
        self,
        flow_of: Callable[[System, Sequence[fmpq]], Flow],
        guess: float,
        seeds: Sequence[Sequence[fmpq]],
        saturating: int | None = None,
    ) -> Ceiling | None:
        frame, run = self._frame.fitted(guess), self._settings.run
        radii, count = (_RADII, 600) if frame.size <= _FEW_ABOVE else (_FEW_RADII, 100)
        flows = (flow_of(self._system, values) for values in parameter_samples(self.loop))
        return lowest_ceiling(
            SampledSearch(frame, f, run, saturating).lowest(radii, count, seeds) for f in flows
        )

    def _prove(self, saturates: Names, top: float, below: float = math.inf) -> None:
        claim = RegionClaim(self.loop, self.V, None, saturates=saturates)
        aim = top if math.isfinite(top) else _BEYOND * self._typical
        if self.loop.written is None:
            proof = ball_proof(self._frame, aim, self._settings)
            found, coordinates = Enclosed(proof, divided(claim, proof), top, top), []
        else:
            found = EnclosureSearch(claim, self._frame, self._settings, below).best(aim)
            coordinates = list(variables_of(found.division.V.variables).values())
        first, *others = found.division.cases
        enough = min(found.level, found.reach, top)
        options = self._sparse, self._bisects, enough, coordinates, others
        can_retry = found.proof.degree > self.V.degree + 4 and math.isinf(below)
        search = HighestLevel(first, found.division.V, self._settings, *options)
        try:
            search.search()
        except (InfeasibleError, SolverError) as failure:
            self._failure = failure
        except RefutedError:
            raise InfeasibleError("no enclosure of the equations is tight enough") from None
        finally:  # A search that is cut short may still have proved a level.
            self.history += search.history
            with self._settings.run.without_limit():
                self._assemble(claim, found, search, enough)
        # A high degree encloses well, but its programs may be too hard for the solver or the cone.
        if can_retry and self._level < _FAR_SHORT * enough:
            with suppress(InfeasibleError, SolverError):
                self._prove(saturates, enough, found.proof.degree - 2)
        if self._best is None:
            raise self._failure

    def _assemble(
        self, claim: RegionClaim, found: Enclosed, search: HighestLevel, enough: float
    ) -> None:
        if not (pieces := search.proved_pieces()):
            return
        highest = min(float(lowest_piece(pieces)[0] or math.inf), enough)
        levels = [highest * part for part in _RETREATS]
        if math.isinf(highest):
            levels = [highest, *(_BEYOND * self._typical * part for part in _RETREATS)]
        for level in (level for level in levels if level > self._level):
            short = None if math.isinf(level) else _short(level)
            tried, proof, division = replace(claim, level=short), found.proof, found.division
            if short is not None and self.loop.written is None:
                proof = ball_proof(self._frame, level, self._settings)
                division = divided(tried, proof) if division.ranges else division
            with suppress(InfeasibleError, SolverError):
                if (witnesses := range_witnesses(tried, proof, division, self._settings)) is None:
                    continue
                proof = replace(proof, witnesses=witnesses, splits=search.splits, pieces=pieces)
                with self._settings.run.phase("prove"):
                    if certificate := certified(tried, proof):
                        self._best, self._level = certificate, level
                        return


def _short(level: float) -> fmpq:
    return significant_below(binary(level) * (1 + fmpq(1, 10**14)), LEVEL_DIGITS)


LevelFinder = HighestLevel | DividedLevel
