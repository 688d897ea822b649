"""A polynomial's terms, from a user's arrays of exponents and coefficients."""

from typing import Any

from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.algebra.monomials import from_exponents
from lyapsos.algebra.numbers import exact
from lyapsos.algebra.terms import Terms
from lyapsos.errors import ExpressionError


def terms_from_arrays(size: int, exponents: Any, coefficients: Any) -> Terms:
    monomials = from_exponents(exponents, size, MAX_DEGREE)
    try:
        values = [exact(coefficient) for coefficient in coefficients]
    except (ExpressionError, TypeError) as error:
        raise ExpressionError(f"from_terms, coefficients: {error}") from None
    if len(values) != len(monomials):
        raise ExpressionError(
            f"from_terms: {len(monomials)} rows of exponents but {len(values)} coefficients. "
            "Give one coefficient a row."
        )
    terms: Terms = {}
    for monomial, value in zip(monomials, values, strict=True):
        terms[monomial] = terms[monomial] + value if monomial in terms else value
    return terms
