"""Checker: what a lower bound on a polynomial has to satisfy."""

import math

from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial, compose, constant, in_variables
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.sturm import interval_of, negative_point, univariate
from lyapsos.algebra.transforms import squared_length
from lyapsos.proof.claims import Bound, BoundsClaim
from lyapsos.proof.coordinates import coordinate_matrix, proof_variables
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.witness import Proof, RejectedError


def bound_name(index: int) -> str:
    return f"bound {index + 1}"


def bounds_conditions(claim: BoundsClaim, proof: Proof) -> dict[str, Condition]:
    return {
        bound_name(k): bound_condition(b, claim.variables, proof)
        for k, b in enumerate(claim.bounds)
    }


def bound_condition(bound: Bound, names: Names, proof: Proof) -> Condition:
    """Products of the inequalities hold on the set too, and a positive factor keeps the sign.

    With no constraint the factor may vanish on a subspace, since the rest of the space is dense.
    """
    inequalities, equalities = bound.on
    if not all(0 <= k < len(inequalities) for indices in proof.products for k in indices):
        raise RejectedError("a product names an inequality that is not there")
    one = constant(names, 1)
    products = [
        math.prod((inequalities[k] for k in indices), start=one) for indices in proof.products
    ]
    gap: Polynomial = bound.polynomial - bound.at_least
    if proof.power:
        if not proof.factor:
            raise RejectedError("the factor has no variable")
        length = in_variables(squared_length(tuple(proof.factor)), names)
        gap *= (length + 1 if any(bound.on) else length) ** proof.power
    if not proof.coordinates:
        return Condition(gap, BasicSet((*inequalities, *products), equalities))
    if any(bound.on):
        raise RejectedError("a bound on a set takes no change of coordinates")
    coordinate_matrix(proof.coordinates, len(names), proof.radius)
    forms = [form * proof.radius for form in proof.coordinates]
    return Condition(
        compose(in_variables(gap, names), forms, proof_variables(len(names))), bound.on
    )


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
