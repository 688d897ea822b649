"""What a Lyapunov function has to satisfy, and what then follows."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from lyapsos.algebra.ideals import is_combination, is_multiple
from lyapsos.algebra.polynomial import Polynomial, constant_term, variables_of
from lyapsos.algebra.sets import BasicSet
from lyapsos.proof.claims import LyapunovClaim
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.proof.rules.clearing import Clearing
from lyapsos.proof.rules.equilibrium import require_at_rest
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
    proof.require_only(Uncertainty, Clearing)
    first, clearing = claim.loops[0], proof.step(Clearing) or Clearing()
    for loop in claim.loops:
        require_at_rest(loop, claim.V)
        if (loop.equilibrium, loop.dt) != (first.equilibrium, first.dt):
            raise RejectedError("the systems differ in their equilibrium or their time step")
    if not share_equilibrium(claim.loops):
        raise RejectedError("the systems are not shown to rest at the very same point")
    if not holds_origin(claim.on):
        raise RejectedError("the equilibrium is not in the set")
    if claim.rate and not claim.is_strict:
        raise RejectedError("a positive rate makes the decrease strict, and the claim says less")
    if claim.rate < 0:
        raise RejectedError("the rate is negative")
    degree, exact = clearing.degree_for(claim.V), [None] * len(claim.on.inequalities)
    # A positive rate makes the fall strict by itself, since V is positive.
    needs_margin = claim.is_strict and claim.rate == 0
    conditions = {"positive": Condition(claim.V, claim.on, definite=True)}
    for number, branch in enumerate(counted_branches(claim, proof), 1):
        own, *others = branch.case.errors(claim.V, degree, claim.rate)
        fall, on = branch.fall(claim.V, degree, claim.rate), branch.within(claim.on)
        conditions[f"decrease {number}"] = Condition(fall, on, needs_margin, (own, *exact, *others))
    return conditions | clearing.conditions(claim.loops, claim.on)


def share_equilibrium(loops: Sequence[PolynomialLoop]) -> bool:
    """For loops about one point. Two equilibria in the same box may still differ.

    They are the same if the equations of all are combinations of those of one.
    """
    if len(loops) == 1 or not any(any(loop.radius) for loop in loops):
        return True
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
    degree = (proof.step(Clearing) or Clearing()).degree_for(claim.V)
    split = proof.step(Uncertainty) or Uncertainty()
    needed = sum(case_count(loop, sorted(loop.limits)) for loop in claim.loops)
    if needed <= len(proof.witnesses):
        cases = (c for loop in claim.loops for c in polynomial_cases(loop, sorted(loop.limits)))
        needed = sum(split.count(case.field.parameter_degrees(degree)) for case in cases)
        if needed <= len(proof.witnesses):
            return [b for loop in claim.loops for b in branches_of(loop, degree, split)]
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


def is_trapping(loops: tuple[PolynomialLoop, ...], on: BasicSet) -> bool:
    """Whether a trajectory that is in the set and near the equilibrium cannot just leave it.

    The equilibrium must be strictly inside each inequality. The change of each equality must
    be a combination of the equalities, which by Gronwall's lemma then stay zero.
    """
    return all(constant_term(g) > 0 for g in on.inequalities) and all(
        is_multiple(branch.fall(h, h.degree), on.equalities)
        and not branch.case.errors(h, h.degree)[0]
        for loop in loops
        for h in on.equalities
        for branch in branches_of(loop, h.degree, Uncertainty())
    )


def stability_of(claim: LyapunovClaim) -> str:
    """What Lyapunov's theorems give."""
    if not is_trapping(claim.loops, claim.on):
        return DECREASING if claim.is_strict else NOT_INCREASING
    kind = STABLE if not claim.is_strict else LOCAL if any(claim.on) else GLOBAL
    return kind + WITHIN * bool(claim.on.equalities)
