"""Exact sparse polynomials in named variables."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import singledispatch
from operator import add, mul, sub, truediv
from typing import Any, TypeVar

from flint import fmpq, fmpq_mpoly, fmpz

from lyapsos.algebra import limits
from lyapsos.algebra import terms as sparse
from lyapsos.algebra.allowance import spend
from lyapsos.algebra.composition import composed
from lyapsos.algebra.names import (
    Names,
    Used,
    checked_name,
    checked_names,
    is_sympy,
    is_sympy_matrix,
    merged_names,
    require_one_meaning,
)
from lyapsos.algebra.numbers import as_fraction, exact, is_number
from lyapsos.algebra.printing import terms_text
from lyapsos.algebra.terms import balanced_sum, context, generators, horner
from lyapsos.algebra.typeset import Typeset
from lyapsos.algebra.values import exact_parts, exact_value
from lyapsos.algebra.whole_terms import Monomial, WholeTerms, in_integers
from lyapsos.errors import ExpressionError, suggestion

T = TypeVar("T")

# A longer bound on a factor's numbers is replaced by their true length.
_SHORT_BITS = 256
_FEW_VARIABLES = 200


class Polynomial(Typeset):
    """An immutable polynomial with exact rational coefficients.

    `sympy.sympify` and `sympy.latex` take it, and it mixes with sympy's expressions.

    Parameters
    ----------
    expression : str, number, sympy expression or Polynomial
        Text is parsed, never run. A decimal means that decimal: ``0.1`` is 1/10.
    variables : sequence of str, optional
        The variables, in order. By default, the names that appear, sorted (x2 before x10).

    Examples
    --------
    >>> p = Polynomial("(x + 0.5*y)^2")
    >>> print(p.diff("y"))
    x + 0.5*y
    >>> p([1, 1])
    Fraction(9, 4)
    >>> p([[1, 1], [0, 2]])
    array([2.25, 1.  ])
    """

    __slots__ = ("_built", "_derived", "_height", "_terms", "_variables")
    __array_ufunc__ = None  # Makes numpy scalars defer to our reflected operators.
    _op_priority = 10.0005  # And so sympy's expressions, but not its matrices.
    _derived: dict[str, Any]
    _height: float  # An upper bound on `limits.height_of` its coefficients.
    # At least one of the two forms is there, and the other is made from it on demand.
    _built: fmpq_mpoly | None
    _terms: Mapping[Monomial, fmpq] | None
    _variables: Names

    def __init__(self, expression: object = 0, variables: Iterable[object] | None = None) -> None:
        names = None if variables is None else checked_names(variables, "variables")
        made = as_polynomial(expression, "polynomial", names)
        self._variables, self._built, self._terms = made._variables, made._built, made._terms
        self._height = made._height

    @staticmethod
    def from_terms(names: Iterable[object], exponents: Any, coefficients: Any) -> "Polynomial":
        """Build a polynomial from arrays, without parsing.

        Parameters
        ----------
        names : sequence of str
        exponents : array of int, one row a term and one column a variable
        coefficients : sequence of numbers, one a term. Terms that repeat are added.
        """
        from lyapsos.algebra.arrays import terms_from_arrays

        variables = checked_names(names, "from_terms, names")
        return from_sparse(variables, terms_from_arrays(len(variables), exponents, coefficients))

    @property
    def variables(self) -> Names:
        """The names of the variables, in the order that points and exponents use."""
        return self._variables

    @property
    def degree(self) -> int:
        """The total degree; 0 for any constant."""
        if self._built is not None:
            return max(int(self._built.total_degree()), 0)
        return derived(self, "degree", lambda: max(map(len, sparse_terms(self)), default=0))

    @property
    def _flint(self) -> fmpq_mpoly:
        if self._built is None:
            size, terms = len(self._variables), sparse_terms(self)
            tops, bottom = (
                (terms.tops, terms.bottom) if isinstance(terms, WholeTerms) else (terms, 1)
            )
            self._built = (context(size).constant(0) + horner(tops, generators(size))) / bottom
        return self._built

    def terms(self) -> dict[tuple[int, ...], Fraction]:
        """The coefficients, by tuple of exponents."""
        indices = range(len(self._variables))
        return {
            tuple(monomial.count(index) for index in indices): as_fraction(coefficient)
            for monomial, coefficient in sparse_terms(self).items()
        }

    def diff(self, variable: object) -> "Polynomial":
        """The partial derivative; zero for a name that is not one of the variables."""
        name = checked_name(variable, "diff")
        require_one_meaning([*self._variables, name], "diff")
        if name not in self._variables:
            return self * 0
        return _wrap(self._variables, self._flint.derivative(self._variables.index(name)))

    def substitute(self, values: Mapping[Any, object]) -> "Polynomial":
        """Replace variables, all at once, by numbers or expressions."""
        replaced = checked_names(values, "substitute")
        require_one_meaning([*self._variables, *replaced], "substitute")
        given = {
            name: as_polynomial(value, f"substitute, {name}")
            for name, value in zip(replaced, values.values(), strict=True)
        }
        kept = tuple(name for name in self._variables if name not in given)
        names = merged_names([kept, *(image._variables for image in given.values())])
        images = variables_of(names) | {name: in_variables(p, names) for name, p in given.items()}
        return compose(self, [images[name] for name in self._variables], names)

    def __call__(self, /, point: Any = None, *others: Any, **named: Any) -> Any:
        """The exact value at one point, as a Fraction; or an array of floats at many.

        One point is a sequence in the order of `variables`, a mapping, or ``p(1, 2)`` or
        ``p(x=1, y=2)``. Many are an array with one row a point, or an array for each variable,
        as in ``p(X, Y)`` on a mesh.
        """
        from lyapsos.algebra.points import as_arrays, coordinates_in, float_values, is_one_point

        given = coordinates_in(self._variables, point, others, named)
        if is_one_point(given):
            return as_fraction(value_at(self, [*map(exact, given)]))
        return float_values(whole_terms(self), as_arrays(given))

    def _sympy_(self) -> Any:
        from lyapsos.algebra.to_sympy import sum_of_terms

        return sum_of_terms(sparse_terms(self), self._variables)

    def _in_sympy(self, operation: Callable[[Any, Any], Any], other: object) -> Any:
        """With an operand such as sin(x) or a matrix, the result is sympy's."""
        if is_sympy(other) or is_sympy_matrix(other):
            return operation(self._sympy_(), other)
        return NotImplemented

    def _as_number(self) -> fmpq | None:
        return None if self.degree else constant_term(self)

    def _operands(self, other: object) -> "tuple[Polynomial, Polynomial] | None":
        """Both in the same variables."""
        if is_sympy(other) and not is_number(other):
            other = _from_sympy(other)
        if isinstance(other, Polynomial) and other._variables is not self._variables:
            _require_same_symbols(self._variables, other._variables, "operand")
        return self._matched_by_name(other)

    def _matched_by_name(self, other: object) -> "tuple[Polynomial, Polynomial] | None":
        if isinstance(other, Polynomial):
            if other._variables is self._variables or other._variables == self._variables:
                return self, other
            names = merged_names([self._variables, other._variables])
            # FLINT makes each variable anew, with an exponent for every other.
            spend(max(len(names) - _FEW_VARIABLES, 0) ** 2 / 16)
            return _moved(self, names), _moved(other, names)
        if isinstance(other, fmpq) or is_number(other):
            return self, constant(self._variables, exact(other))
        return self._matched_by_name(_from_sympy(other)) if is_sympy(other) else None

    def __add__(self, other: object) -> "Polynomial":
        if isinstance(other, Polynomial) and not other and other._variables == self._variables:
            return self  # Keeps what has been derived from it.
        operands = self._operands(other)
        return _sum(*operands) if operands else self._in_sympy(add, other)

    def __sub__(self, other: object) -> "Polynomial":
        operands = self._operands(other)
        return _sum(operands[0], -operands[1]) if operands else self._in_sympy(sub, other)

    def __mul__(self, other: object) -> "Polynomial":
        if isinstance(other, fmpq):
            return _scaled(self, other)
        if isinstance(other, int) and not isinstance(other, bool):
            return _scaled(self, fmpq(other))
        operands = self._operands(other)
        return _product(*operands) if operands else self._in_sympy(mul, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Polynomial":
        if isinstance(self._terms, WholeTerms):
            return from_sparse(self._variables, -self._terms)
        if self._built is None:
            return from_sparse(self._variables, {m: -c for m, c in sparse_terms(self).items()})
        return _wrap(self._variables, -self._built, self._height)

    def __rsub__(self, other: object) -> "Polynomial":
        return (-self).__add__(other)

    def __truediv__(self, other: object) -> "Polynomial":
        if is_sympy(other) and not is_number(other):
            quotient: Polynomial = self._in_sympy(truediv, other)
            return quotient
        divisor = as_polynomial(other, "divisor")._as_number()
        if not divisor:
            raise ExpressionError(f"Cannot divide by {other}. Divide by a number other than zero.")
        return self * (1 / divisor)

    def __rtruediv__(self, other: object) -> Any:
        return self._in_sympy(lambda ours, theirs: theirs / ours, other)

    def __pow__(self, exponent: int) -> "Polynomial":
        order = exact(exponent)
        if order.q != 1 or order < 0:
            raise ExpressionError(f"Cannot raise to {exponent}. Use a whole power, 0 or more.")
        power, terms = int(order.p), len(self._flint)
        bits = power * (_height(self, _SHORT_BITS) + terms.bit_length()) + 1
        limits.require_raisable(len(self._variables), self.degree, terms, power, bits)
        return _wrap(self._variables, self._flint**power, bits)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, float) and not math.isfinite(other):
            return False
        if not (operands := self._matched_by_name(other)):
            return NotImplemented
        p, q = operands
        if p is q or _count(p) != _count(q):
            return p is q
        if p._built is not None and q._built is not None:
            return bool(p._built == q._built)
        # Handing terms to FLINT takes far longer than comparing them.
        return sparse_terms(p) == sparse_terms(q)

    def __hash__(self) -> int:
        return derived(self, "hash", lambda: _hash(self))

    def __bool__(self) -> bool:
        return bool(self._terms) if self._built is None else not self._built.is_zero()

    def __str__(self) -> str:
        return terms_text(sparse_terms(self), self._variables)

    def __repr__(self) -> str:
        return f"Polynomial({str(self)!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return from_sparse, (self._variables, dict(sparse_terms(self).items()))


def _wrap(names: Names, flint: fmpq_mpoly | None, height: float = math.inf) -> Polynomial:
    made = object.__new__(Polynomial)
    made._variables, made._built, made._terms, made._height = names, flint, None, height
    return made


def _from_sympy(value: object) -> Polynomial | None:
    with suppress(ExpressionError):
        return None if is_sympy_matrix(value) else as_polynomial(value, "operand")
    return None


def _count(p: Polynomial) -> int:
    return len(sparse_terms(p) if p._built is None else p._built)


def _hash(p: Polynomial) -> int:
    """It may not depend on the order of the variables, and has to tell hundreds of ranges apart."""
    if (number := p._as_number()) is not None:
        return hash(as_fraction(number))
    if isinstance(terms := p._terms, WholeTerms):
        largest = fmpq(max(terms.tops.values()), terms.bottom)
    else:
        largest = max(p._flint.coeffs() if terms is None else terms.values())
    return hash((_count(p), p.degree, int(largest.p), int(constant_term(p).p)))


def _height(p: Polynomial, harmless: int) -> int:
    """Measuring is slow, so the bound that arithmetic carries along serves while it is harmless."""
    if p._height > harmless:
        values = p._flint.coeffs if p._terms is None else p._terms.values
        p._height = derived(p, "height", lambda: limits.height_of(values()))
    return int(p._height)


def _sum(p: Polynomial, q: Polynomial) -> Polynomial:
    left, right = p._flint, q._flint
    harmless = limits.harmless_height(terms := len(left) + len(right))
    bits = _height(p, harmless) + _height(q, harmless) + 1
    limits.require_storable(len(p._variables), terms, bits)
    spend(terms / 8)  # A long sum passes over its terms many times, and quickly.
    return _wrap(p._variables, left + right, bits)


def _scaled(p: Polynomial, factor: fmpq) -> Polynomial:
    terms, added = len(p._flint), factor.height_bits()
    if terms <= 1 and p._height + added <= _SHORT_BITS:  # Nearly every one, and within all limits.
        return _wrap(p._variables, p._flint * factor, p._height + added)
    bits = _height(p, limits.harmless_height(terms)) + added
    limits.require_storable(len(p._variables), terms, bits)
    spend(terms, added)
    return _wrap(p._variables, p._flint * factor, bits)


def _product(p: Polynomial, q: Polynomial) -> Polynomial:
    left, right = p._flint, q._flint
    products, degree = len(left) * len(right), int(left.total_degree() + right.total_degree())
    bits = _height(p, _SHORT_BITS) + _height(q, _SHORT_BITS) + products.bit_length()
    limits.require_multipliable(len(p._variables), degree, products, bits)
    return _wrap(p._variables, left * right, bits)


def variables_of(names: Names) -> dict[str, Polynomial]:
    return {x: _wrap(names, g, 1) for x, g in zip(names, generators(len(names)), strict=False)}


def constant(names: Names, value: fmpq | int) -> Polynomial:
    return _wrap(names, context(len(names)).constant(value), fmpq(value).height_bits())


@singledispatch
def as_polynomial(value: object, place: str, names: Names | None = None) -> Polynomial:
    """A user's expression as a polynomial: in exactly `names`, if they are given.

    The package registers the parser for whatever is not a Polynomial, since that lies above here.
    """
    raise TypeError(type(value))


@as_polynomial.register(Polynomial)
def _as_it_is(value: Polynomial, place: str, names: Names | None = None) -> Polynomial:
    return value if names is None else in_variables(value, names, place)


def as_number(value: Any) -> fmpq | None:
    """The value of a number, or of an element of any of our rings, if it is a constant."""
    return value if isinstance(value, fmpq) else value._as_number()


def lifted(value: Polynomial | fmpq, names: Names) -> Polynomial:
    return value if isinstance(value, Polynomial) else constant(names, value)


def in_variables(p: Polynomial, names: Names, place: str = "polynomial") -> Polynomial:
    """The same polynomial, written in the variables `names`."""
    if p._variables is names:
        return p
    _require_same_symbols(p._variables, names, place)
    if p._variables == names and Used not in map(type, p._variables):
        return p
    return _moved(p, names, place)


def _require_same_symbols(left: Names, right: Names, place: str) -> None:
    """Declared names are not compared with each other, since caches share them between models."""
    if Used in map(type, both := (*left, *right)):
        require_one_meaning(both, place)


def renamed(p: Polynomial, names: Names) -> Polynomial:
    """The same coefficients, with the i-th variable called names[i]."""
    assert len(names) == len(p._variables)
    same = _wrap(names, p._built, p._height)
    same._terms = p._terms
    return same


def _moved(p: Polynomial, names: Names, place: str = "polynomial") -> Polynomial:
    if p._variables == names:
        return renamed(p, names)
    position = {name: index for index, name in enumerate(names)}
    moved = [position.get(name, -1) for name in p._variables]
    for index in used_indices(p):
        if moved[index] < 0:
            name = p._variables[index]
            raise ExpressionError(f"{place}: unknown name '{name}'. {suggestion(name, names)}")
    terms = {tuple(sorted(moved[i] for i in m)): c for m, c in sparse_terms(p).items()}
    return from_sparse(names, terms)


def sparse_terms(p: Polynomial) -> Mapping[Monomial, fmpq]:
    if p._terms is None:
        p._terms = sparse.read_terms(p._flint)
    return p._terms


def whole_terms(p: Polynomial) -> WholeTerms:
    return derived(p, "whole", lambda: in_integers(sparse_terms(p)))


def derived(p: Polynomial, name: str, compute: Callable[[], T]) -> T:
    """Something computed from p alone, and kept with it, since a search asks many times."""
    if not hasattr(p, "_derived"):
        p._derived = {}
    if name not in p._derived:
        p._derived[name] = compute()
    value: T = p._derived[name]
    return value


def used_indices(p: Polynomial) -> set[int]:
    return {index for monomial in sparse_terms(p) for index in monomial}


def constant_term(p: Polynomial) -> fmpq:
    if p._terms is not None:
        return p._terms.get((), fmpq(0))
    # Reading all the terms takes far longer.
    if p._flint.is_constant():
        return p._flint.leading_coefficient()
    return p._flint[(0,) * len(p._variables)]


def from_sparse(names: Names, terms: Mapping[Monomial, fmpq]) -> Polynomial:
    made = _wrap(names, None)
    is_clean = isinstance(terms, WholeTerms)
    made._terms = terms if is_clean else {monomial: c for monomial, c in terms.items() if c}
    return made


def total(names: Names, parts: Iterable[Polynomial]) -> Polynomial:
    return balanced_sum([constant(names, 0), *parts])


def compose(p: Polynomial, images: Sequence[Polynomial], names: Names) -> Polynomial:
    """p with its i-th variable replaced by images[i], which are polynomials in `names`."""
    if p.degree == 1 and all(image._variables == names for image in images):
        # Preparing every image would take far longer than this sum.
        linear = sparse_terms(p).items()
        return total(names, (images[m[0]] * c if m else constant(names, c) for m, c in linear))
    parts = [sparse_terms(image) for image in images]
    return from_sparse(names, composed(whole_terms(p), parts, len(names)))


def with_bits(p: Polynomial, bits: int) -> tuple[Polynomial, fmpq]:
    """Rounded to this many bits of its largest coefficient, if its numbers are much longer.

    With a bound on the sum of the sizes of the changes.
    """
    flint = p._flint
    if flint.is_zero() or flint.leading_coefficient().height_bits() < 3 * bits:
        return p, fmpq(0)
    values = [(c.p, c.q) for c in flint.coeffs()]
    largest = max(top.bit_length() - bottom.bit_length() for top, bottom in values)
    scale = fmpz(1) << (shift := max(bits - largest, 0))
    whole = zip(flint.monoms(), ((top << shift) // bottom for top, bottom in values), strict=True)
    short = flint.context().from_dict(dict(whole)) / scale
    return _wrap(p.variables, short, shift + max(largest, 0) + 4), fmpq(len(values), scale)


def without_common_factor(p: Polynomial, q: Polynomial) -> tuple[Polynomial, Polynomial]:
    """For two in the same variables. The second is not zero, and comes back monic."""
    spend(len(p._flint) * len(q._flint) * (1 + p.degree + q.degree))
    common = p._flint.gcd(q._flint)
    top, bottom = p._flint / common, q._flint / common
    lead = bottom.leading_coefficient()
    return _wrap(p.variables, top / lead), _wrap(p.variables, bottom / lead)


def linear_factors(p: Polynomial) -> list[Polynomial]:
    return [_wrap(p.variables, q) for q, _ in p._flint.factor()[1] if q.total_degree() == 1]


def value_at(p: Polynomial, point: Sequence[fmpq]) -> fmpq:
    return exact_value(sparse_terms(p), p.degree, point)


def values_by_degree(p: Polynomial, point: Sequence[fmpq]) -> list[fmpq]:
    return exact_parts(whole_terms(p), p.degree, point)
