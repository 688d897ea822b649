"""Closing a model's loop by what a user gives: laws, a gain, a controller or a design's result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import FunctionType
from typing import Any

import numpy as np

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.numbers import exact, is_number, number_text
from lyapsos.errors import ModelError
from lyapsos.expressions.inputs import as_expression
from lyapsos.expressions.syntax import Expression
from lyapsos.proof.result import Result
from lyapsos.proof.statement import some_of
from lyapsos.systems.model import Model, read_table
from lyapsos.systems.operating_point import bracketed, deviation_text, rest_text
from lyapsos.systems.readers.realisation import is_control
from lyapsos.systems.to_control import ClippedLaws


def closed_by(model: Model, given: object) -> Model:
    """`given` takes the place of any law that the model has."""
    place = model.source.at("[feedback]")
    if isinstance(given, Result):
        given = _design_in(given, place)
    if is_control(given):
        from lyapsos.systems.dynamic_feedback import joined

        if not isinstance(laws := getattr(given, "outfcn", None), ClippedLaws):
            return joined(model, given, place)
        given = laws.texts
    elif isinstance(given, FunctionType):
        raise ModelError(
            f"{place}: a Python function is not a law. Give expressions in the states, or a "
            "control.nlsys C for u = u0 - C(y - y0)."
        )
    if (gain := _gain_in(given, model, place)) is not None:
        given = [_law_text(model, u, row, place) for u, row in zip(model.inputs, gain, strict=True)]
    table = read_table(given, "[feedback]", model.inputs, model.source)
    return replace(model, feedback=table, lqr=None)


def _design_in(result: Result, place: str) -> object:
    for name in ("K", "controller"):
        if (design := getattr(result, name, None)) is not None:
            return design
    raise ModelError(
        f"{place}: this result, whose status is {result.status}, holds no controller. Give a "
        "certified one of state_feedback_lmi, fixed_order_hinf or synthesize."
    )


def _gain_in(given: Any, model: Model, place: str) -> list[list[object]] | None:
    """The rows of K, unless these are laws. A flat list with an entry for each input is laws."""
    if isinstance(given, tuple) and len(given) == 3 and getattr(given[0], "ndim", 0) == 2:
        raise ModelError(
            f"{place}: this is the whole (K, S, E) that lqr returns. Give K alone, as in "
            "K, S, E = control.lqr(...)."
        )
    if isinstance(given, Mapping) or not isinstance(listed := as_lists(given), list) or not listed:
        return None
    table, count, size = np.array(listed, object), len(model.inputs), len(model.states)
    if any(isinstance(entry, list) for entry in table.flat):
        raise ModelError(f"{place}: its rows differ in length. Give {size} gains in each.")
    if not count:
        raise ModelError(f"{place}: the model has no inputs. List them, as in inputs = ['u'].")
    is_constant = all(
        is_number(entry) or as_expression(entry, place).names.isdisjoint(model.states)
        for entry in table.flat
    )
    if is_constant and table.shape == (count, size):
        return list(table.tolist())
    if not is_constant or (table.size == count and not (table.ndim == 2 and size == 1)):
        return None
    if table.shape == (size,) and count == 1:
        return [listed]
    is_transposed = table.shape == (size, count)
    raise ModelError(
        f"{place}: K has the shape {table.shape}, and u = u0 - K(x - x0) needs {(count, size)}. "
        + "It seems to be transposed: give K.T, with " * is_transposed
        + "Give " * (not is_transposed)
        + f"a row for each input ({some_of(model.inputs)}) and a column for each state "
        f"({some_of(model.states)})."
    )


def _law_text(model: Model, u: str, gains: Sequence[object], place: str) -> str:
    """u0 - K (x - x0), with every digit of K."""

    def signal(name: str) -> Expression:
        return as_expression(name, place)

    text = rest_text(model, signal(u))
    for x, gain in zip(model.states, gains, strict=True):
        factor = as_expression(gain, place).text
        if is_number(gain):
            number = exact(gain)
            sign, factor = "+" if number < 0 else "-", number_text(abs(number))
        else:
            sign, factor = "-", bracketed(factor)
        if factor != "0":
            text += f" {sign} {factor}*{bracketed(deviation_text(model, signal(x)))}"
    return "-" + text[4:] if text.startswith("0 - ") else text.removeprefix("0 + ")
