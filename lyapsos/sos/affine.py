"""Polynomials whose coefficients are affine in a program's decisions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, cast

import numpy as np
from flint import fmpq

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.limits import UndefinedError
from lyapsos.algebra.names import Names, is_sympy, is_sympy_matrix, merged_names
from lyapsos.algebra.numbers import exact, is_number
from lyapsos.algebra.polynomial import (
    Polynomial,
    as_number,
    as_polynomial,
    constant,
    in_variables,
    total,
    variables_of,
)
from lyapsos.errors import ExpressionError, OptionError


@dataclass(frozen=True, slots=True)
class Term:
    """factor * sum over k of decision[first + k] * basis[k]. A scalar decision has its `name`."""

    factor: Polynomial
    first: int
    basis: Sequence[Polynomial]
    name: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Affine:
    """A polynomial that holds decisions. Add it to others, or multiply it by known ones.

    With a numpy array that gives an array, entry by entry. To sympy, a scalar decision is the
    symbol of its name.

    `owner` identifies the program whose decisions these are.
    """

    constant: Polynomial
    terms: tuple[Term, ...] = ()
    owner: str = ""

    __array_ufunc__ = None  # Makes numpy scalars defer to our reflected operators.
    _op_priority = 10.0005  # And so sympy's expressions, but not its matrices.

    def _sympy_(self) -> Any:
        if not all(t.name for t in self.terms):
            raise ExpressionError(
                "sympy cannot hold a polynomial decision. Use a numpy array or lists, or write "
                "the decision's name as a sympy Symbol."
            )
        named = (t.factor * variables_of((t.name,))[t.name] for t in self.terms)
        return sum(named, self.constant)._sympy_()

    def diff(self, variable: object) -> "Affine":
        """The partial derivative."""
        by_factor = [replace(t, factor=t.factor.diff(variable)) for t in self.terms]
        by_basis = [replace(t, basis=[b.diff(variable) for b in t.basis]) for t in self.terms]
        terms = tuple(t for t in by_factor + by_basis if t.factor and any(t.basis))
        return Affine(self.constant.diff(variable), terms, self.owner)

    def substitute(self, values: Mapping[str, object]) -> "Affine":
        """Replace variables, all at once, by numbers or known expressions."""
        return mapped(self, lambda p: p.substitute(values))

    def _as_number(self) -> fmpq | None:
        return None if self.terms else as_number(self.constant)

    def __add__(self, other: object) -> "Affine":
        if type(other) is int and not other:  # As `sum` begins.
            return self
        if isinstance(other, np.ndarray):
            return _entrywise(self.__add__, other)
        addend = _operand(other)
        if self.owner and addend.owner and self.owner != addend.owner:
            raise OptionError("These decisions belong to two programs. Make them all in one.")
        known = addend.constant
        known = self.constant + known if known or known.variables else self.constant
        return Affine(known, self.terms + addend.terms, self.owner or addend.owner)

    def __mul__(self, other: object) -> "Affine":
        if is_number(other):  # As for each entry of a large matrix, so it has to be quick.
            number = exact(other)
            scaled = [
                Term(t.factor * number, t.first, t.basis, t.name) for t in self.terms if number
            ]
            return Affine(self.constant and self.constant * number, tuple(scaled), self.owner)
        if isinstance(other, np.ndarray):
            return _entrywise(self.__mul__, other)
        if is_sympy_matrix(other):
            return cast(Affine, self._sympy_() * other)
        factor = _operand(other)
        if self.terms and factor.terms:
            raise UndefinedError(
                "multiplies two decisions, so it is not affine in them. Fix one of the two."
            )
        varying, known = (factor, self.constant) if factor.terms else (self, factor.constant)
        terms = tuple(replace(t, factor=t.factor * known) for t in varying.terms if known)
        return Affine(varying.constant * known, terms, varying.owner)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Affine":
        return self * -1

    def __sub__(self, other: object) -> "Affine":
        return (
            _entrywise(self.__sub__, other)
            if isinstance(other, np.ndarray)
            else self + -_operand(other)
        )

    def __rsub__(self, other: object) -> "Affine":
        return -self + other

    def __truediv__(self, other: object) -> "Affine":
        return self * (Polynomial(1) / other)

    def __pow__(self, exponent: int) -> "Affine":
        if not self.terms or exponent == 0:
            return Affine(self.constant**exponent)
        if exponent != 1:
            raise UndefinedError(
                "is a power of a decision, so it is not affine in it. "
                "Give the power a decision of its own."
            )
        return self

    def __repr__(self) -> str:
        count = len({t.first + k for t in self.terms for k in range(len(t.basis))})
        return f"<polynomial in ({', '.join(variables_in(self))}) with {count} decisions>"


def _entrywise(operation: Callable[[object], Affine], array: object) -> Affine:
    """In truth an array of them, which only a user's own arithmetic ever gets."""
    return cast(Affine, np.frompyfunc(operation, 1, 1)(np.array(as_lists(array), object)))


def _operand(value: object) -> Affine:
    if isinstance(value, Affine):
        return value
    if isinstance(value, Polynomial) or is_number(value) or is_sympy(value):
        return Affine(as_polynomial(value, "operand"))
    raise ExpressionError(
        f"operand: cannot combine a decision with {value!r:.40}. Wrap text in Polynomial(...), "
        "or give the whole expression as text."
    )


def unknown_sum(
    first: int, basis: Sequence[Polynomial], names: Names, owner: str = "", name: str = ""
) -> Affine:
    """The sum of decision[first + k] * basis[k]."""
    return Affine(constant(names, 0), (Term(constant(names, 1), first, basis, name),), owner)


def mapped(expression: Affine, homomorphism: Callable[[Polynomial], Polynomial]) -> Affine:
    terms = tuple(
        Term(homomorphism(t.factor), t.first, [homomorphism(b) for b in t.basis], t.name)
        for t in expression.terms
    )
    return Affine(homomorphism(expression.constant), terms, expression.owner)


def variables_in(expression: Affine) -> Names:
    parts = chain([expression.constant], *([t.factor, *t.basis] for t in expression.terms))
    return merged_names(dict.fromkeys(p.variables for p in parts))


def rewritten(expression: Affine, names: Names) -> Affine:
    return mapped(expression, lambda p: in_variables(p, names))


def value_of(expression: Affine, decisions: Sequence[fmpq]) -> Polynomial:
    names = expression.constant.variables
    parts = [
        t.factor * total(names, (b * decisions[k] for k, b in enumerate(t.basis, t.first)))
        for t in expression.terms
    ]
    return expression.constant + total(names, parts)
