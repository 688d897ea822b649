"""Checker: what must be shown, derived from the claim and never read from the proof."""

from lyapsos.proof.bounds import bounds_conditions
from lyapsos.proof.claims import Claim, HinfClaim, LinearClaim, LyapunovClaim, RegionClaim
from lyapsos.proof.hinf import hinf_conditions
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.linear import linear_conditions
from lyapsos.proof.lyapunov import lyapunov_conditions
from lyapsos.proof.region import Piece, region_conditions
from lyapsos.proof.witness import Proof


def conditions_of(claim: Claim, proof: Proof) -> tuple[dict[str, Condition], list[Piece]]:
    match claim:
        case RegionClaim():
            return region_conditions(claim, proof)
        case LyapunovClaim():
            return lyapunov_conditions(claim, proof), []
        case LinearClaim():
            return linear_conditions(claim, proof), []
        case HinfClaim():
            return hinf_conditions(claim, proof), []
    return bounds_conditions(claim, proof), []
