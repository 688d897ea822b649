"""Quotients of polynomials. Nothing is cancelled, so a denominator marks every division."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from flint import fmpq

from lyapsos.algebra.limits import DEGREE_TOO_HIGH, MAX_DEGREE, UndefinedError
from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial, as_number, constant, constant_term, lifted
from lyapsos.expressions.evaluation import Arithmetic


@dataclass(frozen=True)
class Quotient:
    """top / the product of `divisors`, each 1 at the origin unless it is 0 there.

    They are all polynomials, or all enclosures.
    """

    top: Any
    divisors: Counter[Any] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        if max(self.divisors.values(), default=0) > MAX_DEGREE:
            raise UndefinedError(DEGREE_TOO_HIGH)

    def over(self, divisors: Counter[Any]) -> Any:
        """The numerator over a multiple of the denominator."""
        return math.prod((divisors - self.divisors).elements(), start=self.top)

    def _as_number(self) -> fmpq | None:
        return None if self.divisors else as_number(self.top)

    def __add__(self, other: "Quotient | fmpq") -> "Quotient":
        addend = other if isinstance(other, Quotient) else Quotient(self.top * 0 + other)
        common = self.divisors | addend.divisors
        return Quotient(self.over(common) + addend.over(common), common)

    def __mul__(self, other: "Quotient | fmpq") -> "Quotient":
        if isinstance(other, Quotient):
            return Quotient(self.top * other.top, self.divisors + other.divisors)
        return Quotient(self.top * other, self.divisors)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Quotient":
        return self * fmpq(-1)

    def __pow__(self, power: int) -> "Quotient":
        top = self.top**power
        if power == 0:
            return Quotient(_product(self.divisors, top), self.divisors)
        return Quotient(top, Counter({d: k * power for d, k in self.divisors.items()}))

    def inverse(self) -> "Quotient":
        """n/d becomes d^2 / (n d), which is still undefined where d is zero."""
        value = constant_term(self.top) or fmpq(1)
        top = _product(self.divisors + self.divisors, constant(self.top.variables, 1 / value))
        return Quotient(top, self.divisors + Counter([self.top * (1 / value)]))


def _product(divisors: Counter[Polynomial], start: Polynomial) -> Polynomial:
    return math.prod(divisors.elements(), start=start)


class QuotientArithmetic(Arithmetic):
    def __init__(self, is_about_equilibrium: bool) -> None:
        self._is_about_equilibrium = is_about_equilibrium

    def power(self, base: Any, exponent: Any) -> Any:
        order = self.constant(exponent)
        if order is not None and order < 0 and self.constant(base) is None:
            if not base.top or (self._is_about_equilibrium and not constant_term(base.top)):
                raise UndefinedError("divides by zero at the equilibrium. Check the divisor.")
            return super().power(base.inverse(), -order)
        return super().power(base, exponent)


QUOTIENTS, QUOTIENTS_ANYWHERE = QuotientArithmetic(True), QuotientArithmetic(False)


def as_quotient(value: Quotient | Polynomial | fmpq, names: Names) -> Quotient:
    return value if isinstance(value, Quotient) else Quotient(lifted(value, names))


def over_common_denominator(
    values: Sequence[Quotient], names: Names
) -> tuple[tuple[Polynomial, ...], Polynomial | None]:
    """The numerators, and their denominator if there is one."""
    common: Counter[Polynomial] = Counter()
    for value in values:
        common |= value.divisors
    numerators = tuple(value.over(common) for value in values)
    return numerators, _product(common, constant(names, 1)) if common else None
