"""Cramer's rule for a mass matrix, in any arithmetic."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from flint import fmpq

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.terms import balanced_sum
from lyapsos.expressions.evaluation import Arithmetic
from lyapsos.proof.kernel.witness import RejectedError

Mass = Mapping[int, Mapping[int, Any]]
_MOST_MINORS, _MOST_ROWS = 3_000, 100


def coupled_rows(mass: Mass) -> tuple[list[int], list[list[Any]]]:
    """The states that the matrix couples, and its square block on them."""
    used = sorted({*mass, *(j for row in mass.values() for j in row)})
    spend(len(used) ** 2)
    return used, [[mass.get(i, {i: fmpq(1)}).get(j, fmpq(0)) for j in used] for i in used]


def solved(
    mass: Mass,
    right: list[Any],
    arithmetic: Arithmetic,
    conditioned: Callable[[list[list[Any]]], list[list[Any]]] = list,
) -> list[Any]:
    """`conditioned` may put equivalent equations in the place of the rows [M, right]."""
    used, block = coupled_rows(mass)
    if len(used) > _MOST_ROWS:
        raise RejectedError(f"the mass matrix has over the limit of {_MOST_ROWS} rows")
    rows = conditioned([[*row, right[i]] for i, row in zip(used, block, strict=True)])

    @cache
    def minor(columns: tuple[int, ...]) -> Any:
        if minor.cache_info().currsize > _MOST_MINORS:
            raise RejectedError("the mass matrix has too many terms to enclose")
        last = len(columns) - 1
        terms = [
            rows[last][j] * minor(columns[:k] + columns[k + 1 :]) * fmpq(-1) ** (last + k)
            for k, j in enumerate(columns)
            if arithmetic.constant(rows[last][j]) != 0
        ]
        return balanced_sum([fmpq(0), *terms]) if columns else fmpq(1)

    size, solution = len(used), list(right)
    columns = tuple(range(size + 1))
    scale = arithmetic.power(minor(columns[:-1]), fmpq(-1))
    for k, i in enumerate(used):
        solution[i] = minor(columns[:k] + columns[k + 1 :]) * scale * fmpq(-1) ** (size - 1 - k)
    return solution
