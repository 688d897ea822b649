"""Checker: how a polynomial changes along a closed loop."""

from functools import lru_cache

from lyapsos.algebra.polynomial import Polynomial, compose, total, used_indices
from lyapsos.proof.claims import ClosedLoop
from lyapsos.proof.equilibrium import require_in_states


def deviation_field(loop: ClosedLoop) -> list[Polynomial]:
    """The rate, or the next value, of x - equilibrium; times the denominator, if there is one."""
    constants = [
        removed + (centre if loop.dt else 0)
        for centre, removed in zip(loop.equilibrium, loop.residual, strict=True)
    ]
    d = 1 if loop.denominator is None else loop.denominator
    return [f - d * c if c else f for f, c in zip(loop.dynamics, constants, strict=True)]


# The search asks for the same polynomial just before the check does. The function is pure, and
# its arguments are immutable and compared exactly, so remembering it changes no answer.
@lru_cache(maxsize=1)
def change_of(loop: ClosedLoop, V: Polynomial) -> Polynomial:
    """dV/dt times the denominator; or for a polynomial map, V(x+) - V(x)."""
    require_in_states(loop, V)
    field = deviation_field(loop)
    if loop.dt:
        assert loop.denominator is None
        return compose(V, field, loop.states) - V
    return total(loop.states, (V.diff(loop.states[i]) * field[i] for i in used_indices(V)))
