"""One solve of a general program in scaled variables, and how far from optimal it may be."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import filterfalse
from typing import Protocol

from flint import fmpq

from lyapsos.algebra.allowance import on_the_clock, proving
from lyapsos.algebra.numbers import as_float, binary, significant
from lyapsos.algebra.polynomial import Polynomial, constant_term, sparse_terms
from lyapsos.algebra.sets import BasicSet
from lyapsos.errors import ExpressionError, TooLargeError
from lyapsos.proof.certificate import Certificate
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.kernel.witness import Witness
from lyapsos.run import Run
from lyapsos.sos.affine import mapped, value_of
from lyapsos.sos.decisions import rebased, unchanged
from lyapsos.sos.layout import Identity
from lyapsos.sos.moments import Moments
from lyapsos.sos.problem import Problem
from lyapsos.sos.putinar import Posed
from lyapsos.sos.restating import substituted
from lyapsos.sos.rounding import Rounded, rounded_on_boundary
from lyapsos.sos.scaling import Scaling
from lyapsos.sos.search import Search
from lyapsos.sos.settings import Settings

Scalings = tuple[Scaling, ...]
Certify = Callable[[Sequence[fmpq], Sequence[Witness]], Certificate | None]

# A shortfall of so many gaps of the search is worth another try. It is told if it is also this
# share of the cost; or near a cost of zero, of the unit, up to a size that anyone would notice.
_RETRIED, _TOLD, _NOTICED = 10, 1e-5, 100.0
# Up to so many unknowns, Gram matrices of simple fractions are sought at these tolerances.
_READABLE, _COARSE = 200, (0.3, 0.03, 0.003)

# An inequality whose other terms add up to less than this share of its constant is far from tight.
_IDLE = fmpq(1, 10)


class Ceiling(Protocol):
    """A `Target` that can follow a change of variables."""

    def ceiling_in(self, scaling: Scaling) -> float: ...

    def look_at(self, moments: Moments, scaling: Scaling) -> None: ...


@dataclass(frozen=True)
class Solved:
    """Decisions, with their certificate or else as the solver's guess.

    By the dual bound, their `cost` may be `shortfall` above the least. `unit` is the cost that is
    of the size of the scaled coefficients. There are `moments` for each constraint, or none.
    """

    decisions: Sequence[fmpq]
    certificate: Certificate | None
    witnesses: Sequence[Witness]
    cost: fmpq
    shortfall: float
    unit: float
    gap: float
    scalings: Scalings
    moments: Sequence[Moments]

    def is_near(self, unit: float) -> bool:
        return self._is_within(_RETRIED * self.gap, min(unit, 1.0))

    @property
    def may_be_far(self) -> bool:
        return not self._is_within(max(_RETRIED * self.gap, _TOLD), min(self.unit, _NOTICED))

    def _is_within(self, share: float, floor: float) -> bool:
        size = max(abs(as_float(self.cost)), floor)
        return self.certificate is not None and self.shortfall <= share * size

    def warning(self, run: Run) -> str:
        amount = f"about {self.shortfall:.2g}" if self.shortfall < math.inf else "any amount"
        if run.remaining <= 0:
            return f"It may be {amount} from optimal: time ran out. Raise time_limit."
        return f"It may be {amount} from optimal: the solver could not resolve the program further."


class Try:
    """The problem in these variables, and with a `start` in decisions rebased from there.

    One that `skips_idle` gives no multiplier to the inequalities that are far from tight here.
    Their tiny terms can leave the Gram matrices without an interior.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        sparse: bool,
        certify: Certify,
        ceiling: Ceiling | None,
        scalings: Scalings,
        start: Sequence[fmpq] | None,
        skips_idle: bool = False,
    ) -> None:
        self._problem, self._certify, self._scalings = problem, certify, scalings
        self._settings, self._ceiling = settings, ceiling
        with on_the_clock(settings.run):
            stated = [constraint.posed for constraint in problem.constraints]
            expressions = [*(r.expression for r in stated), *problem.equations]
            each = [*scalings, *scalings[:1] * len(problem.equations)]
            for k, scaling in enumerate(each):
                if not scaling.is_none:
                    expressions[k] = mapped(expressions[k], scaling.of)
            count = problem.decisions
            new = rebased(expressions, start) if start else unchanged(expressions, count)
            self._requirements = [
                replace(r, expression=expression, on=scaling.of_set(r.on))
                for r, expression, scaling in zip(stated, new.expressions, scalings, strict=False)
            ]
            equations = [
                Identity(expression, label=f"equality {k + 1}")
                for k, expression in enumerate(new.expressions[len(stated) :])
            ]
            self._skipped = [
                [skips_idle and _is_idle(g) for g in r.on.inequalities] for r in self._requirements
            ]
            kept = [
                replace(r, on=BasicSet(tuple(filterfalse(_is_idle, r.on[0])), r.on[1]))
                for r in self._requirements
            ]
            self.has_idle = [r.on for r in kept] != [r.on for r in self._requirements]
            self._posed = Posed(
                kept if skips_idle else self._requirements, equations, count, settings.cone, sparse
            )
        self._new, layout = new, replace(self._posed.layout, cost=new.cost(problem.cost))
        self._plain = Search(layout, settings, target=self if ceiling else None)

    @property
    def ceiling(self) -> float:
        assert self._ceiling
        return self._ceiling.ceiling_in(self._scalings[0]) - as_float(self._new.origin[0])

    def look_at(self, moments: Moments) -> None:
        assert self._ceiling
        self._ceiling.look_at(moments, self._scalings[0])

    @cached_property
    def _search(self) -> Search:
        return self._plain.refined()

    @property
    def unit(self) -> float:
        return _unit(self._plain)

    def solved(self) -> Solved:
        search, cost = self._search, self._problem.cost
        proved = self._simple() or search.prove(self._accepted)
        found = search.optimum if search.lowered.layout.cost else search.centre
        guess = [significant(binary(value), 10) for value in search.decisions(found)]
        new, certificate, witnesses = proved or (guess, None, [])
        decisions, moments = self._new.old(new), partial(search.lowered.moments_of, found.moments)
        count = len(self._scalings) if len(found.moments) else 0
        return Solved(
            decisions,
            certificate,
            witnesses,
            sum((weight * decisions[k] for k, weight in cost.items()), fmpq(0)),
            self._shortfall(new) if search.lowered.layout.cost else 0.0,
            self.unit,
            search.gap,
            self._scalings,
            [partial(moments, identity=k) for k in range(count)],
        )

    def _shortfall(self, decisions: Sequence[fmpq]) -> float:
        lowered, found = self._search.lowered, self._search.optimum
        cost = sum(as_float(weight * decisions[k]) for k, weight in lowered.layout.cost.items())
        shortfall = math.inf
        if len(found.moments):
            bound = -float(found.moments @ (lowered.target / lowered.row_scales))
            unit = _unit(self._search)
            shortfall = abs(cost - bound * unit) + found.accuracy * max(unit, abs(cost))
        return min(shortfall, abs(self.ceiling + cost)) if self._ceiling else shortfall

    def _simple(self) -> tuple[Sequence[fmpq], Certificate, Sequence[Witness]] | None:
        search = self._search
        if not self._problem.is_read or search.lowered.size > _READABLE:
            return None
        search.require_feasible()
        with suppress(TooLargeError, ExpressionError), proving(self._settings.run):
            for tolerance in _COARSE:
                at = search.centre.point
                rounded = rounded_on_boundary(search.lowered, search.cone, at, tolerance)
                if rounded and (proved := self._accepted(rounded)):
                    return proved
        return None

    def _accepted(
        self, rounded: Rounded
    ) -> tuple[Sequence[fmpq], Certificate, Sequence[Witness]] | None:
        witnesses = self._posed.witnesses(rounded)
        for k, (r, scaling) in enumerate(zip(self._requirements, self._scalings, strict=True)):
            given = iter(witnesses[k].multipliers)
            multipliers = [() if is_skipped else next(given) for is_skipped in self._skipped[k]]
            witnesses[k] = replace(witnesses[k], multipliers=multipliers)
            if not scaling.is_none:
                condition = Condition(value_of(r.expression, rounded.decisions), r.on)
                witnesses[k] = substituted(witnesses[k], condition, scaling.z)
        certificate = self._certify(self._new.old(rounded.decisions), witnesses)
        return None if certificate is None else (rounded.decisions, certificate, witnesses)


def _is_idle(g: Polynomial) -> bool:
    others = sum((abs(c) for monomial, c in sparse_terms(g).items() if monomial), fmpq(0))
    return bool(others < _IDLE * constant_term(g))


def _unit(search: Search) -> float:
    cost, units = search.lowered.layout.cost, search.lowered.units
    return max((abs(as_float(weight)) * float(units[k]) for k, weight in cost.items()), default=0.0)
