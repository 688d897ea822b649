"""Exact rational numbers: reading, printing and rounding them."""

import math
import re
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any

from flint import fmpq, fmpz

from lyapsos.algebra.allowance import spend
from lyapsos.errors import ExpressionError

MAX_DIGITS = 100_000
MAX_BITS = 4 * MAX_DIGITS
# The abstract class is slow to test for, so it comes last.
_NUMBERS = (float, fmpq, int, fmpz, Decimal, Real)
_MAX_DECIMAL_EXPONENT = 5_000
# By a float's size in bytes. A rounded number can end in a zero or two by chance.
_FULL_DIGITS = {2: 4, 4: 7, 8: 14}
_DECIMAL = re.compile(r"([+-]?)([0-9]*+)\.?([0-9]*+)(?:[eE]([+-]?[0-9]{1,9}))?")


def read_number(text: str) -> fmpq:
    """The exact value of a decimal such as ``1.5e-3``, or of a quotient of two."""
    top, slash, bottom = text.partition("/")
    if not slash:
        return _read_decimal(top)
    divisor = _read_decimal(bottom)
    if divisor == 0:
        raise ExpressionError(f"'{text[:40]}' divides by zero. Correct the number.")
    return _read_decimal(top) / divisor


def _read_decimal(text: str) -> fmpq:
    match = _DECIMAL.fullmatch(text.strip())
    if not match or not (match[2] or match[3]):
        if _DECIMAL.fullmatch(text.strip().replace(",", ".")) and "," in text:
            raise ExpressionError(f"'{text[:40]}' has a comma. Write decimals with a point.")
        raise ExpressionError(
            f"'{text[:40]}' is not a finite number. Write one such as 0.5, 1e-3 or 1/3."
        )
    sign, whole, fraction, exponent = match.groups()
    power = int(exponent or 0)
    if len(text) > MAX_DIGITS or abs(power) > _MAX_DECIMAL_EXPONENT:
        raise ExpressionError(f"'{text[:40]}' has too many digits to work with. Rescale it.")
    if power:
        spend(1, 4 * abs(power))
    top, shift = fmpz(whole + fraction), power - len(fraction)
    value = fmpq(top * 10**shift) if shift >= 0 else fmpq(top, 10**-shift)
    return -value if sign == "-" else value


def is_number(value: object) -> bool:
    return isinstance(value, _NUMBERS) and not isinstance(value, bool)


def exact(value: object) -> fmpq:
    """A Python or numpy number as a rational. A float means the decimal that it prints as."""
    if isinstance(value, fmpq | fmpz):
        return fmpq(value)
    if isinstance(value, float):
        return _read_decimal(repr(float(value)))
    if not is_number(value):
        raise ExpressionError(f"{value!r:.40} is not a real number. Give one such as 0.5.")
    if isinstance(value, Integral):
        return fmpq(int(value))
    if isinstance(value, Rational):
        return fmpq(int(value.numerator), int(value.denominator))
    return _read_decimal(decimal_text(value))


def decimal_text(value: Any) -> str:
    """What a float prints as. A double gets all its digits, of which sympy would show only 15."""
    is_sympy_double = getattr(value, "_prec", 0) == 53 and 1e-300 < abs(value) < 1e300
    return repr(float(value)) if isinstance(value, float) or is_sympy_double else str(value)


def looks_rounded(value: object) -> bool:
    """Whether a float fills its digits, as the result of a division or a root does."""
    if not is_number(value) or isinstance(value, Rational | Decimal | fmpq | fmpz):
        return False
    digits = decimal_text(value).partition("e")[0].replace(".", "").strip("-0")
    return len(digits) >= _FULL_DIGITS.get(getattr(value, "itemsize", 8), _FULL_DIGITS[8])


def as_fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def as_float(value: fmpq) -> float:
    try:
        return float(value)
    except OverflowError:
        raise ExpressionError(
            "A coefficient is beyond the range of floating point (about 1e308). "
            "Rescale the variables."
        ) from None


def float_below(value: fmpq) -> float:
    """The nearest float that is not above the value, in binary or as the decimal it prints as."""
    below = as_float(value)
    while math.isfinite(below) and max(binary(below), exact(below)) > value:
        below = math.nextafter(below, -math.inf)
    return below


def binary(value: float) -> fmpq:
    """The float's own value, for numbers that nobody typed."""
    return fmpq(*float(value).as_integer_ratio())


def short_binary(value: float, bits: int = 8) -> fmpq:
    """A nearby rational that is cheap to compute with."""
    mantissa, exponent = math.frexp(value)
    return fmpq(round(mantissa * 2**bits)) * fmpq(2) ** (exponent - bits)


def number_text(value: fmpq) -> str:
    """Exact text: a decimal where one is short, else a fraction."""
    top, bottom = value.p, value.q
    if bottom == 1 and top.bit_length() < 50:
        return str(top)
    places = bottom.bit_length()
    scaled, rest = divmod(abs(top) * fmpz(10) ** places, bottom)
    fraction = str(value)
    if rest:
        return fraction
    written = str(scaled)
    digits, point = written.rstrip("0"), len(written) - places
    if not -4 < point <= 16:
        text = f"{digits[0]}{'.' if digits[1:] else ''}{digits[1:]}e{point - 1}"
    elif point <= 0:
        text = f"0.{'0' * -point}{digits}"
    else:
        text = f"{digits[:point].ljust(point, '0')}.{digits[point:]}".rstrip(".")
    if len(text) > len(fraction) + 4 or abs(point) > _MAX_DECIMAL_EXPONENT:
        return fraction
    return "-" + text if top < 0 else text


def last_place(size: fmpq, digits: int) -> fmpq:
    """The power of ten that is the last of `digits` significant digits of `size`."""
    size = abs(size)
    power = math.floor((size.p.bit_length() - size.q.bit_length() - 1) * math.log10(2))
    while fmpq(10) ** (power + 1) <= size:
        power += 1
    return fmpq(10) ** (power + 1 - digits)


def round_to(value: fmpq, step: fmpq) -> fmpq:
    return (value / step + fmpq(1, 2)).floor() * step


def significant(value: fmpq, digits: int) -> fmpq:
    return round_to(value, last_place(value, digits)) if value else value


def significant_below(value: fmpq, digits: int) -> fmpq:
    step = last_place(value, digits)
    return (value / step).floor() * step


def significant_above(value: fmpq, digits: int) -> fmpq:
    return -significant_below(-value, digits) if value else value


def simplest_within(value: fmpq, tolerance: fmpq) -> fmpq:
    """The first continued-fraction convergent of `value` that is within `tolerance`."""
    top, bottom, old_top, old_bottom = fmpz(1), fmpz(0), fmpz(0), fmpz(1)
    rest = value
    while True:
        whole = rest.floor()
        top, old_top = whole * top + old_top, top
        bottom, old_bottom = whole * bottom + old_bottom, bottom
        if abs(fmpq(top, bottom) - value) <= tolerance:
            return fmpq(top, bottom)
        rest = 1 / (rest - whole)


def common_denominator(values: list[fmpq]) -> tuple[list[int], int]:
    """Integers n and one d with values = n / d."""
    common, bottoms = fmpz(1), [value.q for value in values]
    for bottom in bottoms:
        if common % bottom and (common := common.lcm(bottom)).bit_length() > MAX_BITS:
            raise ExpressionError(
                "The coefficients' common denominator has too many digits. Round them."
            )
    pairs = zip(values, bottoms, strict=True)
    return [int(value.p * (common // bottom)) for value, bottom in pairs], int(common)
