"""Exact arithmetic in which whatever is not a polynomial becomes a symbol of its own.

Equal results prove equal values. Unequal results prove nothing.
"""

from collections import Counter, defaultdict
from typing import Any

from flint import fmpq

from lyapsos.algebra.polynomial import Polynomial, sparse_terms, variables_of
from lyapsos.expressions.evaluation import Arithmetic, OutsideArithmeticError

_PI = "#pi"  # No user's name has this form.
_LONGEST = 40
# The rational values of sin(k pi / 6).
_SINES = {0: fmpq(0), 1: fmpq(1, 2), 3: fmpq(1), 5: fmpq(1, 2)}


class Symbols(Arithmetic):
    def __init__(self) -> None:
        self._known: dict[object, Polynomial] = {}
        self._roots: dict[str, tuple[int, fmpq]] = {}

    def __len__(self) -> int:
        return len(self._known)

    def pi(self) -> Polynomial:
        return symbol(_PI)

    def call(self, function: str, argument: Any) -> Any:
        if function == "sqrt":
            return self.power(argument, fmpq(1, 2))
        number = self.exact_call(function, argument)
        if number is None and function in ("sin", "cos", "tan"):
            number = _at_multiple_of_pi(function, _key(argument))
        return self._symbol(function, _key(argument)) if number is None else number

    def power(self, base: Any, exponent: Any) -> Any:
        try:
            return super().power(base, exponent)
        except OutsideArithmeticError:
            made = self._symbol(_key(base), _key(exponent))
        number, order = self.constant(base), self.constant(exponent)
        if number is not None and order is not None and abs(order.p) <= _LONGEST:
            self._roots[made.variables[0]] = int(order.q), super().power(number, fmpq(order.p))
        return made

    def is_zero(self, value: Polynomial | fmpq) -> bool:
        """Whether it is shown to be, given that sqrt(3)^2 is 3 and so on."""
        sums: dict[tuple[tuple[str, int], ...], fmpq] = defaultdict(fmpq)
        for names, coefficient in _key(value):
            powers = Counter(names)
            for name in powers.keys() & self._roots.keys():
                degree, number = self._roots[name]
                whole, powers[name] = divmod(powers[name], degree)
                coefficient *= super().power(number, fmpq(whole))
            sums[tuple((+powers).items())] += coefficient
        return not any(sums.values())

    def shortened(self, value: Any) -> Any:
        """A long value as one symbol, so that a chain of definitions does not multiply out."""
        key = _key(value)
        return self._symbol(key) if len(key) > _LONGEST else value

    def _symbol(self, *key: object) -> Polynomial:
        return self._known.setdefault(key, symbol(f"#{len(self._known)}"))


def symbol(name: str) -> Polynomial:
    return variables_of((name,))[name]


def _key(value: Polynomial | fmpq) -> frozenset[tuple[tuple[str, ...], fmpq]]:
    if isinstance(value, fmpq):
        return frozenset([((), value)] if value else [])
    terms = sparse_terms(value).items()
    return frozenset((tuple(sorted(value.variables[i] for i in m)), c) for m, c in terms)


def _at_multiple_of_pi(
    function: str, terms: frozenset[tuple[tuple[str, ...], fmpq]]
) -> fmpq | None:
    if [names for names, _ in terms] != [(_PI,)]:
        return None
    ((_, multiple),) = terms
    if function == "tan":
        quarters = 4 * multiple
        return (
            {0: fmpq(0), 1: fmpq(1), 3: fmpq(-1)}.get(int(quarters.p % 4))
            if quarters.q == 1
            else None
        )
    sixths = 6 * multiple + 3 * (function == "cos")
    if sixths.q != 1 or (value := _SINES.get(int(sixths.p % 6))) is None:
        return None
    return value if sixths.p % 12 < 6 else -value
