"""Polynomials above the changes of functions along a loop, in one case of an enclosure."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from flint import fmpq, fmpq_mat

from lyapsos.algebra.balls import about_zero
from lyapsos.algebra.enclosure import Enclosure
from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial, compose, variables_of
from lyapsos.algebra.terms import balanced_sum
from lyapsos.expressions.balls import BALLS
from lyapsos.expressions.formulas import Formula, Formulas
from lyapsos.expressions.quotients import Quotient
from lyapsos.proof.claims import Height
from lyapsos.proof.cramer import Mass
from lyapsos.proof.enclosing import Enclosing
from lyapsos.proof.loop_values import centre_of, equations_at, height_at, polynomial_at
from lyapsos.proof.loops import ClosedLoop
from lyapsos.proof.symbolic import SymbolicLoop


class EnclosedLoop:
    """In z, with x - x* = matrix z. Each bound is on a change times some positive function.

    Use it `precise`.
    """

    def __init__(
        self, loop: ClosedLoop, matrix: fmpq_mat, confined: Names, arithmetic: Enclosing
    ) -> None:
        self.loop, self.arithmetic, self.case = loop, arithmetic, arithmetic.case
        self._matrix, self._confined, space = matrix, confined, self.case.space
        variables, wrapped = list(variables_of(space.names).values()), arithmetic.quotient
        z, units = variables[: space.size], variables[space.size + space.lifted :]
        self._forms = _times(matrix, z)
        box = zip(units, loop.box, strict=False)
        self._parameters = [
            wrapped((unit * (high - low) + high + low) / 2) for unit, (low, high) in box
        ]
        self.d = [*map(wrapped, self._forms)]
        # Constants that are only known to lie in a ball: the true equilibrium less the stated one.
        self.offsets = [*map(wrapped, about_zero(loop.radius))]

    def in_z(self, p: Polynomial) -> Polynomial:
        return compose(p, self._forms, self.case.space.names)

    def _limited(self, name: str, law: Any) -> Any:
        low, high = self.loop.limits[name]
        if name not in self._confined:
            return self.arithmetic.clip(law, low, high)
        below, above = self.case.bounds(self.arithmetic.plain(law))
        self.case.require(
            *[] if low is None else [below - low], *[] if high is None else [high - above]
        )
        return law

    def _equations(self) -> tuple[Mass, list[Any]]:
        steps = [step + offset for step, offset in zip(self.d, self.offsets, strict=True)]
        return equations_at(
            self.loop, self.arithmetic, steps, self._parameters, self._limited, self._confined
        )

    def _rests(self) -> list[Quotient]:
        """The true equilibrium."""
        rows = zip(centre_of(self.loop, BALLS), about_zero(self.loop.radius), strict=True)
        return [self.arithmetic.quotient(centre + offset) for centre, offset in rows]

    @cached_property
    def rates(self) -> list[Quotient]:
        """Of d, or its next value. Asking for them also shows the equations to be defined."""
        (mass, right), arithmetic = self._equations(), self.arithmetic
        field = [*map(arithmetic.quotient, arithmetic.solved(mass, right) if mass else right)]
        if self.loop.dt:
            field = [f + -rest for f, rest in zip(field, self._rests(), strict=True)]
        return [*map(self._zero_at_rest, field)]

    def _zero_at_rest(self, value: Quotient) -> Quotient:
        """A loop that rests makes it exactly zero at z = 0, whatever its rounded terms say."""
        is_zero = self.case.holds_origin and not self.loop.is_forced
        return Quotient(value.top.moving(), value.divisors) if is_zero else value

    @cached_property
    def states(self) -> list[Quotient]:
        rows = zip(self.d, self.offsets, centre_of(self.loop, self.arithmetic), strict=True)
        return [step + offset + centre for step, offset, centre in rows]

    def height(self, V: Height) -> Enclosure:
        """About an irrational point it is simplified first, so that its slope there can cancel."""
        loop, arithmetic = self.loop, self.arithmetic
        value = height_at(loop, V, arithmetic, self.d, self.offsets)  # Shows it to be defined.
        if not all(isinstance(centre, fmpq) for centre in centre_of(loop, BALLS)):
            symbolic = SymbolicLoop(loop)
            value = symbolic.formulas.value(
                symbolic.height(V), arithmetic, [*self.d, *self._parameters, *self.offsets]
            )
        return arithmetic.plain(value)

    def after(self, p: Polynomial) -> Quotient:
        """A polynomial in d, at the next state."""
        z = _times(self._matrix.inv(), self.rates)
        return self.arithmetic.quotient(polynomial_at(self.in_z(p), z))

    def change_of(self, p: Polynomial, rate: fmpq | int = 0) -> Quotient:
        """Of a polynomial in d, plus rate times it, with its divisors still apart."""
        wrapped, share = self.arithmetic.quotient, rate - int(bool(self.loop.dt))
        if self.loop.dt:
            change = self.after(p)
        else:
            slopes = (wrapped(self.in_z(p.diff(x))) for x in p.variables)
            change = balanced_sum([s * f for s, f in zip(slopes, self.rates, strict=True)])
        return change + wrapped(self.in_z(p) * share) if share else change

    def change(self, p: Polynomial, rate: fmpq | int = 0) -> Polynomial:
        return self.case.bounds(self.change_of(p, rate).top)[1]

    def cancelled(self, formulas: Formulas, change: Formula) -> Polynomial:
        """Of a change that a `SymbolicLoop` has worked out, and that is zero at the equilibrium."""
        value = formulas.value(change, self.arithmetic, [*self.d, *self._parameters, *self.offsets])
        return self.case.bounds(self._zero_at_rest(self.arithmetic.quotient(value)).top)[1]


def _times(matrix: fmpq_mat, vector: Sequence[Any]) -> list[Any]:
    return [
        balanced_sum([x * c for x, c in zip(vector, row, strict=True) if c])
        for row in matrix.tolist()
    ]
