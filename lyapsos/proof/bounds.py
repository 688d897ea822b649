"""What a lower bound on a polynomial has to satisfy."""

from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import in_variables
from lyapsos.algebra.sturm import interval_of, negative_point, univariate
from lyapsos.proof.claims import Bound, BoundsClaim
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.rules.coordinates import Coordinates, for_whole_claim
from lyapsos.proof.rules.multiplier import Multiplier
from lyapsos.proof.rules.products import Products
from lyapsos.proof.steps import Proof


def bound_name(index: int) -> str:
    return f"bound {index + 1}"


def bounds_conditions(claim: BoundsClaim, proof: Proof) -> dict[str, Condition]:
    """Each product needs a multiplier, so they are counted against those before they are built."""
    products, conditions = proof.step(Products), {}
    for k, bound in enumerate(claim.bounds):
        if (name := bound_name(k)) not in proof.witnesses:
            raise RejectedError(f"the condition '{name}' has no witness")
        if products and len(products.products) > len(proof.witnesses[name].multipliers):
            raise RejectedError(f"the witness of '{name}' has too few multipliers for the products")
        conditions[name] = bound_condition(bound, claim.variables, proof)
    return conditions


def bound_condition(bound: Bound, names: Names, proof: Proof) -> Condition:
    proof.require_only(Products, Multiplier, Coordinates)
    gap, on = bound.polynomial - bound.at_least, bound.on
    if products := proof.step(Products):
        on = products.added_to(on, names)
    if multiplier := proof.step(Multiplier):
        gap = multiplier.times(gap, names, bound.on)
    if coordinates := proof.step(Coordinates):
        if any(on):
            raise RejectedError("a bound on a set takes no change of coordinates")
        for_whole_claim(coordinates, len(names))
        gap = coordinates.of(in_variables(gap, names))
    return Condition(gap, on)


def require_on_intervals(claim: BoundsClaim) -> None:
    if len(claim.variables) > 1:
        raise RejectedError("only a bound in one variable is decided without a witness")
    for bound in claim.bounds:
        if (interval := interval_of(bound.on)) is None:
            raise RejectedError("the set is not given as an interval")
        if (
            point := negative_point(univariate(bound.polynomial - bound.at_least), interval)
        ) is not None:
            raise RejectedError(f"the bound fails at {point}")
