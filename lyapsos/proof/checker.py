"""The exact checker. It believes the claim's text, rational arithmetic, and balls and floats whose
rounding is bounded; nothing else.
"""

from dataclasses import dataclass

from lyapsos.algebra.polynomial import sparse_terms
from lyapsos.errors import ExpressionError
from lyapsos.notebook import summary_html
from lyapsos.proof.accepted import require_witness
from lyapsos.proof.bounds import bounds_conditions, require_on_intervals
from lyapsos.proof.claims import (
    BoundsClaim,
    Claim,
    HinfClaim,
    LinearClaim,
    LyapunovClaim,
    RegionClaim,
)
from lyapsos.proof.hinf import hinf_conditions
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.kernel.witness import CONES, RejectedError
from lyapsos.proof.linear import linear_conditions
from lyapsos.proof.lyapunov import lyapunov_conditions
from lyapsos.proof.region import region_conditions
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.proof.statement import statement
from lyapsos.proof.steps import EXACT, Proof


@dataclass(frozen=True)
class Verdict:
    """The answer of `verify`: true or false, with the reason, and the scope of a valid claim.

    `caveats` are the ways in which the claim is not quite about the model, a sentence each.
    """

    valid: bool
    reason: str
    scope: str | None = None
    caveats: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.valid

    def _repr_html_(self) -> str:
        return summary_html(str(self).replace(": ", "\n", 1))

    def __str__(self) -> str:
        return f"{'Valid' if self.valid else 'Not valid'}: {self.reason}"


def check(claim: Claim, proof: Proof) -> Verdict:
    if fault := fault_in(claim, proof):
        return Verdict(False, fault)
    reason = f"{statement(claim)} Checked in exact arithmetic ({_kind(proof)})."
    return Verdict(True, reason, claim.scope)


def fault_in(claim: Claim, proof: Proof) -> str | None:
    """Why the proof does not establish the claim; None if it does."""
    try:
        _require_all(claim, proof)
    except RejectedError as rejection:
        return f"{str(rejection).rstrip('.')}."
    except ExpressionError as error:
        return f"the check cannot go on: {error}"
    return None


def _require_all(claim: Claim, proof: Proof) -> None:
    if proof.cone == EXACT and isinstance(claim, BoundsClaim) and not proof.witnesses:
        proof.require_only()
        require_on_intervals(claim)
        return
    if proof.cone not in CONES:
        raise RejectedError(f"the cone {proof.cone!r:.40} is none of {', '.join(CONES)}")
    conditions = _conditions(claim, proof)
    for name in proof.witnesses:
        if name not in conditions:
            raise RejectedError(f"the witness {name!r:.40} belongs to no condition of the claim")
    for name, condition in conditions.items():
        if name not in proof.witnesses:
            raise RejectedError(f"the condition '{name}' has no witness")
        require_witness(name, condition, proof.witnesses[name], proof.cone)


def _conditions(claim: Claim, proof: Proof) -> dict[str, Condition]:
    """What must be shown. It is derived from the claim, and never read from the proof."""
    match claim:
        case RegionClaim():
            return region_conditions(claim, proof)
        case LyapunovClaim():
            return lyapunov_conditions(claim, proof)
        case LinearClaim():
            return linear_conditions(claim, proof)
        case HinfClaim():
            return hinf_conditions(claim, proof)
    return bounds_conditions(claim, proof)


def _kind(proof: Proof) -> str:
    if proof.cone == EXACT:
        return "Sturm's theorem"
    witnesses = proof.witnesses.values()
    blocks = [b for w in witnesses for group in (w.blocks, *w.multipliers) for b in group]
    basis = [list(sparse_terms(q).values()) for block in blocks for q in block.basis]
    is_mixed = proof.cone != "sos" and any(len(terms) > 1 for terms in basis)
    # A proof in its own coordinates has chosen the scale of its basis anyway.
    is_scaled = (
        proof.cone == "dsos" and not proof.step(Coordinates) and any(t != [1] for t in basis)
    )
    return proof.cone.upper() + (", in a changed basis" if is_mixed or is_scaled else "")
