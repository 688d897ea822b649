"""Exact sparse polynomials in named variables."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeVar

from flint import fmpq, fmpq_mat, fmpq_mpoly

from lyapsos.algebra.evaluation import UndefinedError, evaluate
from lyapsos.algebra.inputs import PrintsAsExpression, as_expression, is_sympy
from lyapsos.algebra.limits import (
    FEW_PRODUCTS,
    MAX_DEGREE,
    MAX_VARIABLES,
    longest_bits,
    require_expandable,
)
from lyapsos.algebra.numbers import MAX_DIGITS, as_fraction, exact, is_number
from lyapsos.algebra.printing import terms_text
from lyapsos.algebra.syntax import checked_name
from lyapsos.algebra.terms import (
    Monomial,
    Terms,
    balanced_sum,
    context,
    generators,
    horner,
    read_terms,
    substituted,
    to_bits,
)
from lyapsos.errors import ExpressionError, suggestion

Names = tuple[str, ...]
T = TypeVar("T")


class Polynomial(PrintsAsExpression):
    """An immutable polynomial with exact rational coefficients.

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
    """

    __slots__ = ("_built", "_derived", "_terms", "_variables")
    __array_ufunc__ = None  # Makes numpy scalars defer to our reflected operators.
    _derived: dict[str, Any]
    # At least one of the two forms is there, and the other is made from it on demand.
    _built: fmpq_mpoly | None
    _terms: Terms | None
    _variables: Names

    def __init__(self, expression: object = 0, variables: Iterable[object] | None = None) -> None:
        names = None if variables is None else checked_names(variables, "variables")
        made = as_polynomial(expression, "polynomial", names)
        self._variables, self._built, self._terms = made._variables, made._built, made._terms

    @staticmethod
    def from_terms(names: Iterable[object], exponents: Any, coefficients: Any) -> "Polynomial":
        """Build a polynomial from arrays, without parsing.

        Parameters
        ----------
        names : sequence of str
        exponents : array of int, one row a term and one column a variable
        coefficients : sequence of numbers, one a term. Terms that repeat are added.
        """
        from lyapsos.algebra.monomials import from_exponents

        variables = checked_names(names, "from_terms, names")
        monomials = from_exponents(exponents, len(variables), MAX_DEGREE)
        try:
            values = [exact(coefficient) for coefficient in coefficients]
        except (ExpressionError, TypeError) as error:
            raise ExpressionError(f"from_terms, coefficients: {error}") from None
        if len(values) != len(monomials):
            raise ExpressionError(
                f"from_terms: {len(monomials)} rows of exponents but {len(values)} coefficients. "
                "Give one coefficient a row."
            )
        terms: Terms = {}
        for monomial, value in zip(monomials, values, strict=True):
            terms[monomial] = terms[monomial] + value if monomial in terms else value
        return from_sparse(variables, terms)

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
            size = len(self._variables)
            self._built = context(size).constant(0) + horner(sparse_terms(self), generators(size))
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
        if name not in self._variables:
            return self * 0
        return _wrap(self._variables, self._flint.derivative(self._variables.index(name)))

    def substitute(self, values: Mapping[Any, object]) -> "Polynomial":
        """Replace variables, all at once, by numbers or expressions."""
        given = {
            checked_name(name, "substitute"): as_polynomial(value, f"substitute, {name}")
            for name, value in values.items()
        }
        kept = tuple(name for name in self._variables if name not in given)
        names = merged_names([kept, *(image._variables for image in given.values())])
        images = variables_of(names) | {name: in_variables(p, names) for name, p in given.items()}
        return compose(self, [images[name] for name in self._variables], names)

    def __call__(self, point: Iterable[object] | Mapping[str, object]) -> Fraction:
        """The exact value at a point: a sequence in the order of `variables`, or a mapping."""
        if isinstance(point, Mapping):
            point = [point[name] for name in self._variables if name in point]
        numbers = [exact(value) for value in (point if isinstance(point, Iterable) else [point])]
        if len(numbers) != len(self._variables):
            raise ExpressionError(
                f"point: it has {len(numbers)} of the {len(self._variables)} values needed. "
                f"Give one for each of {', '.join(self._variables)}."
            )
        return as_fraction(value_at(self, numbers))

    def _as_number(self) -> fmpq | None:
        return constant_term(self) if self._flint.is_constant() else None

    def _operands(self, other: object) -> tuple[Names, fmpq_mpoly, Any] | None:
        if isinstance(other, Polynomial):
            if other._variables is self._variables or other._variables == self._variables:
                return self._variables, self._flint, other._flint
            names = merged_names([self._variables, other._variables])
            return names, in_variables(self, names)._flint, in_variables(other, names)._flint
        if isinstance(other, fmpq) or is_number(other):
            return self._variables, self._flint, exact(other)
        if is_sympy(other):
            return self._operands(as_polynomial(other, "operand"))
        return None

    def __add__(self, other: object) -> "Polynomial":
        if isinstance(other, Polynomial) and not other and other._variables == self._variables:
            return self  # Keeps what has been derived from it.
        operands = self._operands(other)
        return _wrap(operands[0], operands[1] + operands[2]) if operands else NotImplemented

    def __sub__(self, other: object) -> "Polynomial":
        operands = self._operands(other)
        return _wrap(operands[0], operands[1] - operands[2]) if operands else NotImplemented

    def __mul__(self, other: object) -> "Polynomial":
        operands = self._operands(other)
        if not operands:
            return NotImplemented
        names, left, right = operands
        if isinstance(right, fmpq_mpoly):
            degree = left.total_degree() + right.total_degree()
            products = len(left) * len(right)
            bits = longest_bits(left) + longest_bits(right) if products > FEW_PRODUCTS else 0
            require_expandable(len(names), int(degree), products, bits)
        return _wrap(names, left * right)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Polynomial":
        return _wrap(self._variables, -self._flint)

    def __rsub__(self, other: object) -> "Polynomial":
        return (-self).__add__(other)

    def __truediv__(self, other: object) -> "Polynomial":
        divisor = as_polynomial(other, "divisor")._as_number()
        if not divisor:
            raise ExpressionError(f"Cannot divide by {other}. Divide by a number other than zero.")
        return self * (1 / divisor)

    def __pow__(self, exponent: int) -> "Polynomial":
        order = exact(exponent)
        if order.q != 1 or order < 0:
            raise ExpressionError(f"Cannot raise to {exponent}. Use a whole power, 0 or more.")
        power, size = int(order.p), len(self._flint)
        require_expandable(len(self._variables), max(self.degree, 1) * power, 1)
        bits = power * longest_bits(self._flint)
        products = math.comb(max(size - 1, 0) + power, power)
        require_expandable(len(self._variables), self.degree * power, products, bits)
        if bits > 4 * MAX_DIGITS:
            raise UndefinedError("has too many digits to work with. Check the exponent.")
        return _wrap(self._variables, self._flint**power)

    def __eq__(self, other: object) -> bool:
        operands = self._operands(other)
        return (operands[1] - operands[2]).is_zero() if operands else NotImplemented

    def __hash__(self) -> int:
        number = self._as_number()
        return hash((len(self._flint), self.degree) if number is None else as_fraction(number))

    def __bool__(self) -> bool:
        return bool(self._terms) if self._built is None else not self._built.is_zero()

    def __str__(self) -> str:
        return terms_text(sparse_terms(self), self._variables)

    def __repr__(self) -> str:
        return f"Polynomial({str(self)!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return from_sparse, (self._variables, sparse_terms(self))


def _wrap(names: Names, flint: fmpq_mpoly | None, terms: Terms | None = None) -> Polynomial:
    made = object.__new__(Polynomial)
    made._variables, made._built, made._terms = names, flint, terms
    return made


def checked_names(names: Iterable[object], place: str) -> Names:
    if isinstance(names, str):
        names = names.replace(",", " ").split()
    if not isinstance(names, Iterable):
        raise ExpressionError(f"{place}: {names!r:.40} is not a list. Give a list of names.")
    checked = tuple(checked_name(name, place) for name in names)
    if len(checked) > MAX_VARIABLES:
        raise ExpressionError(f"{place}: over {MAX_VARIABLES} variables. Use a smaller problem.")
    if len(set(checked)) < len(checked):
        twice = next(name for name in checked if checked.count(name) > 1)
        raise ExpressionError(f"{place}: '{twice}' appears twice. List each name once.")
    return checked


def sorted_names(names: Iterable[str]) -> Names:
    def natural(name: str) -> tuple[list[str], str]:
        return [run.zfill(20) if run.isdigit() else run for run in re.split(r"(\d+)", name)], name

    return tuple(sorted(names, key=natural))


def merged_names(groups: Iterable[Names]) -> Names:
    return tuple(dict.fromkeys(name for group in groups for name in group))


def variables_of(names: Names) -> dict[str, Polynomial]:
    return {name: _wrap(names, x) for name, x in zip(names, generators(len(names)), strict=False)}


def constant(names: Names, value: fmpq | int) -> Polynomial:
    return _wrap(names, context(len(names)).constant(value))


def as_polynomial(value: object, place: str, names: Names | None = None) -> Polynomial:
    """A user's expression as a polynomial: in exactly `names`, if they are given."""
    if isinstance(value, Polynomial):
        return value if names is None else in_variables(value, names, place)
    expression = as_expression(value, place)
    if names is None:
        names = checked_names(sorted_names(expression.names - {"pi"}), place)
    return lifted(evaluate(expression, variables_of(names)), names)


def lifted(value: Polynomial | fmpq, names: Names) -> Polynomial:
    return value if isinstance(value, Polynomial) else constant(names, value)


def in_variables(p: Polynomial, names: Names, place: str = "polynomial") -> Polynomial:
    """The same polynomial, written in the variables `names`."""
    if p._variables is names or p._variables == names:
        return p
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
        p._terms = read_terms(p._flint)
    return p._terms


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
    return sparse_terms(p).get((), fmpq(0))


def from_sparse(names: Names, terms: Mapping[Monomial, fmpq]) -> Polynomial:
    nonzero = {monomial: coefficient for monomial, coefficient in terms.items() if coefficient}
    return _wrap(names, None, nonzero)


def total(names: Names, parts: Iterable[Polynomial]) -> Polynomial:
    return balanced_sum([constant(names, 0), *parts])


def quadratic_form(matrix: fmpq_mat, names: Names) -> Polynomial:
    rows = matrix.tolist()
    pairs = ((i, j) for i in range(len(rows)) for j in range(i, len(rows)))
    return from_sparse(names, {(i, j): rows[i][j] + rows[j][i] * (i != j) for i, j in pairs})


def squared_length(names: Names) -> Polynomial:
    return from_sparse(names, {(index, index): fmpq(1) for index in range(len(names))})


def compose(p: Polynomial, images: Sequence[Polynomial], names: Names) -> Polynomial:
    """p with its i-th variable replaced by images[i], which are polynomials in `names`."""
    terms, parts = sparse_terms(p), [sparse_terms(image) for image in images]
    degrees = [image.degree for image in images]
    degree = max((sum(map(degrees.__getitem__, monomial)) for monomial in terms), default=0)
    widest = max(map(len, parts), default=0)
    height = max((c.height_bits() for part in parts for c in part.values()), default=0)
    products = len(terms) * widest**p.degree // _SHARING
    require_expandable(len(names), degree, products, height * p.degree)
    return from_sparse(names, substituted(terms, parts, len(names)))


def part_of_degree(p: Polynomial, degree: int) -> Polynomial:
    return from_sparse(p.variables, {m: c for m, c in sparse_terms(p).items() if len(m) == degree})


def with_bits(p: Polynomial, bits: int) -> Polynomial:
    return _wrap(p.variables, to_bits(p._flint, bits))


def linear_factors(p: Polynomial) -> list[Polynomial]:
    return [_wrap(p.variables, q) for q, _ in p._flint.factor()[1] if q.total_degree() == 1]


def is_multiple(p: Polynomial, divisors: Sequence[Polynomial]) -> bool:
    """Whether dividing by each in turn leaves nothing. If so, p is a combination of them."""
    rest = p._flint
    for divisor in filter(None, [*divisors, *divisors]):
        rest %= divisor._flint
    return rest.is_zero()


def shifted(p: Polynomial, offset: Sequence[fmpq]) -> Polynomial:
    """p(x + offset)."""
    if not any(offset):
        return p
    pairs = zip(variables_of(p.variables).values(), offset, strict=True)
    return compose(p, [x + step for x, step in pairs], p.variables)


def dilated(p: Polynomial, factor: fmpq) -> Polynomial:
    """p(factor * x)."""
    powers = [factor**k for k in range(p.degree + 1)]
    return from_sparse(p.variables, {m: c * powers[len(m)] for m, c in sparse_terms(p).items()})


# Products of sums repeat monomials, so a plain count of them overstates the result.
_SHARING = 24


def value_at(p: Polynomial, point: Sequence[fmpq]) -> fmpq:
    products = (math.prod(map(point.__getitem__, m), start=c) for m, c in sparse_terms(p).items())
    return sum(products, fmpq(0))
