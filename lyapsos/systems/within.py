"""The inequalities of `within=`, as polynomials in the states themselves."""

from collections.abc import Mapping
from contextlib import suppress

from lyapsos.algebra.polynomial import Polynomial, in_variables, lifted, sparse_terms, variables_of
from lyapsos.errors import ExpressionError, OptionError
from lyapsos.expressions.evaluation import (
    EXACT,
    Arithmetic,
    NotPolynomialError,
    evaluate,
    require_known,
)
from lyapsos.expressions.inputs import as_expression
from lyapsos.expressions.relations import comparisons_in
from lyapsos.expressions.series import ROUNDED_CONSTANTS
from lyapsos.expressions.symbols import Symbols
from lyapsos.expressions.syntax import Expression, require_no_name_called, with_pi_spelled_out
from lyapsos.proof.claims import Inequality
from lyapsos.systems.ends import bound
from lyapsos.systems.expansion import parameter_values, require_no_range
from lyapsos.systems.model import Model, require_moderate

_ROUNDED = "The irrational coefficients in within are rounded to 17 digits."


def read_within(model: Model, within: object) -> tuple[tuple[Inequality, ...], list[str]]:
    """One relation or several, with a note if one is not kept to exactly. A chain counts as two."""
    if isinstance(within, Mapping):
        raise OptionError(
            "within: it is a table. Give inequalities, as in ['x + y <= 1']; or for a range of "
            "each state, call system.with_state_limits."
        )
    found, notes = [], []
    for place, left, sign, right in comparisons_in(within, "within"):
        _require_inequality(sign, place)
        a, b = (_side(side, place, model) for side in (left, right))
        text = " ".join(f"{a.text} {sign} {b.text}".split())
        gap, is_safe = _gap(a, b, model) if sign == ">=" else _gap(b, a, model)
        if not gap.degree:
            raise OptionError(
                f"{place}: '{text:.80}' does not depend on the states. Correct or remove it."
            )
        for coefficient in sparse_terms(gap).values():
            require_moderate(coefficient, place)
        found.append(Inequality(gap, text))
        notes += [_ROUNDED] * (not is_safe)
    return tuple(found), notes[:1]


def _require_inequality(sign: str, place: str) -> None:
    if sign == "==":
        raise OptionError(
            f"{place}: a region cannot lie within an equality. Use <= or >=; or if the states "
            "always satisfy it, give it as one of the model's invariants."
        )
    if sign not in ("<=", ">="):
        raise OptionError(
            f"{place}: only <= and >= are proved, since a region may touch its limits. "
            "Use one of those, with a margin if you need it."
        )


def _side(side: object, place: str, model: Model) -> Expression:
    given = side.strip() if isinstance(side, str) else side
    expression = with_pi_spelled_out(as_expression(given, place), model.names)
    require_no_name_called(expression, model.names)
    for u in sorted(expression.names & set(model.inputs)):
        raise OptionError(f"{place}: it uses the input {u}. Write it in the states alone.")
    require_known(expression, dict.fromkeys(map(str, (*model.states, *model.parameters))))
    require_no_range(model, [expression], place)
    return expression


def _gap(larger: Expression, smaller: Expression, model: Model) -> tuple[Polynomial, bool]:
    """larger - smaller, and whether it is at most the true one. Only a constant can be lowered."""

    def value(arithmetic: Arithmetic) -> Polynomial:
        given = parameter_values(model, arithmetic, [larger, smaller]) | variables_of(model.states)
        values = {str(name): each for name, each in given.items()}
        a, b = (lifted(evaluate(e, values, arithmetic), model.states) for e in (larger, smaller))
        return a - b

    with suppress(NotPolynomialError):
        return value(EXACT), True
    try:
        rounded = value(ROUNDED_CONSTANTS)
    except NotPolynomialError as error:
        raise OptionError(
            f"{error.place}: the term '{error.term}' is not a polynomial in the states. Use + - *, "
            "whole powers, and sqrt for a number's root. For abs(x) <= 1, write -1 <= x <= 1."
        ) from None
    at_zero = bound(larger, model, -1) - bound(smaller, model, 1)
    with suppress(ExpressionError):  # Raised if an irrational number multiplies a state.
        exact = value(Symbols())
        varying = exact - exact.substitute(dict.fromkeys(model.states, 0))
        return in_variables(varying, model.states) + at_zero, True
    return rounded, False
