"""What is learnt of each goal before any solver runs: its frame, and its ceiling.

The ceiling is the least V at which the goal fails. It is found in floats, along rays.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from flint import fmpq

from lyapsos.algebra.matrices import jacobian, quadratic_part, to_floats
from lyapsos.algebra.numbers import as_float
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import constant_term, value_at
from lyapsos.conditions.frame import Frame, own_frame
from lyapsos.conditions.splitting import halved
from lyapsos.lyapunov.search import refusing_too_many
from lyapsos.proof.goals import DECREASE, Goal, Goals, Sense
from lyapsos.proof.rules.uncertainty import Piece, Uncertainty
from lyapsos.regions.refutation import initial_rise, nonnegative_near
from lyapsos.run import Run
from lyapsos.simulation.ceiling import Ceiling
from lyapsos.simulation.rays import Crossing, RaySearch
from lyapsos.sos.moments import Moments, obstacle_directions

# A box is split while a piece's ceiling is this share below the lowest corner's, and work allows.
_NEAR = 3e-4
_MOST_SPLITS, _MOST_PIECES = 24, 120


class GoalCeiling:
    """`suspected` is the ceiling as floats show it. Each search is made when it is first needed."""

    def __init__(self, frame: Frame, run: Run) -> None:
        self.frame, self.goal, self._run = frame, frame.goal, run
        self._crossings: list[tuple[float, list[fmpq]]] | None = None

    @property
    def is_saturated(self) -> bool:
        """Whether the goal's set leaves out the origin."""
        return any(constant_term(g) < 0 for g in self.goal.where)

    @cached_property
    def _search(self) -> RaySearch:
        frame = self.frame
        return RaySearch(frame.V, frame.rise, frame.rates, self._run, frame.moved.where)

    @cached_property
    def failure(self) -> list[fmpq] | None:
        """A point that shows the goal to fail at every level."""
        if self.is_saturated:
            return None
        if self.goal.sense is Sense.NEGATIVE:
            point = initial_rise(self.frame, self._search)
            # A kink at the equilibrium leaves a case only some of the rays.
            sides = (g for g in self.goal.where if point and not constant_term(g))
            return (
                None
                if any(value_at(g, [x / 10**6 for x in point or ()]) < 0 for g in sides)
                else point
            )
        return [fmpq(0)] * self.goal.size if constant_term(self.goal.polynomial) <= 0 else None

    @property
    def suspected(self) -> float:
        if self.failure is not None:
            return 0.0
        if self._crossings is None:
            self._crossings = []
            self._note(self._at_inner_level() or self._lowest())
            # The shape of a V that is not quadratic changes with the level, so look again in that.
            if self.goal.V.degree > 2:
                frame = self.frame.fitted(self.typical_level)
                if frame.step.coordinates != self.frame.step.coordinates:
                    self.frame = frame
                    del self._search
                    self._note(self._lowest())
        return min((level for level, _ in self._crossings), default=math.inf)

    @property
    def lowest(self) -> tuple[float, list[fmpq]] | None:
        """The lowest level at which it has been seen to fail so far, and the point."""
        return min(self._crossings or (), default=None)

    def _at_inner_level(self) -> Crossing | None:
        """A goal that fails where its band begins need not change its sign in the band."""
        frame = self.frame
        if not (inner := self.goal.inner_level):
            return None
        level, rays = as_float(inner), self._search.rays
        points = rays * np.nan_to_num(NumericPolynomial(frame.V).reach(rays, level), posinf=0.0)
        fails = NumericPolynomial(frame.rise)(points) > 0
        for g in frame.moved.where[:-1]:
            fails &= NumericPolynomial(g)(points) >= 0
        return Crossing(level, points[:, fails.argmax()]) if fails.any() else None

    def _lowest(self) -> Crossing | None:
        V, rise = self.frame.V, self.frame.rise
        if self.goal.where or (V.degree, rise.degree) != (2, 1):
            return self._search.lowest() if rise.degree else None
        slope = to_floats(jacobian([rise], range(self.goal.size)))[0]
        ray = np.linalg.solve(to_floats(quadratic_part(V)), slope)
        length = -as_float(constant_term(rise)) / (slope @ ray)
        return Crossing(length**2 * (slope @ ray), length * ray)

    def look_at(self, moments: Moments) -> None:
        self._note(self._search.polished(obstacle_directions(moments, self.goal.size)))

    def _note(self, crossing: Crossing | None) -> None:
        if crossing is not None and self._crossings is not None:
            self._crossings.append((crossing.level, self.frame.deviation(crossing.point)))

    def confirmed(self) -> Ceiling | None:
        """The lowest that exact arithmetic shows. A point that only touches fails."""
        p = self.goal.polynomial if self.goal.sense is Sense.NEGATIVE else -self.goal.polynomial
        for _, near in sorted(self._crossings or ()):
            if (point := nonnegative_near(p, near)) is not None:
                level = as_float(value_at(self.goal.V, point))
                return Ceiling(math.nextafter(level, math.inf), point, ())
        return None

    @property
    def typical_level(self) -> float:
        """The ceiling, or without one, a level at which the nonlinear terms matter."""
        if 0 < self.suspected < math.inf:
            return self.suspected
        points = self._search.rays * self._search.natural_radius()
        return float(np.median(NumericPolynomial(self.frame.V)(points)))


class Ceilings:
    """Keeps each goal's ceiling. `choose` gives the frame of a decrease that is not saturated."""

    def __init__(self, choose: Callable[[Goal], Frame], run: Run) -> None:
        self._choose, self._run = choose, run
        self._known: dict[Goal, GoalCeiling] = {}
        self._first: Frame | None = None

    def __getitem__(self, goal: Goal) -> GoalCeiling:
        if goal not in self._known:
            found = GoalCeiling(own_frame(goal), self._run)
            if goal.sense is Sense.NEGATIVE and not found.is_saturated:
                found.frame = self._choose(goal)
                self._first = self._first or found.frame
            elif goal.sense is Sense.NEGATIVE and self._first:
                found.frame = Frame(goal, self._first.step, tuple(self._first.rates))
            self._known[goal] = found
        return self._known[goal]

    def pieces(self, goals: Goals, split: Uncertainty) -> list[tuple[Piece, GoalCeiling]]:
        """Those of the decreases."""
        with refusing_too_many():
            whole = (goals[name] for name in goals.named(DECREASE))
            return [(p, self[p.of(g)]) for g in whole for p in split.pieces(g.box, g.degrees)]

    def tight_split(self, goals: Goals) -> Uncertainty:
        """Splits a box while a piece of it has a lower ceiling than any of the corners."""
        split = Uncertainty()
        while goals.claim.loop.parameters and len(split.splits) < _MOST_SPLITS:
            pieces = self.pieces(goals, split)
            worst, lowest = min(pieces, key=lambda pair: pair[1].suspected)
            true = min(found.suspected for piece, found in pieces if piece.corner is not None)
            if lowest.suspected >= true * (1 - _NEAR) or len(pieces) >= _MOST_PIECES:
                break
            whole = goals[goals.named(DECREASE)[0]].box
            split = halved(split, worst, (piece for piece, _ in pieces), whole)
        return split
