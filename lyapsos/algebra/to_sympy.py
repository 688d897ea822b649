"""Names, numbers and terms as sympy's. Nothing goes by way of text, which sympy would run."""

from collections.abc import Mapping
from typing import Any

import sympy
from flint import fmpq

from lyapsos.algebra.names import Meant, Names
from lyapsos.algebra.numbers import exact, number_text
from lyapsos.algebra.whole_terms import Monomial

# A notebook shows a fraction with a larger denominator as a decimal, if it is one.
_PLAIN_DENOMINATOR = 20


def symbol_of(name: str) -> Any:
    """The user's own symbol, if the name came from one."""
    origin = name.origin if isinstance(name, Meant) else None
    return sympy.Symbol(str(name)) if origin is None else origin


def rational_of(value: fmpq) -> Any:
    return sympy.Rational(int(value.p), int(value.q))


def sum_of_terms(terms: Mapping[Monomial, fmpq], names: Names) -> Any:
    symbols = [*map(symbol_of, names)]
    return sympy.Add(
        *(sympy.Mul(rational_of(c), *map(symbols.__getitem__, m)) for m, c in terms.items())
    )


def notebook_latex(expression: Any) -> str:
    long = (each for each in expression.atoms(sympy.Rational) if each.q > _PLAIN_DENOMINATOR)
    texts = {each: number_text(exact(each)) for each in long}
    decimals = {each: sympy.Float(text) for each, text in texts.items() if "/" not in text}
    return f"$\\displaystyle {sympy.latex(expression.xreplace(decimals))}$"
