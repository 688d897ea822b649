"""Solving a layout, and turning the solution into something that the checker accepts."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from lyapsos.algebra.allowance import on_the_clock, proving
from lyapsos.algebra.monomials import Floats
from lyapsos.conic.program import Outcome, Solution
from lyapsos.conic.solvers import is_matrix_inequality, solutions
from lyapsos.errors import ExpressionError, TooLargeError
from lyapsos.memory import require_room
from lyapsos.run import OutOfTimeError
from lyapsos.sos.cones import SDSOS, SOS, Cone
from lyapsos.sos.faces import faces
from lyapsos.sos.interior import margin_needed, margin_of, projected, pulled_inside
from lyapsos.sos.layout import InfeasibleError, Layout
from lyapsos.sos.lifting import Lifted, lifted
from lyapsos.sos.lowering import Lowered
from lyapsos.sos.moments import Target
from lyapsos.sos.offers import has_offers
from lyapsos.sos.projection import below_ceiling, projection, suits_projection
from lyapsos.sos.refinement import balanced, refined, rescaled
from lyapsos.sos.rounding import Rounded, rounded_inside, rounded_on_boundary
from lyapsos.sos.settings import Settings

if TYPE_CHECKING:
    from lyapsos.conic.scs_adapter import Tracker

T = TypeVar("T")

# No solver does better than this, so there is no point in asking the next.
_ACCURATE = 2e-8
_USABLE, _ROUGH = 2e-5, 1e-3
_SMALL_UNKNOWNS = 3_000
_MOST_FACES = 16
_BOUNDARY_UNKNOWNS = 20_000
# A narrower gap takes a solver.
_LEAST_GAP = 1e-4


class SolverError(Exception):
    """No solver gave a usable answer; the message says what each reported."""


class UnboundedError(SolverError):
    """The objective can be made as good as one likes."""


@dataclass(frozen=True)
class Found:
    """A point that satisfies the equations. It is inside the cone if `margin` is positive.

    Where the margin is plainly negative, the point may be empty.
    """

    point: Floats
    margin: float
    accuracy: float = 0.0
    moments: Floats = field(default_factory=lambda: np.zeros(0))


class Search:
    """`gap` is the relative loss in the objective that is accepted. A margin that is still not
    positive at an accuracy of `floor` is given up.

    `hint` gives decisions at which the Gram matrices are far inside the cone with no multiplier.
    It saves the solve that would find such a point. With a `target`, or with no decisions, large
    Gram matrices are first sought by projection.
    """

    def __init__(
        self,
        layout: Layout,
        settings: Settings,
        gap: float | None = None,
        hint: Mapping[int, float] | None = None,
        floor: float = 0.0,
        target: Target | None = None,
    ) -> None:
        # With a hint there may be a proof that needs no solver, which is worth the overtime.
        with nullcontext() if hint is None else settings.run.overtime(), on_the_clock(settings.run):
            self.lowered = Lowered(layout)
        self.settings, self.cone, self.hint = settings, settings.cone, hint
        self.floor, self._target = floor, target
        self._given: tuple[Floats, Floats] | None = None
        self.gap = gap or (1e-7 if self.lowered.size <= _SMALL_UNKNOWNS else 5e-4)

    def refined(self) -> "Search":
        """The search after the rounds of basis refinement that the settings ask for."""
        return self._improved(lambda lowered, at: refined(lowered, at.point), self.settings.refine)

    def rescaled(self, most_rounds: int) -> "Search":
        """The search in a basis whose elements are scaled to suit the cone, if that matters."""
        rounds = most_rounds if self.cone.depends_on_scale else 0
        if rounds and (priced := self._priced(SDSOS)):
            layout, unknowns = balanced(self.lowered, *priced)
            search = self._like(layout)
            search._given = unknowns / search.lowered.units, priced[1]
            return search
        return self._improved(lambda lowered, at: rescaled(lowered, at.moments), rounds)

    def _improved(self, change: Callable[[Lowered, Found], Layout], rounds: int) -> "Search":
        best, has_cost = self, bool(self.lowered.layout.cost)
        for _ in range(rounds):
            found = best.optimum if has_cost else best.anchor
            if not (has_cost or found.margin < -_ACCURATE) or not len(found.moments):
                break
            try:
                better = best._like(change(best.lowered, found))
                if better.score < best.score:
                    break
            except (SolverError, InfeasibleError, OutOfTimeError, TooLargeError):
                break
            best = better
        return best

    def _like(self, layout: Layout) -> "Search":
        return Search(layout, self.settings, self.gap, self.hint, self.floor, self._target)

    @property
    def score(self) -> float:
        cost = self.lowered.layout.cost
        if not cost:
            return self.centre.margin
        decisions = self.decisions(self.optimum)
        return -sum(float(weight) * float(decisions[k]) for k, weight in cost.items())

    def decisions(self, found: Found) -> Floats:
        return (found.point * self.lowered.units)[: self.lowered.layout.decisions]

    def is_inside(self, found: Found) -> bool:
        return found.margin > margin_needed(self.lowered, found.point)

    def estimate(self) -> Floats:
        """Accurate decisions of least cost, for a caller that needs no proof of them."""
        for program, solution in self._solutions(1.0, seeks_margin=False):
            if solution.accuracy <= _USABLE:
                return self.decisions(Found(program.point(solution), 0.0))
        raise SolverError("no solution is accurate enough")

    def _priced(self, cone: Cone) -> tuple[Floats, Floats] | None:
        """A point of least cost on the edge of a cheaper cone, and moments, with no large solve."""
        is_wanted = self.settings.solver == "auto" and cone.depends_on_basis
        if is_wanted and self.hint and self.gap >= _LEAST_GAP and has_offers(self.lowered):
            from lyapsos.sos.contested import priced_optimum

            return priced_optimum(self.lowered, cone, self.gap, self.settings.run)
        return None

    def tracked(self, tracker: "Tracker") -> Floats:
        """Rough decisions of least cost, from where the tracker stands."""
        run, program = self.settings.run, lifted(self.lowered, self.cone, 1.0, seeks_margin=False)
        with run.phase("solve"):
            solution = tracker.solve(program.program, run)
        run.check_time()
        if solution.outcome is not Outcome.SOLVED:
            raise SolverError(solution.report)
        return self.decisions(Found(program.point(solution), 0.0))

    @cached_property
    def _projected(self) -> Found | None:
        """An answer that needs no solver."""
        lowered, settings = self.lowered, self.settings
        is_wanted = settings.solver == "auto" and self.cone is SOS and not settings.is_precise
        if not (is_wanted and suits_projection(lowered)):
            return None
        if self._target and self.gap >= _LEAST_GAP:
            found = below_ceiling(lowered, self._target, self.gap, settings.run)
        elif not lowered.layout.decisions:
            found = projection(lowered, {}, max(self.gap, _LEAST_GAP) / 2, settings.run)
        else:
            return None
        if found.point is not None:
            return Found(projected(lowered, SOS, found.point), found.margin, 0.0, found.moments)
        # Only a caller that sets a floor can do with a rough "no".
        is_refuted = found.margin < 0 and self.floor and not self._target
        return Found(np.zeros(0), found.margin, 0.0, found.moments) if is_refuted else None

    @cached_property
    def centre(self) -> Found:
        """The point of largest margin, resolved just far enough to know the margin's sign."""
        return self._projected or self._central(cost_weight=0.0)

    def _central(self, cost_weight: float) -> Found:
        found = None
        for program, solution in self._solutions(cost_weight, seeks_margin=True):
            found = self._found(program, solution)
            claimed = program.margin(solution)
            if self.is_inside(found) or solution.accuracy <= max(self.floor, _ACCURATE):
                break
            if claimed < -10 * solution.accuracy:
                return replace(found, margin=claimed)
        assert found is not None
        return found

    @cached_property
    def anchor(self) -> Found:
        """A point inside the cone, if there is one, whose cost is not too far from the least."""
        if self._target and self._projected:
            return self._projected
        if self.hint is not None:
            point: Floats = np.zeros(self.lowered.size)
            for column, value in self.hint.items():
                point[column] = value / self.lowered.units[column]
            point = projected(self.lowered, self.cone, point, diagonal_first=True)
            found = Found(point, margin_of(self.lowered, self.cone, point))
            if found.margin > 1e-3 or (self._given and self.is_inside(found)):
                return found
        if self.lowered.layout.cost:
            with suppress(SolverError):
                if self.is_inside(found := self._central(cost_weight=1e-3)):
                    return found
        return self.centre

    @cached_property
    def optimum(self) -> Found:
        """The point of least cost; moved inside the cone, if the program has an inside."""
        if self._target and self._projected:
            return self._projected
        cost, best = self.lowered.cost, None
        has_inside = self.is_inside(self.anchor)
        if has_inside and (priced := self._given or self._priced(self.cone)):
            point = projected(self.lowered, self.cone, priced[0])
            return self._inside(Found(point, 0.0, self.gap, priced[1]), safety=1.0)
        try:
            for program, solution in self._solutions(1.0, seeks_margin=False):
                found = self._found(program, solution)
                if has_inside:
                    found = self._inside(found, safety=1.0)
                if best is None or not has_inside or cost @ found.point < cost @ best.point:
                    best = found
                bound = float(program.program.b @ solution.y)
                loss = max(float(cost @ best.point) - bound, solution.accuracy * abs(bound))
                if loss <= self.gap * max(abs(bound), 1e-3) or solution.accuracy <= _ACCURATE:
                    break
        except OutOfTimeError:
            if best is None:
                raise
        assert best is not None
        return best

    def _inside(self, found: Found, safety: float) -> Found:
        if found is self.anchor:
            return found
        point = pulled_inside(self.lowered, self.cone, found.point, self.anchor.point, safety)
        return replace(found, point=point, margin=margin_needed(self.lowered, point) * safety)

    def _found(self, program: Lifted, solution: Solution) -> Found:
        point = projected(self.lowered, self.cone, program.point(solution))
        margin = margin_of(self.lowered, self.cone, point)
        return Found(point, margin, solution.accuracy, program.moments(solution))

    def _solutions(
        self, cost_weight: float, seeks_margin: bool
    ) -> Iterator[tuple[Lifted, Solution]]:
        """At least one usable solution, or an error."""
        run = self.settings.run
        run.check_time()
        needed = self.lowered.size * self.cone.bytes_with_solver
        require_room(needed, "A solver for this program", "Lower the degree.")
        program = lifted(self.lowered, self.cone, cost_weight, seeks_margin)
        conic = program.program
        if not len(conic.b):
            if (conic.c[: conic.free] != 0).any():
                raise UnboundedError
            zero = np.zeros(len(conic.c))
            yield program, Solution(Outcome.SOLVED, "", zero, conic.b, accuracy=0.0)
            return
        reports, is_solved = [], False
        tolerance = _ACCURATE if self.settings.is_precise else self.gap / 10
        if seeks_margin and cost_weight and is_matrix_inequality(conic):
            tolerance = _ROUGH  # Any point inside will do.
        solver, options = self.settings.solver, self.settings.solver_options
        for solution in solutions(conic, solver, tolerance, run, options):
            reports.append(solution.report)
            if solution.outcome is Outcome.SOLVED:
                is_solved = True
                yield program, solution
            elif solution.outcome is Outcome.INFEASIBLE and not is_solved:
                raise InfeasibleError("the solver finds that the constraints conflict")
            elif solution.outcome is Outcome.UNBOUNDED and not is_solved and cost_weight:
                raise UnboundedError
        if not is_solved:
            run.check_time()
            raise SolverError("; ".join(dict.fromkeys(reports)))

    def require_feasible(self) -> None:
        found = self.anchor
        doubt = max(10 * found.accuracy, 1e-7) * np.abs(found.point).max(initial=1)
        if found.margin < (-doubt if len(found.point) else 0):
            raise InfeasibleError("the solver finds no Gram matrices in the cone")

    def prove(self, accept: Callable[[Rounded], T | None]) -> T | None:
        """What `accept` makes of the first rounding that it takes, or None if it takes none.

        Both may go into overtime. A rounding that needs too much time, memory or digits is
        passed over, since the next may need less.
        """
        self.require_feasible()
        run, is_cut_short = self.settings.run, False
        for rounding in self._roundings(iter(range(_MOST_FACES))):
            with proving(run):
                run.check_time()
                try:
                    rounded = rounding()
                except (OutOfTimeError, TooLargeError, ExpressionError) as refusal:
                    is_cut_short |= isinstance(refusal, OutOfTimeError)
                    continue
                if rounded is not None and (accepted := accept(rounded)) is not None:
                    return accepted
        if is_cut_short:
            raise OutOfTimeError
        return None

    def _roundings(self, budget: Iterator[int]) -> Iterator[Callable[[], Rounded | None]]:
        lowered, has_cost = self.lowered, bool(self.lowered.layout.cost)
        if self.is_inside(self.anchor):
            for safety in (1.0, 1e3, 1e6) if has_cost else (math.inf,):
                found = self._inside(self.optimum, safety) if has_cost else self.anchor
                if found is self._projected and lowered.size > _SMALL_UNKNOWNS:
                    yield partial(rounded_inside, lowered, self.cone, found.point, is_short=True)
                yield partial(rounded_inside, lowered, self.cone, found.point)
        if lowered.size > _BOUNDARY_UNKNOWNS:
            return
        for tolerance in (1e-4, 1e-7):
            found = self.optimum if has_cost else self.centre
            yield partial(rounded_on_boundary, lowered, self.cone, found.point, tolerance)
        for layout, _ in zip(faces(lowered, self.cone, self.centre.point), budget, strict=False):
            try:
                face = Search(layout, self.settings, self.gap)
                face.require_feasible()
                yield from face._roundings(budget)
            except (InfeasibleError, SolverError, TooLargeError):
                continue
