"""The closed loop in a `claim`."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from flint import fmpq

from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import (
    Polynomial,
    constant_term,
    in_variables,
    lifted,
    used_indices,
    variables_of,
)
from lyapsos.expressions.evaluation import evaluate, require_known
from lyapsos.expressions.quotients import QUOTIENTS, Quotient, as_quotient, over_common_denominator
from lyapsos.expressions.symbols import Symbols
from lyapsos.expressions.syntax import Expression, parse
from lyapsos.proof.format_2.json_values import (
    Json,
    Reader,
    keyed,
    names_in,
    number_in,
    printed_reader,
    reader,
    rows_in,
    step_in,
    typed,
)
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loop_values import centre_of, constants_of, in_order, with_equilibrium
from lyapsos.proof.loops import (
    MAX_TAYLOR_ORDER,
    ClosedLoop,
    Limits,
    Loop,
    PolynomialLoop,
    Table,
    WrittenLoop,
)

LOOP_KEYS = (
    *("name", "scope", "taylor_order", "dt", "states", "uncertain", "input_limits"),
    *("form", "equilibrium", "equilibrium_radius", "feedback", "dynamics", "removed_residual"),
)
WRITTEN_KEYS = ("definitions", "mass")


def read_loop(data: Json, place: str) -> ClosedLoop:
    states = names_in(data["states"], f"{place}.states")
    if not states:
        raise RejectedError(f"{place}.states is empty")
    radius = numbers_by_state(data["equilibrium_radius"], f"{place}.equilibrium_radius", states)
    if typed(data["removed_residual"], dict, f"{place}.removed_residual"):
        raise RejectedError(f"{place}.removed_residual moves the equilibrium, so it must be empty")
    order = data["taylor_order"]
    if (
        order is not None
        and not 1 <= typed(order, int, f"{place}.taylor_order") <= MAX_TAYLOR_ORDER
    ):
        raise RejectedError(f"{place}.taylor_order is out of range")
    # JSON tools may sort an object's keys, so nothing depends on their order.
    constants, signals = (
        _ranges(data.get(key, {}), f"{place}.{key}") for key in ("uncertain", "disturbances")
    )
    ranges = dict(sorted((constants | signals).items()))
    inputs = _named(data["feedback"], f"{place}.feedback")
    names_in(
        [*states, *constants, *signals, *inputs], f"{place}, the states, parameters and inputs"
    )
    loop = Loop(
        name=typed(data["name"], str, f"{place}.name"),
        states=states,
        equilibrium=(),
        dt=step_in(data["dt"]),
        parameters=tuple(ranges),
        box=tuple(ranges.values()),
        disturbances=tuple(sorted(signals)),
        is_forced="inner_level" in data,
        limits=limits_in(data["input_limits"], f"{place}.input_limits", inputs),
        radius=radius,
        taylor_order=order,
    )
    if data["form"] == "written" and order is None and "mass" in data:
        return _written(loop, data, place)
    if data["form"] != "expanded":
        raise RejectedError(f"{place}.form is not one that this claim can have")
    return _expanded(loop, data, place)


def numbers_by_state(source: object, place: str, states: Names) -> tuple[fmpq, ...]:
    given = keyed(source, place, (), states)
    return tuple(number_in(given.get(x, "0"), place) for x in states)


def _named(source: object, place: str) -> Json:
    table = typed(source, dict, place)
    if names_in(list(table), place) != tuple(table):
        raise RejectedError(f"{place} has a name with spaces, or not in Unicode's composed form")
    return table


def _ranges(source: object, place: str) -> dict[str, tuple[fmpq, fmpq]]:
    table = _named(source, place)
    box = rows_in([*table.values()], place, (len(table), 2) if table else None)
    if any(low > high for low, high in box):
        raise RejectedError(f"{place} has an empty range")
    return {name: (low, high) for name, (low, high) in zip(table, box, strict=True)}


def limits_in(source: object, place: str, names: Collection[str]) -> Limits:
    limits = {}
    for u, ends in keyed(source, place, (), names).items():
        if len(typed(ends, list, f"{place}.{u}")) != 2:
            raise RejectedError(f"{place}.{u} does not have two ends")
        low, high = (
            None if end == open_end else number_in(end, f"{place}.{u}")
            for end, open_end in zip(ends, ("-inf", "inf"), strict=True)
        )
        limits[u] = low, high
    return limits


def _expanded(loop: Loop, data: Json, place: str) -> PolynomialLoop:
    states = loop.states
    centres = keyed(data["equilibrium"], f"{place}.equilibrium", states)
    centre = {x: number_in(centres[x], f"{place}.equilibrium.{x}") for x in states}
    polynomial = reader(states, tuple(centre.values()))
    laws = {u: polynomial(law, f"{place}.feedback") for u, law in data["feedback"].items()}
    rests = {u: constant_term(law) for u, law in laws.items()}
    names = (*states, *laws, *loop.parameters)
    plant, denominator = _field(
        data["dynamics"], f"{place}.dynamics", states, names, centre | rests
    )
    if denominator is not None:
        if max(used_indices(denominator), default=0) >= len(states):
            raise RejectedError(f"{place}.dynamics has an input or a parameter in a denominator")
        if loop.taylor_order is not None:
            raise RejectedError(f"{place}.dynamics has a denominator, which no Taylor model has")
        denominator = in_variables(denominator, states)
    loop = replace(loop, equilibrium=tuple(centre.values()))
    return PolynomialLoop(**vars(loop), plant=plant, feedback=laws, denominator=denominator)


def _field(
    source: object, place: str, states: Names, names: Names, centre: Mapping[str, fmpq]
) -> tuple[tuple[Polynomial, ...], Polynomial | None]:
    values = {x: Quotient(step + centre.get(x, 0)) for x, step in variables_of(names).items()}
    texts = keyed(source, place, states)
    quickly = printed_reader(names, [centre.get(name, fmpq(0)) for name in names])

    def read(state: str) -> Quotient:
        text = typed(texts[state], str, here := f"{place}.{state}")
        if (known := quickly(text)) is not None:
            return Quotient(known)
        return as_quotient(evaluate(parse(text, here), values, QUOTIENTS), names)

    return over_common_denominator([*map(read, states)], names)


def _table(texts: Json, place: str) -> dict[str, Expression]:
    return {x: parse(typed(text, str, f"{place}.{x}"), f"{place}.{x}") for x, text in texts.items()}


def _written(loop: Loop, data: Json, place: str) -> WrittenLoop:
    def by_state(source: object, here: str, is_whole: bool = True) -> Table:
        return _table(keyed(source, here, loop.states * is_whole, loop.states), here)

    definitions = _table(
        _named(data["definitions"], f"{place}.definitions"), f"{place}.definitions"
    )
    rows = keyed(data["mass"], f"{place}.mass", (), loop.states)
    equations = WrittenLoop(
        **vars(loop),
        definitions=in_order(definitions),
        centre=by_state(data["equilibrium"], f"{place}.equilibrium"),
        feedback=_table(data["feedback"], f"{place}.feedback"),
        dynamics=by_state(data["dynamics"], f"{place}.dynamics"),
        mass={x: by_state(row, f"{place}.mass.{x}", is_whole=False) for x, row in rows.items()},
    )
    names = [*loop.states, *loop.parameters, *definitions]
    if len({*names, *equations.feedback}) < len(names) + len(equations.feedback):
        raise RejectedError(f"{place}.definitions repeats the name of something else")
    known = dict.fromkeys(names)
    for table in (definitions, equations.centre, equations.feedback, *equations.mass.values()):
        for expression in table.values():
            require_known(expression, known)
            if expression.names & equations.feedback.keys():  # An input may be called pi.
                raise RejectedError(f"{expression.place} names an input")
    return with_equilibrium(equations)


def loop_reader(loop: ClosedLoop) -> Reader:
    """Reads text in the states as a rational polynomial in x - equilibrium."""
    if isinstance(loop, PolynomialLoop):
        return reader(loop.states, loop.equilibrium)
    symbols = Symbols()
    steps = zip(variables_of(loop.states).items(), centre_of(loop, symbols), strict=True)
    values = constants_of(loop, symbols) | {x: step + centre for (x, step), centre in steps}
    varying = {*loop.parameters, *loop.feedback, *loop.definitions} - values.keys()

    def polynomial(text: object, place: str) -> Polynomial:
        expression = parse(typed(text, str, place), place)
        value = lifted(evaluate(expression, values, symbols), loop.states)
        names = {value.variables[i] for i in used_indices(value)}
        if expression.names & varying or not names <= set(loop.states):
            raise RejectedError(f"{place} is not a polynomial about the equilibrium")
        return in_variables(value, loop.states)

    return polynomial
