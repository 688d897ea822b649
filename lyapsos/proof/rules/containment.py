"""A region contains {shape <= beta} if V <= level there. The rule's data are the claim's."""

from lyapsos.algebra.polynomial import in_variables
from lyapsos.proof.claims import RegionClaim, polynomial_V
from lyapsos.proof.goals import CONTAINMENT, Goal, Goals, in_z
from lyapsos.proof.kernel.witness import RejectedError


def containment_goal(claim: RegionClaim) -> Goal:
    assert claim.shape is not None and claim.level is not None
    shape = in_variables(claim.shape, claim.loop.states)
    if claim.ellipsoid is not None:
        raise RejectedError("a region within an ellipsoid takes no shape")
    return Goal(in_z(shape), claim.beta, claim.level - in_z(polynomial_V(claim)))


def add_containment(goals: Goals) -> None:
    claim = goals.claim
    if claim.shape is not None and claim.level is not None:
        if claim.beta is None:
            raise RejectedError(
                "a region with a finite level cannot contain every level of the shape"
            )
        goals[CONTAINMENT] = containment_goal(claim)
