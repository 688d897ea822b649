"""Checker: the claim's equilibrium is one, up to recorded rounding noise."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

from flint import arb, arb_mat, fmpq, fmpq_mat

from lyapsos.algebra.balls import middle, precise, rounded_up, size_bound
from lyapsos.algebra.polynomial import Polynomial, constant_term, sparse_terms, value_at
from lyapsos.proof.claims import ClosedLoop
from lyapsos.proof.saturation import clipped_field
from lyapsos.proof.uncertainty import moved_states
from lyapsos.proof.witness import RejectedError

Field = Callable[[Sequence[fmpq]], Sequence[arb]]
"""The rate, or the next value, of x - equilibrium, with nothing removed."""

_NEWTON_STEPS = 8
_NOISE = fmpq(1, 10**9)
_SHIFT = fmpq(1, 10**6)
_REACH = fmpq(1, 10**4)
_SHIFT_HEIGHT = fmpq(1, 10**6)


def require_in_states(loop: ClosedLoop, V: Polynomial) -> None:
    """Substitution goes by position, while polynomials compare by name."""
    laws = loop.feedback.values() if loop.limits else ()
    if any(p.variables != loop.states for p in (V, *loop.dynamics, loop.denominator or V, *laws)):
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
    require_noise(loop)
    require_negligible_shift(loop, V, level)


def require_noise(loop: ClosedLoop) -> None:
    for state in noisy_states(loop):
        raise RejectedError(f"the residual removed from {state} is more than rounding noise")


def require_negligible_shift(
    loop: ClosedLoop, V: Polynomial, level: fmpq | None, field: Field | None = None
) -> None:
    if not is_shift_negligible(loop, V, level, field):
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


def noisy_states(loop: ClosedLoop) -> list[str]:
    """Those whose residual is more than rounding noise. A next state is rounded itself, too."""
    rows = zip(loop.states, loop.dynamics, loop.equilibrium, loop.residual, strict=False)
    return [
        state
        for state, f, centre, removed in rows
        if not is_noise(removed, varying_part(f, loop.denominator), loop.equilibrium)
        and not (loop.dt and abs(removed) <= _NOISE * abs(centre))
    ]


def is_shift_negligible(
    loop: ClosedLoop, V: Polynomial, level: fmpq | None, field: Field | None = None
) -> bool:
    """Whether the true equilibrium is near, beside both the states and the region.

    `field` is the true one, if the loop's polynomials are only its linear part.
    """
    if not any(loop.residual):
        return True
    size, scales = len(loop.states), [max(abs(x), fmpq(1)) for x in loop.equilibrium]
    slopes, residual = fmpq_mat(size, size), fmpq_mat(size, 1, list(loop.residual))
    varying = [sparse_terms(varying_part(f, loop.denominator)) for f in loop.dynamics]
    for i, j in product(range(size), repeat=2):
        slopes[i, j] = varying[i].get((j,), 0) - (1 if loop.dt and i == j else 0)
    if is_singular := slopes.det() == 0:
        # The least-squares step, which a vanishing ridge makes unique.
        normal = slopes.transpose() * slopes
        for i in range(size):
            normal[i, i] += normal[i, i] / 10**60 or 1
        inverse = normal.solve(slopes.transpose())
    else:
        inverse = slopes.inv()
    step = (-inverse * residual).entries()
    if any(abs(d) > _SHIFT * scale for d, scale in zip(step, scales, strict=True)):
        return False
    if level is not None and value_at(V, step) > _SHIFT_HEIGHT * level:
        return False
    if not _converges(field or partial(clipped_field, loop), inverse, bool(loop.dt), scales):
        return False
    if not is_singular:
        return True
    # What the linear terms cannot cancel, the higher ones must be able to, well within the region.
    if loop.limits or loop.denominator is not None:
        return False
    reach = [_reach(V, level, i, _REACH * scale) for i, scale in enumerate(scales)]
    lefts = (slopes * fmpq_mat(size, 1, step) + residual).entries()
    for left, terms in zip(lefts, varying, strict=True):
        higher = (math.prod((reach[i] for i in m), start=abs(c)) for m, c in terms.items() if m[1:])
        if abs(left) > sum(higher, _NOISE**3 * max(map(abs, loop.residual))):
            return False
    return True


def _converges(field: Field, inverse: fmpq_mat, is_discrete: bool, scales: Sequence[fmpq]) -> bool:
    """Whether Newton's method, with the slopes at rest, finds a zero of the true, clipped field."""
    point, lengths = [fmpq(0)] * len(scales), []
    with precise():
        matrix = arb_mat(inverse)
        for _ in range(_NEWTON_STEPS):
            values = [arb(f) - x * is_discrete for f, x in zip(field(point), point, strict=True)]
            step = (matrix * arb_mat(len(values), 1, values)).entries()
            lengths.append(max(size_bound(d / s) for d, s in zip(step, scales, strict=True)))
            if lengths[-1] <= _NOISE * lengths[0] + _NOISE**8:
                return True
            if lengths[-1] > lengths[0]:
                return False
            point = [rounded_up(x - middle(d), 200) for x, d in zip(point, step, strict=True)]
    return False


def _reach(V: Polynomial, level: fmpq | None, index: int, reach: fmpq) -> fmpq:
    along = [(len(m), abs(c)) for m, c in sparse_terms(V).items() if set(m) == {index}]
    while level is not None and sum(c * reach**k for k, c in along) > _REACH * level:
        reach /= 10
    return reach
