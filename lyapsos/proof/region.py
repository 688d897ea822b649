"""Lyapunov's theorem on R = {V <= level}. If V is positive definite and grows without bound, and
falls at every point of R but the equilibrium, then R is bounded, invariant and attracted.

Whatever is not polynomial, and any other kind of region, is left as a task for an enclosure.
"""

import math

from flint import fmpq

from lyapsos.algebra.balls import about_zero, precise
from lyapsos.algebra.polynomial import Polynomial, constant_term
from lyapsos.algebra.sets import BasicSet
from lyapsos.expressions.balls import BALLS
from lyapsos.proof.claims import RegionClaim, polynomial_V
from lyapsos.proof.goals import DECREASE, POSITIVE, Goal, Goals, Sense, Task, in_z
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loop_values import height_at
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.proof.rules.containment import add_containment
from lyapsos.proof.rules.enclosure import Enclosures
from lyapsos.proof.rules.equilibrium import require_at_rest
from lyapsos.proof.rules.invariants import require_invariants
from lyapsos.proof.rules.saturation import add_cases, add_ranges, case_count, confined_inputs
from lyapsos.proof.steps import Proof


def region_goals(
    claim: RegionClaim, cone: str, pieces: float = math.inf, encloses: bool = False
) -> Goals:
    """What the claim needs before any step. A proof may ask that it `encloses` polynomials."""
    loop, goals = claim.loop, Goals(claim, cone, pieces)
    if claim.level is not None and claim.level <= 0:
        raise RejectedError("the level is not positive")
    if isinstance(loop, PolynomialLoop) and loop.denominator is not None:
        raise RejectedError("the dynamics of a region are not polynomial")
    require_at_rest(loop, claim.V)
    confined = confined_inputs(loop, claim.saturates)
    if claim.is_plain:
        V = in_z(polynomial_V(claim))
        goals[POSITIVE] = Goal(V, None, V, Sense.POSITIVE_DEFINITE, is_global=True)
    else:
        _require_equilibrium_inside(claim)
    add_containment(goals)
    if encloses or not (claim.is_plain and isinstance(loop, PolynomialLoop)):
        goals.task = Task((loop,), claim.V, BasicSet(), fmpq(0), True, confined, claim.ellipsoid)
        return goals
    if (cases := case_count(loop, claim.saturates)) > max(pieces, 1):
        raise RejectedError(f"it has {pieces} pieces, and the claim has {cases} cases")
    add_ranges(goals, loop)
    add_cases(goals, loop)
    return goals


def _require_equilibrium_inside(claim: RegionClaim) -> None:
    loop, ellipsoid = claim.loop, claim.ellipsoid
    require_invariants(loop)
    if ellipsoid is not None and (
        ellipsoid.variables != loop.states or constant_term(ellipsoid) >= 1
    ):
        raise RejectedError("the ellipsoid does not hold the equilibrium")
    if claim.level is not None and not isinstance(claim.V, Polynomial):
        with precise():
            if (
                not height_at(loop, claim.V, BALLS, loop.origin, about_zero(loop.radius))
                < claim.level
            ):
                raise RejectedError("V is not below the level at the equilibrium")


def region_conditions(claim: RegionClaim, proof: Proof) -> dict[str, Condition]:
    if claim.ellipsoid is not None and claim.level is None:
        raise RejectedError("a region within an ellipsoid has no finite level")
    pieces = sum(name.startswith(DECREASE) for name in proof.witnesses)
    encloses = proof.step(Enclosures) is not None
    return region_goals(claim, proof.cone, pieces, encloses).conditions_after(proof.steps)
