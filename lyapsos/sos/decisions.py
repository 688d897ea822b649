"""New decisions, in which no large coefficients have to cancel.

About x = 1000, the monomials 1, x and x^2 of an unknown polynomial are nearly parallel, and a
constant may hide every other term. Gaussian elimination with pivoting, done exactly, removes both.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from flint import fmpq

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.polynomial import constant, from_sparse, sparse_terms
from lyapsos.algebra.terms import Terms
from lyapsos.algebra.whole_terms import Monomial
from lyapsos.sos.affine import Affine, Term, value_of
from lyapsos.sos.layout import combined

K = TypeVar("K")
_Column = dict[tuple[int, Monomial], fmpq]
"""Coefficients, by the number of the expression and the monomial."""

_ONE = fmpq(1)
# The numbers lengthen with each pivot.
_MOST_PIVOTS = 150


@dataclass(frozen=True)
class Rebased:
    """The old decisions are `origin`, plus directions[k] for each unit of new decision k."""

    expressions: Sequence[Affine]
    origin: Sequence[fmpq]
    directions: Sequence[Mapping[int, fmpq]]

    def old(self, new: Sequence[fmpq]) -> list[fmpq]:
        (moves,) = combined([dict(enumerate(new[: len(self.origin)]))], self.directions)
        return [value + moves.get(k, 0) for k, value in enumerate(self.origin)]

    def cost(self, old: Mapping[int, fmpq]) -> dict[int, fmpq]:
        sums = (sum((c * old.get(j, 0) for j, c in d.items()), fmpq(0)) for d in self.directions)
        return {k: weight for k, weight in enumerate(sums) if weight}


def unchanged(expressions: Sequence[Affine], count: int) -> Rebased:
    return Rebased(expressions, [fmpq(0)] * count, [{k: _ONE} for k in range(count)])


def rebased(expressions: Sequence[Affine], start: Sequence[fmpq]) -> Rebased:
    """With the origin at `start`, or wherever from there every expression is smaller."""
    names = expressions[0].constant.variables
    columns, directions = _columns(expressions, len(start)), [{k: _ONE} for k in range(len(start))]
    known = {
        (i, m): c
        for i, expression in enumerate(expressions)
        for m, c in sparse_terms(value_of(expression, start)).items()
    }
    origin = dict(enumerate(start))
    for k in (k for k in range(min(len(start), _MOST_PIVOTS)) if columns[k]):
        pivot, lead = max(columns[k].items(), key=lambda entry: abs(entry[1]))
        for j in (j for j in range(k + 1, len(start)) if pivot in columns[j]):
            ratio = columns[j][pivot] / lead
            columns[j] = _less(columns[j], ratio, columns[k])
            directions[j] = _less(directions[j], ratio, directions[k])
        if ratio := known.get(pivot, fmpq(0)) / lead:
            smaller, before = _less(known, ratio, columns[k]), _sizes(known)
            if all(size <= before[i] for i, size in _sizes(smaller).items()):
                known, origin = smaller, _less(origin, ratio, directions[k])
    terms: list[list[Term]] = [[] for _ in expressions]
    for k, column in enumerate(columns):
        for i, part in _by_expression(column).items():
            terms[i].append(Term(from_sparse(names, part), k, [constant(names, 1)]))
    parts = _by_expression(known)
    return Rebased(
        [Affine(from_sparse(names, parts[i]), tuple(own)) for i, own in enumerate(terms)],
        [origin.get(k, fmpq(0)) for k in range(len(start))],
        directions,
    )


def _columns(expressions: Sequence[Affine], count: int) -> list[_Column]:
    columns: list[_Column] = [defaultdict(fmpq) for _ in range(count)]
    for i, expression in enumerate(expressions):
        for term in expression.terms:
            for k, b in enumerate(term.basis, term.first):
                for monomial, c in sparse_terms(term.factor * b).items():
                    columns[k][i, monomial] += c
    return [{key: c for key, c in column.items() if c} for column in columns]


def _less(vector: Mapping[K, fmpq], ratio: fmpq, other: Mapping[K, fmpq]) -> dict[K, fmpq]:
    spend(len(vector) + len(other), ratio.height_bits())
    return combined([{0: _ONE, 1: -ratio}], [vector, other])[0]


def _by_expression(column: _Column) -> dict[int, Terms]:
    parts: dict[int, Terms] = defaultdict(dict)
    for (i, monomial), c in column.items():
        parts[i][monomial] = c
    return parts


def _sizes(column: _Column) -> dict[int, fmpq]:
    parts = _by_expression(column).items()
    return defaultdict(fmpq, {i: max(map(abs, part.values())) for i, part in parts})
