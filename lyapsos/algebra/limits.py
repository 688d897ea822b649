"""How large a polynomial may be.

FLINT ends the process when memory runs out, so sizes are checked beforehand.
"""

import math
from collections.abc import Collection

from flint import fmpq, fmpz

from lyapsos.algebra.allowance import WORD_PRODUCTS_OF_A_TERM, spend
from lyapsos.algebra.numbers import MAX_BITS, MAX_DIGITS
from lyapsos.errors import ExpressionError
from lyapsos.memory import require_room

MAX_DEGREE = 200
MAX_TERMS = 10_000_000
MAX_VARIABLES = 5_000
DEGREE_TOO_HIGH = f"has a degree above the limit of {MAX_DEGREE}. Check the exponent."
_MAX_BYTES = 1 << 30
# What a term takes beside its number and exponents, once Python holds it.
_BYTES_OF_A_TERM = 300
_MAX_WORD_PRODUCTS = 10**10
_FEW_PRODUCTS = 100
_FEW_BITS = 1_000
TOO_MANY_DIGITS = f"has too many digits, over the limit of {MAX_DIGITS:,}. Check the exponents."


class UndefinedError(ExpressionError):
    """An operation failed; the evaluator adds the place and the term to the message."""


def height_of(coefficients: Collection[fmpq]) -> int:
    """The bits of the longest number, over the common denominator that FLINT keeps."""
    common = fmpz(1)
    for denominator in {c.q for c in coefficients}:
        if (common := common.lcm(denominator)).bit_length() > MAX_BITS:
            break
    excess = max((c.p.bit_length() - c.q.bit_length() + 1 for c in coefficients), default=0)
    return int(common.bit_length() + max(excess, 0))


def harmless_height(terms: int) -> int:
    """A height so far from every limit that a rough bound below it need not be sharpened."""
    return min(MAX_BITS // 4, _MAX_BYTES // 2 // (terms + 1))


def require_storable(size: int, terms: int, bits: int) -> None:
    """For a polynomial in `size` variables whose numbers have this height."""
    if bits > MAX_BITS:
        raise UndefinedError(TOO_MANY_DIGITS)
    if terms <= _FEW_PRODUCTS:
        return
    stored = terms * (size + bits // 8)
    if terms > MAX_TERMS or stored > _MAX_BYTES:
        raise UndefinedError(
            f"may expand to over {MAX_TERMS:,} terms or {_MAX_BYTES >> 30} GB. Lower its degree."
        )
    needed = 2 * stored + terms * _BYTES_OF_A_TERM
    require_room(needed, f"A polynomial that may expand to {terms:,} terms", "Lower its degree.")


def require_expandable(size: int, degree: int, products: int, bits: int) -> int:
    """For a polynomial that is a sum of this many products. Returns the most terms it can have."""
    if degree > MAX_DEGREE:
        raise UndefinedError(DEGREE_TOO_HIGH)
    terms = products
    if products > _FEW_PRODUCTS:
        terms = min(products, math.comb(size + degree, degree))
    require_storable(size, terms, bits)
    return terms


def require_multipliable(size: int, degree: int, products: int, bits: int) -> None:
    if products <= 1 and degree <= MAX_DEGREE and bits <= _FEW_BITS:
        return  # Nearly every product in a long expression.
    work = products * (1 + bits // 64)
    terms = require_expandable(size, degree, products, bits)
    if work > _MAX_WORD_PRODUCTS:
        raise UndefinedError(f"takes over {_MAX_WORD_PRODUCTS:,} products. Lower its degree.")
    spend(max(terms, work // WORD_PRODUCTS_OF_A_TERM), bits)


def require_raisable(size: int, degree: int, terms: int, power: int, bits: int) -> None:
    """For a power of a polynomial of this degree and so many terms."""
    if max(degree, 1) * power > MAX_DEGREE:
        raise UndefinedError(DEGREE_TOO_HIGH)
    products = math.comb(max(terms - 1, 0) + power, power)
    result = require_expandable(size, degree * power, products, bits)
    require_multipliable(size, degree * power, min(products, result * terms), bits)
