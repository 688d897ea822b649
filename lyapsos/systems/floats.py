"""A model's equations as a function of floats, for simulation."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from flint import fmpq

from lyapsos.algebra.inputs import as_expression
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.syntax import Call, Node, Power, Sum
from lyapsos.systems.model import Model


class FloatField:
    """The update function of python-control. `laws` are the closed inputs, as text."""

    def __init__(self, model: Model, laws: Mapping[str, str]) -> None:
        self._model = model
        self._laws = {name: as_expression(law, name).tree for name, law in laws.items()}
        self._constants: dict[str, Any] = {"pi": math.pi}
        for name in model.parameter_order():
            self._constants[name] = _value(model.parameters[name].tree, self._constants)

    def __call__(self, time: float, x: Any, u: Any, params: object = None) -> Floats:
        model = self._model
        values = self._constants | dict(zip(model.states, np.asarray(x, float), strict=True))
        if self._laws:
            values |= {name: _value(law, values) for name, law in self._laws.items()}
        else:
            values |= dict(zip(model.inputs, np.asarray(u, float), strict=False))
        right = np.array([_value(f.tree, values) for f in model.dynamics.values()], float)
        if not model.mass:
            return right
        mass = np.eye(len(right))
        for state, row in model.mass.items():
            entries = [_value(row[x].tree, values) if x in row else 0.0 for x in model.states]
            mass[model.states.index(state)] = entries
        return np.linalg.solve(mass, right)


def _value(node: Node, values: Mapping[str, Any]) -> Any:
    if isinstance(node, str):
        return values[node]
    if isinstance(node, fmpq):
        return np.float64(float(node))
    if isinstance(node, Sum):
        return sum(_value(n, values) for n in node.added) - sum(
            _value(n, values) for n in node.subtracted
        )
    if isinstance(node, Call):
        return getattr(np, node.function)(_value(node.argument, values))
    if isinstance(node, Power):
        return _value(node.base, values) ** _value(node.exponent, values)
    top, bottom = (math.prod(_value(n, values) for n in side) for side in node[:2])
    return top / bottom
