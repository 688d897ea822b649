"""A user's arrays: their entries, and a polynomial's terms from exponents and coefficients."""

from typing import Any

import numpy as np

from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.algebra.monomials import from_exponents
from lyapsos.algebra.numbers import exact
from lyapsos.algebra.terms import Terms
from lyapsos.errors import ExpressionError


def as_lists(value: Any) -> Any:
    """Nested lists of the very entries.

    numpy's own `tolist` turns a float32 0.1 into 0.10000000149.
    """
    value = value.toarray() if hasattr(value, "toarray") else value
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.itemsize < 8:
        value = np.asarray(value) if isinstance(value, np.matrix) else value
        return [as_lists(entry) for entry in value] if value.ndim else value[()]
    if isinstance(value, list | tuple):
        return [as_lists(entry) for entry in value]
    is_array = hasattr(value, "tolist") and not isinstance(value, np.generic)
    return value.tolist() if is_array else value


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
