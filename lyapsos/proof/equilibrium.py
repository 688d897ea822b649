"""Checker: the claim's equilibrium is one, up to recorded rounding noise."""

import math
from collections.abc import Sequence
from itertools import product

from flint import fmpq, fmpq_mat

from lyapsos.algebra.polynomial import Polynomial, constant_term, sparse_terms, value_at
from lyapsos.proof.claims import ClosedLoop
from lyapsos.proof.uncertainty import moved_states
from lyapsos.proof.witness import RejectedError

_NOISE = fmpq(1, 10**9)
_SHIFT = fmpq(1, 10**6)
_REACH = fmpq(1, 10**4)
_SHIFT_HEIGHT = fmpq(1, 10**6)


def require_in_states(loop: ClosedLoop, V: Polynomial) -> None:
    """Substitution goes by position, while polynomials compare by name."""
    if any(p.variables != loop.states for p in (V, *loop.dynamics, loop.denominator or V)):
        raise RejectedError("V and the dynamics are not written in the claim's states")
    family = loop.family
    if family and any(f.variables != (*loop.states, *family.parameters) for f in family.dynamics):
        raise RejectedError("the dynamics are not written in the states and then the parameters")


def require_at_rest(loop: ClosedLoop, V: Polynomial, level: fmpq | None) -> None:
    require_in_states(loop, V)
    if constant_term(V) != 0:
        raise RejectedError("V is not zero at the equilibrium")
    if loop.family is not None and any(loop.residual):
        # What is noise at one value of the parameters may destroy the equilibrium at another.
        raise RejectedError("nothing may be removed from equations with uncertain parameters")
    if moved := moved_states(loop):
        raise RejectedError(f"the equilibrium of {moved[0]} moves with the uncertain parameters")
    if loop.denominator is not None and constant_term(loop.denominator) != 1:
        raise RejectedError("the denominator is not 1 at the equilibrium")
    for state, f, centre, removed in zip(
        loop.states, loop.dynamics, loop.equilibrium, loop.residual, strict=True
    ):
        if constant_term(f) - (centre if loop.dt else 0) != removed:
            raise RejectedError(f"the equation of {state} is not at rest at the equilibrium")
        if not is_noise(removed, varying_part(f, loop.denominator), loop.equilibrium):
            raise RejectedError(f"the residual removed from {state} is more than rounding noise")
    if not is_shift_negligible(loop, V, level):
        raise RejectedError("the removed residual moves the equilibrium, so it is not noise")


def varying_part(f: Polynomial, denominator: Polynomial | None) -> Polynomial:
    """The numerator of f / denominator, less its value at the equilibrium."""
    return f if denominator is None else f - denominator * constant_term(f)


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
    varying = [sparse_terms(varying_part(f, loop.denominator)) for f in loop.dynamics]
    for i, j in product(range(size), repeat=2):
        slopes[i, j] = varying[i].get((j,), 0) - (1 if loop.dt and i == j else 0)
    normal, right = slopes, residual
    if slopes.det() == 0:
        # The least-squares step, which a vanishing ridge makes unique.
        normal, right = slopes.transpose() * slopes, slopes.transpose() * residual
        for i in range(size):
            normal[i, i] += normal[i, i] / 10**60 or 1
    solution, scales = -normal.solve(right), [max(abs(x), fmpq(1)) for x in loop.equilibrium]
    step = solution.entries()
    if any(abs(d) > _SHIFT * scale for d, scale in zip(step, scales, strict=True)):
        return False
    # What the linear terms cannot cancel, the higher ones must be able to, close by.
    for left, terms in zip((slopes * solution + residual).entries(), varying, strict=True):
        higher = (
            math.prod((_REACH * scales[i] for i in m), start=abs(c))
            for m, c in terms.items()
            if len(m) > 1
        )
        if abs(left) > sum(higher, _NOISE**3 * max(map(abs, loop.residual))):
            return False
    return level is None or bool(value_at(V, step) <= _SHIFT_HEIGHT * level)
