"""What format 1 may remove from a loop's equations as rounding noise.

These tests prove nothing. They only keep out files that version 0.1 would not have accepted.
A claim that passes is about the equations without the residual, and its verdict says so.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

from flint import arb, arb_mat, fmpq, fmpq_mat

from lyapsos.algebra.allowance import spend, spend_on_products
from lyapsos.algebra.balls import middle, precise, rounded_up, size_bound
from lyapsos.algebra.limits import height_of
from lyapsos.algebra.numbers import significant
from lyapsos.algebra.polynomial import (
    Polynomial,
    constant_term,
    from_sparse,
    sparse_terms,
    value_at,
)
from lyapsos.algebra.terms import Terms
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loop_values import field_at
from lyapsos.proof.loops import ClosedLoop, PolynomialLoop, WrittenLoop

Field = Callable[[Sequence[fmpq]], Sequence[arb]]
"""The rate, or the next value, of x - equilibrium, with nothing removed."""

_STEP = fmpq(1, 10**30)
_NEWTON_STEPS, _RIDGE_BITS = 8, 200
_NOISE = fmpq(1, 10**9)
_SHIFT = fmpq(1, 10**6)
_REACH = fmpq(1, 10**4)
_SHIFT_HEIGHT = fmpq(1, 10**6)


def require_noise(
    loop: ClosedLoop, removed: Sequence[fmpq], V: Polynomial, level: fmpq | None
) -> None:
    """`loop` has nothing removed."""
    if level is not None and level <= 0:
        raise RejectedError("the level is not positive")
    if isinstance(loop, WrittenLoop):
        with precise():
            values = field_at(loop, loop.origin)
            for x, value, size in zip(loop.states, values, removed, strict=True):
                if not abs(value) <= abs(size):
                    raise RejectedError(f"the equation of {x} is not at rest at the equilibrium")
            # The claim records only the size of the residual.
            residual = tuple(middle(v) or middle(v.rad()) for v in values)
        linear, true = _linearised(loop, removed), _linearised(loop, residual)
    else:
        linear = true = loop
    for state in _noisy_states(linear):
        raise RejectedError(f"the residual removed from {state} is more than rounding noise")
    if not _is_shift_negligible(true, V, level, partial(field_at, loop)):
        raise RejectedError("the removed residual moves the equilibrium, so it is not noise")


def _linearised(loop: WrittenLoop, removed: Sequence[fmpq]) -> PolynomialLoop:
    """This residual and the loop's slopes, to 17 digits, as a polynomial loop."""
    size = len(loop.states)
    with precise():
        steps = [[_STEP * (i == j) for i in range(size)] for j in range(size)]
        ends = [[field_at(loop, [s * sign for s in step]) for sign in (1, -1)] for step in steps]
        slopes = [[middle((a[i] - b[i]) / (2 * _STEP)) for a, b in ends] for i in range(size)]
    dynamics = []
    for row, centre, residual in zip(slopes, loop.equilibrium, removed, strict=True):
        terms: Terms = {(j,): significant(c, 17) for j, c in enumerate(row) if abs(c) > _STEP}
        dynamics.append(from_sparse(loop.states, {(): residual + centre * bool(loop.dt), **terms}))
    return PolynomialLoop(
        name=loop.name,
        states=loop.states,
        equilibrium=loop.equilibrium,
        dt=loop.dt,
        plant=tuple(dynamics),
    )


def _varying_part(f: Polynomial, denominator: Polynomial | None) -> Polynomial:
    """The numerator of f / denominator, less its value at the equilibrium."""
    return f if denominator is None else f - denominator * constant_term(f)


def _is_noise(residual: fmpq, f: Polynomial, equilibrium: Sequence[fmpq]) -> bool:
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


def _noisy_states(loop: PolynomialLoop) -> list[str]:
    """Those whose residual is more than rounding noise. A next state is rounded itself, too."""
    rows = zip(loop.states, loop.dynamics, loop.equilibrium, loop.residual, strict=False)
    return [
        state
        for state, f, centre, removed in rows
        if not _is_noise(removed, _varying_part(f, loop.denominator), loop.equilibrium)
        and not (loop.dt and abs(removed) <= _NOISE * abs(centre))
    ]


def _is_shift_negligible(
    loop: PolynomialLoop, V: Polynomial, level: fmpq | None, field: Field
) -> bool:
    """Whether the true equilibrium is near, beside both the states and the region.

    `field` is the true one, since the loop's polynomials may be only its linear part.
    """
    if not any(loop.residual):
        return True
    size, scales = len(loop.states), [max(abs(x), fmpq(1)) for x in loop.equilibrium]
    slopes, residual = fmpq_mat(size, size), fmpq_mat(size, 1, list(loop.residual))
    varying = [sparse_terms(_varying_part(f, loop.denominator)) for f in loop.dynamics]
    for i, j in product(range(size), repeat=2):
        slopes[i, j] = varying[i].get((j,), 0) - (1 if loop.dt and i == j else 0)
    spend_on_products(size**3, size * height_of(slopes.entries()))
    if is_singular := slopes.det() == 0:
        spend_on_products(size**3, size * _RIDGE_BITS)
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
    if not _converges(field, inverse, bool(loop.dt), scales):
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
        spend(len(along), reach.height_bits())
    return reach
