"""Whatever a user gives as an expression (text, a number, sympy, a Polynomial), parsed."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.names import (
    Meant,
    Names,
    Used,
    checked_name,
    checked_names,
    is_sympy,
    require_one_meaning,
    sorted_names,
)
from lyapsos.algebra.numbers import decimal_text, exact, is_number, number_text
from lyapsos.algebra.polynomial import Polynomial, lifted, variables_of
from lyapsos.errors import ExpressionError
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.syntax import Expression, parse

_SYMPY_FUNCTIONS = (*FUNCTIONS, "atan2", "min", "max")


def as_expression(value: object, place: str) -> Expression:
    if isinstance(value, Expression):
        return Expression(value.text, place, value.tree, value.names)
    if isinstance(value, str):
        return parse(str(value), place)
    if isinstance(value, Polynomial):
        used = (Used(x, x.origin if isinstance(x, Meant) else None) for x in value.variables)
        return _with_meanings(parse(str(value), place), used)
    if is_sympy(value):
        found: list[Used] = []
        text = str(_sympy_text(value, place, found))
        require_one_meaning(found, place)
        return _with_meanings(parse(text, place), found)
    if is_number(value):
        try:
            return parse(number_text(exact(value)), place)
        except ExpressionError as error:
            raise ExpressionError(f"{place}: {error}") from None
    raise ExpressionError(
        f"{place}: {value!r:.40} is not an expression. "
        "Give text, a number, a sympy expression or a Polynomial."
    )


def _with_meanings(expression: Expression, used: Iterable[Used]) -> Expression:
    return replace(expression, names=frozenset(x for x in used if x in expression.names))


def _sympy_text(node: Any, place: str, found: list[Used]) -> str:
    """Walks the tree, since sympy's own printer rounds floats and writes e as a name.

    Each name that it writes is added to `found`.
    """
    sympy = sys.modules["sympy"]
    if node.is_Symbol or node is sympy.pi:
        found.append(Used(checked_name(node, place) if node.is_Symbol else "pi", node))
        return found[-1]
    if node.is_Rational:
        return str(exact(node))
    if node.is_Float:
        return decimal_text(node) if node else "0.0"
    if node is sympy.E:
        return "exp(1)"
    if node in (sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
        raise ExpressionError(f"{place}: '{node}' is not a finite number. Write one such as 0.5.")
    if node.is_Poly and not node.domain.is_FiniteField:
        return _sympy_text(node.as_expr(), place, found)
    # A function of the user's may bear the name of one of sympy's.
    kind = type(node).__name__
    is_function = kind.lower() in _SYMPY_FUNCTIONS and type(node) is getattr(sympy, kind, None)
    if not (node.is_Add or node.is_Mul or node.is_Pow or is_function):
        raise ExpressionError(
            f"{place}: cannot use the term {node!s:.60}. "
            f"Write it with real numbers, + - * / ^ and sympy's own {', '.join(_SYMPY_FUNCTIONS)}."
        )
    texts = [_sympy_text(argument, place, found) for argument in node.args]
    if node.is_Add:
        return " + ".join(texts)
    if is_function:
        return f"{kind.lower()}({', '.join(texts)})"
    operands = [text if text.isalnum() else f"({text})" for text in texts]
    return ("*" if node.is_Mul else "^").join(operands)


def polynomial_from(value: object, place: str, names: Names | None = None) -> Polynomial:
    expression = as_expression(value, place)
    if names is None:
        names = sorted_names(expression.variables)
        checked_names(names, place)
    return lifted(evaluate(expression, variables_of(names)), names)
