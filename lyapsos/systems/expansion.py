"""A model's equations as polynomials about its equilibrium: exact ones, or Taylor's."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from flint import fmpq, fmpq_mat

from lyapsos.algebra.matrices import identity
from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial, constant_term, in_variables, total, variables_of
from lyapsos.errors import ModelError
from lyapsos.expressions.evaluation import EXACT, Arithmetic, NotPolynomialError, evaluate
from lyapsos.expressions.quotients import Quotient, as_quotient, over_common_denominator
from lyapsos.expressions.series import Series, SeriesArithmetic
from lyapsos.expressions.syntax import Expression, functions_in
from lyapsos.systems.model import Model

Laws = Mapping[str, Expression | Polynomial]
"""Each input's law: as the user wrote it, or a polynomial in x - equilibrium."""

_LARGEST = fmpq(10) ** 300
KINKS = {"abs", "min", "max", "sat"}


class NotExpandableError(ModelError):
    """The equations are not the polynomials, or quotients of them, that were asked for."""


@dataclass(frozen=True)
class Expansion:
    """Polynomials that take `names` - `centre` as their argument."""

    names: Names
    centre: tuple[fmpq, ...]
    field: tuple[Polynomial, ...]
    feedback: Mapping[str, Polynomial]
    denominator: Polynomial | None = None
    is_rounded: bool = False
    has_corner: bool = False


def expand(
    model: Model,
    order: int | None,
    laws: Laws | None = None,
    arithmetic: Arithmetic = EXACT,
    free: Names = (),
    *,
    averages: bool = False,
) -> Expansion:
    """The closed loop under `laws`; with none, the inputs stay variables.

    With no order it is exact, as far as `arithmetic` reaches. The `free` parameters stay
    variables too, after the others, and do not count toward the order. A series that only
    guides a search `averages` the two sides of a kink at the equilibrium; any other refuses it.
    """
    moving = model.states if laws is not None else (*model.states, *model.inputs)
    names = (*moving, *free)
    series, variables = SeriesArithmetic(names, order or 0, averages), variables_of(names)
    constants = parameter_values(model, series)
    centre = [
        evaluate(model.equilibrium[x], constants, series) if x in model.equilibrium else fmpq()
        for x in moving
    ]
    for x, value in zip(moving, centre, strict=True):
        _require_in_range(value, model, "[equilibrium]", x)
    # Not the series' own rounding, which would shorten a rational point for another term's sake.
    kept = rounded_point(model, moving)
    laws = {
        u: in_variables(law, names) if isinstance(law, Polynomial) else law
        for u, law in (laws or {}).items()
    }
    if order is None:
        return _exact(model, variables, kept, laws, arithmetic)
    unknown = {name: series.series(fmpq(0)) + variables[name] for name in free}
    values = parameter_values(model, series, given=unknown)
    values |= {x: series.series(c, variables[x]) for x, c in zip(moving, centre, strict=True)}

    for name, definition in model.definitions.items():
        values[name] = series.shortened(evaluate(definition, values, series))

    def value_of(expression: Expression | Polynomial) -> Series:
        if isinstance(expression, Polynomial):
            return series.truncated(expression)
        return series.series(evaluate(expression, values, series))

    inputs = {name: value_of(law) for name, law in laws.items()}
    for u, law in inputs.items():
        _require_in_range(constant_term(law.parts[0]), model, "[feedback]", u)
    values |= inputs
    field = _solve_mass(model, [value_of(f) for f in model.dynamics.values()], value_of, series)
    return Expansion(
        names,
        tuple(kept),
        tuple(map(series.polynomial, field)),
        {name: series.polynomial(law) for name, law in inputs.items()},
        is_rounded=series.rounded,
        has_corner=series.has_corner,
    )


def has_corner(model: Model, laws: Laws) -> bool:
    """Whether a kink lies at the equilibrium. With no laws, the inputs are at their own."""
    written = [law for law in laws.values() if isinstance(law, Expression)]
    if not any(KINKS & functions_in(e.tree) for e in (*model.equations, *written)):
        return False
    return expand(model, 1, laws or None, averages=True).has_corner


def rounded_point(model: Model, names: Names = ()) -> list[fmpq]:
    """The states, or these names, at the stated equilibrium: exact if rational, else 17 digits."""

    def value(expression: Expression) -> fmpq:
        series = SeriesArithmetic((), 0)
        constants = parameter_values(model, series, [expression])
        return series.tidy(evaluate(expression, constants, series))

    return [
        value(model.equilibrium[x]) if x in model.equilibrium else fmpq()
        for x in names or model.states
    ]


def _require_in_range(value: fmpq, model: Model, title: str, name: str) -> None:
    if abs(value) > _LARGEST:
        place = model.source.at(f"{title} {name}")
        raise ModelError(f"{place}: its value at the equilibrium is above 1e300. Rescale it.")


def parameter_names(model: Model, expressions: Iterable[Expression]) -> set[str]:
    """The parameters that the expressions use, directly or through others."""
    needed = {name for expression in expressions for name in expression.names}
    for name in reversed(model.parameter_order()):
        if name in needed:
            needed |= model.parameters[name].names
    return needed & model.parameters.keys()


def require_no_range(model: Model, expressions: Iterable[Expression], place: str) -> None:
    for name in sorted(parameter_names(model, expressions) & model.uncertain.keys()):
        raise ModelError(f"{place}: it uses {model.described(name)}. Put a number there.")


def parameter_values(
    model: Model,
    arithmetic: Arithmetic,
    used_by: Iterable[Expression] | None = None,
    given: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    order = model.parameter_order()
    needed = set(order) if used_by is None else parameter_names(model, used_by)
    values = dict(given or {})
    for name in (name for name in order if name in needed and name not in values):
        values[name] = evaluate(model.parameters[name], values, arithmetic)
    return values


def _exact(
    model: Model,
    variables: Mapping[str, Polynomial],
    centre: list[fmpq],
    laws: Laws,
    arithmetic: Arithmetic,
) -> Expansion:
    def value_of(expression: Expression) -> Any:
        return evaluate(expression, values, arithmetic)

    written = [law for law in laws.values() if isinstance(law, Expression)]
    expressions = (*model.equations, *written)
    try:
        names, offsets = tuple(variables), dict(zip(variables, centre, strict=False))
        given = {x: Quotient(step + offsets.get(x, 0)) for x, step in variables.items()}
        values = parameter_values(model, EXACT, expressions, given)
        for name, definition in model.definitions.items():
            values[name] = value_of(definition)
        inputs = {
            name: as_quotient(law if isinstance(law, Polynomial) else value_of(law), names)
            for name, law in laws.items()
        }
        values |= inputs
        quotients = [as_quotient(value_of(f), names) for f in model.dynamics.values()]
        field, denominator = over_common_denominator(quotients, names)
        if model.mass:
            inverse = _inverse_mass(model, lambda entry: _constant_entry(entry, values))
            field = tuple(_combine(inverse, field, names))
    except NotPolynomialError as error:
        raise NotExpandableError(
            f"{error.place}: the term '{error.term}' is not a quotient of polynomials with "
            "rational coefficients, which a search for a Lyapunov function needs. Ask for a region "
            "of attraction instead, or prove the Taylor model: --taylor ORDER, or "
            "system.taylor(order)."
        ) from None
    recorded = {name: law.top for name, law in inputs.items()}
    is_plain = not any(law.divisors for law in inputs.values())
    return Expansion(names, tuple(centre), field, recorded if is_plain else {}, denominator)


def _constant_entry(entry: Expression, values: Mapping[str, Any]) -> fmpq:
    number = EXACT.constant(evaluate(entry, values))
    if number is None:
        raise NotPolynomialError(entry.place, f"1/({entry.text:.60})")
    return number


def _inverse_mass(model: Model, value_of: Callable[[Expression], fmpq]) -> fmpq_mat:
    position = {state: index for index, state in enumerate(model.states)}
    matrix = identity(len(position))
    for state, row in model.mass.items():
        matrix[position[state], position[state]] = 0
        for other, entry in row.items():
            matrix[position[state], position[other]] = value_of(entry)
    try:
        return _inverse(tuple(matrix.entries()))
    except ZeroDivisionError:
        raise ModelError(
            f"{model.source.at('[mass]')}: the matrix is singular at the equilibrium. "
            "Check its entries."
        ) from None


# A robot is expanded to several orders, and its entries are long.
@lru_cache(maxsize=2)
def _inverse(entries: tuple[fmpq, ...]) -> fmpq_mat:
    side = math.isqrt(len(entries))
    return fmpq_mat(side, side, list(entries)).inv()


def _combine(matrix: fmpq_mat, vector: Sequence[Polynomial], names: Names) -> list[Polynomial]:
    return [
        total(names, (p * c for p, c in zip(vector, row, strict=True) if c))
        for row in matrix.tolist()
    ]


def _solve_mass(
    model: Model,
    right: list[Series],
    value_of: Callable[[Expression], Series],
    series: SeriesArithmetic,
) -> list[Series]:
    """M a = right, one degree at a time:  M_0 a_k = right_k - sum over j >= 1 of M_j a_(k-j)."""
    if not model.mass:
        return right
    mass = {
        entry: value_of(entry) for entry in {e for row in model.mass.values() for e in row.values()}
    }
    inverse = _inverse_mass(model, lambda entry: series.shortened(mass[entry].value))
    inverse = fmpq_mat([[series.shortened(entry) for entry in row] for row in inverse.tolist()])
    solved: list[dict[str, Polynomial]] = []
    for degree in range(series.order + 1):
        rest = []
        for state, side in zip(model.states, right, strict=True):
            known = [
                mass[entry].parts[j] * solved[degree - j][other]
                for other, entry in model.mass.get(state, {}).items()
                for j in range(1, degree + 1)
                if mass[entry].parts[j]
            ]
            rest.append(side.parts[degree] - total(series.names, known))
        parts = map(series.shortened, _combine(inverse, rest, series.names))
        solved.append(dict(zip(model.states, parts, strict=True)))
    return [Series(tuple(parts[state] for parts in solved)) for state in model.states]
