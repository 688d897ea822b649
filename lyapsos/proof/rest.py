"""Checker: V is zero at the claim's equilibrium, and that is one."""

from flint import fmpq

from lyapsos.algebra.balls import precise
from lyapsos.algebra.polynomial import Polynomial, constant_term
from lyapsos.proof.claims import ClosedLoop
from lyapsos.proof.motion import require_in_states, residual_of
from lyapsos.proof.rules.equilibrium import require_equilibrium, saturated_in
from lyapsos.proof.uncertainty import moved_states
from lyapsos.proof.witness import RejectedError


def require_at_rest(loop: ClosedLoop, V: Polynomial) -> None:
    if V.variables != loop.states or constant_term(V) or not V:
        raise RejectedError("V is not zero at the equilibrium alone")
    if loop.written is None:
        _require_polynomials_at_rest(loop, V)
    if not loop.is_residual_removed:
        require_equilibrium(loop)
        return
    # The claim is about the equations less their value at the stated point, which rest there.
    if loop.family is not None or any(loop.radius):
        raise RejectedError("nothing may be removed from equations with uncertain parameters")
    with precise():
        for u in saturated_in(loop, [fmpq(0)] * len(loop.states)):
            raise RejectedError(f"the input {u} is not strictly within its limits at rest")


def _require_polynomials_at_rest(loop: ClosedLoop, V: Polynomial) -> None:
    require_in_states(loop, V)
    if moved := moved_states(loop):
        raise RejectedError(f"the equilibrium of {moved[0]} moves with the uncertain parameters")
    if loop.denominator is not None and constant_term(loop.denominator) != 1:
        raise RejectedError("the denominator is not 1 at the equilibrium")
    for state, found, recorded in zip(loop.states, residual_of(loop), loop.residual, strict=True):
        if found != recorded:
            raise RejectedError(f"the equation of {state} is not at rest at the equilibrium")
