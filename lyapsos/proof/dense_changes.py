"""The changes of polynomials along a loop, in dense enclosures, with the remainders kept apart.

The rate of z, or its next value, is a polynomial P plus a constant matrix times remainders. By the
mean value theorem, a polynomial p changes as it does along P, plus its slopes times the rest.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from flint import arb, fmpq

from lyapsos.algebra.dense_enclosure import DenseEnclosure, DenseSpace, shares_of
from lyapsos.algebra.economisation import economised
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.algebra.sizes import nearest_float
from lyapsos.algebra.terms import balanced_sum
from lyapsos.expressions.quotients import Quotient
from lyapsos.proof.case import Case
from lyapsos.proof.changes import EnclosedLoop
from lyapsos.proof.cramer import Mass, coupled_rows
from lyapsos.proof.enclosing import Enclosing, Source
from lyapsos.proof.loop_values import polynomial_at
from lyapsos.proof.remainder import Approximation
from lyapsos.proof.rules.residual import solved_by_residual
from lyapsos.proof.rules.young import Term, young_bound


class DenseEnclosing(Enclosing):
    """Unless it `clears` divisors, it solves a mass matrix by its residual. Remainders have an
    order of at most `kept`, the degree of P.
    """

    space: DenseSpace

    def __init__(
        self, case: Case, clears: bool, source: Source, space: DenseSpace, kept: int
    ) -> None:
        super().__init__(case, clears, source)
        self.space, self.kept, case.needs_ball = space, kept, True

    def _approximated(self, known: Sequence[arb], found: Approximation, step: Any) -> Any:
        if step.is_still:
            return super()._approximated(known, found, step)
        polynomial = super()._approximated(known, replace(found, remainder=fmpq(0)), step)
        return polynomial + step.power_remainder(found.remainder, found.order)

    def solved(self, mass: Mass, right: list[Any]) -> list[Any]:
        if self.clears:
            return super().solved(mass, right)
        used, rows = coupled_rows(mass)
        entries = [[*map(self.plain, row)] for row in rows]
        found = solved_by_residual(entries, [self.plain(right[i]) for i in used], self.kept)
        solution = dict(enumerate(right)) | dict(zip(used, found, strict=True))
        return [*solution.values()]


class DenseLoop(EnclosedLoop):
    arithmetic: DenseEnclosing

    @cached_property
    def rates(self) -> list[Quotient]:
        """The right sides are made zero at rest first. An error of degree 0 in the solution
        depends on z, and so could not be taken off.
        """
        mass, right = self._equations()
        arithmetic = self.arithmetic
        if self.loop.dt:
            rests = self._rests()
            right = [
                balanced_sum([f, *(-(rests[j] * m) for j, m in mass.get(i, {i: fmpq(1)}).items())])
                for i, f in enumerate(right)
            ]
        right = [self._zero_at_rest(arithmetic.quotient(f)) for f in right]
        return [*map(arithmetic.quotient, arithmetic.solved(mass, right) if mass else right)]

    @cached_property
    def _field(self) -> tuple[list[DenseEnclosure], DenseEnclosure]:
        """In z, with no errors but remainders; and the positive function that it is times."""
        arithmetic, kept = self.arithmetic, self.arithmetic.kept
        space, common = arithmetic.space, Counter[Any]()
        for rate in () if self.loop.dt else self.rates:
            common |= rate.divisors
        rows = [arithmetic.plain(f) if self.loop.dt else f.over(common) for f in self.rates]
        inverse = np.array([[*map(nearest_float, row)] for row in self._matrix.inv().tolist()])
        moved = space.combined(inverse, [row.with_named_errors(kept) for row in rows])
        for argument in [n.base for n in space.remainders if n.base is not None]:
            moved = economised(moved, argument, kept)
        short, wide = replace(space, degree=kept), replace(space, degree=self.case.degree)
        field = [wide.of(short.of(row).with_named_errors(kept)) for row in moved]
        return field, prod(map(wide.of, common.elements()), start=wide.of(fmpq(1)))

    def change(self, p: Polynomial, rate: fmpq | int = 0) -> Polynomial:
        (field, clearing), own = self._field, self.in_z(p)
        space, drift = clearing.space, [row.polynomial() for row in field]
        gradient = [own.diff(z) for z in own.variables[: len(field)]]
        if self.loop.dt:
            # These hold every point on the way from P to the next state.
            between = [replace(a, errors=row.doubt) for a, row in zip(drift, field, strict=True)]
            slopes = [space.of(polynomial_at(slope, between)) for slope in gradient]
            change = space.of(polynomial_at(own, drift)) + space.of(own * (rate - 1))
        else:
            slopes = [*map(space.of, gradient)]
            change = balanced_sum(s * a for s, a in zip(slopes, drift, strict=True))
            change += space.of(own * rate) * clearing
        directions = space.combined(shares_of(field).T, slopes)
        terms = [*map(Term, directions, space.remainders)]
        weights = self.case.tape.ask(lambda: self.arithmetic.source.weights(terms))
        return self.case.bounds(change + young_bound(space, terms, weights))[1]
