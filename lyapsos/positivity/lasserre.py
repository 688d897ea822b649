"""The least value of a polynomial or a quotient on a set, by Lasserre's hierarchy."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.allowance import on_the_clock
from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.algebra.matrices import jacobian, linear_forms, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.names import sorted_names
from lyapsos.algebra.numbers import float_below
from lyapsos.algebra.polynomial import (
    Polynomial,
    compose,
    constant,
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
from lyapsos.positivity.local_minima import LocalMinima
from lyapsos.positivity.problem import with_set
from lyapsos.positivity.quadratic import minimize_quadratic
from lyapsos.positivity.results import Minimum, between
from lyapsos.proof.bounds import bound_name
from lyapsos.proof.certificate import Certificate, certified, claim_of, proof_of
from lyapsos.proof.claims import Bound, BoundsClaim
from lyapsos.proof.goals import proof_variables
from lyapsos.proof.kernel.witness import Witness
from lyapsos.proof.result import timed
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.proof.steps import Proof
from lyapsos.sos.affine import Affine, unknown_sum
from lyapsos.sos.bases import count_between
from lyapsos.sos.failure import FAILURES, explained
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.putinar import Posed, Requirement, sparsity_to_try
from lyapsos.sos.rounding import Rounded
from lyapsos.sos.search import Search, SolverError, UnboundedError
from lyapsos.sos.settings import Settings, checked_settings
from lyapsos.status import Status

_RAISES, _RAISE_UP_TO = 3, 130
_MET = 1e-5


def minimize(
    p: object,
    *,
    on: object = (),
    order: int | None = None,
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
        is_plain = bottom is None and not any(where)
        if (
            is_plain
            and top.degree <= 2
            and (not top.variables or not settings.cone.depends_on_basis)
        ):
            return minimize_quadratic(top)
        hierarchy = _Hierarchy(top, bottom, where, settings)
        least = max(
            (q.degree + 1) // 2
            for q in (top, hierarchy.bottom, *where.inequalities, *where.equalities)
        )
        raised = range(least + 1, least + 1 + _RAISES * any(where))
        orders = [
            least,
            *(k for k in raised if count_between(len(top.variables), 0, k) <= _RAISE_UP_TO),
        ]
        try:
            for k in (
                orders
                if order is None
                else [max(least, whole_number(order, "order", 1, MAX_DEGREE // 2))]
            ):
                run.say(f"order {k}")
                if hierarchy.climb(k):
                    break
        except FAILURES as failure:
            hierarchy.fail(failure)
        is_stuck = is_plain and hierarchy.result.status in (Status.NUMERICAL, Status.UNKNOWN)
        rescued = _along_flat_axes(top, least, settings) if is_stuck else None
        return timed(rescued or hierarchy.result, run)


def _along_flat_axes(p: Polynomial, order: int, settings: Settings) -> Minimum | None:
    """A linear factor of p's top part makes the Gram matrix singular, unless it is a variable."""
    names, size = p.variables, len(p.variables)
    top = part_of_degree(p, p.degree)
    rows: list[list[fmpq]] = []
    for row in jacobian(
        [*linear_factors(top), *variables_of(names).values()], range(size)
    ).tolist():
        rows += [row] * (fmpq_mat([*rows, row]).rank() > len(rows))
    T, z = fmpq_mat(rows).inv(), proof_variables(size)
    coordinates = linear_forms(T, z)
    hierarchy = _Hierarchy(compose(p, coordinates, z), None, BasicSet(), settings)
    with suppress(*FAILURES):
        hierarchy.climb(order)
    found = hierarchy.result
    if found.certificate is None or not isinstance(
        claim := claim_of(found.certificate), BoundsClaim
    ):
        return None
    restated = BoundsClaim(names, [replace(claim.bounds[0], polynomial=p)])
    steps = (Coordinates(tuple(coordinates), fmpq(1)),)
    certificate = certified(restated, replace(proof_of(found.certificate), steps=steps))
    points = tuple(tuple((to_floats(T) @ np.array(x, float)).tolist()) for x in found.minimizers)
    if certificate is None:
        return None
    return replace(found, certificate=certificate, variables=names, minimizers=points)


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


class _Hierarchy:
    def __init__(
        self, top: Polynomial, bottom: Polynomial | None, on: BasicSet, settings: Settings
    ) -> None:
        self.top, self.on, self.settings, self.names = top, on, settings, top.variables
        self.bottom, self._is_quotient = bottom or constant(self.names, 1), bottom is not None
        self._positive: tuple[Bound, Witness] | None = None
        self._estimate = -math.inf  # The best of the solver's bounds that would not round.
        self.result = Minimum(
            status=Status.UNKNOWN, message="", cone=settings.cone.name, variables=self.names
        )

    @cached_property
    def _least(self) -> LocalMinima:
        return LocalMinima(self.top, self.bottom, self.on)

    def fail(self, failure: Exception) -> None:
        if self.result.order is None:
            status, message = explained(
                failure, self.settings.cone, "a higher order or a bounded set"
            )
            if isinstance(failure, UnboundedError):
                message = "Every bound seems to hold, so the set may be empty. Try prove_empty."
            self.result = replace(self.result, status=status, message=message)

    def climb(self, order: int) -> bool:
        """Whether the bound of this order is attained, and every minimiser found."""
        try:
            if self._is_quotient and self._positive is None:
                self._prove_sign(order)
            bound = unknown_sum(0, [constant(self.names, 1)], self.names)
            requirement = Requirement(
                Affine(self.top) - bound * self.bottom, self.on, 2 * order, "p"
            )
            return self._solve(requirement, order, sparsity_to_try([requirement])[0])
        except (InfeasibleError, SolverError) as failure:
            self.fail(failure)
            return isinstance(failure, UnboundedError)

    def _prove_sign(self, order: int) -> None:
        """The denominator is at least a positive number, once both parts have the right sign."""
        floor = unknown_sum(0, [constant(self.names, 1)], self.names)
        for sign in (1, -1):
            requirement = Requirement(Affine(self.bottom * sign) - floor, self.on, 2 * order)
            with suppress(InfeasibleError, SolverError):
                posed = Posed([requirement], [], 1, self.settings.cone, sparse=False)
                search = Search(replace(posed.layout, cost={0: fmpq(-1)}), self.settings)
                rounded = search.prove(lambda found: found if found.decisions[0] > 0 else None)
                if rounded:
                    self.top, self.bottom = self.top * sign, self.bottom * sign
                    self._positive = (
                        Bound(self.bottom, rounded.decisions[0], self.on),
                        posed.witnesses(rounded)[0],
                    )
                    return
        raise InfeasibleError("the denominator is not shown to stay away from zero on the set")

    def _solve(self, requirement: Requirement, order: int, sparse: bool) -> bool:
        with on_the_clock(self.settings.run):
            posed = Posed([requirement], [], 1, self.settings.cone, sparse)
        layout, least = replace(posed.layout, cost={0: fmpq(-1)}), self._least
        least.order = 1 if sparse else max(order, 1)
        search = Search(layout, self.settings, target=least).refined()
        proved = search.prove(partial(self._certify, posed))
        best = self.result.lower_bound
        if proved and (best is None or float_below(proved[0]) > best):
            self.result = replace(
                self.result,
                status=Status.CERTIFIED,
                lower_bound=float_below(proved[0]),
                certificate=proved[1],
                order=order,
            )
        elif best is None:
            self._estimate = max(self._estimate, float(search.decisions(search.optimum)[0]))
            self.result = replace(self.result, status=Status.NUMERICAL, order=order)
        if len(search.optimum.moments):
            least.look_at(partial(search.lowered.moments_of, search.optimum.moments))
        self._report(10 * search.gap)
        return bool(self.result.minimizers and self.result.certificate and least.is_flat)

    def _certify(self, posed: Posed, rounded: Rounded) -> tuple[fmpq, Certificate] | None:
        value, (witness,) = rounded.decisions[0], posed.witnesses(rounded)
        parts = [(Bound(self.top, value, self.on), witness)]
        if self._positive:
            parts = [
                self._positive,
                (Bound(self.top - self.bottom * value, fmpq(0), self.on), witness),
            ]
        witnesses = {bound_name(k): own for k, (_, own) in enumerate(parts)}
        claim = BoundsClaim(self.names, [bound for bound, _ in parts])
        certificate = certified(claim, Proof(self.settings.cone.name, witnesses))
        return None if certificate is None else (value, certificate)

    def _report(self, gap: float) -> None:
        proved = self.result.lower_bound
        upper = self._least.ceiling
        lower = min(self._estimate, upper) if proved is None else proved
        tolerance = max(gap, _MET) * max(abs(upper), 1.0)
        distinct: list[Floats] = []
        for value, x in sorted(self._least.points, key=lambda pair: pair[0]):
            is_new = all(np.abs(x - y).max() > 1e-2 * (1 + np.abs(y).max()) for y in distinct)
            if is_new and value - lower <= 100 * tolerance and value - upper <= tolerance:
                distinct.append(x)
        self.result = replace(
            self.result,
            message=between(lower, max(upper, lower), proved is not None),
            upper_bound=max(upper, lower),
            minimizers=tuple(sorted(tuple(x.tolist()) for x in distinct)),
        )
