"""Arithmetic on quotients of enclosures, in one case of a proof.

A function becomes a polynomial with a remainder, or a lifted variable. Whatever that assumes (that
an argument stays in its range, that a divisor keeps its sign) goes into the case's ranges.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from typing import TYPE_CHECKING, Any, Protocol

from flint import arb, fmpq, fmpq_mat

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.balls import Function, taylor_coefficients
from lyapsos.algebra.enclosure import Enclosure
from lyapsos.algebra.limits import UndefinedError
from lyapsos.algebra.terms import balanced_sum
from lyapsos.expressions.evaluation import Arithmetic
from lyapsos.expressions.quotients import Quotient
from lyapsos.expressions.syntax import Node, form_of
from lyapsos.proof.case import Case, StoredBound, Weights
from lyapsos.proof.cramer import Mass, solved
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.remainder import Approximation, require_approximation
from lyapsos.proof.rules.kink import HIGH, LOW, WITHIN, Gaps, Kink, chosen_piece, in_sector
from lyapsos.proof.rules.sector import Sector, sector_value

if TYPE_CHECKING:
    from lyapsos.proof.rules.young import Term

# A divisor is scaled to be 1 at the equilibrium, and must stay above this.
_FLOOR = fmpq(1, 10**6)


# The addition theorems: a function of a + b is the sum of sign * f(a) * g(b).
_SUMS: dict[Function, list[tuple[int, str, str]]] = {
    "sin": [(1, "sin", "cos"), (1, "cos", "sin")],
    "cos": [(1, "cos", "cos"), (-1, "sin", "sin")],
    "exp": [(1, "exp", "exp")],
}


class Need(Enum):
    """A hint to a source. A level rests on a POLYNOMIAL, and a remainder would spoil the ZEROS."""

    ANY, POLYNOMIAL, ZEROS = range(3)


class Source(Protocol):
    """Proposes what a proof stores. Nothing that it gives is believed."""

    def function(
        self, function: Function, centre: arb, step: Enclosure, case: Case, need: Need
    ) -> Approximation | Sector:
        """About a centre."""

    def kink(self, value: Enclosure, gaps: Gaps, case: Case) -> Kink: ...

    def bound(self, value: Enclosure, lost: Sequence[fmpq]) -> StoredBound | None:
        """For what `Enclosure.truncated` gives. None if that is exactly a polynomial."""

    def weights(self, terms: Sequence["Term"]) -> Sequence[Weights]: ...


class Enclosing(Arithmetic):
    """If it `clears`, divisors are kept apart; otherwise 1/x is enclosed like any function."""

    def __init__(self, case: Case, clears: bool, source: Source) -> None:
        self.case, self.clears, self.source = case, clears, source
        self.space: Any = case.space
        self.need = Need.ANY
        self._known: dict[object, Any] = {}

    def _once(self, key: object, compute: Callable[[], Any]) -> Any:
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    def shared(self, operation: str, node: Node, compute: Callable[[], Any]) -> Any:
        """So a name must have one value in all that this arithmetic evaluates."""
        return self._once((operation, form_of(node)), compute)

    def quotient(self, value: Any) -> Quotient:
        return value if isinstance(value, Quotient) else Quotient(self.space.of(value))

    def plain(self, value: Any) -> Any:
        quotient = self.quotient(value)
        inverses = (self._apply(fmpq(-1), d) for d in quotient.divisors.elements())
        return math.prod(inverses, start=quotient.top)

    def pi(self) -> Quotient:
        return self.quotient(arb.pi())

    def call(self, function: str, argument: Any) -> Any:
        if function == "sqrt":
            return self.power(argument, fmpq(1, 2))
        if (number := self.exact_call(function, argument)) is not None:
            return number
        if function == "abs":
            return self.clip(argument, -argument, None)
        return Quotient(self._apply(function, self.plain(argument)))

    def clip(self, value: Any, low: Any, high: Any) -> Any:
        given = {WITHIN: value, LOW: low, HIGH: high}
        pieces = {name: self.quotient(x) for name, x in given.items() if x is not None}
        key = tuple((name, _key(x.top), *x.divisors.elements()) for name, x in pieces.items())
        return self._once(key, lambda: self._clipped(pieces))

    def _clipped(self, pieces: Mapping[str, Quotient]) -> Quotient:
        case, value = self.case, pieces[WITHIN]
        if LOW in pieces and HIGH in pieces:
            case.require(case.bounds((pieces[HIGH] + -pieces[LOW]).top)[0])
        ends = [(end, sign) for end, sign in ((LOW, 1), (HIGH, -1)) if end in pieces]
        gaps = {end: (value + -pieces[end]) * fmpq(sign) for end, sign in ends}
        tops = {end: gap.top.exact for end, gap in gaps.items()}
        kink = case.tape.ask(lambda: self.source.kink(value.top.exact, tops, case))
        if kink.pieces:
            return pieces[chosen_piece(case, kink, tops)]
        if any(gap.divisors for gap in gaps.values()):
            raise RejectedError("a kink with a divisor has no sector")
        return Quotient(in_sector(case, kink, value.top.exact, tops))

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
        if not self.clears or (top.is_still and not top.has_parameters):
            return Quotient(above * self._apply(fmpq(-1), top))
        divisor = top * (1 / top.nominal)
        self.case.require(self.case.bounds(divisor)[0] - _FLOOR)
        return Quotient(above * (1 / top.nominal), Counter([divisor]))

    def _apply(self, function: Function, argument: Any) -> Any:
        return self._once((function, _key(argument)), lambda: self._enclosed(function, argument))

    def _enclosed(self, function: Function, argument: Any) -> Any:
        if not argument.is_still and argument.has_parameters and function in _SUMS:
            # About a centre as wide as the parameters' range, a polynomial would be far off.
            a, b = argument.apart()
            terms = [self._apply(f, a) * self._apply(g, b) * sign for sign, f, g in _SUMS[function]]
            return sum(terms[1:], terms[0])
        if not argument.is_still:
            centre, step = argument.at_origin(), argument.moving()
        elif argument.has_parameters:
            centre, step = arb(argument.nominal), argument + -argument.nominal
        else:
            return self.space.of(taylor_coefficients(function, argument.at_origin(), 1)[0])
        taylor_coefficients(function, centre, 1)  # Names a term that is not smooth at rest.
        case = self.case
        found = case.tape.ask(
            lambda: self.source.function(function, centre, step.exact, case, self.need)
        )
        if isinstance(found, Sector):
            if argument.is_still:
                raise RejectedError("a function of the parameters alone has no sector")
            return sector_value(case, found, function, centre, step.exact)
        require_approximation(function, centre, found)
        low, high = found.range
        below, above = case.bounds(step)
        case.require(below - low, high - above)
        return self._approximated(taylor_coefficients(function, centre, found.order), found, step)

    def _approximated(self, known: Sequence[arb], found: Approximation, step: Any) -> Any:
        first, *others = map(self.space.of, found.polynomial)
        # The remainder depends on z, but it is multiplied by the step, which vanishes with z.
        coefficients = [*map(self.space.of, known), first.widened(found.remainder), *others]
        value = coefficients.pop()
        for coefficient in reversed(coefficients):
            value = value * step + coefficient
        return value

    def solved(self, mass: Mass, right: list[Any]) -> list[Any]:
        """After a multiplication that makes the matrix the identity at rest."""

        def conditioned(given: list[list[Any]]) -> list[list[Any]]:
            spend(len(given) ** 3)
            nominal = [[self.quotient(entry).top.nominal for entry in row[:-1]] for row in given]
            try:
                inverse = fmpq_mat(nominal).inv()
            except ZeroDivisionError:
                raise RejectedError("the mass matrix is singular at the equilibrium") from None
            return [
                [
                    balanced_sum([entry * w for entry, w in zip(column, weights, strict=True) if w])
                    for column in zip(*given, strict=True)
                ]
                for weights in inverse.tolist()
            ]

        return solved(mass, right, self, conditioned)


def _key(value: Any) -> object:
    """Exact enclosures with the same terms are the same function."""
    return value.parts if isinstance(value, Enclosure) and not any(value.errors) else value
