"""A user's matrix P, which stands for (x - x0)'P(x - x0)."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.names import Names, is_sympy_matrix
from lyapsos.algebra.numbers import exact, is_number, number_text, significant
from lyapsos.algebra.polynomial import Polynomial, constant_term
from lyapsos.errors import ExpressionError
from lyapsos.expressions.inputs import as_expression
from lyapsos.expressions.syntax import Expression, parse
from lyapsos.proof.result import Result
from lyapsos.proof.statement import shortened

# As a share of the largest entry. Far above a solver's rounding, even in single precision.
_ASYMMETRY = fmpq(1, 10**4)


def is_matrix(value: object) -> bool:
    """Of any shape. A sparse one has `toarray`."""
    is_array = isinstance(value, np.ndarray | list | tuple) or hasattr(value, "toarray")
    return is_array or is_sympy_matrix(value)


def matrix_rows(value: Any, states: Names, place: str) -> list[list[Any]] | None:
    """None if it is no array; or if its one entry uses a state, as that of X.T*P*X does."""
    if isinstance(value, Result) and getattr(value, "P", None) is None:
        raise ExpressionError(
            f"{place}: this result, whose status is {value.status}, holds no matrix P. Give a "
            "matrix, an expression such as a result's .V, or a certified result of an LMI."
        )
    value = value if getattr(value, "P", None) is None else value.P  # The result of an LMI.
    if not is_matrix(value):
        return None
    table = np.array(as_lists(value), object)
    entry = table.flat[0] if table.size == 1 else 0
    is_constant = is_number(entry) or isinstance(entry, complex)
    if not (is_constant or as_expression(entry, place).names.isdisjoint(states)):
        return None
    if table.shape != (len(states),) * 2:
        shape = " by ".join(map(str, table.shape)) if table.ndim > 1 else "not a matrix"
        raise ExpressionError(
            f"{place}: the array is {shape}. Give an expression, or a {len(states)} by "
            f"{len(states)} matrix P for x'Px, with the states in the order "
            f"{shortened(', '.join(states))}. For a diagonal one, use numpy.diag."
        )
    return [[*row] for row in table]


def symmetric_matrix(
    rows: Sequence[Sequence[Any]], read: Callable[[object, str], Polynomial], place: str
) -> fmpq_mat:
    """The entries are kept as they are, since x'Px does not need them to be quite symmetric."""
    P, pairs = fmpq_mat(len(rows), len(rows)), list(product(range(len(rows)), repeat=2))
    for i, j in pairs:
        P[i, j] = _number(rows[i][j], read, f"{place}[{i}, {j}]")
    i, j = max(pairs, key=lambda pair: abs(P[pair] - P[pair[::-1]]))
    if abs(P[i, j] - P[j, i]) > _ASYMMETRY * max(map(abs, P.entries())):
        one, other = (number_text(significant(entry, 6)) for entry in (P[i, j], P[j, i]))
        raise ExpressionError(
            f"{place}: the matrix is not symmetric: entry [{i}, {j}] is {one}, and [{j}, {i}] is "
            f"{other}. Check it; if its x'Px is what you mean, give (P + P.T)/2."
        )
    return P


def _number(entry: object, read: Callable[[object, str], Polynomial], place: str) -> fmpq:
    if isinstance(entry, complex):
        raise ExpressionError(
            f"{place}: the entry {entry:.6g} is complex. Give a real matrix, such as numpy.real(P)."
        )
    if is_number(entry):
        try:
            return exact(entry)
        except ExpressionError as error:
            raise ExpressionError(f"{place}: {error}") from None
    if (value := read(entry, place)).degree:
        raise ExpressionError(
            f"{place}: the entry depends on the states. Give a constant matrix, or the expression "
            "itself, such as X.T*P*X."
        )
    return constant_term(value)


def form_as_written(rows: Sequence[Sequence[Any]], steps: Sequence[str], place: str) -> Expression:
    """With no entry rounded. `steps` are the texts of x - x0."""
    terms = (
        f"({as_expression(entry, place).text})*({left})*({right})"
        for left, row in zip(steps, rows, strict=True)
        for right, entry in zip(steps, row, strict=True)
    )
    return parse(" + ".join(terms), place)
