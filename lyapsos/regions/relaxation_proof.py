"""From a relaxation to a certificate: a level search on its goals, and the proof that it leaves."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from flint import fmpq

from lyapsos.conditions.frame import Frame
from lyapsos.conditions.s_procedure import Proved, positivity
from lyapsos.proof.goals import POSITIVE
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.proof.steps import Proof
from lyapsos.regions.best import Best
from lyapsos.regions.goal_ceiling import GoalCeiling
from lyapsos.regions.level_search import LevelSearch
from lyapsos.regions.relaxation import Relaxation
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.search import SolverError


@dataclass(frozen=True)
class RelaxationProver:
    """It offers its proofs to `best`. `frame` suits V, and `typical` is a level to fit it to."""

    best: Best
    frame: Frame
    typical: float
    sparse: bool

    def highest(self, relaxation: Relaxation) -> float:
        """The level that the relaxation proves, or 0."""
        sweep = self.best.sweep
        search = LevelSearch(self.best.settings, self.sparse, sweep.tol)
        return self._run(
            search, relaxation, partial(search.search, enough=relaxation.top), sweep.level
        )

    def at_level(self, relaxation: Relaxation, level: fmpq | None) -> bool:
        search = LevelSearch(self.best.settings, self.sparse)
        relaxation = replace(relaxation, top=float(level or math.inf))
        return self._run(search, relaxation, partial(search.prove, level=level), level) > 0

    def _run(
        self,
        search: LevelSearch,
        relaxation: Relaxation,
        work: Callable[[Mapping[str, GoalCeiling]], None],
        most: fmpq | None,
    ) -> float:
        """No level above `most` is claimed."""
        best, goals, level = self.best, dict(relaxation.goals), 0.0
        aim = relaxation.top if math.isfinite(relaxation.top) else self.typical
        frame = Frame(goals.pop(POSITIVE), self.frame.step).fitted(aim)
        try:
            search.proved[POSITIVE] = positivity(frame, best.settings, self.sparse)
            work({name: relaxation.ceilings[goal] for name, goal in goals.items()})
        except (InfeasibleError, SolverError) as failure:
            best.failure = failure
        finally:  # A search that is cut short may still have proved a level.
            best.degree = search.degree
            if isinstance(best.loop, PolynomialLoop):
                best.slack = search.slack
            if search.proved.keys() == relaxation.goals.keys():
                level = self._offered(relaxation, search.proved, most)
        return level

    def _offered(
        self, relaxation: Relaxation, proved: Mapping[str, Proved], most: fmpq | None
    ) -> float:
        level = min(filter(None, [most, *(each.level for each in proved.values())]), default=None)
        if not self.best.has(level):
            own = (step for name, each in proved.items() for step in each.steps(name, level))
            witnesses = {name: each.witness for name, each in proved.items()}
            proof = Proof(self.best.settings.cone.name, witnesses, (*relaxation.steps, *own))
            if not self.best.offer(replace(relaxation.goals.claim, level=level), proof):
                return 0.0
        return float(level or math.inf)
