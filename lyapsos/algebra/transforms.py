"""Polynomials made from others: by substitution, by a choice of terms, and as forms."""

from collections.abc import Sequence

from flint import fmpq, fmpq_mat

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.limits import require_storable
from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial, compose, from_sparse, sparse_terms, variables_of
from lyapsos.algebra.whole_terms import WholeTerms


def shifted(p: Polynomial, offset: Sequence[fmpq]) -> Polynomial:
    """p(x + offset)."""
    if not any(offset):
        return p
    pairs = zip(variables_of(p.variables).values(), offset, strict=True)
    return compose(p, [x + step for x, step in pairs], p.variables)


def dilated(p: Polynomial, factor: fmpq) -> Polynomial:
    """p(factor * x)."""
    if factor == 1:
        return p
    require_storable(0, len(sparse_terms(p)), bits := p.degree * factor.height_bits())
    spend(1 + len(sparse_terms(p)), bits)
    if isinstance(terms := sparse_terms(p), WholeTerms):
        whole = [int(factor.p**k * factor.q ** (p.degree - k)) for k in range(p.degree + 1)]
        tops = {m: top * whole[len(m)] for m, top in terms.tops.items() if whole[len(m)]}
        return from_sparse(p.variables, WholeTerms(tops, terms.bottom * whole[0]))
    powers = [factor**k for k in range(p.degree + 1)]
    return from_sparse(p.variables, {m: c * powers[len(m)] for m, c in sparse_terms(p).items()})


def part_of_degree(p: Polynomial, degree: int) -> Polynomial:
    terms = sparse_terms(p)
    return from_sparse(p.variables, {m: terms[m] for m in terms if len(m) == degree})


def up_to_degree(p: Polynomial, size: int, degree: int | None) -> Polynomial:
    """Without the terms above this degree in the first `size` variables. None keeps all."""
    if degree is None or p.degree <= degree:
        return p
    terms = sparse_terms(p).items()
    return from_sparse(p.variables, {m: c for m, c in terms if sum(i < size for i in m) <= degree})


def absolute(p: Polynomial) -> Polynomial:
    return from_sparse(p.variables, {m: abs(c) for m, c in sparse_terms(p).items()})


def quadratic_form(matrix: fmpq_mat, names: Names) -> Polynomial:
    rows = matrix.tolist()
    pairs = ((i, j) for i in range(len(rows)) for j in range(i, len(rows)))
    return from_sparse(names, {(i, j): rows[i][j] + rows[j][i] * (i != j) for i, j in pairs})


def squared_length(names: Names) -> Polynomial:
    return from_sparse(names, {(index, index): fmpq(1) for index in range(len(names))})


def degrees_in(p: Polynomial, size: int) -> tuple[int, ...]:
    """The degree in each variable after the first `size`."""
    others = range(size, len(p.variables))
    return tuple(max((m.count(i) for m in sparse_terms(p)), default=0) for i in others)
