"""Matrix inequalities as quadratic forms, whose Gram matrix is the matrix itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats, Mask
from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import binary
from lyapsos.algebra.polynomial import Polynomial, constant, from_sparse
from lyapsos.sos.affine import Affine, Term
from lyapsos.sos.layout import Gram, Identity

Forms = Sequence[Polynomial]

_FULL_FIRST_UP_TO = 30
_FULL_UP_TO = 80


def forms_of(matrix: Floats, names: Names, first: int = 0) -> list[Polynomial]:
    """The entries of matrix @ z, where z starts at variable number `first`."""
    return [
        from_sparse(names, {(first + int(j),): binary(row[j]) for j in np.flatnonzero(row)})
        for row in matrix
    ]


@dataclass(frozen=True)
class Symmetric:
    """An unknown symmetric matrix. Its decisions are the entries of the upper `pattern`."""

    pattern: Mask

    @property
    def count(self) -> int:
        return int(np.triu(self.pattern).sum())

    def between(self, left: Forms, right: Forms) -> Affine:
        """left' M right."""
        terms, first = [], 0
        for i, row in enumerate(np.triu(self.pattern)):
            columns = np.flatnonzero(row).tolist()
            terms.append(Term(left[i], first, [right[j] for j in columns]))
            # The diagonal entry comes first in its row, and counts only once.
            terms.append(Term(right[i], first + 1, [left[j] for j in columns[1:]]))
            first += len(columns)
        return Affine(constant(left[0].variables, 0), tuple(t for t in terms if t.basis))

    def unit_trace(self, names: Names) -> Identity:
        """The mean of the diagonal is 1, so that zero is no answer."""
        one = constant(names, 1)
        diagonal = np.flatnonzero(np.equal(*np.nonzero(np.triu(self.pattern)))).tolist()
        terms = tuple(Term(one, column, [one]) for column in diagonal)
        return Identity(Affine(constant(names, -len(diagonal)), terms))

    def value(self, decisions: Floats) -> Floats:
        matrix = np.zeros(self.pattern.shape)
        i, j = np.nonzero(np.triu(self.pattern))
        matrix[i, j] = matrix[j, i] = decisions[: len(i)]
        return matrix


def in_cone(form: Affine, size: int) -> Identity:
    """The form, in its first `size` variables, is in the cone."""
    return Identity(form, [Gram([{(index,): fmpq(1)} for index in range(size)])])


def structures(vertices: Sequence[Floats]) -> Iterator[Symmetric]:
    """For many states: a diagonal matrix, then one as sparse as the plant, then a full one."""
    size = len(vertices[0])
    diagonal = np.eye(size, dtype=bool)
    coupled = np.any([(A != 0) | (A.T != 0) | diagonal for A in vertices], axis=0)
    if size > _FULL_FIRST_UP_TO:
        yield Symmetric(diagonal)
        if size < coupled.sum() < size**2 / 4:
            yield Symmetric(coupled)
    if size <= _FULL_UP_TO:
        yield Symmetric(np.ones((size, size), bool))
