"""Functions of uncertain parameters, and a polytope that holds a matrix of them.

Over one denominator the matrix is N/d, with polynomials in the parameters and in their functions,
such as sin(a). Each of those functions gets an interval of its own. On a box where d's Bernstein
coefficients d_i have one sign, N/d is a weighted mean of the N_i/d_i. If N and d are multi-affine,
as for k/m, these are just the values at the corners.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import chain, product
from typing import Any

from flint import arb, fmpq

from lyapsos.algebra.balls import about_zero, between, middle, size_bound
from lyapsos.algebra.limits import UndefinedError
from lyapsos.algebra.numbers import significant_above, significant_below
from lyapsos.algebra.polynomial import (
    Polynomial,
    in_variables,
    sparse_terms,
    used_indices,
    without_common_factor,
)
from lyapsos.algebra.terms import remainder
from lyapsos.algebra.transforms import degrees_in
from lyapsos.errors import ModelError, TooLargeError
from lyapsos.expressions.balls import BALLS
from lyapsos.expressions.formulas import Formula, Formulas
from lyapsos.proof.loop_values import polynomial_at
from lyapsos.proof.rules.uncertainty import Piece
from lyapsos.systems.linear import Entries

MOST_VERTICES = 1_024
_MOST_BOXES = 64
# A function's range is the hull of its balls on about so many cells.
_CELLS = 256
_DIGITS = 6
_NOT_DEFINED = "is not shown to be defined for all values of the uncertain parameters. Narrow them."


class Parametric(Formulas):
    """The variables are the `parameters`, and then the `offsets` of the true equilibrium.

    It refuses what is not shown to be defined over the whole ranges. Use it `precise`.
    """

    def __init__(self, ranges: Mapping[str, tuple[fmpq, fmpq]], radius: Sequence[fmpq]) -> None:
        super().__init__(len(ranges) + len(radius))
        self.parameters = dict(zip(ranges, self.variables, strict=False))
        pairs = zip(self.variables[len(ranges) :], radius, strict=True)
        self.offsets = [offset if r else r for offset, r in pairs]
        self._ranges, self._box = dict(enumerate(ranges.values())), about_zero(radius)

    def call(self, function: str, argument: Any) -> Any:
        return self._defined(super().call(function, argument))

    def power(self, base: Any, exponent: Any) -> Any:
        value = self._defined(super().power(base, exponent))
        if isinstance(base, Formula) and (self.constant(exponent) or 0) < 0 and not self.sign(base):
            raise UndefinedError(_NOT_DEFINED)
        return value

    def _defined(self, value: Any) -> Any:
        for index in self.of(value).used:
            if self._sources([index]):
                self._range(index)
            else:
                self.at(self._all[index], {})
        return value

    def _sources(self, indices: Iterable[int]) -> set[int]:
        """The parameters that these variables and atoms depend on."""
        found = set()
        for index in indices:
            if index >= self.size:
                operands = filter(None, self._atoms[index - self.size].operands)
                found |= self._sources(k for operand in operands for k in operand.used)
            elif index < len(self.parameters):
                found.add(index)
        return found

    def names_in(self, values: Iterable[Any]) -> list[str]:
        """Of the parameters that the values depend on."""
        used = self._sources({k for value in values for k in self.simplified(value).used})
        return [name for k, name in enumerate(self.parameters) if k in used]

    def at(self, value: Any, point: Mapping[int, Any]) -> fmpq | arb:
        """For these values of the parameters, by number. It must depend on no other."""
        given = [*map(point.get, range(len(self.parameters))), *self._box]
        return self.value(self.simplified(value), BALLS, given)

    def _range(self, index: int) -> tuple[fmpq, fmpq]:
        if index not in self._ranges:
            sources = sorted(self._sources([index]))
            count = max(int(_CELLS ** (1 / len(sources))), 1)
            cells = product(*(_cells(*self._ranges[k], count) for k in sources))
            try:
                points = (dict(zip(sources, cell, strict=True)) for cell in cells)
                ball = reduce(arb.union, (arb(self.at(self._all[index], p)) for p in points))
            except UndefinedError:
                raise UndefinedError(_NOT_DEFINED) from None
            centre, reach = middle(ball), size_bound(ball - middle(ball))
            self._ranges[index] = (
                significant_below(centre - reach, _DIGITS),
                significant_above(centre + reach, _DIGITS),
            )
        return self._ranges[index]

    def is_zero(self, value: Any) -> bool:
        """Whether it is shown to be, given that sqrt(a)^2 is a."""
        terms = sparse_terms(self.simplified(value).top)
        for index, atom in reversed(list(enumerate(self._atoms, self.size))):
            if isinstance(atom.kind, int):
                base = self.of(atom.operands[0])
                rule = self._all[index].top ** atom.kind * base.bottom - base.top
                if not remainder(terms, sparse_terms(rule)):
                    return True
        return not terms

    def sign(self, value: Any) -> int:
        """1 or -1 if it is shown to have that sign for all values of the parameters, or else 0."""
        formula = self.simplified(value)
        found = (self._coefficients([p]) for p in (formula.top, formula.bottom))
        return math.prod(sign_of([row[0] for row in rows]) for rows in found)

    def vertices(self, matrix: Sequence[Sequence[Any]]) -> list[Entries]:
        """Of a polytope that holds the matrix for all values of the parameters."""
        entries = [*map(self.simplified, chain(*matrix))]
        bottom = self.of(1).top
        for entry in entries:
            bottom *= without_common_factor(bottom, entry.bottom)[1]
        factors = (without_common_factor(bottom, entry.bottom) for entry in entries)
        tops = [entry.top * factor for entry, (factor, _) in zip(entries, factors, strict=True)]
        if not (rows := self._coefficients([bottom, *tops])):
            raise ModelError(f"[uncertain]: the linearisation {_NOT_DEFINED}")
        width = len(matrix[0])
        return [
            tuple(tuple(n / d for n in flat[k : k + width]) for k in range(0, len(flat), width))
            for d, *flat in rows
        ]

    def _coefficients(self, polynomials: Sequence[Polynomial]) -> list[list[Any]]:
        """Bernstein's, on boxes so small that the first polynomial's have one sign; or none."""
        used = sorted(set().union(*map(used_indices, polynomials)))
        moving = [k for k in used if self._sources([k])]
        fixed = [k for k in used if k not in moving]
        names = tuple(self._names[k] for k in (*fixed, *moving))
        ordered = [in_variables(p, names) for p in polynomials]
        constants = [self.at(self._all[k], {}) for k in fixed]
        each = [degrees_in(p, len(fixed)) for p in ordered]
        degrees = [max(column) for column in zip(*each, strict=True)]
        sides = [k for k, degree in enumerate(each[0]) if degree]
        rows: list[list[Any]] = []
        boxes = [(tuple(map(self._range, moving)), 0)]
        for box, depth in boxes:
            if len(rows) + math.prod(d + 1 for d in degrees) > MOST_VERTICES:
                raise TooLargeError(
                    f"[uncertain]: the ranges need a polytope of over {MOST_VERTICES} vertices. "
                    "Give fewer parameters a range, or make a product of them one parameter."
                )
            indices = product(*([(i, d) for i in range(d + 1)] for d in degrees))
            pieces = [Piece(box, index) for index in indices]
            if sign_of([polynomial_at(k.coefficient(ordered[0]), constants) for k in pieces]):
                rows += [
                    [polynomial_at(k.coefficient(p), constants) for p in ordered] for k in pieces
                ]
            elif max(each[0], default=0) < 2 or len(boxes) > _MOST_BOXES:
                return []  # Multi-affine coefficients are values, which no split changes.
            else:
                side = sides[depth % len(sides)]
                (low, high), centre = box[side], sum(box[side]) / 2
                for half in ((low, centre), (centre, high)):
                    boxes.append(((*box[:side], half, *box[side + 1 :]), depth + 1))
        return rows


def sign_of(values: Sequence[fmpq | arb]) -> int:
    """1 or -1 if all are shown to have that sign, or else 0."""
    return all(value > 0 for value in values) - all(value < 0 for value in values)


def _cells(low: fmpq, high: fmpq, count: int) -> Iterator[arb]:
    step = (high - low) / count
    return (between(low + k * step, low + (k + 1) * step) for k in range(count))
