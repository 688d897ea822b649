"""Forward differentiation in ball arithmetic: a value and its gradient, enclosed over a box."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flint import arb, fmpq

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.balls import Function, absolute_value, taylor_coefficients
from lyapsos.algebra.limits import DEGREE_TOO_HIGH, MAX_DEGREE, UndefinedError
from lyapsos.expressions.balls import BallArithmetic


@dataclass(frozen=True, slots=True, eq=False)
class Jet:
    """`slopes` are the partial derivatives by the variables' numbers; zero where left out."""

    value: arb
    slopes: Mapping[int, arb]

    def __add__(self, other: "Jet | arb | fmpq | int") -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.slopes)
        spend(len(self.slopes) + len(other.slopes))
        slopes = dict(self.slopes)
        for k, slope in other.slopes.items():
            slopes[k] = slopes[k] + slope if k in slopes else slope
        return Jet(self.value + other.value, slopes)

    def __mul__(self, other: "Jet | arb | fmpq | int") -> "Jet":
        if not isinstance(other, Jet):
            return self.chained(self.value * other, arb(other))
        product = self.value * other.value
        return self.chained(product, other.value) + other.chained(arb(0), self.value)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Jet":
        return self * -1

    def chained(self, value: arb, slope: arb) -> "Jet":
        """A function of this one, with that value and that derivative."""
        spend(len(self.slopes))
        return Jet(value, {} if slope.is_zero() else {k: s * slope for k, s in self.slopes.items()})


class JetArithmetic(BallArithmetic):
    """Whatever depends on no `Jet` stays a rational or a ball. Use it `precise`."""

    def call(self, function: str, argument: Any) -> Any:
        if isinstance(argument, Jet) and function == "abs":
            return Jet(absolute_value(argument.value), self.larger(argument, -argument).slopes)
        if isinstance(argument, Jet) and function != "sqrt":
            return _applied(function, argument)
        return super().call(function, argument)

    def larger(self, a: Any, b: Any) -> Any:
        """Where they may meet, the hull of their slopes holds every difference quotient."""
        if not isinstance(a, Jet) and not isinstance(b, Jet):
            return super().larger(a, b)
        left, right = (each if isinstance(each, Jet) else Jet(arb(each), {}) for each in (a, b))
        if left.value > right.value:
            return a
        if right.value > left.value:
            return b
        spend(len(left.slopes) + len(right.slopes))
        slopes = {
            k: left.slopes.get(k, arb(0)).union(right.slopes.get(k, arb(0)))
            for k in {*left.slopes, *right.slopes}
        }
        return Jet(super().larger(left.value, right.value), slopes)

    def power(self, base: Any, exponent: Any) -> Any:
        if not isinstance(base, Jet) or not isinstance(exponent, fmpq):
            return super().power(base, exponent)
        if exponent.q != 1:
            return _applied(exponent, base)
        if abs(exponent) > MAX_DEGREE:
            raise UndefinedError(DEGREE_TOO_HIGH)
        factor = base if exponent >= 0 else _applied(fmpq(-1), base)
        return math.prod([factor] * abs(int(exponent.p)), start=fmpq(1))


def _applied(function: Function, argument: Jet) -> Jet:
    return argument.chained(*taylor_coefficients(function, argument.value, 2))


JETS = JetArithmetic()
