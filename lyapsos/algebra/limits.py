"""How large a polynomial may be."""

import math

from flint import fmpq_mpoly

from lyapsos.algebra.evaluation import UndefinedError

MAX_DEGREE = 200
MAX_TERMS = 10_000_000
MAX_VARIABLES = 5_000
FEW_PRODUCTS = 100
_MAX_BITS = 2**31


def longest_bits(p: fmpq_mpoly) -> int:
    return max((c.height_bits() for c in p.coeffs()), default=0)


def require_expandable(size: int, degree: int, products: int, bits: int = 0) -> None:
    """FLINT ends the process when memory runs out, so sizes are checked beforehand."""
    if degree > MAX_DEGREE:
        raise UndefinedError(f"has a degree above the limit of {MAX_DEGREE}. Check the exponent.")
    if products > FEW_PRODUCTS:
        terms = min(products, math.comb(size + degree, degree))
        if terms > MAX_TERMS or terms * bits > _MAX_BITS:
            raise UndefinedError(
                f"may expand to over {MAX_TERMS:,} terms or {_MAX_BITS // 8 >> 20} MB. "
                "Lower its degree."
            )
