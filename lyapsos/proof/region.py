"""Lyapunov's theorem on R = {V <= level}. If V is positive definite and grows without bound, and
falls at every point of R but the equilibrium, then R is bounded, invariant and attracted.
"""

import math

from lyapsos.proof.claims import RegionClaim
from lyapsos.proof.goals import DECREASE, POSITIVE, Goal, Goals, RegionStep, Sense, in_z
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.proof.rules.containment import add_containment
from lyapsos.proof.rules.equilibrium import require_at_rest
from lyapsos.proof.rules.saturation import add_cases, add_ranges, case_count
from lyapsos.proof.steps import Proof


def region_goals(claim: RegionClaim, cone: str, pieces: float = math.inf) -> Goals:
    """What the claim needs before any step."""
    loop, goals = claim.loop, Goals(claim, cone, pieces)
    if claim.level is not None and claim.level <= 0:
        raise RejectedError("the level is not positive")
    if isinstance(loop, PolynomialLoop) and loop.denominator is not None:
        raise RejectedError("the dynamics of a region are not polynomial")
    require_at_rest(loop, claim.V)
    if (cases := case_count(loop, claim.saturates)) > max(pieces, 1):
        raise RejectedError(f"it has {pieces} pieces, and the claim has {cases} cases")
    V = in_z(claim.V)
    goals[POSITIVE] = Goal(V, None, V, Sense.POSITIVE_DEFINITE)
    add_containment(goals)
    if isinstance(loop, PolynomialLoop):
        add_ranges(goals, loop)
        add_cases(goals, loop)
    return goals


def region_conditions(claim: RegionClaim, proof: Proof) -> dict[str, Condition]:
    pieces = sum(name.startswith(DECREASE) for name in proof.witnesses)
    goals = region_goals(claim, proof.cone, pieces)
    for step in proof.steps:
        if not isinstance(step, RegionStep):
            raise RejectedError(f"a region takes no step '{step.rule}'")
        step.apply(goals)
    if goals.awaits_enclosure:
        raise RejectedError("no step encloses the equations")
    return {name: goals[name].condition() for name in sorted(goals, key=lambda k: goals[k].sense)}
