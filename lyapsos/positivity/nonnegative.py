"""Proving that a polynomial is nonnegative, or that a set is empty."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, combinations_with_replacement
from typing import Any

from flint import fmpq

from lyapsos.algebra.allowance import on_the_clock
from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.algebra.names import Names, sorted_names
from lyapsos.algebra.polynomial import Polynomial, as_polynomial, constant, in_variables, value_at
from lyapsos.algebra.sets import BasicSet
from lyapsos.errors import OptionError
from lyapsos.options import one_of, whole_number
from lyapsos.positivity.problem import negative_point_of, refutation, with_set
from lyapsos.positivity.results import Positivity
from lyapsos.proof.bounds import bound_condition, bound_name
from lyapsos.proof.certificate import Certificate, certified
from lyapsos.proof.claims import Bound, BoundsClaim
from lyapsos.proof.result import timed
from lyapsos.proof.rules.multiplier import Multiplier
from lyapsos.proof.rules.products import Products
from lyapsos.proof.statement import sentence
from lyapsos.proof.steps import Proof
from lyapsos.sos.affine import Affine
from lyapsos.sos.bases import count_between
from lyapsos.sos.failure import FAILURES, explained
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.matrix_form import matrix_form, require_free_of_form
from lyapsos.sos.putinar import Posed, Requirement, sparsity_to_try
from lyapsos.sos.rounding import Rounded
from lyapsos.sos.search import Search, SolverError
from lyapsos.sos.settings import Settings, checked_settings
from lyapsos.status import Status

_METHODS = ("auto", "putinar", "products", "handelman")
_RAISES, _RAISE_UP_TO = 3, 60
_MOST_PRODUCTS = 5_000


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
        where = BasicSet(*(tuple(in_variables(g, names) for g in part) for part in where))
        bound = Bound(in_variables(polynomial, names), fmpq(0), where)
        start = Proof(settings.cone.name, {}, (Multiplier(factor, power),) if power else ())
        return timed(_decide(bound, start, method, degree, form_in, settings), run)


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
        result = _decide(bound, Proof(settings.cone.name, {}), "auto", degree, (), settings)
        return timed(replace(result, _title="Emptiness"), run)


def _decide(
    bound: Bound, start: Proof, method: str, degree: int | None, form_in: Names, settings: Settings
) -> Positivity:
    gap, cone = bound.polynomial - bound.at_least, settings.cone
    attempts = list(_attempts(bound, start, one_of(method, "method", _METHODS), degree, form_in))
    result = Positivity(status=Status.UNKNOWN, message="", cone=cone.name, variables=gap.variables)
    try:
        point = negative_point_of(gap, bound.on, settings.run, is_thorough=False)
        if point is None:
            result = _proved(result, bound, attempts, settings)
        if point is None and result.certificate is None:
            point = negative_point_of(gap, bound.on, settings.run, is_thorough=True)
    except FAILURES as failure:
        status, message = explained(failure, cone)
        return replace(result, status=status, message=message)
    if point is None:
        return result
    finding = (
        f"The value is {float(value_at(gap, point)):.3g} at"
        if bound.polynomial
        else "The set holds"
    )
    return refutation(result, point, finding)


def _attempts(
    bound: Bound, start: Proof, method: str, degree: int | None, form_in: Names
) -> Iterator[tuple[Proof, Requirement]]:
    names, inequalities = bound.polynomial.variables, bound.on.inequalities

    def posed(proof: Proof, most: int | None) -> tuple[Proof, Requirement]:
        condition = bound_condition(bound, names, proof)
        is_linear = method == "handelman"
        return proof, Requirement(
            Affine(condition.polynomial),
            condition.on,
            most,
            "the polynomial",
            form_in,
            constants_only=is_linear,
        )

    if method == "handelman" and (
        form_in or bound.on.equalities or {g.degree for g in inequalities} != {1}
    ):
        raise OptionError(
            "method: 'handelman' needs one polynomial on a polytope. Give linear inequalities."
        )
    if not any(bound.on):
        yield posed(start, None)
        return
    least = 2 * posed(start, None)[1].half_degrees[1]
    raised = [least + 2 * k for k in range(1, _RAISES + 1)]
    side = partial(count_between, len(names) - len(form_in), 0)
    small = [d for d in raised if side(d // 2) * max(len(form_in), 1) <= _RAISE_UP_TO]
    for most in (
        [least, *small] if degree is None else [whole_number(degree, "degree", most=MAX_DEGREE)]
    ):
        if method in ("auto", "putinar"):
            yield posed(start, most)
        products = _products(inequalities, most, repeats=method == "handelman")
        if method in ("products", "handelman") or (
            method == "auto" and 0 < len(products) <= _RAISE_UP_TO
        ):
            yield posed(replace(start, steps=(*start.steps, Products(tuple(products)))), most)


def _products(
    inequalities: Sequence[Polynomial], most: int, repeats: bool
) -> list[tuple[int, ...]]:
    """Whole sizes only, so that the order of the constraints does not matter."""
    choose, found = combinations_with_replacement if repeats else combinations, []
    for size in range(2, most + 1):
        if count_between(len(inequalities), size, size) > _MOST_PRODUCTS:
            break
        groups = choose(range(len(inequalities)), size)
        found += [group for group in groups if sum(inequalities[k].degree for k in group) <= most]
    return found


def _proved(
    result: Positivity,
    bound: Bound,
    attempts: Sequence[tuple[Proof, Requirement]],
    settings: Settings,
) -> Positivity:
    claim = BoundsClaim(bound.polynomial.variables, [bound])

    def accept(proof: Proof, posed: Posed, rounded: Rounded) -> Certificate | None:
        return certified(
            claim, replace(proof, witnesses={bound_name(0): posed.witnesses(rounded)[0]})
        )

    for proof, requirement in attempts:
        for sparse in sparsity_to_try([requirement]):
            try:
                with on_the_clock(settings.run):
                    posed = Posed([requirement], [], 0, settings.cone, sparse)
                found = (
                    Search(posed.layout, settings).refined().prove(partial(accept, proof, posed))
                )
            except (InfeasibleError, SolverError) as failure:
                if result.status is not Status.NUMERICAL:
                    status, message = explained(failure, settings.cone, "a higher r or degree")
                    result = replace(result, status=status, message=message)
                continue
            if found:
                return replace(
                    result, status=Status.CERTIFIED, message=sentence(claim), certificate=found
                )
            message = "The solver found a certificate that would not round. Nothing is proved."
            result = replace(result, status=Status.NUMERICAL, message=message)
    return result
