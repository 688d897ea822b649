"""What the remainders of an enclosure will take of V's decrease, as a search for a design sees it.

In many states a proof can afford only a low degree. All that the loop has above it is then bounded
by norms, which lose every sign and cancellation that a search would make use of. A search goes by
an estimate of that part. Its factor is set by enclosing a design in earnest, and looking at the
point where that enclosure first fails.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from flint import fmpq

from lyapsos.algebra.descent import normalised
from lyapsos.algebra.matrices import from_floats, linear_forms
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.algebra.sets import BasicSet
from lyapsos.conditions.frame import Frame
from lyapsos.conditions.ways import may_saturate
from lyapsos.expressions.inputs import as_expression
from lyapsos.growth.constraints import Constraints
from lyapsos.growth.derivatives import Array
from lyapsos.growth.design import Design, Designs
from lyapsos.growth.remainder_estimates import AlongRays, Estimate
from lyapsos.proof.claims import RegionClaim
from lyapsos.proof.goals import Goal, Goals, Task, in_z
from lyapsos.proof.loops import WrittenLoop
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.regions.enclosure_search import (
    EnclosureSearch,
    arithmetics,
    enclosure_degrees,
    failures_of,
)
from lyapsos.sos.settings import Settings
from lyapsos.systems.system import System, loop_of, model_of
from lyapsos.systems.written_loop import law_texts

# With a field of a higher degree than this, the proof loses little.
_HIGHEST_KEPT = 5
# An enclosure that collapses tells little, so it sets no higher share than this. The factor falls
# by no more at a time.
_LEAP = 4.0
_FELT = 0.3

Asked = Callable[[Designs, Design], tuple[Polynomial, Sequence[Polynomial] | None]]


def kept_degree(system: System, V_degree: int) -> int | None:
    """That of the field in the best enclosure; None if the remainders need no heed."""
    loop = loop_of(system)
    if not isinstance(loop, WrittenLoop) or loop.is_forced or loop.invariants:
        return None
    has_cases = bool(loop.limits) and may_saturate(loop)
    kept = enclosure_degrees(len(loop.states), V_degree, has_cases)[-1] + 1 - V_degree
    return kept if kept <= _HIGHEST_KEPT else None


class RemainderCost:
    """For a field that is `kept` to this degree."""

    def __init__(self, system: System, kept: int, asked: Asked, settings: Settings) -> None:
        self._system, self._asked, self._settings = system, asked, settings
        self.kept, self.factor = kept, 1.0
        self.is_felt = False
        """Whether the remainders are much of what limits the design last measured."""
        self._estimate: Estimate | None = None
        self._last: tuple[Design, Array] | None = None

    def share(self, constraints: Constraints, design: Design) -> Array:
        """At the region's edge. A design has to be `measured` first."""
        assert self._estimate is not None
        if self._last is None or self._last[0] is not design:
            self._last = design, self._estimate(constraints, design)
        return self.factor * self._last[1]

    def use(self, estimate: Estimate, constraints: Constraints, design: Design) -> None:
        """From now on, with the factor that leaves this design's share as it is."""
        share = self.share(constraints, design)
        self._estimate, self._last = estimate, None
        self.factor *= float(share / self.share(constraints, design))

    def measured(
        self, constraints: Constraints, design: Design, damping: float = 1.0
    ) -> tuple[float, Floats]:
        """About the level that can be proved, up to 1, and the points z at which that fails.

        It sets the factor so that the search sees the lowest of them fail too; or changes it by
        only this power, the `damping`, of what that would take.
        """
        if self._estimate is None or isinstance(self._estimate, AlongRays):
            self._estimate, self._last = AlongRays(self.kept, design), None
        failures, share = self._failures(constraints, design), self.share(constraints, design)
        if failures is None:
            self.factor *= max(_LEAP / float(share), 2.0)
            return 0.0, np.zeros((len(design.L), 0))
        levels = np.array([level for level, _ in failures] or [math.inf])
        points = np.array([x for _, x in failures]).reshape(-1, len(design.L))
        z, level, change = np.linalg.solve(design.L, points.T), float(levels.min()), 0.0
        if failures:
            worst = z[:, [levels.argmin()]]
            rise = constraints.rises(design, worst, constraints.scales(design, normalised(worst)))
            change = max(-float(rise[0, 0] / (share * level)), 0.0) ** damping
        self.factor *= max(min(change, _LEAP / float(share)), 1 / _LEAP)
        self.is_felt = bool(self.share(constraints, design) > _FELT)
        return min(level, 1.0), z[:, levels[: len(failures)] < 1]

    def _failures(
        self, constraints: Constraints, design: Design
    ) -> list[tuple[float, Floats]] | None:
        """None if even the equilibrium's neighbourhood is lost."""
        system, (V, laws) = self._system, self._asked(constraints.designs, design)
        loop, saturate = loop_of(system), constraints.problem.saturate
        assert isinstance(loop, WrittenLoop)
        if laws is not None:
            texts = law_texts(model_of(system), dict(zip(system.inputs, laws, strict=True)))
            loop = replace(loop, feedback={u: as_expression(text, u) for u, text in texts.items()})
        loop = loop if saturate else replace(loop, limits={})
        # Nothing is proved here, so the checks of a whole claim are left out.
        task = Task((loop,), V, BasicSet(), model_of(system).rate, True)
        goals = Goals(RegionClaim(loop, V, None, saturates=tuple(loop.limits)), "sos", task=task)
        rates, axes = np.linalg.eigh(constraints.linear_rates(design)[0])
        if rates[0] <= 0:
            return None
        own = Goal(in_z(V), None, in_z(V))
        forms = linear_forms(from_floats(design.L @ axes), own.V.variables)
        frame = Frame(own, Coordinates(tuple(forms), fmpq(1)), tuple(rates))
        search = EnclosureSearch(
            goals, frame, self._settings, arithmetics(loop, frame, self._settings.cone)[0]
        )
        tried = (search.reaching(1.0, way) for way in search.ways(search.degrees[-1], False))
        found = next((each for each in tried if each and each.top), None)
        return None if found is None else failures_of(found)
