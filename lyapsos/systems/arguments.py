"""A model's tables from the vectors and matrices that numpy, sympy and python-control hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.names import Names, checked_names, is_sympy
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.errors import ModelError
from lyapsos.expressions.syntax import Expression
from lyapsos.proof.loops import Table
from lyapsos.systems.model import checked_keys, entries_of, is_list, read_table
from lyapsos.systems.readers.realisation import is_control
from lyapsos.systems.readers.source import NO_FILE, Source


def read_equilibrium(
    values: Any, states: Names, inputs: Names, title: str, source: Source = NO_FILE
) -> dict[str, Expression]:
    """By name; or the states in order, perhaps with the inputs after them; or an OperatingPoint."""
    if is_control(values, "OperatingPoint"):
        if values.states is None:
            raise ModelError(
                f"{source.at(title)}: find_operating_point found no point. Start it closer to one."
            )
        point = read_table(values.states, title, states, source)
        return point | read_table(values.inputs if inputs else None, title, inputs, source)
    if is_list(values) and not isinstance(values, str | Mapping | Polynomial):
        values = entries_of(values)
        states = (*states, *inputs) if len(values) == len(states) + len(inputs) else states
    return read_table(values, title, states, source)


def by_state(dynamics: Any, states: object) -> object:
    """The table of a model whose right-hand sides are listed apart from its `states`."""
    is_table = isinstance(dynamics, Mapping)
    if states is None:
        if not is_table and is_list(dynamics) and not isinstance(dynamics, str):
            raise ModelError(
                "[dynamics]: this is not a table, so the states have no names. Give them, as in "
                "states=['x', 'y'], or write a table such as {'x': '-x + x^3'}."
            )
        return dynamics
    names = read_names(states, "states")
    table = read_table(dynamics, "[dynamics]", names)
    if table.keys() != set(names):
        raise ModelError(
            f"states: they are not those of the table, {', '.join(table):.200}. Leave them out."
        )
    return {x: table[x] for x in names}


def read_names(names: Any, place: str) -> Names:
    """Also from a matrix of symbols, or from one symbol."""
    if is_sympy(names) and not is_list(names):
        names = [names]
    return checked_names(entries_of(names) if getattr(names, "shape", ()) else names, place)


def read_mass(given: Any, states: Names, source: Source) -> dict[str, Table]:
    """Rows by name, or the whole matrix."""
    if not isinstance(given, Mapping):
        rows, size = as_lists(given), len(states)
        if np.array(rows, object).shape != (size, size):
            raise ModelError(
                f"{source.at('[mass]')}: not a table, nor a matrix of {size} by {size}. Write "
                'entries such as v1.v2 = "cos(q)"; or a row and a column for each state, as in '
                "sympy.diag(sympy.eye(n), M) for n positions and then their rates."
            )
        named = {
            x: {y: entry for y, entry in zip(states, row, strict=True) if x == y or entry != 0}
            for x, row in zip(states, rows, strict=True)
        }
        given = {x: row for x, row in named.items() if row != {x: 1}}
    return {
        x: read_table(row, f"[mass] {x},", None, source)
        for x, row in zip(checked_keys(given, "[mass]", source), given.values(), strict=True)
    }
