"""Adjusting rational values, a little, until linear equations hold exactly."""

from collections import defaultdict
from collections.abc import Mapping, MutableMapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpz_mat, nmod_mat

from lyapsos.algebra.allowance import spend, spend_on_products
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import as_float, common_denominator
from lyapsos.memory import require_room

_LARGEST_DENSE = 1_500
_PRIME = 2**61 - 1
# A factorisation holds about four copies of its matrix.
_BYTES_OF_AN_ENTRY = 32
# LAPACK does about this many products while FLINT does one of machine words.
_FLOATS_OF_A_WORD = 4
_WORK, _REMEDY = "Solving the equations exactly", "Lower the degree."

_Row = tuple[dict[int, int], fmpq]


class Equation(NamedTuple):
    coefficients: Mapping[int, fmpq]
    target: fmpq

    def residual(self, values: Mapping[int, fmpq]) -> fmpq:
        spend(len(self.coefficients))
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
    entries = len(equations) * len(columns)
    require_room(_BYTES_OF_AN_ENTRY * entries, _WORK, _REMEDY)
    spend_on_products(entries * min(len(equations), len(columns)) / _FLOATS_OF_A_WORD, 0)
    place = {column: index for index, column in enumerate(columns)}
    matrix = np.zeros((len(equations), len(columns)))
    for row, size in enumerate(sizes):
        matrix[row, [place[column] for column in size]] = list(size.values())
    matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    factor, order = qr(matrix, mode="r", pivoting=True)
    rank = int((np.abs(factor.diagonal()) > 1e-11).sum())
    chosen = {columns[index]: k for k, index in enumerate(order[:rank])}
    system = [_in_whole_numbers(equation, chosen, values) for equation in equations]
    if len(system) > rank and _is_inconsistent(system, rank):
        return
    rows = qr(matrix[:, order[:rank]].T, mode="r", pivoting=True)[1][:rank]
    with suppress(ZeroDivisionError):
        for column, step in zip(chosen, _solution([system[row] for row in rows]), strict=True):
            values[column] += step


def _in_whole_numbers(
    equation: Equation, chosen: Mapping[int, int], values: Mapping[int, fmpq]
) -> _Row:
    """The equation for the steps of the chosen unknowns, which are numbered anew."""
    kept = {chosen[k]: c for k, c in equation.coefficients.items() if k in chosen}
    whole, denominator = common_denominator(list(kept.values()))
    return dict(zip(kept, whole, strict=True)), equation.residual(values) * denominator


def _is_inconsistent(system: Sequence[_Row], unknowns: int) -> bool:
    """Whether the right side adds to the rank modulo a prime, which never raises a rank.

    Wrong guesses end here, for a small part of what their long solutions would cost.
    """
    spend_on_products(len(system) * unknowns**2 / 3, 0)
    augmented = nmod_mat(len(system), unknowns + 1, _PRIME)
    for row, (left, right) in enumerate(system):
        for column, coefficient in left.items():
            augmented[row, column] = coefficient * right.q
        augmented[row, unknowns] = right.p
    return bool(augmented.rank() > unknowns)


def _solution(system: Sequence[_Row]) -> list[fmpq]:
    """Of a square system, by p-adic lifting: a product with the matrix for each word of it."""
    size = len(system)
    heights = [max(map(int.bit_length, left.values()), default=0) for left, _ in system]
    right, denominator = common_denominator([target for _, target in system])
    # Hadamard's bound, on a numerator and a denominator together.
    bits = 2 * sum(heights) + size * size.bit_length() + max(map(int.bit_length, right), default=0)
    words = 1 + max(heights, default=0) // 64
    require_room(size * (size * _BYTES_OF_AN_ENTRY * words + bits), _WORK, _REMEDY)
    spend_on_products(size**2 * (size + words * bits / 64), 0)
    square = fmpz_mat(size, size)
    for row, (left, _) in enumerate(system):
        for column, coefficient in left.items():
            square[row, column] = coefficient
    return [step / denominator for step in square.solve(fmpz_mat(size, 1, right)).entries()]
