"""The least value of a polynomial or a quotient on a set, by Lasserre's hierarchy."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.algebra.matrices import jacobian, linear_forms, to_floats
from lyapsos.algebra.names import sorted_names
from lyapsos.algebra.polynomial import (
    Polynomial,
    compose,
    in_variables,
    linear_factors,
    variables_of,
)
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.transforms import part_of_degree
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.inputs import as_expression
from lyapsos.expressions.quotients import (
    QUOTIENTS_ANYWHERE,
    Quotient,
    as_quotient,
    over_common_denominator,
)
from lyapsos.options import whole_number
from lyapsos.positivity.hierarchy import Hierarchy
from lyapsos.positivity.problem import with_set
from lyapsos.positivity.products import few_products
from lyapsos.positivity.quadratic import minimize_quadratic
from lyapsos.positivity.results import Minimum
from lyapsos.positivity.univariate import sharpened
from lyapsos.proof.bounds import bound_name
from lyapsos.proof.certificate import certified
from lyapsos.proof.claims import Bound, BoundsClaim
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.result import timed
from lyapsos.proof.steps import Proof
from lyapsos.run import OutOfTimeError
from lyapsos.sos.bases import count_between
from lyapsos.sos.restating import substituted
from lyapsos.sos.settings import Settings, checked_settings
from lyapsos.status import Status

_RAISES, _RAISE_UP_TO = 3, 130


def minimize(
    p: object,
    *,
    on: object = (),
    order: int | None = None,
    r: int = 0,
    cone: str = "sos",
    solver: str = "auto",
    solver_options: Mapping[str, object] | None = None,
    refine: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Minimum:
    """A proved lower bound on p, and the minimisers if the bound is attained.

    Parameters
    ----------
    p : expression
        A polynomial, or a quotient whose denominator keeps its sign on the set.
    on : sequence of relations
    order : int, optional
        Half the degree of the identity. By default it is raised until the bound is attained,
        while the program stays small.
    r : int
        As for `prove_nonnegative`, of p less the bound. It adds 2 r to the identity's degree.
    cone, solver, solver_options, refine, time_limit, progress
        As for `Program.solve`.

    Examples
    --------
    >>> result = minimize("x + y", on=["x >= 0", "x^2 + y^2 == 1"])
    >>> round(result.lower_bound, 5), [round(value) for value in result.minimizers[0]]
    (-1.0, [0, -1])
    """
    settings = checked_settings(
        "Minimum", cone, solver, solver_options, refine, time_limit, progress
    )
    with settings.run as run:
        top, bottom, where = _read(p, on)
        power = whole_number(r, "r", most=MAX_DEGREE // 2)
        is_plain = bottom is None and not any(where)
        if (
            is_plain
            and top.degree <= 2
            and (not top.variables or not settings.cone.depends_on_basis)
        ):
            return minimize_quadratic(top)
        hierarchy = Hierarchy(top, bottom, where, settings)
        least = max((q.degree + 1) // 2 for q in (top, hierarchy.bottom, *where[0], *where[1]))
        if order is None:
            raised = range(least + 1, least + 1 + _RAISES * any(where))
            side = partial(count_between, len(top.variables), 0)
            orders = [least, *(k for k in raised if side(k + power) <= _RAISE_UP_TO)]
        else:
            orders = [max(least, whole_number(order, "order", 1, MAX_DEGREE // 2))]
        try:
            _climb(hierarchy, orders, power, is_free=order is None)
        except OutOfTimeError as failure:
            hierarchy.failure = failure
        result = hierarchy.result("a higher order or r" if any(where) else "a higher r")
        is_rough = hierarchy.best and not hierarchy.best.is_near(1.0)
        if is_rough and bottom is None and not settings.cone.depends_on_basis:
            result = sharpened(result, top, where, run)
        is_stuck = is_plain and result.status in (Status.NUMERICAL, Status.UNKNOWN)
        return timed((_along_flat_axes(top, least, settings) if is_stuck else None) or result, run)


def _climb(hierarchy: Hierarchy, orders: list[int], r: int, is_free: bool) -> None:
    """Products of the constraints join in where there is no bound without them, or at the end."""
    for k in orders:
        hierarchy.climb(k, r)
        if r and not hierarchy.is_tight:
            # The multiplier can cost more digits than it gains.
            hierarchy.climb(k)
        is_last = is_free and k == orders[-1] and not hierarchy.is_tight
        if not hierarchy.is_over and (is_last or not hierarchy.is_proved):
            lowest = orders[0] if hierarchy.is_proved else k
            if products := few_products(2 * lowest, hierarchy.on.inequalities):
                hierarchy.climb(lowest, r, products)
        if hierarchy.is_over:
            return


def _along_flat_axes(p: Polynomial, order: int, settings: Settings) -> Minimum | None:
    """A linear factor of p's top part makes the Gram matrix singular, unless it is a variable."""
    names, size = p.variables, len(p.variables)
    top = part_of_degree(p, p.degree)
    rows: list[list[fmpq]] = []
    for row in jacobian(
        [*linear_factors(top), *variables_of(names).values()], range(size)
    ).tolist():
        rows += [row] * (fmpq_mat([*rows, row]).rank() > len(rows))
    T = fmpq_mat(rows).inv()
    turned = compose(p, linear_forms(T, names), names)
    hierarchy = Hierarchy(turned, None, BasicSet(), settings)
    with suppress(OutOfTimeError):
        hierarchy.climb(order)
    if not (hierarchy.best and hierarchy.is_proved):
        return None
    found, least = hierarchy.result("a higher r"), hierarchy.best.decisions[0]
    condition, back = Condition(turned - least, BasicSet()), linear_forms(fmpq_mat(rows), names)
    witness = substituted(hierarchy.best.witnesses[0], condition, back)
    claim = BoundsClaim(names, [Bound(p, least, BasicSet())])
    certificate = certified(claim, Proof(settings.cone.name, {bound_name(0): witness}))
    points = tuple(tuple((to_floats(T) @ np.array(x, float)).tolist()) for x in found.minimizers)
    return replace(found, certificate=certificate, minimizers=points) if certificate else None


def _read(p: object, on: object) -> tuple[Polynomial, Polynomial | None, BasicSet]:
    if isinstance(p, Polynomial):
        names, where = with_set(p.variables, on)
        return in_variables(p, names), None, where
    expression = as_expression(p, "p")
    names, where = with_set(sorted_names(expression.variables), on)
    values = {name: Quotient(x) for name, x in variables_of(names).items()}
    quotient = as_quotient(evaluate(expression, values, QUOTIENTS_ANYWHERE), names)
    (top,), bottom = over_common_denominator([quotient], names)
    return top, bottom, where
