"""A syntax tree as sympy's expression. Nothing goes by way of text, which sympy would run."""

from collections.abc import Callable
from typing import Any

import sympy
from flint import fmpq

from lyapsos.algebra.names import Names
from lyapsos.algebra.to_sympy import rational_of, symbol_of
from lyapsos.expressions.syntax import Call, MultiCall, Node, Power, Sum, parts_of

_SYMPY_NAMES = {"abs": "Abs", "min": "Min", "max": "Max"}


def in_own_symbols(tree: Node, variables: Names) -> Any:
    """In the user's own symbols, where the variables came from some."""
    known = {"pi": sympy.pi, "π": sympy.pi} | {name: symbol_of(name) for name in variables}
    return sympy_tree(tree, lambda name: known[name] if name in known else symbol_of(name))


def sympy_tree(tree: Node, symbol: Callable[[str], Any]) -> Any:
    def of(node: Node) -> Any:
        if isinstance(node, str):
            return symbol(node)
        if isinstance(node, fmpq):
            return rational_of(node)
        if isinstance(node, Sum):
            return sympy.Add(*map(of, node.added), *(-of(each) for each in node.subtracted))
        if isinstance(node, Power):
            return of(node.base) ** of(node.exponent)
        if not isinstance(node, Call | MultiCall):
            return sympy.Mul(*map(of, node.factors), *(1 / of(each) for each in node.divisors))
        parts = [*map(of, parts_of(node))]
        if node.function == "sat":
            return sympy.Min(sympy.Max(*parts[:2]), parts[2])
        return getattr(sympy, _SYMPY_NAMES.get(node.function, node.function))(*parts)

    return of(tree)
