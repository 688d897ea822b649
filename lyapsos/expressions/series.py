"""Truncated Taylor series in several variables, with rational coefficients."""

import math
from dataclasses import dataclass
from typing import Any

from flint import arb, fmpq

from lyapsos.algebra.balls import NO_SERIES, Function, middle, precise, taylor_coefficients
from lyapsos.algebra.limits import DEGREE_TOO_HIGH, MAX_DEGREE, UndefinedError
from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import significant, simplest_within
from lyapsos.algebra.polynomial import (
    Polynomial,
    constant,
    constant_term,
    from_sparse,
    sparse_terms,
    total,
    with_bits,
)
from lyapsos.algebra.transforms import part_of_degree
from lyapsos.expressions.evaluation import ON_THE_CUT, Arithmetic, OutsideArithmeticError

# Irrational values are carried to 60 digits and reported to 17, so that what should cancel,
# such as sin(pi), can be told from what is merely small.
_WORKING_DIGITS = 60
_WORKING_BITS = 220
_KEPT_DIGITS = 17
_NOISE = fmpq(1, 10**45)
_CORNER = (
    "is not smooth at the equilibrium, so it has no Taylor series. Leave out --taylor, or "
    ".taylor(), and ask for a region of the model as written."
)
REVERSED_ENDS = (
    "has its ends the wrong way round at the equilibrium. Write sat(x, low, high), the lower first."
)


@dataclass(frozen=True)
class Series:
    """parts[k] is homogeneous of degree k; higher degrees are dropped."""

    parts: tuple[Polynomial, ...]

    @property
    def value(self) -> fmpq:
        """The part of degree zero, which uncertain parameters may keep from being a number."""
        if self.parts[0].degree:
            raise OutsideArithmeticError
        return constant_term(self.parts[0])

    def _as_number(self) -> fmpq | None:
        return None if any(self.parts[1:]) or self.parts[0].degree else self.value

    def __add__(self, other: "Series | Polynomial | fmpq") -> "Series":
        if isinstance(other, Series):
            pairs = zip(self.parts, other.parts, strict=True)
            return Series(tuple(a + b if a and b else a or b for a, b in pairs))
        return Series((self.parts[0] + other, *self.parts[1:]))

    def __mul__(self, other: "Series | fmpq") -> "Series":
        if not isinstance(other, Series):
            return Series(tuple(part and part * other for part in self.parts))
        parts = [self.parts[0] * 0] * len(self.parts)
        for i, left in enumerate(self.parts):
            for j, right in enumerate(other.parts[: len(parts) - i] if left else ()):
                if right:
                    parts[i + j] = left * right + parts[i + j]
        return Series(tuple(parts))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Series":
        return self * fmpq(-1)


class SeriesArithmetic(Arithmetic):
    """Series of one order in `names`. Remembers whether any irrational value was rounded.

    A kink at the centre is a corner. It is refused, unless the arithmetic `averages` its two sides.
    """

    def __init__(self, names: Names, order: int, averages: bool = False) -> None:
        self.names, self.order, self._averages = names, order, averages
        self.rounded = self.has_corner = False
        self._expansions: dict[tuple[Function, fmpq, int, bool], list[fmpq]] = {}

    def series(self, value: Series | fmpq, slope: Polynomial | None = None) -> Series:
        if isinstance(value, Series):
            return value
        zero = constant(self.names, 0)
        return Series((zero + value, slope or zero, *[zero] * self.order)[: self.order + 1])

    def truncated(self, p: Polynomial) -> Series:
        return Series(tuple(part_of_degree(p, degree) for degree in range(self.order + 1)))

    def polynomial(self, value: Series | fmpq) -> Polynomial:
        whole = total(self.names, self.series(value).parts)
        if not self.rounded or not whole:
            return whole
        terms = sparse_terms(whole)
        floor = _NOISE * max(map(abs, terms.values()))
        return from_sparse(
            self.names, {m: self.tidy(c) for m, c in terms.items() if abs(c) > floor}
        )

    def tidy(self, value: fmpq) -> fmpq:
        """Shortens what came from a rounded value."""
        is_long = self.rounded and value.height_bits() > 80
        return significant(value, _KEPT_DIGITS) if is_long else value

    def shortened(self, value: Any) -> Any:
        """Keeps only the working digits, once a value has been rounded anyway."""
        if not self.rounded:
            return value
        if isinstance(value, Series):
            return Series(tuple(map(self.shortened, value.parts)))
        if isinstance(value, Polynomial):
            return with_bits(value, _WORKING_BITS)[0]
        is_long = value.height_bits() > 3 * _WORKING_BITS
        return significant(value, _WORKING_DIGITS) if is_long else value

    def pi(self) -> fmpq:
        with precise():
            return self._rational(arb.pi())

    def call(self, function: str, argument: Any) -> Any:
        if function == "sqrt":
            return self.power(argument, fmpq(1, 2))
        if function == "abs":
            return self._larger(argument, -argument)
        return self._like(self._apply(function, argument), argument)

    def clip(self, value: Any, low: Any, high: Any) -> Any:
        if low is not None and high is not None and self._gap(low, high) > 0:
            raise UndefinedError(REVERSED_ENDS)
        value = value if low is None else self._larger(value, low)
        return value if high is None else -self._larger(-value, -high)

    def angle(self, y: Any, x: Any) -> Any:
        # Rounding can keep the formula's divisor from being exactly zero.
        if not self._gap(y, fmpq(0)) and self._gap(x, fmpq(0)) <= 0:
            raise UndefinedError(ON_THE_CUT)
        return super().angle(y, x)

    def _larger(self, a: Any, b: Any) -> Any:
        if isinstance(a, fmpq) and isinstance(b, fmpq):
            return max(a, b)
        if gap := self._gap(a, b):
            return a if gap > 0 else b
        if self.order:
            if not self._averages:
                raise UndefinedError(_CORNER)
            self.has_corner = True
        return (a + b) * fmpq(1, 2)

    def _gap(self, a: Any, b: Any) -> fmpq:
        """a - b at the centre; zero if rounding explains it."""
        gap = a + -b
        gap = gap.value if isinstance(gap, Series) else gap
        return fmpq(0) if self.rounded and abs(gap) <= _NOISE else gap

    def _like(self, value: Any, *operands: Any) -> Any:
        """A function of the variables stays a series, so that a kink can tell it from a number."""
        varies = self.order and any(isinstance(each, Series) for each in operands)
        return self.series(value) if varies else value

    def power(self, base: Any, exponent: Any) -> Any:
        return self._like(self._power(base, exponent), base, exponent)

    def _power(self, base: Any, exponent: Any) -> Any:
        order = self.constant(exponent)
        if order is None:
            return self.call("exp", exponent * self.call("log", base))
        number = self.constant(base)
        if self.has_corner and isinstance(base, Series) and number == 0 and order.q != 1:
            raise UndefinedError(NO_SERIES)  # Averaging hides that sqrt(abs(x)) varies.
        if number is not None:
            try:
                return super().power(number, order)
            except OutsideArithmeticError:
                return self._apply(order, number)
        if base.parts[0].degree and order.q == 1 and 0 <= order <= MAX_DEGREE:
            return math.prod([base] * int(order.p), start=fmpq(1))
        if base.value == 0 and (order < 0 or order.q != 1):
            raise UndefinedError(NO_SERIES)
        if base.value == 0 and order > MAX_DEGREE:
            raise UndefinedError(DEGREE_TOO_HIGH)
        # The binomial series, which is exact wherever the power of the value itself is.
        coefficients, choose = [], fmpq(1)
        for k in range(self.order + 1):
            coefficients.append(choose * self.power(base.value, order - k) if choose else choose)
            choose *= (order - k) / (k + 1)
        return _compose(coefficients, base)

    def _apply(self, function: Function, argument: Any) -> Any:
        number = self.constant(argument)
        if number is not None:
            return self._expansion(function, number, 0)[0]
        return _compose(self._expansion(function, argument.value, self.order), argument)

    def _expansion(self, function: Function, at: fmpq, order: int) -> list[fmpq]:
        """A model tends to call few functions at few points, many times over."""
        if (key := (function, at, order, self.rounded)) not in self._expansions:
            self._expansions[key] = self._new_expansion(function, at, order)
        return self._expansions[key]

    def _new_expansion(self, function: Function, at: fmpq, order: int) -> list[fmpq]:
        with precise():
            centre = arb(at)
            if self.rounded:
                centre += arb(0, abs(centre) * arb(10) ** (5 - _WORKING_DIGITS))
            return [self._rational(b) for b in taylor_coefficients(function, centre, order + 1)]

    def _rational(self, ball: arb) -> fmpq:
        if not ball.rad() < 1 + abs(ball.mid()) / 2:
            raise UndefinedError(NO_SERIES)
        if ball.contains(0) or not (value := middle(ball)):
            return fmpq(0)
        simple = simplest_within(value, abs(value) * _NOISE)
        if simple.height_bits() <= 62:
            return simple
        self.rounded = True
        return significant(value, _WORKING_DIGITS)


class RoundedConstants(Arithmetic):
    """Polynomials, in which a constant such as pi is rounded as an equilibrium is."""

    def pi(self) -> fmpq:
        series = SeriesArithmetic((), 0)
        return series.tidy(series.pi())

    def call(self, function: str, argument: Any) -> Any:
        if not isinstance(argument, fmpq):
            return super().call(function, argument)
        series = SeriesArithmetic((), 0)
        return series.tidy(series.call(function, argument))

    def power(self, base: Any, exponent: Any) -> Any:
        if not isinstance(base, fmpq) or not isinstance(exponent, fmpq):
            return super().power(base, exponent)
        series = SeriesArithmetic((), 0)
        return series.tidy(series.power(base, exponent))

    def angle(self, y: Any, x: Any) -> Any:
        if not isinstance(y, fmpq) or not isinstance(x, fmpq):
            return super().angle(y, x)
        series = SeriesArithmetic((), 0)  # Near the cut, the formula cancels many digits.
        return series.tidy(series.angle(y, x))


ROUNDED_CONSTANTS = RoundedConstants()


def _compose(coefficients: list[fmpq], inner: Series) -> Any:
    step = inner + -inner.value
    result: Any = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        result = step * result + coefficient
    return result
