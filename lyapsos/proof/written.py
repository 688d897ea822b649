"""Checker: the values of a loop whose equations are kept as they were written."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from flint import arb, arb_mat, fmpq

from lyapsos.algebra.allowance import spend_on_products
from lyapsos.algebra.balls import is_moderate
from lyapsos.errors import ExpressionError
from lyapsos.expressions.balls import BALLS
from lyapsos.expressions.evaluation import Arithmetic, evaluate
from lyapsos.expressions.symbols import Symbols, symbol
from lyapsos.proof.claims import ClosedLoop, Equations
from lyapsos.proof.saturation import clipped
from lyapsos.proof.witness import RejectedError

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
    """The rate, or the next value, of x - equilibrium. Call it `precise`."""
    assert loop.written is not None
    values = values_at(loop, BALLS, deviation, parameters or middle_parameters(loop))
    for u, law in laws_at(loop.written, values, BALLS).items():
        values[u] = clipped(law, loop.limits.get(u, (None, None)))
    mass, right = sides_at(loop, values, BALLS)
    field, size = [arb(value) for value in right], len(right)
    if mass:
        spend_on_products(size**3, 300)
        rows = [[mass.get(i, {i: 1}).get(j, 0) for j in range(size)] for i in range(size)]
        try:
            field = arb_mat(rows).solve(arb_mat(size, 1, field)).entries()
        except ZeroDivisionError:
            raise ExpressionError(_NO_MASS) from None
    if not all(map(is_moderate, field)):
        raise ExpressionError("[dynamics]: a value is too large to work with. Rescale the states.")
    centre = centre_of(loop, BALLS)
    return [f - c for f, c in zip(field, centre, strict=True)] if loop.dt else field


def imbalance_at(loop: ClosedLoop, arithmetic: Arithmetic, values: Mapping[str, Any]) -> list[Any]:
    """What is zero just at an equilibrium, with no input clipped and no mass matrix inverted."""
    assert loop.written is not None
    laws = laws_at(loop.written, values, arithmetic)
    mass, right = sides_at(loop, {**values, **laws}, arithmetic)
    if not loop.dt:
        return right
    x = [values[state] for state in loop.states]
    return [
        sum((-(entry * x[j]) for j, entry in mass.get(i, {i: 1}).items()), f)
        for i, f in enumerate(right)
    ]


def exactly_at_rest(loop: ClosedLoop) -> bool:
    """Whether the field is shown to vanish at the equilibrium, for all values of the parameters."""
    symbols, zeros = Symbols(), [fmpq(0)] * len(loop.states)
    parameters = [symbol(name) for name in loop.parameters]
    values = values_at(loop, symbols, zeros, parameters, symbols.shortened)
    return all(map(symbols.is_zero, imbalance_at(loop, symbols, values)))
