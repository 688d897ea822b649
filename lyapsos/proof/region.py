"""Checker: what a region of attraction has to satisfy."""

from collections.abc import Sequence
from functools import lru_cache

from flint import fmpq

from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial, compose, constant, in_variables
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.transforms import dilated
from lyapsos.proof.claims import ClosedLoop, RegionClaim
from lyapsos.proof.coordinates import coordinate_matrix, proof_variables
from lyapsos.proof.division import (
    BALL,
    Division,
    divided,
    error_in_proof,
    in_proof_variables,
    pieces_in,
    range_conditions,
)
from lyapsos.proof.kernel.cones import require_in_cone, sum_of_blocks
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.motion import change_of
from lyapsos.proof.rest import require_at_rest
from lyapsos.proof.rules.shift import change_error, shift_error
from lyapsos.proof.saturation import case_count
from lyapsos.proof.uncertainty import piece_count
from lyapsos.proof.witness import Block, Proof, RejectedError

Piece = tuple[RegionClaim, Proof]


def region_conditions(claim: RegionClaim, proof: Proof) -> tuple[dict[str, Condition], list[Piece]]:
    """Lyapunov's theorem, for R = {V <= level}; and the claims that it leaves to pieces."""
    loop = claim.loop
    if claim.level is not None and claim.level <= 0:
        raise RejectedError("the level is not positive")
    if loop.denominator is not None:
        raise RejectedError("the dynamics of a region are not polynomial")
    if loop.case is None:
        require_at_rest(loop, claim.V)
    coordinate_matrix(proof.coordinates, len(loop.states), proof.radius)
    conditions = _containment(claim, proof)
    if not is_in_pieces(loop):
        if claim.saturates or proof.pieces or proof.approximations:
            raise RejectedError("it has saturation, pieces or approximations for a plain loop")
        for name in (name for name in ("positive", "decrease") if name not in proof.witnesses):
            raise RejectedError(f"the condition '{name}' has no witness")
        return conditions | _descent(claim, proof), []
    if (cases := case_count(loop, claim.saturates)) > len(proof.pieces):
        raise RejectedError(f"it has {len(proof.pieces)} pieces, and the claim has {cases} cases")
    division = divided(claim, proof)
    pieces = _piece_claims(claim, proof, division)
    return conditions | range_conditions(claim, proof, division, BALL in proof.witnesses), pieces


def _descent(claim: RegionClaim, proof: Proof) -> dict[str, Condition]:
    """Without the claim's level, these are about every state.

    "positive": V is positive away from the equilibrium and its sublevel sets are bounded.
    "decrease": 0 > 0 at every point of R, other than the equilibrium, where V does not fall.
    So there is no such point, and R is invariant and attracted.
    """
    V, change = restated(claim.loop, claim.V, tuple(proof.coordinates), proof.radius)
    inequalities = [change]
    if claim.level is not None:
        blocks = proof.witnesses["positive"].blocks if "positive" in proof.witnesses else ()
        parts = [window_sum(blocks, window, V.variables) for window in proof.windows]
        inequalities += [claim.level - part for part in (V, *parts)]
    errors = [None, change_error(claim.loop, claim.V, claim.V.degree)]
    errors += [None] * (len(inequalities) - 1)
    errors += [shift_error(claim.loop, g) for g in claim.loop.where]
    inequalities += [in_proof_variables(g, proof) for g in claim.loop.where]
    on, moved = BasicSet(tuple(inequalities)), tuple(error_in_proof(e, proof) for e in errors)
    return {
        "positive": Condition(V, BasicSet(), definite=True),
        "decrease": Condition(constant(V.variables, 0), on, definite=True, errors=moved),
    }


def _containment(claim: RegionClaim, proof: Proof) -> dict[str, Condition]:
    if claim.shape is None or claim.level is None:
        return {}
    if claim.beta is None:
        raise RejectedError("a region with a finite level cannot contain every level of the shape")
    forms, names = proof.shape_coordinates, proof_variables(len(claim.loop.states))
    coordinate_matrix(forms, len(names), fmpq(1))
    V, shape = (
        compose(in_variables(p, claim.loop.states), forms, names) for p in (claim.V, claim.shape)
    )
    return {"containment": Condition(claim.level - V, BasicSet((claim.beta - shape,)))}


def is_in_pieces(loop: ClosedLoop) -> bool:
    is_uncertain = loop.family is not None and loop.family.piece is None
    return is_uncertain or loop.written is not None or bool(loop.limits)


def _piece_claims(claim: RegionClaim, proof: Proof, division: Division) -> list[Piece]:
    """V falls along each piece, up to a level at least the claim's."""
    needed = sum(piece_count(case, division.V.degree, proof.splits) for case in division.cases)
    if needed != len(proof.pieces):
        raise RejectedError(f"it has {len(proof.pieces)} pieces, and the claim needs {needed}")
    for level, _ in proof.pieces:
        if level is not None and (claim.level is None or level < claim.level):
            raise RejectedError("a piece is proved only up to a lower level")
    pairs = zip(pieces_in(division, proof.splits), proof.pieces, strict=True)
    return [(RegionClaim(loop, division.V, level), own) for loop, (level, own) in pairs]


def window_sum(blocks: Sequence[Block], window: Sequence[int], names: Names) -> Polynomial:
    """At most V, since "positive" shows that V is at least the sum of all its blocks."""
    if len(set(window)) < len(window) or not all(0 <= k < len(blocks) for k in window):
        raise RejectedError("a window repeats a block of V or names one that is not there")
    for k in window:
        require_in_cone(blocks[k], "sos")
    return sum_of_blocks((blocks[k] for k in window), names)


# Remembered for the same reason as `change_of`.
@lru_cache(maxsize=4)
def restated(
    loop: ClosedLoop, V: Polynomial, coordinates: tuple[Polynomial, ...], radius: fmpq
) -> tuple[Polynomial, Polynomial]:
    """V and its change, as polynomials in the proof's variables."""
    names = proof_variables(len(coordinates))
    if radius == 1:
        if V.variables != loop.states:
            raise RejectedError("V is not written in the claim's states")
        return compose(V, coordinates, names), compose(change_of(loop, V), coordinates, names)
    V, change = restated(loop, V, coordinates, fmpq(1))
    return dilated(V, radius), dilated(change, radius)
