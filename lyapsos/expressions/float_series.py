"""Truncated Taylor series in floats. They bound nothing, and are only there to guide a search."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from flint import arb, fmpq

from lyapsos.algebra.balls import Function, precise, taylor_coefficients
from lyapsos.algebra.dense_forms import form_product
from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary
from lyapsos.expressions.evaluation import Arithmetic, OutsideArithmeticError


@dataclass(frozen=True)
class FloatSeries:
    """`parts` are forms in `size` variables, by degree, as in `dense_forms`; zero if left out."""

    size: int
    order: int
    parts: Mapping[int, Floats]

    @property
    def value(self) -> float:
        return float(self.parts[0][0]) if 0 in self.parts else 0.0

    def _as_number(self) -> None:
        return None

    def _with(self, parts: Mapping[int, Floats]) -> "FloatSeries":
        return FloatSeries(self.size, self.order, parts)

    def __add__(self, other: "FloatSeries | fmpq | float") -> "FloatSeries":
        parts = dict(self.parts)
        added = other.parts if isinstance(other, FloatSeries) else {0: np.array([float(other)])}
        for degree, part in added.items():
            parts[degree] = parts[degree] + part if degree in parts else part
        return self._with(parts)

    def __mul__(self, other: "FloatSeries | fmpq | float") -> "FloatSeries":
        if not isinstance(other, FloatSeries):
            factor = float(other)
            return self._with({k: part * factor for k, part in self.parts.items() if factor})
        parts: dict[int, Floats] = {}
        for (i, a), (j, b) in product(self.parts.items(), other.parts.items()):
            if i + j <= self.order:
                part = form_product(self.size, i, a, j, b)
                parts[i + j] = parts[i + j] + part if i + j in parts else part
        return self._with(parts)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "FloatSeries":
        return self * -1.0


class FloatSeriesArithmetic(Arithmetic):
    """It refuses a kink in the variables. Irrational constants become rationals."""

    def pi(self) -> fmpq:
        return binary(math.pi)

    def call(self, function: str, argument: Any) -> Any:
        if function in ("abs", "sign"):
            return super().call(function, argument)
        return _applied(fmpq(1, 2) if function == "sqrt" else function, argument)

    def power(self, base: Any, exponent: Any) -> Any:
        if not isinstance(exponent, fmpq):
            raise OutsideArithmeticError
        if exponent.q == 1 and 0 <= exponent <= MAX_DEGREE:
            return math.prod([base] * int(exponent.p), start=fmpq(1))
        return _applied(exponent, base)


def _applied(function: Function, argument: Any) -> Any:
    is_number = isinstance(argument, fmpq)
    with precise():
        at, count = (arb(argument), 1) if is_number else (arb(argument.value), argument.order + 1)
        coefficients = [float(ball) for ball in taylor_coefficients(function, at, count)]
    if is_number:
        return binary(coefficients[0])
    step = replace(argument, parts={k: part for k, part in argument.parts.items() if k})
    result = step * 0.0
    for coefficient in reversed(coefficients):
        result = step * result + coefficient
    return result
