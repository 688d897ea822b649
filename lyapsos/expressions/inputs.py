"""Whatever a user gives as an expression (text, a number, sympy, a Polynomial), parsed."""

from collections.abc import Iterable
from dataclasses import replace

from lyapsos.algebra.names import (
    Meant,
    Names,
    Used,
    checked_names,
    is_sympy,
    is_sympy_matrix,
    require_one_meaning,
    sorted_names,
)
from lyapsos.algebra.numbers import exact, is_number, number_text
from lyapsos.algebra.polynomial import Polynomial, lifted, variables_of
from lyapsos.errors import ExpressionError
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.syntax import Expression, parse


def as_expression(value: object, place: str) -> Expression:
    if isinstance(value, Expression):
        return Expression(value.text, place, value.tree, value.names)
    if isinstance(value, str):
        return parse(str(value), place)
    if isinstance(value, Polynomial):
        used = (Used(x, x.origin if isinstance(x, Meant) else None) for x in value.variables)
        return _with_meanings(parse(str(value), place), used)
    if is_sympy(value) or is_sympy_matrix(value):
        from lyapsos.expressions.from_sympy import sympy_text

        found: list[Used] = []
        text = str(sympy_text(value, place, found))
        require_one_meaning(found, place)
        return _with_meanings(parse(text, place), found)
    if is_number(value):
        try:
            return parse(number_text(exact(value)), place)
        except ExpressionError as error:
            raise ExpressionError(f"{place}: {error}") from None
    if getattr(value, "size", 0) == 1 and hasattr(value, "flat"):  # As X.T @ P @ X is, in numpy.
        return as_expression(value.flat[0], place)
    raise ExpressionError(
        f"{place}: {value!r:.40} is not an expression. "
        "Give text, a number, a sympy expression or a Polynomial."
    )


def _with_meanings(expression: Expression, used: Iterable[Used]) -> Expression:
    return replace(expression, names=frozenset(x for x in used if x in expression.names))


def polynomial_from(value: object, place: str, names: Names | None = None) -> Polynomial:
    expression = as_expression(value, place)
    if names is None:
        names = sorted_names(expression.variables)
        checked_names(names, place)
    return lifted(evaluate(expression, variables_of(names)), names)
