"""A user's arrays: their entries, and a polynomial's terms from exponents and coefficients."""

from typing import Any

import numpy as np

from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.algebra.numbers import exact
from lyapsos.algebra.terms import Terms
from lyapsos.algebra.whole_terms import Monomial
from lyapsos.errors import ExpressionError


def as_lists(value: Any) -> Any:
    """Nested lists of the very entries.

    numpy's own `tolist` turns a float32 0.1 into 0.10000000149.
    """
    value = value.as_explicit() if hasattr(value, "as_explicit") else value
    value = value.toarray() if hasattr(value, "toarray") else value
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.itemsize < 8:
        value = np.asarray(value) if isinstance(value, np.matrix) else value
        return [as_lists(entry) for entry in value] if value.ndim else value[()]
    if isinstance(value, list | tuple):
        return [as_lists(entry) for entry in value]
    is_array = hasattr(value, "tolist") and not isinstance(value, np.generic)
    return value.tolist() if is_array else value


def terms_from_arrays(size: int, exponents: Any, coefficients: Any) -> Terms:
    monomials = _from_exponents(exponents, size)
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


def _from_exponents(exponents: Any, size: int) -> list[Monomial]:
    try:
        table = np.asarray(exponents)
        table = table.reshape(0, size) if table.shape == (0,) else table
        usable = table.ndim == 2 and table.shape[1] == size
        usable = usable and bool(((table >= 0) & (table <= MAX_DEGREE) & (table % 1 == 0)).all())
    except (TypeError, ValueError):
        usable = False
    if not usable or table.sum(axis=1).max(initial=0) > MAX_DEGREE:
        raise ExpressionError(
            f"from_terms, exponents: give one row a term, each of {size} whole numbers "
            f"that are 0 or more and add up to at most {MAX_DEGREE}."
        )
    rows, columns = np.nonzero(table)
    factors = np.repeat(columns, table[rows, columns].astype(np.intp)).tolist()
    ends = np.cumsum(table.sum(axis=1, dtype=np.intp)).tolist()
    return [tuple(factors[start:end]) for start, end in zip([0, *ends], ends, strict=False)]
