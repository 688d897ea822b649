"""Exact arithmetic in which whatever is not a polynomial becomes a symbol of its own.

Equal results prove equal values. Unequal results prove nothing.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

from flint import fmpq

from lyapsos.algebra.polynomial import Polynomial, sparse_terms, variables_of
from lyapsos.algebra.terms import balanced_sum
from lyapsos.expressions.evaluation import Arithmetic, OutsideArithmeticError

_PI = "#pi"  # No user's name has this form.
_LONGEST = 40
# The rational values of sin(k pi / 6).
_SINES = {0: fmpq(0), 1: fmpq(1, 2), 3: fmpq(1), 5: fmpq(1, 2)}
# Each inverse function: the function that undoes it, and its domain.
_INVERSES: dict[str, tuple[str, Callable[[fmpq], bool]]] = {
    "asin": ("sin", lambda a: abs(a) <= 1),
    "acos": ("cos", lambda a: abs(a) <= 1),
    "atan": ("tan", lambda a: True),
    "log": ("exp", lambda a: a > 0),
}


class Symbols(Arithmetic):
    def __init__(self) -> None:
        self._known: dict[object, Polynomial] = {}
        self._roots: dict[str, tuple[int, fmpq]] = {}
        self._undone: dict[object, fmpq] = {}
        self._cosines: dict[str, Any] = {}

    def __len__(self) -> int:
        return len(self._known)

    def pi(self) -> Polynomial:
        return symbol(_PI)

    def call(self, function: str, argument: Any) -> Any:
        if function == "sqrt":
            return self.power(argument, fmpq(1, 2))
        given, key = self.constant(argument), _key(argument)
        if function == "abs" and given is not None:
            return abs(given)
        number = self._undone.get((function, key), self.exact_call(function, argument))
        if number is None and function in ("sin", "cos", "tan"):
            number = _at_multiple_of_pi(function, key)
        if number is not None:
            return number
        made = self._symbol(function, key)
        if function == "cos":
            self._cosines[made.variables[0]] = argument
        if function in _INVERSES and given is not None:
            undoing, is_in_domain = _INVERSES[function]
            if is_in_domain(given):
                self._undone[undoing, _key(made)] = given
        return made

    def clip(self, value: Any, low: Any, high: Any) -> Any:
        for choose, end in ((max, low), (min, high)):
            if end is None or len(keys := frozenset([_key(value), _key(end)])) == 1:
                continue
            a, b = self.constant(value), self.constant(end)
            value = self._symbol(choose, keys) if a is None or b is None else choose(a, b)
        return value

    def angle(self, y: Any, x: Any) -> Any:
        if self.constant(y) == 0 and self.constant(x) is None:
            return self._symbol("atan2", _key(x))  # The formula would give 0 on the cut too.
        return super().angle(y, x)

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
        """Whether it is shown to be, given that sqrt(3)^2 is 3 and cos(a)^2 is 1 - sin(a)^2."""
        return self._vanishes(value) or self._vanishes(self._without_squared_cosines(value))

    def _without_squared_cosines(self, value: Polynomial | fmpq) -> Polynomial | fmpq:
        terms: list[Any] = [fmpq(0)]
        for names, term in _key(value):
            for name, power in Counter(names).items():
                pairs = power // 2 if name in self._cosines else 0
                if pairs:
                    term *= (1 - self.call("sin", self._cosines[name]) ** 2) ** pairs
                term *= symbol(name) ** (power - 2 * pairs)
            terms.append(term)
        return balanced_sum(terms)

    def _vanishes(self, value: Polynomial | fmpq) -> bool:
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
