"""Checker: what a Lyapunov function has to satisfy, and what then follows."""

from collections.abc import Sequence

from flint import fmpq

from lyapsos.algebra.ideals import is_combination, is_multiple
from lyapsos.algebra.polynomial import Polynomial, constant_term, variables_of
from lyapsos.algebra.sets import BasicSet
from lyapsos.proof.claims import ClosedLoop, LyapunovClaim
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.motion import cleared_change, clearing
from lyapsos.proof.rest import require_at_rest
from lyapsos.proof.rules.shift import change_error, shift_error
from lyapsos.proof.saturation import case_count, polynomial_cases
from lyapsos.proof.uncertainty import piece_count, pieces_of
from lyapsos.proof.witness import Proof, RejectedError

GLOBAL = "globally asymptotically stable"
LOCAL = "locally asymptotically stable"
STABLE = "stable"
WITHIN = " within the equalities"
DECREASING = "decreasing on the set"
NOT_INCREASING = "not increasing on the set"


def lyapunov_conditions(claim: LyapunovClaim, proof: Proof) -> dict[str, Condition]:
    """On the set, V is positive away from the equilibrium and each system lowers it.

    "denominator": the system is defined on the set, so clearing its denominator keeps signs.
    """
    first = claim.loops[0]
    for loop in claim.loops:
        if loop.written is not None:
            raise RejectedError("the equations are not quotients of polynomials")
        require_at_rest(loop, claim.V)
        if (loop.equilibrium, loop.dt) != (first.equilibrium, first.dt):
            raise RejectedError("the systems differ in their equilibrium or their time step")
    if not share_equilibrium(claim.loops):
        raise RejectedError("the systems are not shown to rest at the very same point")
    if not holds_origin(claim.on):
        raise RejectedError("the equilibrium is not in the set")
    if claim.rate and not claim.is_strict:
        raise RejectedError("a positive rate makes the decrease strict, and the claim says less")
    if claim.rate < 0 or proof.floor <= 0:
        raise RejectedError(
            "the rate is negative, or the floor of the denominators is not positive"
        )
    degree = max(proof.degree, claim.V.degree)
    exact = [None] * len(claim.on.inequalities)
    conditions = {"positive": Condition(claim.V, claim.on, definite=True)}
    for number, loop in enumerate(counted_pieces(claim, proof), 1):
        # A positive rate makes the fall strict by itself, since V is positive.
        needs_margin = claim.is_strict and claim.rate == 0
        fall = cleared_fall(loop, claim.V, claim.rate, degree)
        errors = (
            change_error(loop, claim.V, degree, claim.rate),
            *exact,
            *(shift_error(loop, g) for g in loop.where),
        )
        on = within(claim.on, loop)
        conditions[f"decrease {number}"] = Condition(fall, on, needs_margin, errors)
    for number, loop in enumerate(claim.loops, 1):
        if loop.denominator is not None:
            gap, error = loop.denominator - proof.floor, shift_error(loop, loop.denominator)
            conditions[f"denominator {number}"] = Condition(gap, claim.on, errors=(error, *exact))
    return conditions


def share_equilibrium(loops: Sequence[ClosedLoop]) -> bool:
    """For loops about one point. Two equilibria in the same box may still differ.

    They are the same if the equations of all are combinations of those of one.
    """
    if len(loops) == 1 or not any(any(loop.radius) for loop in loops):
        return True
    if any(loop.radius != loops[0].radius for loop in loops):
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


def counted_pieces(claim: LyapunovClaim, proof: Proof) -> list[ClosedLoop]:
    """Each needs a witness, so they are counted against those before they are built."""
    degree = max(proof.degree, claim.V.degree)
    needed = sum(case_count(loop, sorted(loop.limits)) for loop in claim.loops)
    if needed <= len(proof.witnesses):
        cases = [
            case for loop in claim.loops for case in polynomial_cases(loop, sorted(loop.limits))
        ]
        needed = sum(piece_count(case, degree, proof.splits) for case in cases)
        if needed <= len(proof.witnesses):
            return [piece for case in cases for piece in pieces_of(case, degree, proof.splits)]
    raise RejectedError(
        f"it has {len(proof.witnesses)} witnesses, and V must fall in {needed} cases"
    )


def every_piece(
    loop: ClosedLoop, degree: int, splits: Sequence[Sequence[int]] = ()
) -> list[ClosedLoop]:
    """For each way in which the inputs can saturate, the pieces of the uncertain parameters."""
    cases = polynomial_cases(loop, sorted(loop.limits))
    return [piece for case in cases for piece in pieces_of(case, degree, splits)]


def within(on: BasicSet, piece: ClosedLoop) -> BasicSet:
    return BasicSet((*on.inequalities, *piece.where), on.equalities)


def holds_origin(on: BasicSet) -> bool:
    inside = all(constant_term(g) >= 0 for g in on.inequalities)
    return inside and not any(map(constant_term, on.equalities))


def cleared_fall(loop: ClosedLoop, V: Polynomial, rate: fmpq, degree: int) -> Polynomial:
    """-(change of V + rate * V), times a power of the denominator. `degree` is at least V's."""
    return -cleared_change(loop, V, degree) - V * clearing(loop, degree) * rate


def is_trapping(loops: tuple[ClosedLoop, ...], on: BasicSet) -> bool:
    """Whether a trajectory that is in the set and near the equilibrium cannot just leave it.

    The equilibrium must be strictly inside each inequality. The change of each equality must
    be a combination of the equalities, which by Gronwall's lemma then stay zero.
    """
    return all(constant_term(g) > 0 for g in on.inequalities) and all(
        is_multiple(cleared_change(piece, h, h.degree), on.equalities)
        and not change_error(piece, h, h.degree)
        for loop in loops
        for h in on.equalities
        for piece in every_piece(loop, h.degree)
    )


def stability_of(claim: LyapunovClaim) -> str:
    """What Lyapunov's theorems give."""
    if not is_trapping(claim.loops, claim.on):
        return DECREASING if claim.is_strict else NOT_INCREASING
    kind = STABLE if not claim.is_strict else LOCAL if any(claim.on) else GLOBAL
    return kind + WITHIN * bool(claim.on.equalities)
