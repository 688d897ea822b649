"""Lasserre's relaxations: the largest t for which  top - t bottom  has a certificate on the set."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from flint import fmpq

from lyapsos.algebra.numbers import as_float, float_below
from lyapsos.algebra.polynomial import Polynomial, constant
from lyapsos.algebra.sets import BasicSet
from lyapsos.positivity.local_minima import LocalMinima, Point
from lyapsos.positivity.results import Minimum, between
from lyapsos.proof.certificate import Certificate
from lyapsos.proof.claims import Bound
from lyapsos.proof.kernel.witness import Witness
from lyapsos.proof.rules.multiplier import Multiplier
from lyapsos.proof.rules.products import Products
from lyapsos.sos.affine import Affine, unknown_sum
from lyapsos.sos.failure import explained, stronger
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.problem import Constraint, Problem, certificate_of
from lyapsos.sos.putinar import Requirement, sparsity_to_try
from lyapsos.sos.scaled_search import solved
from lyapsos.sos.scaled_try import Solved
from lyapsos.sos.search import SolverError, UnboundedError
from lyapsos.sos.settings import Settings
from lyapsos.status import Status

_HIGHEST = {0: fmpq(-1)}
# In gaps of the search: the bound needs no higher order, and a point's value meets it.
_TIGHT, _MET = 10, 1e4
_UNBOUNDED = "If p is unbounded below, bound its variables with on=. If not,"


class _UnsignedError(InfeasibleError):
    """Of the denominator."""


class Hierarchy:
    def __init__(
        self, top: Polynomial, bottom: Polynomial | None, on: BasicSet, settings: Settings
    ) -> None:
        self.top, self.on, self.settings, self.names = top, on, settings, top.variables
        self.bottom, self._is_quotient = bottom or constant(self.names, 1), bottom is not None
        self._positive: list[tuple[Constraint, Bound, Witness]] = []
        self._least = LocalMinima(self.top, self.bottom, on)
        self._order: int | None = None
        self.best: Solved | None = None
        self.failure: Exception | None = None

    @property
    def is_proved(self) -> bool:
        return bool(self.best and self.best.certificate)

    @property
    def is_tight(self) -> bool:
        return self.is_proved and self._meets_bound(_TIGHT)

    @property
    def is_over(self) -> bool:
        """The bound is attained, or there is none to find.

        Local searches move poorly along equalities, so there the rank test has to pass too.
        """
        is_complete = self._least.is_flat or not self.on.equalities
        return isinstance(self.failure, UnboundedError) or (self.is_tight and is_complete)

    def climb(self, order: int, r: int = 0, products: Products | None = None) -> None:
        self.settings.run.say(f"order {order}")
        multiplier = Multiplier(self.names, r) if r and self.names else None
        bound = unknown_sum(0, [constant(self.names, 1)], self.names)

        def problem(expression: Affine, products: Products | None) -> Problem:
            stated = Requirement(expression, self.on, 2 * (order + r), "p")
            return Problem([Constraint(stated, multiplier, products)], 1, _HIGHEST)

        try:
            if self._is_quotient and not self._positive:
                self._prove_sign([problem(Affine(self.bottom * s) - bound, None) for s in (1, -1)])
            self._solve(problem(Affine(self.top) - bound * self.bottom, products), order)
        except (InfeasibleError, SolverError) as failure:
            self.failure = failure

    def _prove_sign(self, problems: Sequence[Problem]) -> None:
        """The denominator is at least a positive number, once both parts have the right sign."""

        def certify(
            own: Constraint, values: Sequence[fmpq], witnesses: Sequence[Witness]
        ) -> Certificate | None:
            parts = [(own, Bound(own.stated.expression.constant, values[0], self.on), witnesses[0])]
            return certificate_of(self.names, parts, self.settings.cone.name)

        for sign, problem in zip((1, -1), problems, strict=True):
            (own,) = problem.constraints
            with suppress(InfeasibleError, SolverError):
                found = solved(problem, self.settings, False, partial(certify, own))
                if found.certificate and (floor := found.decisions[0]) > 0:
                    self.top, self.bottom = self.top * sign, self.bottom * sign
                    self._positive = [(own, Bound(self.bottom, floor, self.on), found.witnesses[0])]
                    return
        raise _UnsignedError

    def _solve(self, problem: Problem, order: int) -> None:
        (constraint,), least = problem.constraints, self._least
        sparse = sparsity_to_try([constraint.posed])[0]
        least.order = 1 if sparse else max(order, 1)
        found = solved(problem, self.settings, sparse, partial(self._certify, constraint), least)
        least.ceiling_in(found.scalings[0])
        for moments in found.moments:
            least.look_at(moments, found.scalings[0])
        if self.best is None or _rank(found) > _rank(self.best):
            self.best, self._order = found, order

    def _certify(
        self, constraint: Constraint, values: Sequence[fmpq], witnesses: Sequence[Witness]
    ) -> Certificate | None:
        bound = Bound(self.top, values[0], self.on)
        if self._positive:
            bound = Bound(self.top - self.bottom * values[0], fmpq(0), self.on)
        parts = [*self._positive, (constraint, bound, witnesses[0])]
        return certificate_of(self.names, parts, self.settings.cone.name)

    def _tolerance(self, gaps: float) -> float:
        assert self.best
        unit, gap = self.best.unit, self.best.gap
        return min(gaps * gap, 0.1) * max(min(abs(as_float(self.best.cost)), unit), min(unit, 1.0))

    def _meets_bound(self, gaps: float) -> bool:
        if not (self.best and self._least.points):
            return False
        above = as_float(min(self._least.points).value + self.best.cost)
        noise = min(2 * self.best.shortfall, _TIGHT * self.best.gap * self.best.unit)
        return above <= self._tolerance(gaps) + noise

    def _minimisers(self, best: Solved) -> list[Point]:
        (scaling,), least = best.scalings, self._least
        tie = self._tolerance(_TIGHT) + 1e-12 * best.unit
        is_complete = least.is_flat and self.on.equalities
        if best.moments and not is_complete and self.settings.run.remaining > 0:
            least.look_around(best.moments[0], scaling)
        return [point for point in least.least(scaling, tie) if not least.runs_away(point, scaling)]

    def result(self, remedy: str) -> Minimum:
        """The `remedy` names the options that give a stronger relaxation."""
        best, cone = self.best, self.settings.cone
        made = partial(Minimum, cone=cone.name, variables=self.names, order=self._order)
        if best is None:
            status, message = self._explained(remedy)
            return made(status=status, message=message)
        is_met = self._meets_bound(_MET)
        points = self._minimisers(best) if is_met else []
        upper, lower = self._least.ceiling, float_below(-best.cost)
        lower = lower if self.is_proved else min(lower, upper)
        upper = max(upper, lower)
        message = between(lower, upper if points or not is_met else math.inf, self.is_proved)
        if is_met and not points:
            message += (
                " That infimum seems not to be reached: the value falls on, ever farther out."
            )
        elif self.is_proved and self.names and not self.is_tight and not best.may_be_far:
            options = stronger(self.settings)
            advice = "a higher time_limit" if self.settings.run.remaining <= 0 else options + remedy
            message += f" The bound may be short of the minimum; try {advice}."
        if self.is_proved and best.may_be_far:
            message += f" {best.warning(self.settings.run)}"
        return made(
            status=Status.CERTIFIED if self.is_proved else Status.NUMERICAL,
            message=message,
            certificate=best.certificate,
            lower_bound=lower if self.is_proved else None,
            upper_bound=upper,
            minimizers=tuple(sorted(tuple(map(as_float, point.x)) for point in points)),
        )

    def _explained(self, remedy: str) -> tuple[Status, str]:
        assert self.failure
        status, message = explained(self.failure, self.settings, remedy, _UNBOUNDED)
        if isinstance(self.failure, UnboundedError):
            return status, "Every bound seems to hold, so the set may be empty. Try prove_empty."
        if isinstance(self.failure, _UnsignedError):
            return status, (
                "The denominator is not shown to stay away from zero on the set. "
                f"Keep the set clear of its zeros with on=; if it is, try {remedy}."
            )
        return status, message


def _rank(found: Solved) -> tuple[bool, fmpq]:
    return found.certificate is not None, -found.cost
