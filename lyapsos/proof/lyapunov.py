"""What a Lyapunov function has to satisfy, and what then follows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from lyapsos.algebra.ideals import is_combination, is_multiple
from lyapsos.algebra.polynomial import Polynomial, constant_term, variables_of
from lyapsos.algebra.sets import BasicSet
from lyapsos.expressions.symbols import Symbols
from lyapsos.proof.claims import LyapunovClaim, RegionClaim, polynomial_V
from lyapsos.proof.goals import DECREASE, Goals, Task
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loop_values import centre_of, is_zero_at_rest
from lyapsos.proof.loops import ClosedLoop, PolynomialLoop
from lyapsos.proof.rules.clearing import Clearing
from lyapsos.proof.rules.enclosure import Enclosures
from lyapsos.proof.rules.equilibrium import require_at_rest
from lyapsos.proof.rules.invariants import not_kept
from lyapsos.proof.rules.lasalle import LaSalle
from lyapsos.proof.rules.saturation import Case, case_count, polynomial_cases
from lyapsos.proof.rules.uncertainty import Piece, Uncertainty
from lyapsos.proof.steps import Proof

GLOBAL = "globally asymptotically stable"
LOCAL = "locally asymptotically stable"
STABLE = "stable"
WITHIN = " within the equalities"
DECREASING = "decreasing on the set"
NOT_INCREASING = "not increasing on the set"


class Branch(NamedTuple):
    """One way in which the inputs saturate, and one piece of the uncertain parameters."""

    case: Case
    piece: Piece

    def fall(self, V: Polynomial, degree: int, rate: fmpq | int = 0) -> Polynomial:
        """-(change of V + rate * V), times a power of the denominator."""
        return -self.piece.coefficient(self.case.field.change(V, degree, rate))

    def within(self, on: BasicSet) -> BasicSet:
        return BasicSet((*on.inequalities, *self.case.where), on.equalities)


def lyapunov_conditions(claim: LyapunovClaim, proof: Proof) -> dict[str, Condition]:
    """On the set, V is positive away from the equilibrium and each system lowers it."""
    first = claim.loops[0]
    for loop in claim.loops:
        require_at_rest(loop, claim.V)
        if (loop.equilibrium, loop.dt) != (first.equilibrium, first.dt):
            raise RejectedError("the systems differ in their equilibrium or their time step")
    if any(loop.invariants for loop in claim.loops):
        raise RejectedError("the equalities of a Lyapunov claim belong in its set")
    if not share_equilibrium(claim.loops):
        raise RejectedError("the systems are not shown to rest at the very same point")
    if not holds_origin(claim.on):
        raise RejectedError("the equilibrium is not in the set")
    if claim.rate and not claim.is_strict:
        raise RejectedError("a positive rate makes the decrease strict, and the claim says less")
    if claim.rate < 0:
        raise RejectedError("the rate is negative")
    if claim.by_lasalle != bool(proof.step(LaSalle)) or (claim.by_lasalle and not claim.is_strict):
        raise RejectedError("the claim and the proof differ on LaSalle's theorem")
    if claim.by_lasalle and not is_trapping(claim.loops, claim.on):
        raise RejectedError("LaSalle's theorem needs a set that trajectories cannot leave nearby")
    if proof.step(Enclosures):
        pieces = sum(name.startswith(DECREASE) for name in proof.witnesses)
        return lyapunov_goals(claim, proof.cone, pieces).conditions_after(proof.steps)
    proof.require_only(Uncertainty, Clearing)
    V, clearing = polynomial_V(claim), proof.step(Clearing) or Clearing()
    degree, exact = clearing.degree_for(V), [None] * len(claim.on.inequalities)
    conditions = {"positive": Condition(V, claim.on, definite=True)}
    for number, branch in enumerate(counted_branches(claim, proof), 1):
        own, *others = branch.case.errors(V, degree, claim.rate)
        fall, on = branch.fall(V, degree, claim.rate), branch.within(claim.on)
        conditions[f"decrease {number}"] = Condition(
            fall, on, _needs_margin(claim), (own, *exact, *others)
        )
    return conditions | clearing.conditions(_rational(claim.loops), claim.on)


def _needs_margin(claim: LyapunovClaim) -> bool:
    """A positive rate makes the fall strict by itself, since V is positive."""
    return claim.is_strict and claim.rate == 0


def _rational(loops: Sequence[ClosedLoop]) -> list[PolynomialLoop]:
    rational = [loop for loop in loops if isinstance(loop, PolynomialLoop)]
    if len(rational) < len(loops):
        raise RejectedError("no step encloses the equations")
    return rational


def lyapunov_goals(claim: LyapunovClaim, cone: str, pieces: float = math.inf) -> Goals:
    """For a proof by enclosure. They are those of a region at every level, but on the set."""
    first = claim.loops[0]
    if not isinstance(claim.V, Polynomial) and not is_zero_at_rest(first, claim.V):
        raise RejectedError("V is not zero at the equilibrium alone")
    task = Task(claim.loops, claim.V, claim.on, claim.rate, _needs_margin(claim))
    return Goals(RegionClaim(first, claim.V, None), cone, pieces, task)


def share_equilibrium(given: Sequence[ClosedLoop]) -> bool:
    """For loops about one point. Two equilibria in the same box may still differ.

    They are the same if the equations of all are combinations of those of one.
    """
    if len(given) == 1:
        return True
    if not any(any(loop.radius) for loop in given):
        symbols = Symbols()
        return all(centre_of(loop, symbols) == centre_of(given[0], symbols) for loop in given)
    loops = [loop for loop in given if isinstance(loop, PolynomialLoop)]
    if len(loops) < len(given):
        return False
    if any(loop.radius != loops[0].radius or loop.parameters for loop in loops):
        return False
    steps = variables_of(loops[0].states).values()
    exact = [step for step, radius in zip(steps, loops[0].radius, strict=True) if not radius]
    fields = [
        [
            f - (loop.denominator or 1) * (step + centre) * int(bool(loop.dt))
            for f, step, centre in zip(loop.dynamics, steps, loop.equilibrium, strict=True)
        ]
        for loop in loops
    ]
    return any(
        all(
            is_combination(f, [*exact, *one]) for other in fields if other is not one for f in other
        )
        for one in fields
    )


def counted_branches(claim: LyapunovClaim, proof: Proof) -> list[Branch]:
    """Each needs a witness, so they are counted against those before they are built."""
    degree = (proof.step(Clearing) or Clearing()).degree_for(polynomial_V(claim))
    loops = _rational(claim.loops)
    split = proof.step(Uncertainty) or Uncertainty()
    needed = sum(case_count(loop, sorted(loop.limits)) for loop in loops)
    if needed <= len(proof.witnesses):
        cases = (c for loop in loops for c in polynomial_cases(loop, sorted(loop.limits)))
        needed = sum(split.count(case.field.parameter_degrees(degree)) for case in cases)
        if needed <= len(proof.witnesses):
            return [b for loop in loops for b in branches_of(loop, degree, split)]
    raise RejectedError(
        f"it has {len(proof.witnesses)} witnesses, and V must fall in {needed} cases"
    )


def branches_of(loop: PolynomialLoop, degree: int, split: Uncertainty) -> list[Branch]:
    return [
        Branch(case, piece)
        for case in polynomial_cases(loop, sorted(loop.limits))
        for piece in split.pieces(loop.box, case.field.parameter_degrees(degree))
    ]


def holds_origin(on: BasicSet) -> bool:
    inside = all(constant_term(g) >= 0 for g in on.inequalities)
    return inside and not any(map(constant_term, on.equalities))


def is_trapping(loops: tuple[ClosedLoop, ...], on: BasicSet) -> bool:
    """Whether a trajectory that is in the set and near the equilibrium cannot just leave it.

    The equilibrium must be strictly inside each inequality. The change of each equality must
    be a combination of the equalities, which by Gronwall's lemma then stay zero.
    """
    return all(constant_term(g) > 0 for g in on.inequalities) and all(
        _keeps(loop, on.equalities) for loop in loops if on.equalities
    )


def _keeps(loop: ClosedLoop, equalities: Sequence[Polynomial]) -> bool:
    if not isinstance(loop, PolynomialLoop):
        return not not_kept(loop, equalities)
    return all(
        is_multiple(branch.fall(h, h.degree), equalities) and not branch.case.errors(h, h.degree)[0]
        for h in equalities
        for branch in branches_of(loop, h.degree, Uncertainty())
    )


def stability_of(claim: LyapunovClaim) -> str:
    """What Lyapunov's theorems give."""
    if not is_trapping(claim.loops, claim.on):
        return DECREASING if claim.is_strict else NOT_INCREASING
    kind = STABLE if not claim.is_strict else LOCAL if any(claim.on) else GLOBAL
    return kind + WITHIN * bool(claim.on.equalities)
