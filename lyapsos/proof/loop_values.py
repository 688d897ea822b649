"""A loop's values at a point or over a box, in any arithmetic."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from flint import arb, arb_mat, fmpq

from lyapsos.algebra.allowance import spend_on_products
from lyapsos.algebra.balls import is_moderate, middle, precise
from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import significant
from lyapsos.algebra.polynomial import Polynomial, constant_term, sparse_terms, value_at
from lyapsos.algebra.terms import horner
from lyapsos.errors import ExpressionError
from lyapsos.expressions.balls import BALLS
from lyapsos.expressions.evaluation import Arithmetic, evaluate
from lyapsos.expressions.symbols import Symbols, symbol
from lyapsos.proof.claims import Height
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loops import ClosedLoop, PolynomialLoop, Table, WrittenLoop

_NO_MASS = "[mass]: the matrix is singular at the equilibrium. Check its entries."


def constants_of(loop: WrittenLoop, arithmetic: Arithmetic) -> dict[str, Any]:
    """The definitions that depend on no state and no uncertain parameter."""
    varying = {*loop.states, *loop.parameters}
    values: dict[str, Any] = {}
    for name, definition in loop.definitions.items():
        if definition.names & varying:
            varying.add(name)
        else:
            values[name] = evaluate(definition, values, arithmetic)
    if any(centre.names & varying for centre in loop.centre.values()):
        raise RejectedError("the equilibrium depends on a state or an uncertain parameter")
    return values


def centre_of(loop: ClosedLoop, arithmetic: Arithmetic) -> list[Any]:
    if isinstance(loop, PolynomialLoop):
        return list(loop.equilibrium)
    constants = constants_of(loop, arithmetic)
    return [evaluate(loop.centre[x], constants, arithmetic) for x in loop.states]


def values_at(
    loop: WrittenLoop,
    arithmetic: Arithmetic,
    deviation: Sequence[Any],
    parameters: Sequence[Any],
    kept: Callable[[Any], Any] = lambda value: value,
) -> dict[str, Any]:
    """Every name but the inputs, at equilibrium + deviation."""
    centres = zip(loop.states, centre_of(loop, arithmetic), deviation, strict=True)
    values = {x: step + centre for x, centre, step in centres}
    values |= dict(zip(loop.parameters, parameters, strict=True))
    for name, definition in loop.definitions.items():
        values[name] = kept(evaluate(definition, values, arithmetic))
    return values


def laws_at(loop: WrittenLoop, values: Mapping[str, Any], arithmetic: Arithmetic) -> dict[str, Any]:
    return {u: evaluate(law, values, arithmetic) for u, law in loop.feedback.items()}


def sides_at(
    loop: WrittenLoop, values: Mapping[str, Any], arithmetic: Arithmetic
) -> tuple[dict[int, dict[int, Any]], list[Any]]:
    """The rows of the mass matrix that are given, and the right-hand sides."""
    index = {x: k for k, x in enumerate(loop.states)}
    mass = {
        index[x]: {index[y]: evaluate(entry, values, arithmetic) for y, entry in row.items()}
        for x, row in loop.mass.items()
    }
    return mass, [evaluate(loop.dynamics[x], values, arithmetic) for x in loop.states]


def polynomial_at(p: Polynomial, values: Sequence[Any]) -> Any:
    return horner(sparse_terms(p), values) if p else fmpq(0)


def equations_at(
    loop: ClosedLoop,
    arithmetic: Arithmetic,
    deviation: Sequence[Any],
    parameters: Sequence[Any],
    limited: Callable[[str, Any], Any],
    first: Names = (),
) -> tuple[dict[int, dict[int, Any]], list[Any]]:
    """As `sides_at`. A limited input is `limited` of its name and law, the `first` ones first."""

    def inputs(laws: Mapping[str, Any]) -> dict[str, Any]:
        order = sorted(loop.limits, key=lambda u: (u not in first, u))
        return {**laws, **{u: limited(u, laws[u]) for u in order}}

    if isinstance(loop, WrittenLoop):
        values = values_at(loop, arithmetic, deviation, parameters)
        return sides_at(loop, values | inputs(laws_at(loop, values, arithmetic)), arithmetic)
    laws = loop.feedback if loop.limits else {}
    given = inputs({u: polynomial_at(law, deviation) for u, law in laws.items()})
    values = dict(zip((*loop.states, *loop.parameters), (*deviation, *parameters), strict=True))
    values |= {u: given[u] + -constant_term(law) for u, law in laws.items()}
    right = [polynomial_at(f, [values[x] for x in f.variables]) for f in loop.clipped_dynamics]
    if loop.denominator is None:
        return {}, right
    inverse = arithmetic.power(polynomial_at(loop.denominator, deviation), fmpq(-1))
    return {}, [f * inverse for f in right]


def height_at(
    loop: ClosedLoop, V: Height, arithmetic: Arithmetic, d: Sequence[Any], offsets: Sequence[Any]
) -> Any:
    """V at d from the true equilibrium, which is at these offsets from the stated one."""
    if isinstance(V, Polynomial):
        return polynomial_at(V, d)
    rows = zip(loop.states, d, offsets, centre_of(loop, arithmetic), strict=True)
    return evaluate(V, {x: step + offset + centre for x, step, offset, centre in rows}, arithmetic)


def is_zero_at_rest(loop: ClosedLoop, value: Height) -> bool:
    """Whether text or a polynomial, in the states themselves, is shown to vanish there."""
    symbols = Symbols()
    rows = zip(loop.states, centre_of(loop, symbols), loop.radius, strict=True)
    point = {x: centre + symbol(x) if radius else centre for x, centre, radius in rows}
    if isinstance(value, Polynomial):
        return symbols.is_zero(polynomial_at(value, [point[x] for x in value.variables]))
    return symbols.is_zero(evaluate(value, point, symbols))


def is_within(value: arb | fmpq, ends: tuple[fmpq | None, fmpq | None]) -> bool:
    low, high = ends
    return bool((low is None or value > low) and (high is None or value < high))


def clipped(value: arb | fmpq, ends: tuple[fmpq | None, fmpq | None]) -> arb | fmpq:
    if is_within(value, ends):
        return value
    low, high = ends
    value = arb(value) if low is None else arb(value).max(arb(low))
    return value if high is None else value.min(arb(high))


def field_at(
    loop: ClosedLoop, deviation: Sequence[fmpq], parameters: Sequence[fmpq] = ()
) -> list[arb]:
    """The rate, or the next value, of x - equilibrium, with inputs clipped. Call it `precise`."""
    if isinstance(loop, WrittenLoop):
        return _written_field(loop, deviation, parameters or loop.middle)
    x = [arb(value) for value in deviation]
    inputs = [
        clipped(value_at(law, x), loop.limits.get(u, (None, None))) - constant_term(law)
        for u, law in (loop.feedback.items() if loop.limits else ())
    ]
    divisor = arb(1 if loop.denominator is None else value_at(loop.denominator, x))
    field = zip(loop.clipped_dynamics, loop.equilibrium, strict=True)
    arguments = [*x, *inputs, *(parameters or loop.middle)]
    return [value_at(f, arguments) / divisor - centre * bool(loop.dt) for f, centre in field]


def _written_field(
    loop: WrittenLoop, deviation: Sequence[fmpq], parameters: Sequence[fmpq]
) -> list[arb]:
    values = values_at(loop, BALLS, deviation, parameters)
    for u, law in laws_at(loop, values, BALLS).items():
        values[u] = clipped(law, loop.limits.get(u, (None, None)))
    mass, right = sides_at(loop, values, BALLS)
    field, size = [arb(value) for value in right], len(right)
    if mass:
        spend_on_products(size**3, 300)
        try:
            field = arb_mat(mass_rows(mass, size)).solve(arb_mat(size, 1, field)).entries()
        except ZeroDivisionError:
            raise ExpressionError(_NO_MASS) from None
    if not all(map(is_moderate, field)):
        raise ExpressionError("[dynamics]: a value is too large to work with. Rescale the states.")
    centre = centre_of(loop, BALLS)
    return [f - c for f, c in zip(field, centre, strict=True)] if loop.dt else field


def mass_rows(mass: Mapping[int, Mapping[int, Any]], size: int) -> list[list[Any]]:
    """The whole matrix. A row that is left out is the identity's."""
    return [[mass.get(i, {i: 1}).get(j, 0) for j in range(size)] for i in range(size)]


def imbalance_at(loop: WrittenLoop, arithmetic: Arithmetic, values: Mapping[str, Any]) -> list[Any]:
    """What is zero just at an equilibrium, with no input clipped and no mass matrix inverted."""
    laws = laws_at(loop, values, arithmetic)
    mass, right = sides_at(loop, {**values, **laws}, arithmetic)
    if not loop.dt:
        return right
    x = [values[state] for state in loop.states]
    return [
        sum((-(entry * x[j]) for j, entry in mass.get(i, {i: 1}).items()), f)
        for i, f in enumerate(right)
    ]


def exactly_at_rest(loop: WrittenLoop) -> bool:
    """Whether the field is shown to vanish at the equilibrium, for all values of the parameters."""
    symbols = Symbols()
    parameters = [symbol(name) for name in loop.parameters]
    values = values_at(loop, symbols, loop.origin, parameters, symbols.shortened)
    return all(map(symbols.is_zero, imbalance_at(loop, symbols, values)))


def in_order(definitions: Table) -> Table:
    """Each after those that it uses, and otherwise by name."""
    uses = {x: sorted(definitions[x].names & definitions.keys()) for x in sorted(definitions)}
    try:
        return {name: definitions[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError:
        raise RejectedError("the definitions are circular") from None


def with_equilibrium(loop: WrittenLoop) -> WrittenLoop:
    """With the rational point that is nearest to its `centre`."""
    with precise():
        centre = centre_of(loop, BALLS)
        if not all(is_moderate(arb(c)) for c in centre):
            raise RejectedError("the equilibrium is too large to work with")
        near = (c if isinstance(c, fmpq) else significant(middle(c), 17) for c in centre)
        return replace(loop, equilibrium=tuple(near))
