"""A model's own equations at traced values, so that what `to_control` gives can be read back."""

from collections.abc import Mapping
from typing import Any

from lyapsos.expressions.inputs import as_expression
from lyapsos.systems.model import Model
from lyapsos.systems.readers.traced_functions import LINEAR_ALGEBRA
from lyapsos.systems.readers.tracing import Traced, traced_value


def traced_laws(model: Model, texts: Mapping[str, str], x: Any) -> list[Traced]:
    known = _known(model, x)
    return [
        traced_value(as_expression(texts[u], u).tree, known).clip(*model.input_limits.get(u, ()))
        for u in model.inputs
    ]


def traced_rates(model: Model, x: Any, u: Any) -> Any:
    known = _known(model, x) | dict(zip(model.inputs, u, strict=False))
    for name, definition in model.definitions.items():
        known[name] = traced_value(definition.tree, known)
    rates = [traced_value(f.tree, known) for f in model.dynamics.values()]
    if not model.mass:
        return rates
    rows = (
        {y: traced_value(entry.tree, known) for y, entry in model.mass[state].items()}
        if state in model.mass
        else {state: 1}
        for state in model.states
    )
    return LINEAR_ALGEBRA["solve"]([[row.get(y, 0) for y in model.states] for row in rows], rates)


def _known(model: Model, x: Any) -> dict[str, Traced]:
    known = dict(zip(model.states, x, strict=True))
    for name in model.parameter_order():
        known[name] = traced_value(model.parameters[name].tree, known)
    return known
