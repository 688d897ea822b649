"""A polynomial above the change of V, as version 0.1 derived it. Do not improve it.

Every value is a quotient of enclosures in the proof's variables. Whatever a step assumes (that an
argument stays in its range, that a divisor keeps its sign) is listed in `ranges`, to be proved.
Each such assumption rests only on those before it.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

from flint import arb, fmpq, fmpq_mat

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.balls import Function, about_zero, precise, taylor_coefficients
from lyapsos.algebra.limits import UndefinedError
from lyapsos.algebra.polynomial import Polynomial, compose, in_variables, sparse_terms, variables_of
from lyapsos.algebra.terms import balanced_sum, horner
from lyapsos.expressions.balls import BALLS
from lyapsos.expressions.evaluation import Arithmetic
from lyapsos.expressions.quotients import Quotient
from lyapsos.expressions.syntax import Node, form_of
from lyapsos.proof.format_1.enclosure import Enclosure, Space
from lyapsos.proof.format_1.residual import WithoutResidual
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loop_values import centre_of, field_at, laws_at, sides_at, values_at
from lyapsos.proof.loops import WrittenLoop
from lyapsos.proof.remainder import (
    Approximation,
    require_approximation,
)
from lyapsos.proof.rules.saturation import Held, limit_gaps, saturation_set

# A divisor is scaled to be 1 at the equilibrium, and must stay above this.
_FLOOR = fmpq(1, 10**6)
_MOST_MINORS, _MOST_ROWS = 3_000, 100


class Enclosing(Arithmetic):
    """If it `clears`, divisors are kept apart; otherwise 1/x is enclosed like any function.

    Polynomials that have to be proved are cut to `degree`. The space's own degree may be higher,
    since the norm of a term that was worked out is far less than a bound on one that was not.
    """

    def __init__(
        self, space: Space, degree: int, clears: bool, source: Iterator[Approximation]
    ) -> None:
        self.space, self._degree, self._clears, self._source = space, degree, clears, source
        self.ranges: list[tuple[Polynomial, tuple[Polynomial, ...]]] = []
        self.where: tuple[Polynomial, ...] = ()
        self.needs_ball = False
        self._applied: dict[tuple[Function, Enclosure], Enclosure] = {}
        self._shared: dict[object, Any] = {}

    def shared(self, operation: str, node: Node, compute: Callable[[], Any]) -> Any:
        if (key := (operation, form_of(node))) not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]

    def quotient(self, value: Any) -> Quotient:
        return value if isinstance(value, Quotient) else Quotient(self.space.of(value))

    def plain(self, value: Any) -> Enclosure:
        quotient = self.quotient(value)
        inverses = (self._apply(fmpq(-1), d) for d in quotient.divisors.elements())
        return math.prod(inverses, start=quotient.top)

    def bounds(self, value: Enclosure) -> tuple[Polynomial, Polynomial]:
        value = value.truncated(self._degree)
        self.needs_ball |= any(value.errors[1:])
        return value.lower(), value.upper()

    def pi(self) -> Quotient:
        return self.quotient(arb.pi())

    def call(self, function: str, argument: Any) -> Any:
        if function == "sqrt":
            return self.power(argument, fmpq(1, 2))
        if (number := self.exact_call(function, argument)) is not None:
            return number
        return Quotient(self._apply(function, self.plain(argument)))

    def power(self, base: Any, exponent: Any) -> Any:
        if (number := self.exact_power(base, exponent)) is not None:
            return number
        if (order := self.constant(exponent)) is None:
            return self.call("exp", exponent * self.call("log", base))
        if order.q != 1:
            return Quotient(self._apply(order, self.plain(base)))
        return (base if order >= 0 else self._inverse(base)) ** abs(int(order.p))

    def _inverse(self, value: Quotient) -> Quotient:
        top, above = value.top, math.prod(value.divisors.elements(), start=self.space.of(fmpq(1)))
        if not top.nominal:
            raise UndefinedError("divides by zero at the equilibrium. Check the divisor.")
        if not self._clears or (top.is_still and not top.parts[0].degree):
            return Quotient(above * self._apply(fmpq(-1), top))
        divisor = top * (1 / top.nominal)
        self.ranges.append((self.bounds(divisor)[0] - _FLOOR, self.where))
        return Quotient(above * (1 / top.nominal), Counter([divisor]))

    def _apply(self, function: Function, argument: Enclosure) -> Enclosure:
        if (function, argument) not in self._applied:
            self._applied[function, argument] = self._enclosed(function, argument)
        return self._applied[function, argument]

    def _enclosed(self, function: Function, argument: Enclosure) -> Enclosure:
        if not argument.is_still:
            centre, step = argument.at_origin(), argument.moving()
        elif argument.parts[0].degree:
            centre, step = arb(argument.nominal), argument + -argument.nominal
        else:
            return self.space.of(taylor_coefficients(function, argument.at_origin(), 1)[0])
        taylor_coefficients(function, centre, 1)  # Names a term that is not smooth at rest.
        if (found := next(self._source, None)) is None:
            raise RejectedError("a term of the claim has no approximation")
        require_approximation(function, centre, found)
        low, high = found.range
        below, above = self.bounds(step)
        self.ranges += [(p, self.where) for p in (below - low, high - above)]
        known = taylor_coefficients(function, centre, found.order)
        first, *others = map(self.space.of, found.polynomial)
        # The remainder depends on z, but it is multiplied by the step, which vanishes with z.
        coefficients = [*map(self.space.of, known), first.widened(found.remainder), *others]
        value = coefficients.pop()
        for coefficient in reversed(coefficients):
            value = value * step + coefficient
        return value

    def solved(self, mass: Mapping[int, Mapping[int, Any]], right: list[Any]) -> list[Any]:
        """Cramer's rule, after a multiplication that makes the matrix the identity at rest."""
        used = sorted({*mass, *(j for row in mass.values() for j in row)})
        if len(used) > _MOST_ROWS:
            raise RejectedError(f"the mass matrix has over the limit of {_MOST_ROWS} rows")
        spend(len(used) ** 3)
        given = [
            [*(mass.get(i, {i: fmpq(1)}).get(j, fmpq(0)) for j in used), right[i]] for i in used
        ]
        try:
            inverse = fmpq_mat(
                [[self.quotient(e).top.nominal for e in row[:-1]] for row in given]
            ).inv()
        except ZeroDivisionError:
            raise RejectedError("the mass matrix is singular at the equilibrium") from None
        rows = [
            [
                balanced_sum([entry * w for entry, w in zip(column, weights, strict=True) if w])
                for column in zip(*given, strict=True)
            ]
            for weights in inverse.tolist()
        ]

        @cache
        def minor(columns: tuple[int, ...]) -> Any:
            if minor.cache_info().currsize > _MOST_MINORS:
                raise RejectedError("the mass matrix has too many terms to enclose")
            last = len(columns) - 1
            terms = [
                rows[last][j] * minor(columns[:k] + columns[k + 1 :]) * fmpq(-1) ** (last + k)
                for k, j in enumerate(columns)
                if self.constant(rows[last][j]) != 0
            ]
            return balanced_sum([fmpq(0), *terms]) if columns else fmpq(1)

        size, solution = len(used), list(right)
        columns = tuple(range(size + 1))
        scale = self.power(minor(columns[:-1]), fmpq(-1))
        for k, i in enumerate(used):
            solution[i] = minor(columns[:k] + columns[k + 1 :]) * scale * fmpq(-1) ** (size - 1 - k)
        return solution


def change_bound(
    loop: WrittenLoop,
    V: Polynomial,
    matrix: fmpq_mat,
    held: Held,
    arithmetic: Enclosing,
) -> Polynomial:
    """In z, with x - x* = matrix z: at least the change of V times a positive function.

    It holds wherever the inputs saturate as `held` says, which `arithmetic.where` then includes.
    """
    space, wrapped = arithmetic.space, arithmetic.quotient
    variables = list(variables_of(space.names).values())
    z, units = variables[: space.size], variables[space.size :]
    forms = [balanced_sum([x * c for x, c in zip(z, row, strict=True)]) for row in matrix.tolist()]
    box = zip(units, loop.box, strict=True)
    parameters = [(unit * (high - low) + high + low) / 2 for unit, (low, high) in box]
    with precise():
        # A constant that is only known to lie in a ball: the true equilibrium less the stated one.
        offsets = about_zero(loop.radius)
        steps = [
            wrapped(form) + wrapped(offset) for form, offset in zip(forms, offsets, strict=True)
        ]
        values = values_at(loop, arithmetic, steps, [*map(wrapped, parameters)])
        laws = laws_at(loop, values, arithmetic)
        limited = {
            u: arithmetic.bounds(arithmetic.plain(laws[u]).without_parameters())
            for u in sorted(loop.limits)
        }
        arithmetic.ranges += [(gap, ()) for gap in limit_gaps(loop, held, limited)]
        arithmetic.where = saturation_set(loop, held, limited)
        inputs = laws | {u: value for u, value in held.items() if value is not None}
        mass, right = sides_at(loop, values | inputs, arithmetic)
        field = arithmetic.solved(mass, right) if mass else right
        rates = [wrapped(f) + -wrapped(rest) for f, rest in zip(field, _at_rest(loop), strict=True)]
        if all(value is None for value in held.values()):
            # Each numerator is now exactly zero at z = 0, whatever its rounded terms say.
            rates = [Quotient(rate.top.moving(), rate.divisors) for rate in rates]
        if loop.dt:
            V_of_z = compose(V, forms, space.names)
            after = [
                balanced_sum([rate * c for rate, c in zip(rates, row, strict=True) if c])
                for row in matrix.inv().tolist()
            ]
            change = wrapped(horner(sparse_terms(V_of_z), after)) + -wrapped(V_of_z)
        else:
            slopes = (compose(V.diff(x), forms, space.names) for x in loop.states)
            change = balanced_sum(
                [wrapped(s) * rate for s, rate in zip(slopes, rates, strict=True)]
            )
        return in_variables(arithmetic.bounds(change.top)[1], space.names)


def _at_rest(loop: WrittenLoop) -> list[Any]:
    """Balls that hold the value of each equation at the true equilibrium."""
    zeros = [fmpq(0)] * len(loop.states)
    removed = field_at(loop, zeros) if isinstance(loop, WithoutResidual) else zeros
    if not loop.dt:
        return removed
    parts = removed, centre_of(loop, BALLS), about_zero(loop.radius)
    return [r + centre + offset for r, centre, offset in zip(*parts, strict=True)]
