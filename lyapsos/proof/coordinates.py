"""Checker: a proof's own variables, and the change of coordinates to them."""

from collections.abc import Sequence
from functools import lru_cache

from flint import fmpq, fmpq_mat

from lyapsos.algebra.allowance import spend_on_products
from lyapsos.algebra.limits import height_of
from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial, sparse_terms
from lyapsos.proof.witness import RejectedError


@lru_cache(maxsize=8)
def proof_variables(size: int) -> Names:
    return tuple(f"z{index + 1}" for index in range(size))


def coordinate_matrix(coordinates: Sequence[Polynomial], size: int, radius: fmpq) -> fmpq_mat:
    """The invertible T with x = T z."""
    if len(coordinates) != size or any(q.variables != proof_variables(size) for q in coordinates):
        raise RejectedError("the change of coordinates does not match the states")
    bits = height_of([c for form in coordinates for c in sparse_terms(form).values()])
    spend_on_products(size**3, bits)
    matrix = fmpq_mat(size, size)
    for row, form in enumerate(coordinates):
        for monomial, coefficient in sparse_terms(form).items():
            if len(monomial) != 1:
                raise RejectedError("the change of coordinates is not linear")
            matrix[row, monomial[0]] = coefficient * radius
    if matrix.numer_denom()[0].rank() < size:
        raise RejectedError("the change of coordinates is singular")
    return matrix
