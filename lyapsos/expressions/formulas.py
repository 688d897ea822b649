"""Quotients of polynomials in variables and atoms, in which terms cancel exactly.

An atom is whatever is not rational: a function of a formula, a root, a kink or pi. Sines and
cosines of sums are expanded, and sin^2 becomes 1 - cos^2. A simplified formula has the value of
the original wherever both are defined.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from flint import fmpq

from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.limits import MAX_DEGREE, UndefinedError
from lyapsos.algebra.polynomial import (
    Polynomial,
    as_number,
    constant,
    from_sparse,
    sparse_terms,
    used_indices,
    variables_of,
    without_common_factor,
)
from lyapsos.algebra.terms import balanced_sum, horner, remainder
from lyapsos.errors import ExpressionError
from lyapsos.expressions.evaluation import Arithmetic, evaluate
from lyapsos.expressions.symbols import Symbols
from lyapsos.expressions.syntax import Expression, parse

_MOST_ATOMS = 96
# An angle is expanded if it is a sum of at most this many, as 2*x - y is of three.
_MOST_ANGLES = 4
_INVERSES = {"sin": "asin", "cos": "acos", "exp": "log"}


@dataclass(frozen=True)
class Formula:
    top: Polynomial
    bottom: Polynomial

    @property
    def used(self) -> set[int]:
        return used_indices(self.top) | used_indices(self.bottom)

    def _as_number(self) -> fmpq | None:
        top, bottom = as_number(self.top), as_number(self.bottom)
        return None if top is None or bottom is None else top / bottom

    def __add__(self, other: "Formula | fmpq | int") -> "Formula":
        if not isinstance(other, Formula):
            return Formula(self.top + self.bottom * other, self.bottom)
        if self.bottom == other.bottom:
            return Formula(self.top + other.top, self.bottom)
        ours, theirs = without_common_factor(self.bottom, other.bottom)
        return Formula(self.top * theirs + other.top * ours, self.bottom * theirs)

    def __mul__(self, other: "Formula | fmpq | int") -> "Formula":
        if not isinstance(other, Formula):
            return Formula(self.top * other, self.bottom)
        return Formula(self.top * other.top, self.bottom * other.bottom)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Formula":
        return self * -1


class _Atom(NamedTuple):
    """`kind` is a function's name, "clip", "pi", or the order of a root."""

    kind: str | int
    operands: tuple[Formula | None, ...] = ()


class Formulas(Arithmetic):
    """With `size` variables. `is_total` says that nothing so far can be undefined, or jump."""

    def __init__(self, size: int) -> None:
        self._names = tuple(f"v{index}" for index in range(size + _MOST_ATOMS))
        self._one = constant(self._names, 1)
        self._all = [Formula(v, self._one) for v in variables_of(self._names).values()]
        self.size, self.variables, self.is_total = size, self._all[:size], True
        self._atoms: list[_Atom] = []

    def of(self, value: Any) -> Formula:
        return value if isinstance(value, Formula) else Formula(self._one * value, self._one)

    def simplified(self, value: Any) -> Formula:
        pair = without_common_factor(self.of(value).top, self.of(value).bottom)
        for index, atom in enumerate(self._atoms, self.size):
            if atom.kind == "sin":  # Its cosine comes next.
                circle = {(index,) * 2: fmpq(1), (index + 1,) * 2: fmpq(1), (): fmpq(-1)}
                top, bottom = (remainder(sparse_terms(p), circle) for p in pair)
                pair = from_sparse(self._names, top), from_sparse(self._names, bottom)
        if not pair[1]:
            raise UndefinedError("divides by zero. Check the divisor.")
        return Formula(*without_common_factor(*pair))

    def _atom(self, kind: str | int, *operands: Any) -> Formula:
        atom = _Atom(kind, tuple(None if x is None else self.simplified(x) for x in operands))
        if atom not in self._atoms:
            if len(self._atoms) == _MOST_ATOMS:
                raise UndefinedError(f"is over the limit of {_MOST_ATOMS} functions. Use fewer.")
            self._atoms.append(atom)
        return self._all[self.size + self._atoms.index(atom)]

    def pi(self) -> Formula:
        return self._atom("pi")

    def clip(self, value: Any, low: Any, high: Any) -> Formula:
        return self._atom("clip", value, low, high)

    def power(self, base: Any, exponent: Any) -> Any:
        if (number := self.exact_power(base, exponent)) is not None:
            return number
        if (order := self.constant(exponent)) is None:
            return self.call("exp", exponent * self.call("log", base))
        if max(abs(order.p), order.q) > MAX_DEGREE:
            raise UndefinedError(f"has a power above the limit of {MAX_DEGREE}. Check it.")
        self.is_total &= order >= 0 and order.q == 1
        base = self.simplified(base) if order.q == 1 else self._atom(int(order.q), base)
        if order < 0 and not base.top:
            raise UndefinedError("divides by zero. Check the divisor.")
        top, bottom = (p ** abs(int(order.p)) for p in (base.top, base.bottom))
        return Formula(top, bottom) if order >= 0 else Formula(bottom, top)

    def call(self, function: str, argument: Any) -> Any:
        if function == "sqrt":
            return self.power(argument, fmpq(1, 2))
        if (number := self.exact_call(function, argument)) is not None:
            return number
        self.is_total &= not FUNCTIONS[function].is_partial and function != "sign"
        argument = self.simplified(argument)
        if function == "tan":
            return self.call("sin", argument) * self.power(self.call("cos", argument), fmpq(-1))
        if function == "sinh":  # So that it cancels against tanh.
            return self.call("tanh", argument) * self.call("cosh", argument)
        if function in ("sin", "cos"):
            return self._on_circle(argument)[function == "cos"]
        return self._undone(function, argument) or self._atom(function, argument)

    def _undone(self, function: str, argument: Formula) -> Formula | None:
        for atom, value in zip(self._atoms, self._all[self.size :], strict=False):
            if atom.kind == _INVERSES.get(function) and value == argument:
                return atom.operands[0]
        return None

    def _on_circle(self, angle: Formula) -> tuple[Any, Any]:
        """The sine and the cosine of a simplified angle."""
        terms = sparse_terms(angle.top)
        if not terms:
            return fmpq(0), fmpq(1)
        monomial, value = min(terms.items())
        if value < 0:
            sine, cosine = self._on_circle(-angle)
            return -sine, cosine
        count = sum(abs(c) if m and c.q == 1 else 1 for m, c in terms.items())
        if 1 < count <= _MOST_ANGLES and not angle.bottom.degree:
            first = from_sparse(
                self._names, {monomial: fmpq(1) if monomial and value.q == 1 else value}
            )
            (s, c), (t, d) = (
                self._on_circle(Formula(p, self._one)) for p in (first, angle.top - first)
            )
            return s * d + c * t, c * d + -(s * t)
        atoms = self._atom("sin", angle), self._atom("cos", angle)
        sine, cosine = (self._known(f, angle) for f in ("sin", "cos"))
        return atoms[0] if sine is None else sine, atoms[1] if cosine is None else cosine

    def _known(self, function: str, angle: Formula) -> Formula | fmpq | None:
        """As at pi/2, or at asin(1/3)."""
        if _Atom("pi") in self._atoms:
            turns = self.constant(self.simplified(Formula(angle.top, angle.bottom * self.pi().top)))
            if turns is not None:
                symbols = Symbols()
                return symbols.constant(symbols.call(function, symbols.pi() * turns))
        return self._undone(function, angle)

    def moving(self, first: int) -> set[int]:
        """The variables and atoms that depend on the `first` variables."""
        moving = set(range(first))
        for index, atom in enumerate(self._atoms, self.size):
            if any(operand.used & moving for operand in filter(None, atom.operands)):
                moving.add(index)
        return moving

    def derivative(self, value: Any, rates: Sequence[Any]) -> Formula:
        """Along these rates of the first variables."""
        moving = self.moving(len(rates))

        @cache
        def rate_of(index: int) -> Any:
            if index < self.size:
                return rates[index]
            kind, (operand, *_) = self._atoms[index - self.size]
            if kind in ("clip", "abs", "sign"):
                raise ExpressionError("V: it has a kink or a jump. Give a smooth V.")
            if isinstance(kind, int):
                slope = self.power(self._all[index], fmpq(1 - kind)) * fmpq(1, kind)
            else:
                slope = evaluate(_derivative(kind), {"t": operand}, self)
            return slope * along(self.of(operand))

        def along(f: Formula) -> Formula:
            def part(index: int) -> Formula:
                top, bottom = (p.diff(self._names[index]) for p in (f.top, f.bottom))
                return Formula(top * f.bottom - f.top * bottom, f.bottom**2) * rate_of(index)

            return balanced_sum([self.of(0), *map(part, sorted(f.used & moving))])

        return self.simplified(along(self.simplified(value)))

    def value(self, formula: Formula, arithmetic: Arithmetic, given: Sequence[Any]) -> Any:
        """In another arithmetic, for these values of the variables."""
        known: dict[int, Any] = dict(enumerate(given))

        def of_polynomial(p: Polynomial) -> Any:
            for index in sorted(used_indices(p)):
                if index not in known:
                    known[index] = of_atom(self._atoms[index - self.size])
            return _at(sparse_terms(p), known)

        def of_formula(f: Formula) -> Any:
            return of_polynomial(f.top) * arithmetic.power(of_polynomial(f.bottom), fmpq(-1))

        def of_atom(atom: _Atom) -> Any:
            operands = [None if f is None else of_formula(f) for f in atom.operands]
            if isinstance(atom.kind, int):
                return arithmetic.power(operands[0], fmpq(1, atom.kind))
            if atom.kind in FUNCTIONS:
                return arithmetic.call(atom.kind, operands[0])
            return arithmetic.clip(*operands) if operands else arithmetic.pi()

        return of_formula(formula)


def _at(terms: Mapping[tuple[int, ...], fmpq], known: Mapping[int, Any]) -> Any:
    return horner(terms, [known.get(k) for k in range(max(known) + 1)]) if terms else fmpq(0)


@cache
def _derivative(function: str) -> Expression:
    return parse(FUNCTIONS[function].derivative, function)
