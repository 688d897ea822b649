"""Checker: the claim's equilibrium is one, up to recorded rounding noise."""

import math
from collections.abc import Sequence

from flint import fmpq, fmpq_mat

from lyapsos.algebra.polynomial import Polynomial, constant_term, sparse_terms, value_at
from lyapsos.proof.claims import ClosedLoop
from lyapsos.proof.witness import RejectedError

_NOISE = fmpq(1, 10**9)
_SHIFT = fmpq(1, 10**6)
_SHIFT_HEIGHT = fmpq(1, 10**6)


def require_in_states(loop: ClosedLoop, V: Polynomial) -> None:
    """Substitution goes by position, while polynomials compare by name."""
    if any(p.variables != loop.states for p in (V, *loop.dynamics, loop.denominator or V)):
        raise RejectedError("V and the dynamics are not written in the claim's states")


def require_at_rest(loop: ClosedLoop, V: Polynomial, level: fmpq | None) -> None:
    require_in_states(loop, V)
    if constant_term(V) != 0:
        raise RejectedError("V is not zero at the equilibrium")
    if loop.denominator is not None and constant_term(loop.denominator) != 1:
        raise RejectedError("the denominator is not 1 at the equilibrium")
    for state, f, centre, removed in zip(
        loop.states, loop.dynamics, loop.equilibrium, loop.residual, strict=True
    ):
        if constant_term(f) - (centre if loop.dt else 0) != removed:
            raise RejectedError(f"the equation of {state} is not at rest at the equilibrium")
        if not is_noise(removed, f, loop.equilibrium):
            raise RejectedError(f"the residual removed from {state} is more than rounding noise")
    if not is_shift_negligible(loop, V, level):
        raise RejectedError("the removed residual moves the equilibrium, so it is not noise")


def is_noise(residual: fmpq, f: Polynomial, equilibrium: Sequence[fmpq]) -> bool:
    """Whether the residual is at most 1e-9 of the size of f's lowest non-constant terms.

    Each state counts as its equilibrium value, or as 1 if that is smaller.
    """
    if residual == 0:
        return True
    terms = {monomial: c for monomial, c in sparse_terms(f).items() if monomial}
    lowest = min(map(len, terms), default=0)
    sizes = [
        math.prod((max(abs(equilibrium[i]), fmpq(1)) for i in monomial), start=abs(c))
        for monomial, c in terms.items()
        if len(monomial) == lowest
    ]
    return bool(abs(residual) <= _NOISE * sum(sizes, fmpq(0)))


def is_shift_negligible(loop: ClosedLoop, V: Polynomial, level: fmpq | None) -> bool:
    """Whether Newton's step to the true equilibrium is tiny, beside the states and the region."""
    if not any(loop.residual):
        return True
    size = len(loop.states)
    slopes, residual = fmpq_mat(size, size), fmpq_mat(size, 1, list(loop.residual))
    for i, f in enumerate(loop.dynamics):
        terms = sparse_terms(f - (loop.denominator or 1) * constant_term(f))
        for j in range(size):
            slopes[i, j] = terms.get((j,), 0) - (1 if loop.dt and i == j else 0)
    if slopes.det() == 0:
        # The least-squares step, which a vanishing ridge makes unique.
        slopes, residual = slopes.transpose() * slopes, slopes.transpose() * residual
        for i in range(size):
            slopes[i, i] += slopes[i, i] / 10**60 or 1
    step = (-slopes.solve(residual)).entries()
    if any(abs(d) > _SHIFT * max(abs(x), 1) for d, x in zip(step, loop.equilibrium, strict=True)):
        return False
    return level is None or bool(value_at(V, step) <= _SHIFT_HEIGHT * level)
