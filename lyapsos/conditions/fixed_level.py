"""Goals at one given level, for where rays cannot tell how high a level may be.

That is so with lifted variables, equalities or an ellipsoid. The goals keep the coordinates of
their enclosure.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.polynomial import Polynomial, constant_term, sparse_terms
from lyapsos.proof.goals import Goal, Goals, Sense
from lyapsos.regions.frame import Frame, own_frame
from lyapsos.regions.s_procedure import Programs, Proved, without_solver
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.search import SolverError
from lyapsos.sos.settings import Settings

# A degree is raised, and a proof on the cone's boundary is sought, only up to this side.
_SMALL_SIDE, _MOST_RAISES = 60, 2
_GAP = 1e-3


@dataclass(frozen=True)
class _Kept(Frame):
    @cached_property
    def V(self) -> Polynomial:
        return self.goal.V

    @cached_property
    def moved(self) -> Goal:
        return self.goal

    @cached_property
    def rates(self) -> Floats:
        """A lifted variable has no decay of its own, and nor has a state where V may stall."""
        decay = self.decay
        if decay.max() <= 0:
            return np.ones(len(decay))
        rates: Floats = np.where(decay > 1e-6 * decay.max(), decay / decay.max(), 1.0)
        return rates


def proved_at(goals: Goals, level: fmpq | None, settings: Settings) -> dict[str, Proved] | None:
    """All of them or none. The smallest go first, since they are the quickest to fail."""
    proved = {}
    for name in sorted(goals, key=lambda k: (goals[k].size, goals[k].polynomial.degree)):
        settings.run.say(f"{name}, " + ("everywhere" if level is None else f"level {float(level):.6g}"))
        if (found := _proved(goals[name], level, settings)) is None:
            return None
        proved[name] = replace(found, coordinates=None)
    return proved


def _proved(goal: Goal, level: fmpq | None, settings: Settings) -> Proved | None:
    level, frame = None if goal.is_global else level, _Kept(goal, own_frame(goal).step)
    if found := without_solver(frame, level):
        return found
    for programs, tried, half in _attempts(frame, level, settings):
        with suppress(InfeasibleError, SolverError):
            search = programs.at_level(tried, half, _GAP, floor=0.0)
            may_touch = programs.side(half) <= _SMALL_SIDE and not constant_term(goal.polynomial)
            if (may_touch or search.is_inside(search.centre)) and (found := programs.certify_level(tried, search)):
                return found
    return None


def _attempts(frame: Frame, level: fmpq | None, settings: Settings) -> Iterator[tuple[Programs, fmpq | None, int]]:
    goal = frame.goal
    is_decrease = goal.sense is Sense.NEGATIVE
    holds_origin = all(constant_term(g) >= 0 for g in goal.where)
    programs = Programs(frame, settings, int(is_decrease and holds_origin))
    if level is not None and not (is_decrease or constant_term(goal.polynomial)):
        # That V does not rise is mostly plain everywhere.
        yield programs, None, programs.least_half(is_global=True)
    # A constraint that is flat at the origin, as -w^4 >= 0 is, bears only on terms as flat.
    flattest = max((min(map(len, sparse_terms(g)), default=0) for g in goal.where), default=0)
    is_flat = programs.least and (flattest > 2 or (frame.decay == 0).any())
    for raised in range(_MOST_RAISES + 1):
        for power in range(raised + 1 if is_flat else 1):
            half = max(programs.least_half(level is None), (goal.polynomial.degree + 1) // 2) + raised
            if not raised or programs.side(half) <= _SMALL_SIDE:
                yield replace(programs, power=power), level, half
