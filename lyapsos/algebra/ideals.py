"""Sufficient tests that a polynomial vanishes wherever some others do."""

from collections.abc import Sequence

from flint import fmpq_mat

from lyapsos.algebra import terms as sparse
from lyapsos.algebra.allowance import spend
from lyapsos.algebra.polynomial import Polynomial, sparse_terms


def is_multiple(p: Polynomial, divisors: Sequence[Polynomial]) -> bool:
    """Whether dividing by each in turn leaves nothing. If so, p is a combination of them."""
    rest = sparse_terms(p)
    for divisor in filter(None, [*divisors, *divisors]):
        rest = sparse.remainder(rest, sparse_terms(divisor))
    return not rest


def is_combination(p: Polynomial, parts: Sequence[Polynomial]) -> bool:
    """Whether p is shown to vanish wherever all the parts do: by division, or as a sum of them."""
    if any(is_multiple(p, divisors) for divisors in (parts, *([part] for part in parts))):
        return True
    rows = [sparse_terms(q) for q in (*parts, p)]
    monomials = sorted({monomial for row in rows for monomial in row})
    spend(len(rows) ** 2 * len(monomials))
    matrix = [[row.get(monomial, 0) for monomial in monomials] for row in rows]
    return bool(fmpq_mat(matrix).rank() == fmpq_mat(matrix[:-1]).rank())
