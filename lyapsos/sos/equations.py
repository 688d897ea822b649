"""Adjusting rational values, a little, until linear equations hold exactly."""

from collections import defaultdict
from collections.abc import Mapping, MutableMapping, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import as_float

_LARGEST_DENSE = 1_500


class Equation(NamedTuple):
    coefficients: Mapping[int, fmpq]
    target: fmpq

    def residual(self, values: Mapping[int, fmpq]) -> fmpq:
        return self.target - sum((c * values[k] for k, c in self.coefficients.items()), fmpq(0))


def satisfy(
    equations: Sequence[Equation], values: MutableMapping[int, fmpq], units: Floats
) -> bool:
    """Changes `values` in place. `units`, their typical sizes, guide the choice of pivots."""
    sizes = [{k: as_float(c) * units[k] for k, c in e.coefficients.items()} for e in equations]
    pivots = _private_pivots(sizes)
    coupled = [row for row in range(len(equations)) if row not in pivots]
    if any(equations[row].residual(values) for row in coupled):
        _solve_together([equations[row] for row in coupled], [sizes[r] for r in coupled], values)
    for row, column in reversed(pivots.items()):
        values[column] += equations[row].residual(values) / equations[row].coefficients[column]
    return not any(equation.residual(values) for equation in equations)


def _private_pivots(sizes: Sequence[Mapping[int, float]]) -> dict[int, int]:
    """Rows, in order, each with an unknown that no later row and no unlisted row has."""
    rows_of: dict[int, set[int]] = defaultdict(set)
    for row, entries in enumerate(sizes):
        for column in entries:
            rows_of[column].add(row)
    pivots: dict[int, int] = {}
    # Gram entries come last and are taken first, which keeps the decisions short.
    waiting = sorted(column for column, rows in rows_of.items() if len(rows) == 1)
    while waiting:
        column = waiting.pop()
        for row in list(rows_of[column]):
            if abs(sizes[row][column]) < 1e-2 * max(map(abs, sizes[row].values())):
                continue
            pivots[row] = column
            for other in sizes[row]:
                rows_of[other].discard(row)
                if len(rows_of[other]) == 1:
                    waiting.append(other)
    return pivots


def _solve_together(
    equations: Sequence[Equation],
    sizes: Sequence[Mapping[int, float]],
    values: MutableMapping[int, fmpq],
) -> None:
    from scipy.linalg import qr

    columns = sorted({column for entries in sizes for column in entries})
    if not columns or len(equations) > _LARGEST_DENSE:
        return
    place = {column: index for index, column in enumerate(columns)}
    matrix = np.zeros((len(equations), len(columns)))
    for row, entries in enumerate(sizes):
        matrix[row, [place[column] for column in entries]] = list(entries.values())
    matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    factor, order = qr(matrix, mode="r", pivoting=True)
    rank = int((np.abs(factor.diagonal()) > 1e-11).sum())
    chosen = [columns[index] for index in order[:rank]]
    rows = [equations[r] for r in qr(matrix[:, order[:rank]].T, mode="r", pivoting=True)[1][:rank]]
    square = fmpq_mat([[row.coefficients.get(column, 0) for column in chosen] for row in rows])
    try:
        steps = square.solve(fmpq_mat([[row.residual(values)] for row in rows]))
    except ZeroDivisionError:
        return
    for column, step in zip(chosen, steps.entries(), strict=True):
        values[column] += step
