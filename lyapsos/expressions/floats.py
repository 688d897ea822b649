"""Expressions compiled to a few operations on arrays, with their derivatives.

Each distinct term gets a row of a table, whose columns are points. Terms of one kind that do not
depend on each other are worked out together. No code is generated: it is all only data.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property, reduce
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq
from scipy import sparse

from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.monomials import Floats, Indices
from lyapsos.algebra.numbers import as_float
from lyapsos.expressions.syntax import Call, MultiCall, Node, Power, Sum, parse

# Points are taken in batches whose table stays in the cache, but not so few that calls dominate.
_TABLE_ENTRIES, _LEAST_BATCH = 150_000, 64
_MOST_REPEATED = 8
_ONE, _SUM = 0, "sum"
# Mechanics has many a sin(a - b) beside sin(b - a), and those are most of its time.
_PARITIES = {"sin": -1, "cos": 1}

# Each operation of two arguments, and its two slopes from the arguments and the value.
_OF_TWO: dict[str, tuple[np.ufunc, Callable[[Any, Any, Any], tuple[Any, Any]]]] = {
    "*": (np.multiply, lambda a, b, _: (b, a)),
    "/": (np.divide, lambda _, b, value: (1 / b, -value / b)),
    "^": (np.power, lambda a, b, value: (b * a ** (b - 1), value * np.log(a))),
    "min": (np.minimum, lambda a, b, _: (a <= b, a > b)),
    "max": (np.maximum, lambda a, b, _: (a >= b, a < b)),
    "atan2": (np.arctan2, lambda y, x, _: (x / (x**2 + y**2), -y / (x**2 + y**2))),
}


def _ufunc(kind: str) -> Any:
    return _OF_TWO[kind][0] if kind in _OF_TWO else getattr(np, FUNCTIONS[kind].numpy_name)


class _Multiple(NamedTuple):
    factor: np.float64
    row: int = _ONE


class _Operation(NamedTuple):
    kind: str
    arguments: tuple[int, ...]
    weights: tuple[float, ...] = ()


class _Recorder:
    """Lists each operation once. Constants are worked out, but nothing is multiplied out or
    cancelled, which could lose digits or hide that a term is not defined.
    """

    def __init__(self, variables: Sequence[str]) -> None:
        self.known = {"pi": _Multiple(np.float64(math.pi))}
        self.known |= {x: _Multiple(np.float64(1), k) for k, x in enumerate(variables, 1)}
        self.depths = [0] * (1 + len(variables))
        self.rows: dict[_Operation, int] = {}

    def of(self, node: Node) -> _Multiple:
        if isinstance(node, str):
            return self.known[node]
        if isinstance(node, fmpq):
            return _Multiple(np.float64(as_float(node)))
        if isinstance(node, Sum):
            negated = (_Multiple(-factor, row) for factor, row in map(self.of, node.subtracted))
            return self._sum([*map(self.of, node.added), *negated])
        if isinstance(node, Call):
            return self._applied(node.function, self.of(node.argument))
        if isinstance(node, MultiCall):
            first, *others = map(self.of, node.arguments)
            kinds = ["max", "min"] if node.function == "sat" else [node.function] * len(others)
            for kind, other in zip(kinds, others, strict=True):
                first = self._applied(kind, first, other)
            return first
        if isinstance(node, Power):
            base, exponent = self.of(node.base), self.of(node.exponent)
            if exponent.row == _ONE and exponent.factor in range(1, _MOST_REPEATED + 1):
                return reduce(self._times, [base] * int(exponent.factor))
            return self._applied("^", base, exponent)
        value = reduce(self._times, map(self.of, node.factors))
        for factor, row in map(self.of, node.divisors):
            value = _Multiple(value.factor / factor, self._row("/", value.row, row))
        return value

    def _times(self, a: _Multiple, b: _Multiple) -> _Multiple:
        return _Multiple(a.factor * b.factor, self._row("*", max(a.row, b.row), min(a.row, b.row)))

    def _row(self, kind: str, left: int, right: int) -> int:
        return left if right == _ONE else self._recorded(_Operation(kind, (left, right)))

    def _sum(self, terms: Sequence[_Multiple]) -> _Multiple:
        weights, rows = zip(*terms, strict=True)
        if len(terms) == 1 or not any(rows):
            return _Multiple(np.float64(sum(weights)), rows[0])
        swapped = _Operation(_SUM, rows[::-1], tuple(-weight for weight in weights[::-1]))
        if len(rows) == 2 and swapped in self.rows:
            return _Multiple(np.float64(-1), self.rows[swapped])  # b - a is exactly -(a - b).
        return _Multiple(np.float64(1), self._recorded(_Operation(_SUM, rows, weights)))

    def _applied(self, kind: str, *arguments: _Multiple) -> _Multiple:
        if not any(row for _, row in arguments):
            return _Multiple(_ufunc(kind)(*(factor for factor, _ in arguments)))
        if kind in _PARITIES and (first := arguments[0]).factor < 0:
            factor, row = self._applied(kind, first._replace(factor=-first.factor))
            return _Multiple(_PARITIES[kind] * factor, row)
        rows = (
            row if factor == 1 else self._recorded(_Operation(_SUM, (row,), (float(factor),)))
            for factor, row in arguments
        )
        return _Multiple(np.float64(1), self._recorded(_Operation(kind, tuple(rows))))

    def _recorded(self, operation: _Operation) -> int:
        if operation not in self.rows:
            self.rows[operation] = len(self.depths)
            self.depths.append(1 + max(self.depths[row] for row in operation.arguments))
        return self.rows[operation]


class _Stage:
    """Operations of one kind, whose values are the rows `span`."""

    def __init__(self, operations: Sequence[_Operation], span: slice, places: Indices) -> None:
        self._kind, self._span = operations[0].kind, span
        rows = places[[row for operation in operations for row in operation.arguments]]
        if self._kind == _SUM:
            ends = np.cumsum([0, *(len(operation.arguments) for operation in operations)])
            weights = [weight for operation in operations for weight in operation.weights]
            self._matrix = sparse.csr_array((weights, rows, ends), (len(operations), len(places)))
        else:
            self._function = _ufunc(self._kind)
            self._arguments = rows.reshape(len(operations), -1).T.copy()

    def forward(self, table: Floats) -> None:
        if self._kind == _SUM:
            table[self._span] = self._matrix @ table
        else:
            self._function(*table[self._arguments], out=table[self._span])

    @cached_property
    def _scatter(self) -> tuple[Indices, sparse.csr_array]:
        """The rows that it reads, and the matrix that adds up what is owed to each."""
        if self._kind == _SUM:
            rows = np.unique(self._matrix.indices)
            return rows, sparse.csr_array(self._matrix[:, rows].T)
        rows, places = np.unique(self._arguments.ravel(), return_inverse=True)
        return rows, sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))))

    def backward(self, table: Floats, adjoints: Floats) -> None:
        owed, (rows, scatter) = adjoints[self._span], self._scatter
        if self._kind != _SUM:
            given = table[self._arguments]
            if self._kind in _OF_TWO:
                pair = _OF_TWO[self._kind][1](given[0], given[1], table[self._span])
                slopes: Floats = np.array(pair, np.float64)
            else:
                slopes = _derivative(self._kind)(given.reshape(1, -1)).reshape(given.shape)
            # Else the slope of v*sqrt(abs(v)) at 0 would be zero times infinity.
            slopes[~np.isfinite(slopes)] = 0.0
            owed = slopes[:, :, None] * owed
        sums = scatter @ owed.reshape(scatter.shape[1], -1)
        adjoints[rows] += sums.reshape(len(rows), *adjoints.shape[1:])


@cache
def _derivative(function: str) -> "Compiled":
    return Compiled([parse(FUNCTIONS[function].derivative, function).tree], ["t"])


class Compiled:
    """The `outputs` as functions of the `variables`. Each definition may use those before it.

    Points are columns. A value is NaN or infinite where its expression is not defined.
    """

    def __init__(
        self,
        outputs: Sequence[Node],
        variables: Sequence[str],
        definitions: Mapping[str, Node] | None = None,
    ) -> None:
        recorder, first = _Recorder(variables), 1 + len(variables)
        with np.errstate(all="ignore"):
            for name, tree in (definitions or {}).items():
                recorder.known[name] = recorder.of(tree)
            values = [recorder.of(tree) for tree in outputs]

        def stage_of(operation: _Operation) -> tuple[int, str]:
            return recorder.depths[recorder.rows[operation]], operation.kind

        ordered = sorted(recorder.rows, key=stage_of)
        places = np.arange(len(recorder.depths))
        places[[recorder.rows[operation] for operation in ordered]] = places[first:].copy()
        self._stages, self._size, self._given = [], len(places), slice(1, first)
        for _, group in groupby(ordered, stage_of):
            operations = list(group)
            self._stages.append(_Stage(operations, slice(first, first + len(operations)), places))
            first += len(operations)
        self._rows = places[[row for _, row in values]]
        self._factors = np.array([factor for factor, _ in values]).reshape(-1, 1)

    @cached_property
    def _selection(self) -> sparse.csr_array:
        places = self._rows, np.arange(len(self._rows))
        return sparse.csr_array((self._factors[:, 0], places), (self._size, len(self._rows)))

    def batches(self, count: int, directions: int = 1) -> Iterator[slice]:
        """The columns that are best taken together."""
        step = max(max(_TABLE_ENTRIES // self._size, _LEAST_BATCH) // directions, 1)
        return (slice(start, start + step) for start in range(0, max(count, 1), step))

    def __call__(self, points: Floats) -> Floats:
        parts = [self.linearised(points[:, batch])[0] for batch in self.batches(points.shape[1])]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def linearised(self, points: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The values; and a function from weights, by output, sum and point, to the gradients of
        those weighted sums, by variable, sum and point. Each sum costs about one more evaluation.
        """
        table = np.empty((self._size, points.shape[1]))
        table[_ONE], table[self._given] = 1.0, points

        def pulled(weights: Floats) -> Floats:
            adjoints = np.zeros((self._size, *weights.shape[1:]))
            with np.errstate(all="ignore"):
                flat = adjoints.reshape(self._size, -1)
                flat += self._selection @ weights.reshape(len(weights), flat.shape[1])
                for stage in reversed(self._stages):
                    stage.backward(table, adjoints)
            return adjoints[self._given]

        with np.errstate(all="ignore"):
            for stage in self._stages:
                stage.forward(table)
            return self._factors * table[self._rows], pulled

    def jacobians(self, points: Floats) -> Floats:
        """Entry (i, j, k) is the slope of output i in variable j at point k."""
        each, parts = np.eye(len(self._rows))[:, :, None], []
        for batch in self.batches(points.shape[1], len(each)):
            values, pulled = self.linearised(points[:, batch])
            slopes = pulled(np.repeat(each, values.shape[1], axis=2))
            parts.append(np.where(np.isnan(values), np.nan, slopes))
        return np.concatenate(parts, axis=2).swapaxes(0, 1)
