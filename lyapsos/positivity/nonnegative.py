"""Proving that a polynomial is nonnegative, or that a set is empty."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from flint import fmpq

from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.algebra.monomials import coefficients_of
from lyapsos.algebra.names import Names, sorted_names
from lyapsos.algebra.polynomial import Polynomial, as_polynomial, constant, in_variables, value_at
from lyapsos.algebra.sets import BasicSet
from lyapsos.errors import OptionError
from lyapsos.options import one_of, whole_number
from lyapsos.positivity.local_minima import LocalMinima
from lyapsos.positivity.problem import refutation, with_set
from lyapsos.positivity.products import few_products, products_up_to
from lyapsos.positivity.results import Positivity
from lyapsos.proof.certificate import Certificate
from lyapsos.proof.claims import Bound, BoundsClaim
from lyapsos.proof.kernel.witness import Witness
from lyapsos.proof.result import timed
from lyapsos.proof.rules.multiplier import Multiplier
from lyapsos.proof.statement import point_text, sentence
from lyapsos.sos.affine import Affine
from lyapsos.sos.bases import count_between
from lyapsos.sos.failure import FAILURES, explained
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.matrix_form import matrix_form, require_free_of_form
from lyapsos.sos.problem import Constraint, Problem, certificate_of
from lyapsos.sos.putinar import Requirement, sparsity_to_try
from lyapsos.sos.refutation import negative_point_of, scalings_for
from lyapsos.sos.scaled_search import solved
from lyapsos.sos.search import SolverError
from lyapsos.sos.settings import Settings, checked_settings
from lyapsos.status import Status

_METHODS = ("auto", "putinar", "products", "handelman")
_RAISES, _RAISE_UP_TO = 3, 60


def prove_nonnegative(
    p: Any,
    *,
    on: object = (),
    r: int = 0,
    method: str = "auto",
    degree: int | None = None,
    cone: str = "sos",
    solver: str = "auto",
    solver_options: Mapping[str, object] | None = None,
    refine: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Positivity:
    """Prove p >= 0, everywhere or on a set, or refute it with an exact point.

    Parameters
    ----------
    p : expression, or a symmetric matrix of them
        A matrix is to be positive semidefinite. Its points end in a vector ``_y1, _y2, ...``.
    on : sequence of relations
    r : int
        Prove |x|^(2r) p instead, or on a set (1 + |x|^2)^r p. A higher r proves more.
    method : {"auto", "putinar", "products", "handelman"}
        On a set: a multiplier for each constraint; for their products too; or, on a polytope,
        products with mere numbers as multipliers. "auto" tries the first two.
    degree : int, optional
        Of the identity, on a set. By default it is raised while the program stays small.
    cone, solver, solver_options, refine, time_limit, progress
        As for `Program.solve`.

    Examples
    --------
    >>> print(prove_nonnegative("x^2 - 2*x*y + 2*y^2").status)
    certified
    """
    settings = checked_settings(
        "Nonnegativity", cone, solver, solver_options, refine, time_limit, progress
    )
    with settings.run as run:
        form_in: Names = ()
        if isinstance(p, list | tuple) or len(getattr(p, "shape", ())) == 2:
            form, form_in = matrix_form(
                p, "p", lambda entry, place: Affine(as_polynomial(entry, place))
            )
            p = form.constant
        polynomial = as_polynomial(p, "p")
        own = tuple(name for name in polynomial.variables if name not in form_in)
        names, where = with_set(sorted_names(own) if form_in else own, on)
        require_free_of_form(names, form_in)
        factor, power = (names, whole_number(r, "r", most=MAX_DEGREE // 2)) if names else ((), 0)
        names = (*names, *form_in)
        where = where.in_variables(names)
        bound = Bound(in_variables(polynomial, names), fmpq(0), where)
        multiplier = Multiplier(factor, power) if power else None
        return timed(_decide(bound, multiplier, method, degree, form_in, settings), run)


def prove_empty(
    constraints: object,
    *,
    degree: int | None = None,
    cone: str = "sos",
    solver: str = "auto",
    solver_options: Mapping[str, object] | None = None,
    refine: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Positivity:
    """Prove that no point satisfies the relations, or refute that with one that does.

    The proof writes -1 as a sum that is nonnegative on the set. The other parameters are those
    of `prove_nonnegative`.

    Examples
    --------
    >>> print(prove_empty(["x^2 + y^2 <= 1", "x*y >= 1"]).status)
    certified
    """
    settings = checked_settings(
        "Emptiness", cone, solver, solver_options, refine, time_limit, progress
    )
    with settings.run as run:
        names, where = with_set((), constraints, "constraints")
        bound = Bound(constant(names, 0), fmpq(1), where)
        result = _decide(bound, None, "auto", degree, (), settings)
        return timed(replace(result, _title="Emptiness"), run)


def _decide(
    bound: Bound,
    multiplier: Multiplier | None,
    method: str,
    degree: int | None,
    form_in: Names,
    settings: Settings,
) -> Positivity:
    gap, cone = bound.polynomial - bound.at_least, settings.cone
    attempts = list(
        _attempts(bound, multiplier, one_of(method, "method", _METHODS), degree, form_in)
    )
    result = Positivity(status=Status.UNKNOWN, message="", cone=cone.name, variables=gap.variables)
    try:
        point = negative_point_of(gap, bound.on, settings.run, is_thorough=False)
        if point is None:
            result = _proved(result, bound, attempts, settings)
        if point is None and result.certificate is None:
            point = negative_point_of(gap, bound.on, settings.run, is_thorough=True)
        if point is None and result.status is Status.INFEASIBLE and bound.on.equalities:
            result = _doubted(result, gap, bound.on)
    except FAILURES as failure:
        status, message = explained(failure, settings)
        return replace(result, status=status, message=message)
    if point is None:
        return result
    finding = (
        f"The value is {float(value_at(gap, point)):.3g} at"
        if bound.polynomial
        else "The set holds"
    )
    return refutation(result, point, finding)


def _doubted(result: Positivity, gap: Polynomial, on: BasicSet) -> Positivity:
    """Equalities may have no rational point to refute it with. No degree would then help."""
    least = LocalMinima(gap, constant(gap.variables, 1), on)
    scaling = scalings_for(gap, on)[0]
    if not least.ceiling_in(scaling) < -1e-6 * np.abs(coefficients_of(scaling.of(gap))).max():
        return result
    where = point_text(dict(zip(gap.variables, min(least.points).x, strict=True)))
    message = f"It seems to fail near {where}, but no exact point of the set was found to show it."
    return replace(result, message=message)


def _attempts(
    bound: Bound, multiplier: Multiplier | None, method: str, degree: int | None, form_in: Names
) -> Iterator[Constraint]:
    names, inequalities = bound.polynomial.variables, bound.on.inequalities
    gap, is_linear = Affine(bound.polynomial - bound.at_least), method == "handelman"
    stated = Requirement(gap, bound.on, None, "the polynomial", form_in, constants_only=is_linear)
    if is_linear and (form_in or bound.on.equalities or {g.degree for g in inequalities} != {1}):
        raise OptionError(
            "method: 'handelman' needs one polynomial on a polytope. Give linear inequalities."
        )
    if not any(bound.on):
        yield Constraint(stated, multiplier)
        return
    least = 2 * Constraint(stated, multiplier).posed.half_degrees[1]
    raised = [least + 2 * k for k in range(1, _RAISES + 1)]
    side = partial(count_between, len(names) - len(form_in), 0)
    small = [d for d in raised if side(d // 2) * max(len(form_in), 1) <= _RAISE_UP_TO]
    for most in (
        [least, *small] if degree is None else [whole_number(degree, "degree", most=MAX_DEGREE)]
    ):
        posed = partial(Constraint, replace(stated, degree=most), multiplier)
        if method in ("auto", "putinar"):
            yield posed()
        if method in ("products", "handelman"):
            yield posed(products_up_to(most, inequalities, repeats=is_linear))
        elif method == "auto" and (products := few_products(most, inequalities)):
            yield posed(products)


def _proved(
    result: Positivity, bound: Bound, attempts: Sequence[Constraint], settings: Settings
) -> Positivity:
    names = bound.polynomial.variables

    def certify(own: Constraint, _: object, witnesses: Sequence[Witness]) -> Certificate | None:
        return certificate_of(names, [(own, bound, witnesses[0])], settings.cone.name)

    # The degree counts only on a set, and an emptiness proof takes no r.
    options = ["r"] * bool(bound.polynomial) + ["degree"] * any(bound.on)
    remedy = f"a higher {' or '.join(options)}"
    for constraint in attempts:
        problem = Problem([constraint], is_read=True)
        for sparse in sparsity_to_try([constraint.posed]):
            try:
                found = solved(problem, settings, sparse, partial(certify, constraint))
            except (InfeasibleError, SolverError) as failure:
                if result.status is not Status.NUMERICAL:
                    status, message = explained(failure, settings, remedy)
                    result = replace(result, status=status, message=message)
                continue
            if certificate := found.certificate:
                message = sentence(BoundsClaim(names, [bound]))
                return replace(
                    result, status=Status.CERTIFIED, message=message, certificate=certificate
                )
            message = "The solver found a certificate that would not round. Nothing is proved."
            result = replace(result, status=Status.NUMERICAL, message=message)
    return result
