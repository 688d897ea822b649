"""A model's equations as functions of floats, at many points at once. Points are columns."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import as_float
from lyapsos.errors import OptionError
from lyapsos.expressions.floats import float_value
from lyapsos.expressions.inputs import as_expression
from lyapsos.expressions.syntax import Node
from lyapsos.proof.statement import shortened
from lyapsos.systems.model import Model


class WrittenPlant:
    """The open loop as written. `parameters` replace the model's own values."""

    def __init__(self, model: Model, parameters: Mapping[str, float] | None = None) -> None:
        self._model = model
        self._constants: dict[str, Any] = {"pi": math.pi, **(parameters or {})}
        for name in model.parameter_order():
            if name not in (parameters or {}):
                self._constants[name] = float_value(model.parameters[name].tree, self._constants)
        used = {*model.mass, *(x for row in model.mass.values() for x in row)}
        self._coupled = [x for x in model.states if x in used]

    def values(self, trees: list[Node], x: Floats) -> Floats:
        """Expressions in the states and the parameters."""
        values = self._constants | dict(zip(self._model.states, x, strict=True))
        return _stacked([float_value(tree, values) for tree in trees], x)

    def at(self, x: Floats, u: Floats) -> Floats:
        """The rate or the next state. It is NaN where an equation is not defined."""
        model = self._model
        values = self._constants | dict(zip(model.states, x, strict=True))
        values |= dict(zip(model.inputs, u, strict=True))
        for name, definition in model.definitions.items():
            values[name] = float_value(definition.tree, values)
        field = _stacked([float_value(f.tree, values) for f in model.dynamics.values()], x)
        if self._coupled:
            rows = [model.states.index(state) for state in self._coupled]
            field[rows] = _solved(self._mass(values, x.shape[1]), field[rows])
        return field

    def _mass(self, values: Mapping[str, Any], count: int) -> Floats:
        index = {state: k for k, state in enumerate(self._coupled)}
        mass = np.tile(np.eye(len(index)), (count, 1, 1))
        for state, row in self._model.mass.items():
            mass[:, index[state], index[state]] = 0
            for other, entry in row.items():
                mass[:, index[state], index[other]] = float_value(entry.tree, values)
        return mass


class UpdateFunction:
    """The update function of python-control. `laws` are the closed inputs, as text."""

    def __init__(self, model: Model, laws: Mapping[str, str]) -> None:
        self._model, self._plant = model, WrittenPlant(model)
        self._laws = [as_expression(laws[u], u).tree for u in model.inputs if laws]

    def __call__(self, time: float, x: Any, u: Any, params: object = None) -> Floats:
        state = np.asarray(x, float).reshape(-1, 1)
        if self._laws:
            inputs = np.clip(self._plant.values(self._laws, state), *limit_columns(self._model))
        else:
            inputs = np.asarray(u, float).reshape(-1, 1)[: len(self._model.inputs)]
        return self._plant.at(state, inputs)[:, 0]


def state_rows(point: Any, states: Names) -> Floats:
    """A user's state, or one row a state."""
    try:
        listed = [point[x] for x in states] if isinstance(point, Mapping) else point
        points = np.atleast_1d(np.asarray(listed, float))
    except (KeyError, TypeError, ValueError):
        points = np.zeros(0)
    if points.ndim > 2 or points.shape[-1] != len(states) or not np.isfinite(points).all():
        raise OptionError(
            f"point: {point!r:.60} is not a state. Give a finite number for each of "
            f"{shortened(', '.join(states))}; for several states, one row each."
        )
    return points


def limit_columns(model: Model) -> tuple[Floats, Floats]:
    """The least and the largest value of each input."""
    ends = [model.input_limits.get(u, (None, None)) for u in model.inputs]
    low = [-math.inf if end is None else as_float(end) for end, _ in ends]
    high = [math.inf if end is None else as_float(end) for _, end in ends]
    return np.array(low).reshape(-1, 1), np.array(high).reshape(-1, 1)


def _stacked(rows: list[Any], like: Floats) -> Floats:
    stacked = np.empty((len(rows), like.shape[1]))
    for k, row in enumerate(rows):
        stacked[k] = row
    return stacked


def _solved(matrices: Floats, right: Floats) -> Floats:
    try:
        return np.linalg.solve(matrices, right.T[:, :, None])[:, :, 0].T
    except np.linalg.LinAlgError:
        matrices[np.linalg.slogdet(matrices)[0] == 0] = np.nan
        return np.linalg.solve(matrices, right.T[:, :, None])[:, :, 0].T
