"""Evaluation in ball arithmetic, which encloses every irrational value."""

from typing import Any

from flint import arb, fmpq

from lyapsos.algebra.balls import absolute_value, taylor_coefficients
from lyapsos.algebra.limits import MAX_DEGREE, UndefinedError
from lyapsos.expressions.evaluation import Arithmetic


class BallArithmetic(Arithmetic):
    """Values are rationals for as long as they can be, and then balls. Use it `precise`."""

    def pi(self) -> arb:
        return arb.pi()

    def constant(self, value: Any) -> fmpq | None:
        return value if isinstance(value, fmpq) else None

    def call(self, function: str, argument: Any) -> Any:
        if function == "sqrt":
            return self.power(argument, fmpq(1, 2))
        if function == "abs":
            return abs(argument) if isinstance(argument, fmpq) else absolute_value(arb(argument))
        if (number := self.exact_call(function, argument)) is not None:
            return number
        return taylor_coefficients(function, arb(argument), 1)[0]

    def clip(self, value: Any, low: Any, high: Any) -> Any:
        value = value if low is None else self.larger(value, low)
        return value if high is None else -self.larger(-value, -high)

    def larger(self, a: Any, b: Any) -> Any:
        """A rational stays one, if it is shown to be the larger."""
        return b if b >= a else a if a >= b else arb(a).max(arb(b))

    def power(self, base: Any, exponent: Any) -> Any:
        if (number := self.exact_power(base, exponent)) is not None:
            return number
        if not isinstance(exponent, fmpq):
            return self.call("exp", exponent * self.call("log", base))
        if exponent.q != 1:
            return taylor_coefficients(exponent, arb(base), 1)[0]
        if abs(exponent) > MAX_DEGREE:
            raise UndefinedError(f"has a power above the limit of {MAX_DEGREE}. Check it.")
        factor = base if exponent >= 0 else taylor_coefficients(fmpq(-1), arb(base), 1)[0]
        result = arb(1)
        for _ in range(abs(int(exponent.p))):
            result *= factor
        return result


BALLS = BallArithmetic()
