"""Evaluating a syntax tree in some arithmetic: polynomials, series, affine expressions."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from flint import arb, fmpq

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.balls import NO_SERIES
from lyapsos.algebra.limits import TOO_MANY_DIGITS, UndefinedError
from lyapsos.algebra.names import Meant, require_one_meaning
from lyapsos.algebra.numbers import MAX_BITS
from lyapsos.algebra.polynomial import as_number
from lyapsos.algebra.terms import balanced_sum
from lyapsos.errors import ExpressionError, suggestion
from lyapsos.expressions.conditions import held_at_zero
from lyapsos.expressions.syntax import Call, Expression, MultiCall, Node, Power, Product, Sum

_CONSTANTS = {
    **dict.fromkeys(("e", "E"), " For Euler's number, write exp(1)."),
    **dict.fromkeys(("π", "Pi", "PI"), " For the constant, write pi."),
}
ON_THE_CUT = (
    "is not smooth at the equilibrium, since atan2(y, x) jumps where y = 0 and x <= 0. "
    "Measure the angle from the other side, as in atan2(-y, -x)."
)
_HELD = (
    "is defined only where what is squared is zero, as for an input that selects a gear or a mode. "
    "Give that input this value as its law. To design the other laws, use with_lqr or linearize()."
)
_NOT_FINITE = ("nan", "inf", "infinity", "oo", "zoo")


class NotPolynomialError(ExpressionError):
    """`term` is the part of the expression that exact polynomial arithmetic cannot hold."""

    def __init__(self, place: str, term: str) -> None:
        super().__init__(place, term)
        self.place, self.term = place, term

    def __str__(self) -> str:
        return (
            f"{self.place}: the term '{self.term}' is not a polynomial with rational "
            "coefficients. Use + - *, whole powers and division by numbers."
        )


class OutsideArithmeticError(Exception):
    """The operation has no result in this arithmetic."""


class Arithmetic:
    """Exact arithmetic on rationals and on any ring elements that mix with them."""

    def pi(self) -> Any:
        raise OutsideArithmeticError

    def constant(self, value: Any) -> fmpq | None:
        """The value as a number, if it is one."""
        return as_number(value)

    def call(self, function: str, argument: Any) -> Any:
        number = self.constant(argument)
        if number is None:
            raise OutsideArithmeticError
        if function == "sqrt":
            return self.power(number, fmpq(1, 2))
        if function in ("abs", "sign"):
            if not number:
                raise OutsideArithmeticError  # Beside zero it is another function.
            return abs(number) if function == "abs" else number / abs(number)
        ball = getattr(arb(number), function)()
        if not ball.is_finite():
            raise UndefinedError("is not defined. Check its argument.")
        whole = ball.unique_fmpz() if ball.is_exact() else None
        if whole is None:
            raise OutsideArithmeticError
        return fmpq(whole)

    def power(self, base: Any, exponent: Any) -> Any:
        order, number = self.constant(exponent), self.constant(base)
        if order is None:
            raise OutsideArithmeticError
        if number is not None:
            return _rational_power(number, order)
        if order.q != 1 or order < 0:
            raise OutsideArithmeticError
        return base ** int(order.p)

    def clip(self, value: Any, low: Any, high: Any) -> Any:
        """min(max(value, low), high). An end that is None is open."""
        # Not `constant`: a truncated series can pass for a number and still cross the kink.
        if not all(each is None or isinstance(each, fmpq) for each in (value, low, high)):
            raise OutsideArithmeticError
        value = value if low is None else max(value, low)
        return value if high is None else min(value, high)

    def angle(self, y: Any, x: Any) -> Any:
        """atan2(y, x), by the half-angle formula. Its divisor is zero just on the cut."""
        squares = self.power(x, fmpq(2)) + self.power(y, fmpq(2))
        try:
            inverse = self.power(self.call("sqrt", squares) + x, fmpq(-1))
        except UndefinedError as error:
            is_singular = str(error) == NO_SERIES or str(error).startswith("divides by zero")
            raise (UndefinedError(ON_THE_CUT) if is_singular else error) from None
        return self.call("atan", y * inverse) * fmpq(2)

    def shared(self, operation: str, node: Node, compute: Callable[[], Any]) -> Any:
        """Lets an arithmetic give a term that is written twice one value."""
        return compute()

    def exact_call(self, function: str, argument: Any) -> fmpq | None:
        """The value, if the argument and it are both rational."""
        with suppress(OutsideArithmeticError):
            return EXACT.call(function, self._number(argument))
        return None

    def exact_power(self, base: Any, exponent: Any) -> fmpq | None:
        with suppress(OutsideArithmeticError):
            return _rational_power(self._number(base), self._number(exponent))
        return None

    def _number(self, value: Any) -> fmpq:
        if (number := self.constant(value)) is None:
            raise OutsideArithmeticError
        return number


def _rational_power(base: fmpq, exponent: fmpq) -> fmpq:
    if base == 0 and exponent < 0:
        raise UndefinedError("divides by zero. Check the divisor.")
    if base < 0 and exponent.q != 1:
        raise UndefinedError("is not a real number. Check the sign of the base.")
    if max(abs(exponent.p), exponent.q) * base.height_bits() > MAX_BITS:
        if exponent.q != 1:
            raise OutsideArithmeticError
        raise UndefinedError(TOO_MANY_DIGITS)
    if exponent.q != 1:
        root = fmpq(base.p.root(int(exponent.q)), base.q.root(int(exponent.q)))
        if root ** int(exponent.q) != base:
            raise OutsideArithmeticError
        base = root
    return _short(base ** int(exponent.p))


def _short(value: Any) -> Any:
    """Each product can double a number's length. Polynomials watch their own."""
    if isinstance(value, fmpq):
        if (bits := value.height_bits()) > MAX_BITS:
            raise UndefinedError(TOO_MANY_DIGITS)
        spend(1, bits)
    return value


def _added(left: Any, right: Any) -> Any:
    return _short(left + right)


EXACT = Arithmetic()


def _multi_call(arithmetic: Arithmetic, function: str, first: Any, *others: Any) -> Any:
    if function == "atan2":
        return arithmetic.angle(first, *others)
    if function == "sat":
        return arithmetic.clip(first, *others)
    for other in others:
        low, high = (other, None) if function == "max" else (None, other)
        first = arithmetic.clip(first, low, high)
    return first


def require_known(expression: Expression, known: Mapping[str, Any] | dict[str, Any]) -> None:
    for name in sorted(expression.names):
        if isinstance(name, Meant) and name.is_constant and name in known:
            raise ExpressionError(
                f"{expression.place}: the name 'pi' stands for two things, the constant and a "
                "name of yours. Rename yours."
            )
        if name in known or name == "pi":
            continue
        if name.lower() in _NOT_FINITE:
            raise ExpressionError(
                f"{expression.place}: '{name}' is not a finite number. Write one such as 0.5."
            )
        remedy = suggestion(name, known) + _CONSTANTS.get(name, "")
        raise ExpressionError(f"{expression.place}: unknown name '{name:.40}'. {remedy}")
    if meant := {name for name in expression.names if isinstance(name, Meant)}:
        require_one_meaning([*filter(meant.__contains__, known), *meant], expression.place)


def evaluate(
    expression: Expression, values: Mapping[str, Any], arithmetic: Arithmetic = EXACT
) -> Any:
    """The value of the expression; a rational if it involves nothing else."""
    require_known(expression, values)

    def value_of(node: Node) -> Any:
        if isinstance(node, str):
            return values[node] if node in values else pi()
        if isinstance(node, fmpq):
            return node
        if isinstance(node, Sum):
            return balanced_sum(summands(node), _added)
        try:
            return operate(node) if isinstance(node, Product) else shared("", operate, node)
        except OutsideArithmeticError:
            raise NotPolynomialError(expression.place, expression.excerpt(node.span)) from None
        except UndefinedError as error:
            term = expression.excerpt(node.span)
            cause = error if held_at_zero(node) is None else _HELD
            raise ExpressionError(f"{expression.place}: '{term}' {cause}") from None

    def summands(node: Sum) -> Iterator[Any]:
        yield from map(value_of, node.added)
        if node.subtracted:
            yield -balanced_sum(map(value_of, node.subtracted), _added)

    def operate(node: Product | Power | Call | MultiCall) -> Any:
        if isinstance(node, MultiCall):
            return _multi_call(arithmetic, node.function, *map(value_of, node.arguments))
        if isinstance(node, Call):
            return arithmetic.call(node.function, value_of(node.argument))
        if isinstance(node, Power):
            return arithmetic.power(value_of(node.base), value_of(node.exponent))
        result = value_of(node.factors[0])
        for factor in node.factors[1:]:
            result = _short(result * value_of(factor))
        for divisor in node.divisors:
            result = _short(result * shared("1/", inverse, divisor))
        return result

    def inverse(node: Node) -> Any:
        return arithmetic.power(value_of(node), fmpq(-1))

    def shared(operation: str, compute: Callable[[Any], Any], node: Node) -> Any:
        return arithmetic.shared(operation, node, lambda: compute(node))

    def pi() -> Any:
        try:
            return arithmetic.pi()
        except OutsideArithmeticError:
            raise NotPolynomialError(expression.place, "pi") from None

    try:
        return value_of(expression.tree)
    except UndefinedError as error:
        raise ExpressionError(f"{expression.place}: the sum {error}") from None
