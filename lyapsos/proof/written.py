"""Checker: the values of a loop whose equations are kept as they were written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from flint import arb, arb_mat, fmpq

from lyapsos.algebra.balls import BALLS, between, is_moderate, middle, precise
from lyapsos.algebra.evaluation import Arithmetic, evaluate
from lyapsos.algebra.numbers import significant
from lyapsos.algebra.polynomial import Polynomial, constant_term, from_sparse
from lyapsos.algebra.symbols import Symbols, symbol
from lyapsos.algebra.terms import Terms
from lyapsos.errors import ExpressionError
from lyapsos.proof.claims import ClosedLoop, Equations
from lyapsos.proof.equilibrium import require_negligible_shift, require_noise
from lyapsos.proof.saturation import clipped, is_within
from lyapsos.proof.witness import RejectedError

_STEP = fmpq(1, 10**30)
_NO_MASS = "[mass]: the matrix is singular at the equilibrium. Check its entries."


def constants_of(loop: ClosedLoop, arithmetic: Arithmetic) -> dict[str, Any]:
    """The definitions that depend on no state and no uncertain parameter."""
    assert loop.written is not None
    varying = {*loop.states, *loop.parameters}
    values: dict[str, Any] = {}
    for name, definition in loop.written.definitions.items():
        if definition.names & varying:
            varying.add(name)
        else:
            values[name] = evaluate(definition, values, arithmetic)
    if any(centre.names & varying for centre in loop.written.equilibrium.values()):
        raise RejectedError("the equilibrium depends on a state or an uncertain parameter")
    return values


def centre_of(loop: ClosedLoop, arithmetic: Arithmetic) -> list[Any]:
    assert loop.written is not None
    constants = constants_of(loop, arithmetic)
    return [evaluate(loop.written.equilibrium[x], constants, arithmetic) for x in loop.states]


def values_at(
    loop: ClosedLoop,
    arithmetic: Arithmetic,
    deviation: Sequence[Any],
    parameters: Sequence[Any],
    kept: Callable[[Any], Any] = lambda value: value,
) -> dict[str, Any]:
    """Every name but the inputs, at equilibrium + deviation."""
    assert loop.written is not None
    centres = zip(loop.states, centre_of(loop, arithmetic), deviation, strict=True)
    values = {x: step + centre for x, centre, step in centres}
    values |= dict(zip(loop.parameters, parameters, strict=True))
    for name, definition in loop.written.definitions.items():
        values[name] = kept(evaluate(definition, values, arithmetic))
    return values


def laws_at(
    equations: Equations, values: Mapping[str, Any], arithmetic: Arithmetic
) -> dict[str, Any]:
    return {u: evaluate(law, values, arithmetic) for u, law in equations.feedback.items()}


def sides_at(
    loop: ClosedLoop, values: Mapping[str, Any], arithmetic: Arithmetic
) -> tuple[dict[int, dict[int, Any]], list[Any]]:
    """The rows of the mass matrix that are given, and the right-hand sides."""
    assert loop.written is not None
    index = {x: k for k, x in enumerate(loop.states)}
    mass = {
        index[x]: {index[y]: evaluate(entry, values, arithmetic) for y, entry in row.items()}
        for x, row in loop.written.mass.items()
    }
    return mass, [evaluate(loop.written.dynamics[x], values, arithmetic) for x in loop.states]


def middle_parameters(loop: ClosedLoop) -> list[fmpq]:
    return [sum(ends) / 2 for ends in loop.family.box] if loop.family else []


def field_at(
    loop: ClosedLoop, deviation: Sequence[fmpq], parameters: Sequence[fmpq] | None = None
) -> list[arb]:
    """The rate, or the next value, of x - equilibrium, with nothing removed. Call it `precise`."""
    assert loop.written is not None
    values = values_at(loop, BALLS, deviation, parameters or middle_parameters(loop))
    for u, law in laws_at(loop.written, values, BALLS).items():
        values[u] = clipped(law, loop.limits.get(u, (None, None)))
    mass, right = sides_at(loop, values, BALLS)
    field, size = [arb(value) for value in right], len(right)
    if mass:
        rows = [[mass.get(i, {i: 1}).get(j, 0) for j in range(size)] for i in range(size)]
        try:
            field = arb_mat(rows).solve(arb_mat(size, 1, field)).entries()
        except ZeroDivisionError:
            raise ExpressionError(_NO_MASS) from None
    if not all(map(is_moderate, field)):
        raise ExpressionError("[dynamics]: a value is too large to work with. Rescale the states.")
    centre = centre_of(loop, BALLS)
    return [f - c for f, c in zip(field, centre, strict=True)] if loop.dt else field


def exactly_at_rest(loop: ClosedLoop) -> bool:
    """Whether the field is shown to vanish at the equilibrium, for all values of the parameters."""
    assert loop.written is not None
    symbols, zeros = Symbols(), [fmpq(0)] * len(loop.states)
    parameters = [symbol(name) for name in loop.parameters]
    values = values_at(loop, symbols, zeros, parameters, symbols.shortened)
    mass, right = sides_at(loop, values | laws_at(loop.written, values, symbols), symbols)
    rest = [values[x] for x in loop.states] if loop.dt else zeros
    return all(
        not sum((entry * rest[j] for j, entry in mass.get(i, {i: 1}).items()), -f)
        for i, f in enumerate(right)
    )


def linearised(loop: ClosedLoop) -> ClosedLoop:
    """The loop's recorded residual and its slopes, to 17 digits, as a polynomial loop."""
    size = len(loop.states)
    with precise():
        steps = [[_STEP * (i == j) for i in range(size)] for j in range(size)]
        ends = [[field_at(loop, [s * sign for s in step]) for sign in (1, -1)] for step in steps]
        slopes = [[middle((a[i] - b[i]) / (2 * _STEP)) for a, b in ends] for i in range(size)]
    dynamics = []
    for row, centre, residual in zip(slopes, loop.equilibrium, loop.residual, strict=True):
        terms: Terms = {(j,): significant(c, 17) for j, c in enumerate(row) if abs(c) > _STEP}
        dynamics.append(from_sparse(loop.states, {(): residual + centre * bool(loop.dt), **terms}))
    return replace(loop, dynamics=tuple(dynamics), written=None, family=None, limits={})


def require_written_at_rest(loop: ClosedLoop, V: Polynomial, level: fmpq | None) -> None:
    """The field at the equilibrium is zero, or no larger than a residual that counts as noise."""
    if V.variables != loop.states or constant_term(V) or not V:
        raise RejectedError("V is not zero at the equilibrium alone")
    with precise():
        values = field_at(loop, [fmpq(0)] * len(loop.states))
        for u in saturated_at_rest(loop):
            raise RejectedError(f"the input {u} is not strictly within its limits at rest")
        if exactly_at_rest(loop):
            if any(loop.residual):
                raise RejectedError("a residual is removed from equations that have none")
            return
        if loop.family is not None:
            raise RejectedError("the field is not shown to vanish for all uncertain parameters")
        for x, value, removed in zip(loop.states, values, loop.residual, strict=True):
            if not abs(value) <= abs(removed):
                raise RejectedError(f"the equation of {x} is not at rest at the equilibrium")
    require_noise(linearised(loop))
    require_negligible_shift(with_true_residual(loop), V, level, partial(field_at, loop))


def with_true_residual(loop: ClosedLoop) -> ClosedLoop:
    """The linear part with the residual itself, of which the claim records only the size."""
    with precise():
        values = field_at(loop, [fmpq(0)] * len(loop.states))
        return linearised(
            replace(loop, residual=tuple(middle(v) or middle(v.rad()) for v in values))
        )


def saturated_at_rest(loop: ClosedLoop) -> list[str]:
    """The inputs that are not shown to be strictly within their limits. Call it `precise`."""
    assert loop.written is not None
    if not loop.limits:
        return []
    box = [between(low, high) for low, high in (loop.family.box if loop.family else ())]
    laws = laws_at(loop.written, values_at(loop, BALLS, [fmpq(0)] * len(loop.states), box), BALLS)
    return [u for u, ends in loop.limits.items() if not is_within(laws[u], ends)]
