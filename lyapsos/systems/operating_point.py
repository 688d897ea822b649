"""Signals at a model's stated equilibrium, and their deviations from there, as exact text."""

from collections.abc import Mapping

from lyapsos.algebra.numbers import number_text
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.inputs import as_expression
from lyapsos.expressions.symbols import Symbols
from lyapsos.expressions.syntax import Expression, with_texts
from lyapsos.systems.expansion import parameter_names, parameter_values
from lyapsos.systems.model import Model


def rest_text(model: Model, signal: Expression) -> str:
    """Its value at the equilibrium: a number if that is rational, and otherwise as stated.

    A closed input has its law's value. No controller knows an uncertain parameter or a
    disturbance, so those have their nominal values.
    """
    signal = _substituted(signal, model.feedback)
    moving = signal.names & {*model.states, *model.inputs}
    zero = as_expression(0, signal.place)
    signal = _substituted(signal, {x: model.equilibrium.get(x, zero) for x in moving})
    while parameter_names(model, [signal]) & model.uncertain.keys():
        signal = _substituted(signal, model.parameters)
    symbols = Symbols()
    value = evaluate(signal, parameter_values(model, symbols, [signal]), symbols)
    number = symbols.constant(value)
    return signal.text if number is None else number_text(number)


def deviation_text(model: Model, signal: Expression) -> str:
    rest = rest_text(model, signal)
    if rest == "0":
        return signal.text
    if rest.lstrip("-").replace(".", "").replace("/", "").isdecimal():
        return f"{signal.text} + {rest[1:]}" if rest[0] == "-" else f"{signal.text} - {rest}"
    return f"{signal.text} - {bracketed(rest)}"


def bracketed(text: str) -> str:
    return text if text.isidentifier() else f"({text})"


def _substituted(signal: Expression, table: Mapping[str, Expression]) -> Expression:
    used = {name: table[name].text for name in signal.names if name in table}
    if signal.text in used:
        return as_expression(table[signal.text], signal.place)
    return with_texts(signal, used) if used else signal
