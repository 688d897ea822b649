"""Proving a given V by enclosure: for equations as written, any smooth V, and LaSalle's theorem."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from flint import fmpq_mat

from lyapsos.algebra.matrices import jacobian, quadratic_part, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.polynomial import Polynomial, constant_term, from_sparse, sparse_terms
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.spectrum import slowest_mode
from lyapsos.algebra.whitening import diagonalising, is_positive_definite
from lyapsos.conditions.auxiliary import auxiliary_function
from lyapsos.conditions.covering import spread_of, triangular_root
from lyapsos.conditions.extent import Extent
from lyapsos.conditions.fixed_level import proof_of_goals
from lyapsos.conditions.sectors import CUTS, Lifting
from lyapsos.conditions.stalls import Stalls
from lyapsos.conditions.ways import Way, enclosed_by, global_ways, ways_for
from lyapsos.errors import ExpressionError, TooLargeError
from lyapsos.lyapunov.cover import Cover, cover_of, move_to, with_products
from lyapsos.lyapunov.domain import Domain
from lyapsos.lyapunov.evidence import Evidence, flows_of
from lyapsos.lyapunov.question import Question
from lyapsos.lyapunov.values import proof_by_values
from lyapsos.proof.certificate import Certificate, certified
from lyapsos.proof.claims import Height, LyapunovClaim
from lyapsos.proof.goals import BALL, POSITIVE, Goal, RegionStep, in_z
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.lyapunov import is_trapping, lyapunov_goals
from lyapsos.proof.rules.lasalle import LaSalle
from lyapsos.proof.symbolic import SymbolicLoop
from lyapsos.simulation.flow import Flow
from lyapsos.sos.bases import count_between
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.settings import Settings

NEEDS_BOUNDS = "a function, or an irrational number, has a remainder that needs a bounded set"
_INEXACT_SLOPE = (
    "V's slope at the equilibrium is not exactly zero in rational numbers, as it is for "
    "x - 3*log(x/3) but not for x - 3*log(x); a region does not need that"
)
# The set fixes the coordinates of an enclosure, so DSOS and SDSOS have to find their own basis.
_REFINEMENTS = 5
_NOISE = 0.05
_CUT = Lifting(cut_at=CUTS[0])
_MOST_WORKING, _QUICK_PLANS = 16, 7
# Each lifted variable widens the program, and on a bounded set a Taylor model needs none.
_SIDE_BEFORE_TAYLOR, _LARGEST_SIDE = 40, 250


class Plan(NamedTuple):
    """A way to enclose. If it `is_global`, its sectors hold everywhere, and not just on the set.

    If it `is_flat`, remainders vanish as fast as they can. Larger programs are passed over.
    """

    way: Way
    is_global: bool = False
    is_flat: bool = False
    largest_side: float = math.inf

    def extent(self, cover: Cover) -> Extent | None:
        return None if self.is_global else cover.extent


class EnclosedProver:
    """`best` is the strongest certificate so far. The set may be another than the question's."""

    def __init__(self, question: Question, on: BasicSet, settings: Settings) -> None:
        self.loops, self.rate, self.on = question.loops, question.rate, with_products(on)
        more = _REFINEMENTS * settings.cone.depends_on_basis
        self.settings, self._question = replace(settings, refine=settings.refine + more), question
        self.best: Certificate | None = None
        self.failure: Exception = InfeasibleError("V is not shown to be positive and to decrease")
        self._tried: set[object] = set()

    @cached_property
    def domain(self) -> Domain:
        return Domain(self.on, self.loops[0], self._question.units)

    @cached_property
    def cover(self) -> Cover:
        return self._cover_for(range(len(self.loops[0].states)))

    def _cover_for(self, order: Sequence[int]) -> Cover:
        domain = self.domain
        root = np.diag(domain.sizes)
        if domain.is_bounded:
            root = triangular_root(spread_of(domain.cloud, domain.sizes), order)
        return cover_of(domain, root, self.loops[0], self.settings)

    @cached_property
    def slopes(self) -> list[fmpq_mat]:
        """About the linearisation of each loop."""
        size = len(self.loops[0].states)
        return [jacobian(guide.nominal, range(size)) for guide in self._question.guides]

    @cached_property
    def is_degenerate(self) -> bool:
        """Whether no V falls as fast as a quadratic."""
        dt = float(self.loops[0].dt)
        return any(slowest_mode(to_floats(A), dt)[0] <= 1e-9 for A in self.slopes)

    def evidence(self, V: Height) -> Evidence:
        return Evidence(V, self.loops[0], self._flows, self.domain, float(self.rate))

    @cached_property
    def _flows(self) -> list[Flow]:
        pairs = zip(self._question.systems, self.loops, strict=True)
        return [flow for system, loop in pairs for flow in flows_of(system, loop)]

    def plans(self, degree: int) -> list[Plan]:
        """For a V of this degree: global sectors, then local ones, and then Taylor models."""
        size, is_bounded = len(self.loops[0].states), self.cover.is_proved
        side = _SIDE_BEFORE_TAYLOR if is_bounded else _LARGEST_SIDE
        ways = global_ways(size, [False])
        plans = [Plan(way, is_global=True, largest_side=side) for way in ways]
        for kinks in (False, True) if self.on.inequalities else ():
            local = ways[0]._replace(lifting=Lifting(functions=True, kinks=kinks))
            plans.append(Plan(local, largest_side=side))
        liftings = [Lifting(), Lifting(steep=True, cut_at=CUTS[0], kinks=True)]
        for way in ways_for(size, degree + 2, False, liftings) if is_bounded else ():
            # The functions leave room for the slopes of V, or for its powers of them.
            working = min(2 * way.degree, _MOST_WORKING) if self.loops[0].dt else 0
            way = way._replace(
                length=way.degree - degree + 1, working_degree=max(working, way.degree)
            )
            plans += [Plan(way, is_flat=flat) for flat in (False, True)[: 1 + self.is_degenerate]]
        return plans

    def given(self, V: Height, plans: Sequence[Plan] | None = None) -> bool:
        """Whether trajectories are proved to converge. A weaker result is kept."""
        if not self.evidence(V).is_plausible:
            return False
        plans = plans or self.plans(V.degree + V.degree % 2 if isinstance(V, Polynomial) else 2)
        if self.rate:
            return self.strict(V, plans)
        stalls = self.evidence(V).stalls(self.settings.run)
        if not stalls and self.strict(V, plans):
            return True
        weak = self._proved(self._claim(V, is_strict=False), plans, self._covers(V, stalls))
        self.best = self.best or weak
        if weak and self.by_lasalle(V, stalls):
            return True
        # Samples take a very slow fall for a stall.
        may_fall = weak and stalls and not self._is_conserved(V)
        return bool(may_fall) and self.strict(V, plans[:_QUICK_PLANS])

    def strict(self, V: Height, plans: Sequence[Plan]) -> bool:
        found = self._proved(self._claim(V, is_strict=True), plans, self._covers(V))
        self.best = found or self.best
        return found is not None

    def by_lasalle(self, V: Height, stalls: Stalls | None = None) -> bool:
        """For a V that does not rise. Switching can keep to the stalls where no one loop does."""
        if self.rate or len(self.loops) > 1 or not is_trapping(self.loops, self.on):
            return False
        if self._is_conserved(V):
            return False
        stalls = self.evidence(V).stalls(self.settings.run) if stalls is None else stalls
        sizes, claim = self.domain.sizes, replace(self._claim(V, is_strict=True), by_lasalle=True)
        if not stalls or (W := auxiliary_function(stalls, self.loops[0].states, sizes)) is None:
            return False
        for each in dict.fromkeys([W, _main_terms(W, sizes)]):
            step = LaSalle(in_z(each))
            if found := self._proved(claim, self.plans(W.degree), self._covers(V, stalls), step):
                self.best = found
                return True
        return False

    def _claim(self, V: Height, is_strict: bool) -> LyapunovClaim:
        return LyapunovClaim(self.loops, V, self.on, self.rate, is_strict)

    def _is_conserved(self, V: Height) -> bool:
        with suppress(RejectedError, ExpressionError):
            return any(not SymbolicLoop(loop).change(V).top for loop in self.loops)
        return False

    def _covers(self, V: Height, stalls: Stalls | None = None) -> Iterator[Cover]:
        """The set's own. Then, if the cone cares, one in which V and its change are diagonal."""
        if stalls:
            yield self._cover_for(stalls.still_first(self.domain.sizes))
            return
        yield self.cover
        if self.settings.cone.depends_on_basis and (root := self._diagonal_root(V)) is not None:
            yield cover_of(self.domain, root, self.loops[0], self.settings, self.cover.ball)

    def _diagonal_root(self, V: Height) -> Floats | None:
        if not isinstance(V, Polynomial) or not is_positive_definite(P := quadratic_part(V)):
            return None
        A = sum(self.slopes[1:], self.slopes[0]) / len(self.slopes)
        change = A.transpose() * P * A - P if self.loops[0].dt else A.transpose() * P + P * A
        return to_floats(diagonalising(P, change))

    def _proved(
        self, claim: LyapunovClaim, plans: Sequence[Plan], covers: Iterator[Cover], *steps: LaSalle
    ) -> Certificate | None:
        # A remainder is not zero where V stalls, so there the change is best simplified first.
        may_stall = claim.by_lasalle or not claim.is_strict
        options = [may_stall, not may_stall] if isinstance(claim.V, Polynomial) else [True]
        # Only a cut shows that a function which levels off does not come back to zero.
        if not self.rate and isinstance(claim.V, Polynomial):
            whole = [p for p in plans if p.is_global and not self.cover.is_proved]
            plans = [*plans, *(p._replace(way=p.way._replace(lifting=_CUT)) for p in whole[:1])]
        for cover in covers:
            for plan, cancels in product(plans, options):
                way = plan.way._replace(cancels=cancels)
                try:
                    if found := self._attempt(claim, plan._replace(way=way), cover, steps):
                        return found
                except InfeasibleError as error:
                    self.failure = error
                except (RejectedError, ExpressionError, TooLargeError) as error:
                    self.failure = InfeasibleError(str(error).rstrip("."))
        return None

    def _attempt(
        self, claim: LyapunovClaim, plan: Plan, cover: Cover, steps: Sequence[RegionStep]
    ) -> Certificate | None:
        settings = self.settings
        settings.run.check_time()
        settings.run.say(f"enclosing the equations, degree {plan.way.degree}")
        goals = lyapunov_goals(claim, settings.cone.name)
        for step in steps:
            step.apply(goals)
        step, goals, _ = enclosed_by(plan.way, goals, cover.ball, plan.extent(cover), plan.is_flat)
        if BALL in goals and not cover.is_proved:
            raise InfeasibleError(NEEDS_BOUNDS)
        # Another plan may have given the very same goals.
        if (key := (claim.is_strict, *goals.values())) in self._tried:
            return None
        if max(map(_side, goals.values())) > plan.largest_side:
            raise InfeasibleError("the program with sectors is too large")
        self._tried.add(key)
        if constant_term(goals[POSITIVE].polynomial):
            raise InfeasibleError(_INEXACT_SLOPE)
        steps = [*steps, step]
        if BALL in goals and cover.own is not None:
            steps.append(move := move_to(cover.own, cover.ball, [BALL]))
            move.apply(goals)
        prove = proof_by_values if plan.is_global else proof_of_goals
        if (proof := prove(goals, steps, settings)) is None:
            raise InfeasibleError("V is not shown to decrease")
        return certified(claim, proof)


def _main_terms(W: Polynomial, sizes: Floats) -> Polynomial:
    """Where V falls like a high power, its stalls are only roughly known, and W has noise."""
    weights = {m: abs(float(c)) * sizes[list(m)].prod() for m, c in sparse_terms(W).items()}
    least = _NOISE * max(weights.values())
    return from_sparse(
        W.variables, {m: c for m, c in sparse_terms(W).items() if weights[m] > least}
    )


def _side(goal: Goal) -> int:
    degree = max(p.degree for p in (goal.polynomial, *goal.where))
    return count_between(goal.size, 1, (degree + 1) // 2)
