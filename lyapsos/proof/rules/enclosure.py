"""Equations as written, by Taylor models. On the ball |z| <= 1 each term is a polynomial with a
remainder, and so a polynomial is at least the change of V times a positive function.

That polynomial must be negative, the region must lie in the ball, and each argument and divisor
must keep to its range. All three are made from the stored bounds, which the checker shows to cover
those that it derives. So tighter arithmetic leaves them as they are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

from flint import arb, fmpq

from lyapsos.algebra.balls import Function
from lyapsos.algebra.enclosure import Enclosure, Space
from lyapsos.algebra.polynomial import Polynomial, in_variables
from lyapsos.algebra.transforms import degrees_in
from lyapsos.proof.claims import RegionClaim
from lyapsos.proof.enclosing import Enclosing, Source, StoredBound, change_bound
from lyapsos.proof.goals import DECREASE, RANGE, Goal, Goals, RegionStep, Sense, proof_variables
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loops import WrittenLoop
from lyapsos.proof.remainder import MAX_ENCLOSURE_DEGREE, Approximation
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.proof.rules.saturation import ways_to_saturate

MAX_ENCLOSURE_TERMS = 60_000
_UNIT = (fmpq(-1), fmpq(1))


@dataclass(frozen=True, eq=False)
class Enclosures(RegionStep):
    """The state is its equilibrium plus `coordinates` at radius * z. Terms are kept up to
    `working_degree`, and at the end cut to `degree`. If it `clears` divisors, they are multiplied
    out. `approximations` and `bounds` are in the order of their use, case by case.
    """

    rule = "enclosure"
    coordinates: tuple[Polynomial, ...]
    radius: fmpq
    degree: int
    working_degree: int
    clears: bool
    approximations: tuple[Approximation, ...] = ()
    bounds: tuple[StoredBound | None, ...] = ()
    __eq__, __hash__ = object.__eq__, object.__hash__

    def apply(self, goals: Goals) -> None:
        claim, loop = goals.claim, unenclosed(goals, self)
        found = _DERIVED.get(self)
        if not (found and found.is_for(claim)):
            stored = _Stored(list(self.approximations), list(self.bounds))
            found = self._derived(claim, loop, stored)
            if stored.approximations or stored.bounds:
                raise RejectedError("it has an approximation or a bound that belongs to no term")
        if found.needs_ball:
            goals.assume_ball(found.decreases[0].V, claim.level)
        for kind, listed in ((RANGE, found.ranges), (DECREASE, found.decreases)):
            goals.add(kind, [replace(goal, level=claim.level) for goal in listed])

    def filled(self, claim: RegionClaim, source: Source) -> "Enclosures":
        """With the approximations and bounds that the source proposes, which are checked."""
        record = _Record(source)
        found = self._derived(claim, unenclosed(Goals(claim, ""), self), record)
        step = replace(self, approximations=(*record.approximations,), bounds=(*record.bounds,))
        _DERIVED[step] = found
        return step

    def _derived(self, claim: RegionClaim, loop: WrittenLoop, source: Source) -> "_Derived":
        size, change = len(loop.states), Coordinates(self.coordinates, self.radius)
        space = Space(proof_variables(size + len(loop.parameters)), size, self.working_degree)
        matrix, V = change.matrix(size), change.of(claim.V)
        decreases, ranges, needs_ball = [], [], False
        for held in ways_to_saturate(loop, claim.saturates):
            arithmetic = Enclosing(space, self.degree, self.clears, source)
            bound = change_bound(loop, claim.V, matrix, held, arithmetic)
            decreases.append(on_unit_box(V, None, bound, arithmetic.where, Sense.NEGATIVE))
            ranges += [on_unit_box(V, None, *each) for each in arithmetic.ranges]
            needs_ball |= arithmetic.needs_ball
        return _Derived(claim, decreases, list(dict.fromkeys(ranges)), needs_ball)


class _Derived(NamedTuple):
    claim: RegionClaim
    decreases: list[Goal]
    ranges: list[Goal]
    needs_ball: bool

    def is_for(self, other: RegionClaim) -> bool:
        ours = self.claim
        return ours.loop is other.loop and ours.V is other.V and ours.saturates == other.saturates


# Enclosing is slow, so what `filled` derived serves for that very step. A file is enclosed anew.
_DERIVED: WeakKeyDictionary[Enclosures, _Derived] = WeakKeyDictionary()


def unenclosed(goals: Goals, step: Enclosures) -> WrittenLoop:
    """The loop that the step is to enclose."""
    loop = goals.claim.loop
    if not (isinstance(loop, WrittenLoop) and goals.awaits_enclosure):
        raise RejectedError("it encloses equations that are polynomial, or enclosed already")
    if not 2 <= step.degree <= step.working_degree <= MAX_ENCLOSURE_DEGREE:
        raise RejectedError("the degree of its enclosures is out of range")
    if math.comb(len(loop.states) + step.working_degree, len(loop.states)) > MAX_ENCLOSURE_TERMS:
        raise RejectedError("its enclosures have too many terms")
    goals.awaits_enclosure = False
    return loop


def on_unit_box(
    V: Polynomial,
    level: fmpq | None,
    p: Polynomial,
    where: Sequence[Polynomial],
    sense: Sense = Sense.NONNEGATIVE,
) -> Goal:
    """In an enclosure, each uncertain parameter runs from -1 to 1."""
    degrees = degrees_in(p, len(V.variables))
    on = tuple(in_variables(g, V.variables) for g in where)
    return Goal(V, level, p, sense, on, box=(_UNIT,) * len(degrees), degrees=degrees)


@dataclass
class _Stored:
    approximations: list[Approximation]
    bounds: list[StoredBound | None]

    def approximation(
        self, function: Function, centre: arb, step: Enclosure, where: Sequence[Polynomial]
    ) -> Approximation:
        if not self.approximations:
            raise RejectedError("a term of the claim has no approximation")
        return self.approximations.pop(0)

    def bound(self, value: Enclosure) -> StoredBound | None:
        if not self.bounds:
            raise RejectedError("a term of the claim has no stored bound")
        return self.bounds.pop(0)


@dataclass
class _Record:
    source: Source
    approximations: list[Approximation] = field(default_factory=list)
    bounds: list[StoredBound | None] = field(default_factory=list)

    def approximation(
        self, function: Function, centre: arb, step: Enclosure, where: Sequence[Polynomial]
    ) -> Approximation:
        self.approximations.append(self.source.approximation(function, centre, step, where))
        return self.approximations[-1]

    def bound(self, value: Enclosure) -> StoredBound | None:
        self.bounds.append(self.source.bound(value))
        return self.bounds[-1]
