"""A symmetric matrix of expressions as the form y'My."""

from collections.abc import Callable
from itertools import product
from typing import Any

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import constant, variables_of
from lyapsos.errors import OptionError
from lyapsos.sos.affine import Affine, is_zero, variables_in


def matrix_form(
    matrix: Any, place: str, read: Callable[[object, str], Affine]
) -> tuple[Affine, Names]:
    """The form, and the names of y."""
    rows = as_lists(matrix)
    is_nested = isinstance(rows, list | tuple) and all(isinstance(r, list | tuple) for r in rows)
    if not (is_nested and rows and all(len(row) == len(rows) for row in rows)):
        raise OptionError(f"{place}: not a square matrix. Give a list of rows of one length.")
    entries = [[read(entry, place) for entry in row] for row in rows]
    names = tuple(f"_y{k + 1}" for k in range(len(rows)))
    y, form = list(variables_of(names).values()), Affine(constant(names, 0))
    for i, j in product(range(len(rows)), repeat=2):
        if not is_zero(entries[i][j] - entries[j][i]) or {*variables_in(entries[i][j])} & {*names}:
            raise OptionError(
                f"{place}: entry ({i}, {j}) differs from entry ({j}, {i}), or uses a name such "
                "as _y1. Give a symmetric matrix in other variables."
            )
        form += entries[i][j] * (y[i] * y[j])
    return form, names


def require_free_of_form(names: Names, form_in: Names) -> None:
    """A set that restricted y would leave the matrix semidefinite in some directions only."""
    for name in sorted({*names} & {*form_in}):
        raise OptionError(
            f"on: '{name}' names an entry of y in the form y'My. Rename the variable."
        )
