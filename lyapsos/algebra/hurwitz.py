"""Where the roots of a rational polynomial lie, decided exactly."""

from itertools import zip_longest

from flint import fmpq, fmpq_poly

from lyapsos.algebra.allowance import spend


def is_hurwitz(p: fmpq_poly) -> bool:
    """Whether every root has a negative real part, by Routh's array."""
    if p.is_zero():
        return False
    descending = (p / p.coeffs()[-1]).coeffs()[::-1]
    upper, lower = descending[::2], descending[1::2]
    while lower:
        if lower[0] <= 0:
            return False
        spend(10 * len(lower), lower[0].height_bits())
        pairs = zip_longest(upper[1:], lower[1:], fillvalue=fmpq(0))
        upper, lower = lower, [a - upper[0] / lower[0] * b for a, b in pairs]
    return True


def is_schur(p: fmpq_poly) -> bool:
    """Whether every root is inside the unit circle: z = (1 + s)/(1 - s) maps that to the left."""
    degree = p.degree()
    plus, minus = fmpq_poly([1, 1]), fmpq_poly([1, -1])
    mapped = sum(
        (c * plus**k * minus ** (degree - k) for k, c in enumerate(p.coeffs())), fmpq_poly()
    )
    return mapped.degree() == degree and is_hurwitz(mapped)
