"""What every search for a level keeps, and how it goes about a given level or a bisection."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from flint import fmpq

from lyapsos.algebra.allowance import proving
from lyapsos.proof.certificate import Certificate, certified, proof_of, region_claim
from lyapsos.proof.claims import Height, RegionClaim
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.rules.band import joined
from lyapsos.proof.steps import Proof
from lyapsos.regions.level_search import Trial
from lyapsos.regions.lowering import lowered
from lyapsos.regions.refutation import ceiling_within
from lyapsos.regions.sweep import Sweep
from lyapsos.simulation.ceiling import Ceiling, lowest_ceiling
from lyapsos.simulation.flow import Flow, claimed_flows
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.search import SolverError
from lyapsos.sos.settings import Settings
from lyapsos.status import Status
from lyapsos.systems.requirements import requirements_of
from lyapsos.systems.system import System, loop_of

# With enclosures or sectors: how far short the usual search may stop, and a bisection.
ROUGH_SLACK, _ROUGH_RESOLUTION = 0.05, 2e-3
# Without a ceiling, a bisection looks for its upper end at these multiples of a typical level.
_LEAPS = (1.0, 1e2, 1e4, 1e6)
_LEAST_SHARE = 1e-6


class Best(ABC):
    """The `best` certificate is only ever replaced by one of a higher `level`; or, until the search
    stands on it, by one of a lower inner level.

    `claim` is what is to be proved, but for its level. `reached` has the level at which each
    limited input first meets a limit, if that has been looked for.
    """

    def __init__(self, system: System, V: Height, settings: Settings, sweep: Sweep) -> None:
        self.loop, self.V, self._system = loop_of(system), V, system
        self.settings, self.sweep, self._run = settings, sweep, settings.run
        self.claim = RegionClaim(self.loop, V, None, requirements=requirements_of(system))
        self.best: Certificate | None = None
        self.level = 0.0
        self.history: tuple[Trial, ...] = ()
        self.reached: dict[str, float] = {}
        self.failure: Exception = InfeasibleError("no level could be proved")
        # Of the last program: its degree, and unless it is rough, how near it aims at a ceiling.
        self.degree, self.slack = 0, ROUGH_SLACK
        self._found: Callable[[], Iterable[Ceiling | None]] | None = None
        self._below: Certificate | None = None

    @abstractmethod
    def search(self) -> None:
        """It raises an error if time runs out, or it gets no further than a first region."""

    @abstractmethod
    def _climb(self) -> None:
        """The usual search for the highest level."""

    @abstractmethod
    def _try(self, level: fmpq | None) -> None:
        """Offers a proof of this level, or of every state, if it finds one."""

    def _sweep_to(self, top: float, typical: float) -> None:
        """`top` is the ceiling, or a level that is enough. If it is infinite, `typical` is used."""
        sweep = self.sweep
        if sweep.is_fixed:
            # The usual search knows more ways, and else it tells how high a level can be.
            if not (self.refutation() or self._holds(sweep.level)) and sweep.level is not None:
                self._climb()
        elif sweep.bisects:
            top = top if math.isfinite(top) else self._first_failure(typical)
            self._halve(float(self.claim.inner_level) if self._below else 0.0, top)
        else:
            self._climb()
            if sweep.tol and sweep.tol < self.slack and 0 < self.level < sweep.share * top:
                self._tighten(top)

    def _tighten(self, top: float) -> None:
        """Where the usual search has stopped short of `tol`."""
        if math.isinf(top):
            self._halve(self.level, self._first_failure(2 * self.level))
        elif not self._holds(self.sweep.short(near := top * self.sweep.near)):
            self._halve(self.level, near)

    def _first_failure(self, typical: float) -> float:
        """Or 0, if there is none."""
        levels = (self.sweep.short(typical * leap) for leap in _LEAPS)
        failures = (float(level) for level in levels if not self._holds(level))
        return 0.0 if self._holds(None) else next(failures, 0.0)

    def _halve(self, low: float, high: float) -> None:
        """Bisection. A level within the first region needs no proof of its own."""
        floor = high * _LEAST_SHARE
        while high > floor and max(low, self.level) < high * (1 - self._resolution):
            middle = self.sweep.short((low + high) / 2)
            low, high = (float(middle), high) if self._holds(middle) else (low, float(middle))

    @property
    def _resolution(self) -> float:
        return self.sweep.tol or min(self.slack, _ROUGH_RESOLUTION)

    def _holds(self, level: fmpq | None) -> bool:
        start = time.perf_counter()
        if not self.has(level):
            self.failure = InfeasibleError("no proof was found")
            self._run.check_time()
            self._try(level)
        if self.sweep.bisects:
            status = Status.UNKNOWN if isinstance(self.failure, SolverError) else Status.INFEASIBLE
            status = Status.CERTIFIED if self.has(level) else status
            seconds = time.perf_counter() - start
            self.history += (Trial(float(level or math.inf), status, self.degree, seconds),)
        return self.has(level)

    def has(self, level: fmpq | None) -> bool:
        proved = region_claim(self.best).level if self.best else fmpq(0)
        return proved is None or (level is not None and proved >= level)

    @property
    def answer(self) -> Certificate | None:
        """The best, unless it is short of a level that was asked for."""
        return self.best if not self.sweep.is_fixed or self.has(self.sweep.level) else None

    def refutation(self) -> Ceiling | None:
        """A point that rules out the level that was asked for."""
        with self._run.without_limit():
            ceiling = self._found and lowest_ceiling(self._found())
            return ceiling_within(self.claim, ceiling, self.sweep.level) if ceiling else None

    @cached_property
    def flows(self) -> list[Flow]:
        return claimed_flows(self._system)

    @cached_property
    def ceiling(self) -> Ceiling | None:
        """Ask once the search has ended. Its level is infinite if the search found no point."""
        if self._found is None:
            return None
        with self._run.without_limit():
            return lowest_ceiling(self._found()) or Ceiling(math.inf, (), ())

    def stand_on_best(self) -> None:
        """From now on, V has to be shown to fall only down to the best level so far."""
        assert self.best is not None
        self._below, level = self.best, region_claim(self.best).level
        assert level is not None
        self.claim = replace(self.claim, inner_level=level)

    def offer(self, claim: RegionClaim, proof: Proof) -> bool:
        """Whether the claim now stands. One above a level that was asked for is cut down to it."""
        asked = self.sweep.level
        if asked is not None and (claim.level is None or claim.level > asked):
            with proving(self._run), suppress(RejectedError):
                return self.offer(*lowered(claim, proof, asked))
            return False
        if self._below is not None:
            claim, proof = joined(
                (claim, proof), (region_claim(self._below), proof_of(self._below))
            )
        is_tighter = self.best and claim.inner_level < region_claim(self.best).inner_level
        if is_tighter or not self.has(claim.level):
            with proving(self._run):
                if (certificate := certified(claim, proof)) is None:
                    return False
            self.best, self.level = certificate, float(claim.level or math.inf)
        return True
