"""A sum of squares in as few and as short terms as its Gram matrix allows."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from flint import fmpq, fmpq_mat

from lyapsos.algebra.numbers import as_fraction
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms

Weighted = list[tuple[Fraction, Polynomial]]

# The numbers of an exact factorisation lengthen with each pivot.
_MOST_MONOMIALS = 30


def readable(squares: Iterable[tuple[fmpq, Polynomial]], may_merge: bool) -> Weighted:
    """Merging loses the two terms a square that DSOS and SDSOS have."""
    listed = [(weight, q) for weight, q in squares if weight and q]
    if may_merge and listed:
        listed = min(_completed(listed), listed, key=_length)
    return [(as_fraction(weight), q) for weight, q in listed]


def _length(squares: Sequence[tuple[fmpq, Polynomial]]) -> int:
    return sum(c.height_bits() for w, q in squares for c in (w, *sparse_terms(q).values()))


def _completed(squares: list[tuple[fmpq, Polynomial]]) -> list[tuple[fmpq, Polynomial]]:
    """One square for each pivot of the Gram matrix, the lowest monomials first."""
    terms = [sparse_terms(q) for _, q in squares]
    basis = sorted({monomial for own in terms for monomial in own}, key=lambda m: (len(m), m))
    if len(basis) > _MOST_MONOMIALS:
        return squares
    rows = [[own.get(monomial, 0) for monomial in basis] for own in terms]
    weighted = [[w * c for c in row] for (w, _), row in zip(squares, rows, strict=True)]
    gram, found = fmpq_mat(rows).transpose() * fmpq_mat(weighted), []
    for k in range(len(basis)):
        if pivot := gram[k, k]:
            row = [gram[k, j] / pivot for j in range(len(basis))]
            gram -= fmpq_mat([row]).transpose() * fmpq_mat([row]) * pivot
            q = from_sparse(squares[0][1].variables, dict(zip(basis, row, strict=True)))
            found.append((pivot, q))
    return found
