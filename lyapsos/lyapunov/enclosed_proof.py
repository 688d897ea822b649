"""Proving a given V by enclosure: for equations as written, any smooth V, and LaSalle's theorem."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import fmpq_mat

from lyapsos.algebra.matrices import jacobian, quadratic_part, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.spectrum import slowest_mode
from lyapsos.algebra.whitening import diagonalising, is_positive_definite
from lyapsos.conditions.covering import spread_of, triangular_root
from lyapsos.conditions.extent import Extent
from lyapsos.conditions.fixed_level import NotPositiveError, proof_of_goals
from lyapsos.conditions.sectors import Lifting
from lyapsos.conditions.stalls import Stalls, auxiliary_function
from lyapsos.conditions.ways import Way, enclosed_by, global_ways, ways_for
from lyapsos.errors import ExpressionError, TooLargeError
from lyapsos.lyapunov.cover import Cover, cover_of, move_to, with_slabs
from lyapsos.lyapunov.domain import Domain
from lyapsos.lyapunov.evidence import Evidence, flows_of
from lyapsos.lyapunov.question import Question
from lyapsos.proof.certificate import Certificate, certified
from lyapsos.proof.claims import Height, LyapunovClaim
from lyapsos.proof.goals import BALL, RegionStep, in_z
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.lyapunov import is_trapping, lyapunov_goals
from lyapsos.proof.rules.lasalle import LaSalle
from lyapsos.proof.symbolic import SymbolicLoop
from lyapsos.simulation.flow import Flow
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.settings import Settings

_MOST_WORKING, _QUICK_WAYS = 16, 6


class EnclosedProver:
    """`best` is the strongest certificate so far. The set may be another than the question's."""

    def __init__(self, question: Question, on: BasicSet, settings: Settings) -> None:
        self.loops, self.rate, self.on = question.loops, question.rate, with_slabs(on)
        self.settings, self._question = settings, question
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

    def ways(self, degree: int) -> list[Way]:
        """For a V of this degree: sectors that hold everywhere, then on the set, then polynomials."""
        size = len(self.loops[0].states)
        ways = global_ways(size, [False])
        if self.on.inequalities:
            local = [Lifting(functions=True), Lifting(functions=True, kinks=True)]
            ways += [ways[0]._replace(lifting=each) for each in local]
        if self.cover.is_proved:
            liftings = [Lifting(), Lifting(steep=True, cuts=True, kinks=True)]
            for way in ways_for(size, degree + 2, False, liftings):
                # The functions leave room for the slopes of V, or for its powers of them.
                length = way.degree - degree + 1
                working = min(way.degree * (2 if self.loops[0].dt else 1), _MOST_WORKING)
                ways.append(way._replace(length=length, working_degree=max(working, way.degree)))
        return ways

    def given(self, V: Height, ways: Sequence[Way] | None = None) -> bool:
        """Whether trajectories are proved to converge. A weaker result is kept."""
        if not self.evidence(V).is_plausible:
            return False
        ways = ways or self.ways(V.degree + V.degree % 2 if isinstance(V, Polynomial) else 2)
        if self.rate:
            return self.strict(V, ways)
        stalls = self.evidence(V).stalls(self.settings.run)
        if not stalls and self.strict(V, ways):
            return True
        weak = self._proved(self._claim(V, is_strict=False), ways, self._covers(V, stalls))
        self.best = self.best or weak
        if weak and self.by_lasalle(V, stalls):
            return True
        # Samples take a very slow fall for a stall.
        return bool(stalls) and not self._is_conserved(V) and self.strict(V, ways[:_QUICK_WAYS])

    def strict(self, V: Height, ways: Sequence[Way]) -> bool:
        found = self._proved(self._claim(V, is_strict=True), ways, self._covers(V))
        self.best = found or self.best
        return found is not None

    def by_lasalle(self, V: Height, stalls: Stalls | None = None) -> bool:
        """For a V that does not rise. Switching can keep to the stalls where no one loop does."""
        if self.rate or len(self.loops) > 1 or not is_trapping(self.loops, self.on):
            return False
        if self._is_conserved(V):
            return False
        stalls = self.evidence(V).stalls(self.settings.run) if stalls is None else stalls
        if not (
            stalls and (W := auxiliary_function(stalls, self.loops[0].states, self.domain.sizes))
        ):
            return False
        claim = replace(self._claim(V, is_strict=True), by_lasalle=True)
        found = self._proved(claim, self.ways(W.degree), self._covers(V, stalls), LaSalle(in_z(W)))
        self.best = found or self.best
        return found is not None

    def _claim(self, V: Height, is_strict: bool) -> LyapunovClaim:
        return LyapunovClaim(self.loops, V, self.on, self.rate, is_strict)

    def _is_conserved(self, V: Height) -> bool:
        with suppress(RejectedError, ExpressionError):
            return any(not SymbolicLoop(loop).change(V).top for loop in self.loops)
        return False

    def _covers(self, V: Height, stalls: Stalls | None = None) -> Iterator[Cover]:
        """The set's own. Then, if the cone cares, one in which V and its change are diagonal."""
        if stalls:
            moves = np.abs(stalls.points).max(axis=1) > 1e-3 * self.domain.sizes
            yield self._cover_for(np.argsort(moves, kind="stable").tolist())
            return
        yield self.cover
        if self.settings.cone.depends_on_basis and (root := self._diagonal_root(V)) is not None:
            yield cover_of(self.domain, root, self.loops[0], self.settings, self.cover)

    def _diagonal_root(self, V: Height) -> Floats | None:
        if not isinstance(V, Polynomial) or not is_positive_definite(P := quadratic_part(V)):
            return None
        A = sum(self.slopes[1:], self.slopes[0]) / len(self.slopes)
        change = A.transpose() * P * A - P if self.loops[0].dt else A.transpose() * P + P * A
        return to_floats(diagonalising(P, change))

    def _proved(
        self, claim: LyapunovClaim, ways: Sequence[Way], covers: Iterator[Cover], *steps: RegionStep
    ) -> Certificate | None:
        # A remainder is not zero where V stalls, so there all that can cancel has to.
        must_cancel = claim.by_lasalle or not (claim.is_strict and isinstance(claim.V, Polynomial))
        for cover in covers:
            for way in ways:
                for cancels in [True] if must_cancel else [False, True]:
                    try:
                        if found := self._attempt(
                            claim, way._replace(cancels=cancels), cover, steps
                        ):
                            return found
                    except NotPositiveError as error:
                        self.failure = error
                    except (RejectedError, ExpressionError, TooLargeError) as error:
                        self.failure = InfeasibleError(str(error).rstrip("."))
        return None

    def extent_for(self, way: Way, cover: Cover) -> Extent | None:
        is_global = way in global_ways(len(self.loops[0].states), [way.cancels])
        return None if is_global else cover.extent

    def _attempt(
        self, claim: LyapunovClaim, way: Way, cover: Cover, steps: Sequence[RegionStep]
    ) -> Certificate | None:
        settings = self.settings
        settings.run.check_time()
        settings.run.say(f"enclosing the equations, degree {way.degree}")
        goals = lyapunov_goals(claim, settings.cone.name)
        for step in steps:
            step.apply(goals)
        is_flat = claim.by_lasalle or not claim.is_strict or self.is_degenerate
        step, goals, _ = enclosed_by(way, goals, cover.ball, self.extent_for(way, cover), is_flat)
        if BALL in goals and not cover.is_proved:
            raise RejectedError("a term of the equations or of V needs a bounded set")
        # Another way may have given the very same goals.
        if (key := (claim.is_strict, *goals.values())) in self._tried:
            return None
        self._tried.add(key)
        steps = [*steps, step]
        if BALL in goals and cover is not self.cover and settings.cone.depends_on_basis:
            steps.append(move := move_to(self.cover.ball, cover.ball, [BALL]))
            move.apply(goals)
        self.failure = InfeasibleError("V is not shown to decrease")
        proof = proof_of_goals(goals, steps, settings)
        return proof and certified(claim, proof)
