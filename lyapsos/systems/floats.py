"""A model's equations as functions of floats, at many points at once. Points are columns."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.names import Names, keyed_by_name
from lyapsos.algebra.numbers import as_float
from lyapsos.errors import OptionError
from lyapsos.expressions.floats import Compiled
from lyapsos.expressions.syntax import Node
from lyapsos.proof.statement import shortened
from lyapsos.systems.model import Model


def compiled(model: Model, trees: Sequence[Node], variables: Names) -> Compiled:
    """Any parameter that is none of the `variables` has the model's value."""
    names = (name for name in model.parameter_order() if name not in variables)
    return Compiled(trees, variables, {name: model.parameters[name].tree for name in names})


def with_rows(points: Floats, values: Floats) -> Floats:
    """`values` has a number, or a row of them, for each further variable."""
    if not len(values):
        return points
    rows = np.broadcast_to(values.reshape(len(values), -1), (len(values), points.shape[1]))
    return np.vstack([points, rows])


class WrittenPlant:
    """The open loop as written. A point lists the states, the inputs and the `free` parameters."""

    def __init__(self, model: Model, free: Names = ()) -> None:
        self._model, self._free, self._size = model, free, len(model.states)
        used = {*model.mass, *(x for row in model.mass.values() for x in row)}
        self._coupled = [x for x in model.states if x in used]
        self._rows = [model.states.index(state) for state in self._coupled]

    @cached_property
    def _compiled(self) -> Compiled:
        """The right sides, and then the mass matrix of the coupled states by rows."""
        model, trees = self._model, [f.tree for f in self._model.dynamics.values()]
        for state, other in product(self._coupled, repeat=2):
            entry = model.mass.get(state, {}).get(other)
            trees.append(entry.tree if entry else fmpq(state == other and state not in model.mass))
        names = (name for name in model.parameter_order() if name not in self._free)
        known = {name: model.parameters[name] for name in names} | dict(model.definitions)
        variables = (*model.states, *model.inputs, *self._free)
        return Compiled(trees, variables, {name: each.tree for name, each in known.items()})

    def at(self, x: Floats, u: Floats) -> Floats:
        """Without free parameters."""
        return self(with_rows(x, u))

    def __call__(self, points: Floats) -> Floats:
        """The rate or the next state. It is NaN where an equation is not defined."""
        batches = self._compiled.batches(points.shape[1])
        parts = [self._field(self._compiled.linearised(points[:, each])[0])[0] for each in batches]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def _field(self, values: Floats) -> tuple[Floats, Floats]:
        """With the mass matrix at each point."""
        field, side = values[: self._size], len(self._rows)
        mass = values[self._size :].T.reshape(values.shape[1], side, side)
        if side:
            field[self._rows] = _solved(mass, field[self._rows, None])[:, 0]
        return field, mass

    def pulled(self, points: Floats, weights: Floats) -> Floats:
        """As for a `Compiled`. From M a = f, a changes by M^-1 (df - dM a)."""
        parts, rows = [], self._rows
        for batch in self._compiled.batches(points.shape[1], weights.shape[1]):
            values, pulled = self._compiled.linearised(points[:, batch])
            (field, mass), owed = self._field(values), weights[:, :, batch].copy()
            if rows:
                owed[rows] = _solved(mass.swapaxes(1, 2), owed[rows])
                by_mass = -owed[rows, None] * field[rows, None]
                owed = np.concatenate([owed, by_mass.reshape(len(rows) ** 2, *owed.shape[1:])])
            parts.append(np.where(np.isnan(field).any(axis=0), np.nan, pulled(owed)))
        return np.concatenate(parts, axis=2)


def state_rows(point: Any, states: Names) -> Floats:
    """A user's state, or one row a state. A dict may have a list of values for each name."""
    if isinstance(point, Mapping):
        point = keyed_by_name(point, "point")
    try:
        if isinstance(point, Mapping):
            values = np.broadcast_arrays(*(np.asarray(point[x], float) for x in states))
            points = np.stack(values, axis=-1)
        else:
            points = np.atleast_1d(np.asarray(point, float))
    except (KeyError, TypeError, ValueError):
        points = np.zeros(0)
    if len(states) > 1 and points.shape == (len(states), 1):  # A column, as sympy's vectors are.
        points = points[:, 0]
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


def _solved(matrices: Floats, right: Floats) -> Floats:
    """A matrix's first index is the point, and the right side's last."""
    try:
        return np.linalg.solve(matrices, right.transpose(2, 0, 1)).transpose(1, 2, 0)
    except np.linalg.LinAlgError:
        is_singular = np.linalg.slogdet(matrices)[0] == 0
        return _solved(np.where(is_singular[:, None, None], np.nan, matrices), right)
