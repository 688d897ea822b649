"""The model of a python-control system."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq

from lyapsos.errors import LyapsosError, ModelError
from lyapsos.systems.arguments import read_equilibrium
from lyapsos.systems.expansion import rounded_point
from lyapsos.systems.linear import notes_on
from lyapsos.systems.model import Model, read_table
from lyapsos.systems.model_file import model_from
from lyapsos.systems.readers.control_equations import Equations, name_of, names_of, state_labels
from lyapsos.systems.readers.realisation import is_control


def traced_model(
    system: Any, x0: object, u0: object, params: Mapping[str, Any] | None, name: str | None
) -> Model:
    title = (name or system.name) if is_control(system) else "from_control"
    if not (labels := state_labels(system, title)):
        raise ModelError(f"{title}: it has no states. Give a system that has some.")
    states = names_of(labels, len(labels), title)
    inputs = names_of(system.input_labels, system.ninputs or 0, title)
    place = f"{title}, [equilibrium]"
    point = read_equilibrium(_by_name(x0), states, inputs, place)
    point |= read_table(_by_name(u0), place, inputs)

    def model_with(texts: Sequence[str]) -> Model:
        tables = {"dynamics": dict(zip(states, texts, strict=True)), "equilibrium": point}
        return model_from(
            {"name": title, "inputs": inputs, "dt": system.dt, **tables}, f"{title}, "
        )

    centre = rounded_point(model_with(states), (*states, *inputs))
    rates = Equations(system, states, inputs, title, params, centre=centre)
    model = model_with(rates.texts)
    rates.require_faithful(np.array(centre, float))
    model = replace(model, notes=(*notes_on(system, floats=rates.floats), *rates.notes))
    return _with_outputs(model, system, params, centre)


def _by_name(values: object) -> object:
    if not isinstance(values, Mapping):
        return values
    named = {name_of(key) if isinstance(key, str) else key: value for key, value in values.items()}
    return named if len(named) == len(values) else values  # Which is then refused.


def _with_outputs(
    model: Model, system: Any, params: Mapping[str, Any] | None, centre: Sequence[fmpq]
) -> Model:
    """Only a controller needs them, so one that cannot be read is no fault until then."""
    try:
        found = Equations(
            system, model.states, model.inputs, model.name, params, is_output=True, centre=centre
        )
        found.require_faithful(np.array(centre, float))
        labels = system.output_labels or [f"y[{k}]" for k in range(len(found.texts))]
        names = names_of(labels, len(found.texts), model.name)
        table = read_table(dict(zip(names, found.texts, strict=True)), f"{model.name}, [outputs]")
        if list(names) == found.texts == list(model.states):
            return model
        return replace(model, outputs=table)
    except LyapsosError as error:
        return replace(model, outputs=str(error))
