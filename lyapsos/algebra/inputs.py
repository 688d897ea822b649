"""Whatever a user gives as an expression (text, a number, sympy, a Polynomial), parsed."""

import sys
from typing import Any

from lyapsos.algebra.numbers import exact, is_number, number_text
from lyapsos.algebra.syntax import FUNCTIONS, Expression, checked_name, parse
from lyapsos.errors import ExpressionError


class PrintsAsExpression:
    """Marks a class whose str() is exact text that the parser reads."""

    __slots__ = ()


def is_sympy(value: object) -> bool:
    # Whoever holds a sympy object has imported sympy, so we never need to.
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Basic)


def as_expression(value: object, place: str) -> Expression:
    if isinstance(value, Expression):
        return Expression(value.text, place, value.tree, value.names)
    if isinstance(value, str | PrintsAsExpression):
        return parse(str(value), place)
    if is_sympy(value):
        return parse(_sympy_text(value, place), place)
    if is_number(value):
        try:
            return parse(number_text(exact(value)), place)
        except ExpressionError as error:
            raise ExpressionError(f"{place}: {error}") from None
    raise ExpressionError(
        f"{place}: {value!r:.40} is not an expression. "
        "Give text, a number, a sympy expression or a Polynomial."
    )


def _sympy_text(node: Any, place: str) -> str:
    """Walks the tree, since sympy's own printer rounds floats and writes e as a name."""
    kind = type(node).__name__.replace("Abs", "abs")
    if node.is_Symbol:
        return checked_name(node.name, place)
    if node.is_Rational:
        return str(node)
    if node.is_Float:
        return repr(float(node)) if node._prec <= 53 else str(node)
    if kind in ("Pi", "Exp1"):
        return "pi" if kind == "Pi" else "exp(1)"
    if kind in ("NaN", "Infinity", "NegativeInfinity", "ComplexInfinity"):
        raise ExpressionError(f"{place}: '{node}' is not a finite number. Write one such as 0.5.")
    if node.is_Poly:
        return _sympy_text(node.as_expr(), place)
    if not (node.is_Add or node.is_Mul or node.is_Pow or kind in FUNCTIONS):
        raise ExpressionError(
            f"{place}: cannot use the term {node!s:.60}. "
            f"Write it with real numbers, + - * / ^ and {', '.join(FUNCTIONS)}."
        )
    texts = [_sympy_text(argument, place) for argument in node.args]
    if node.is_Add:
        return " + ".join(texts)
    if kind in FUNCTIONS:
        return f"{kind}({', '.join(texts)})"
    operands = [text if text.isalnum() else f"({text})" for text in texts]
    return ("*" if node.is_Mul else "^").join(operands)
