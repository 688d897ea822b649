"""What every search for a level keeps."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property

from lyapsos.algebra.allowance import proving
from lyapsos.proof.certificate import Certificate, certified
from lyapsos.proof.claims import Height, RegionClaim
from lyapsos.proof.steps import Proof
from lyapsos.regions.level_search import Trial
from lyapsos.simulation.ceiling import Ceiling, lowest_ceiling
from lyapsos.sos.settings import Settings
from lyapsos.systems.system import System, loop_of


class Best(ABC):
    """The `best` certificate is only ever replaced by one of a higher `level`."""

    def __init__(self, system: System, V: Height, settings: Settings) -> None:
        self.loop, self.V, self._system = loop_of(system), V, system
        self._settings, self._run = settings, settings.run
        self.best: Certificate | None = None
        self.level = 0.0
        self.history: tuple[Trial, ...] = ()
        self._found: Callable[[], Iterable[Ceiling | None]] | None = None

    @abstractmethod
    def search(self) -> None:
        """It raises an error if time runs out, or it gets no further than a first region."""

    @cached_property
    def ceiling(self) -> Ceiling | None:
        """Ask once the search has ended. Its level is infinite if the search found no point."""
        if self._found is None:
            return None
        with self._run.without_limit():
            return lowest_ceiling(self._found()) or Ceiling(math.inf, (), ())

    def offer(self, claim: RegionClaim, proof: Proof) -> bool:
        """Whether the claim's level now stands."""
        if (level := float(claim.level or math.inf)) > self.level:
            with proving(self._run):
                if (certificate := certified(claim, proof)) is None:
                    return False
            self.best, self.level = certificate, level
        return True
