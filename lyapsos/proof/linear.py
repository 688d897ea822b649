"""What a quadratic Lyapunov function of linear systems has to satisfy."""

from collections.abc import Iterator

from flint import fmpq_mat

from lyapsos.algebra.allowance import spend_on_products
from lyapsos.algebra.limits import height_of
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.transforms import quadratic_form
from lyapsos.proof.claims import LinearClaim
from lyapsos.proof.goals import proof_variables
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.rules.coordinates import Coordinates, for_whole_claim
from lyapsos.proof.steps import Proof


def linear_conditions(claim: LinearClaim, proof: Proof) -> dict[str, Condition]:
    """Each matrix of `positive_matrices` is positive definite, in the proof's coordinates."""
    names = proof_variables(len(claim.P))
    proof.require_only(Coordinates)
    T = for_whole_claim(proof.step(Coordinates), len(claim.P))
    given = [claim.P, claim.K or (), claim.ellipsoid or (), T.tolist(), *claim.A, *claim.B]
    bits = max(height_of([c for row in rows for c in row]) for rows in given)
    spend_on_products(6 * len(names) ** 3 * (len(claim.A) + len(claim.max_input)), 3 * bits)
    conditions = {}
    for name, matrix in positive_matrices(claim):
        if name not in proof.witnesses:
            raise RejectedError(f"the condition '{name}' has no witness")
        form = quadratic_form(T.transpose() * matrix * T, names)
        conditions[name] = Condition(form, BasicSet(), definite=True)
    return conditions


def positive_matrices(claim: LinearClaim) -> Iterator[tuple[str, fmpq_mat]]:
    """Being convex in A and B, each "decrease" holds between the vertices too."""
    P, K = fmpq_mat(claim.P), None if claim.K is None else fmpq_mat(claim.K)
    if P.transpose() != P or min(claim.rate, claim.max_gain or 0, *claim.max_input) < 0:
        raise RejectedError("P is not symmetric, or the rate or a bound is negative")
    yield "positive", P
    for number, open_loop in enumerate(map(fmpq_mat, claim.A), 1):
        A = open_loop if K is None else open_loop - fmpq_mat(claim.B[number - 1]) * K
        change = A.transpose() * P * A - P if claim.dt else A.transpose() * P + P * A
        yield f"decrease {number}", -change - P * claim.rate
    if K is not None and claim.max_gain is not None:
        gap = -K.transpose() * K
        for i in range(gap.nrows()):
            gap[i, i] += claim.max_gain**2
        yield "gain", gap
    if K is not None and claim.ellipsoid is not None:
        # x'Ex <= 1 gives x'Px <= 1, which stays so, and there |u_k| <= max_input[k].
        yield "ellipsoid", fmpq_mat(claim.ellipsoid) - P
        for number, (row, bound) in enumerate(zip(K.tolist(), claim.max_input, strict=True), 1):
            yield f"input {number}", P * bound**2 - fmpq_mat([row]).transpose() * fmpq_mat([row])
