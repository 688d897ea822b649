"""An expression that is handed to the user: text, which sympy and numpy can also use."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
from flint import fmpq

from lyapsos.algebra.names import Names
from lyapsos.algebra.points import as_arrays, coordinates_in, is_one_point
from lyapsos.algebra.typeset import Typeset
from lyapsos.expressions.evaluation import require_known
from lyapsos.expressions.syntax import Call, MultiCall, Node, Power, Sum, parse

_SYMPY_NAMES = {"abs": "Abs", "min": "Min", "max": "Max"}


class ExpressionText(str, Typeset):
    """A string that `sympy.sympify` and `sympy.latex` take without running it.

    It is called as a `Polynomial` is, with values for its `variables`, and gives floats.
    """

    variables: Names

    def __new__(cls, text: str, variables: Iterable[str] = ()) -> Self:
        made = super().__new__(cls, text)
        made.variables = tuple(variables)
        return made

    def __call__(self, /, point: Any = None, *others: Any, **named: Any) -> Any:
        from lyapsos.expressions.floats import Compiled

        expression = parse(str(self), "expression")
        require_known(expression, dict.fromkeys(self.variables))
        given = coordinates_in(self.variables, point, others, named)
        arrays = as_arrays(given)
        values = Compiled([expression.tree], self.variables)(np.reshape(arrays, (len(arrays), -1)))
        return values.item() if is_one_point(given) else values.reshape(arrays[0].shape)

    def _sympy_(self) -> Any:
        return _in_sympy(parse(str(self), "expression").tree, self.variables)


def expression_texts(texts: Mapping[str, str], variables: Iterable[str]) -> dict[str, str]:
    names = tuple(variables)
    return {key: ExpressionText(text, names) for key, text in texts.items()}


def _in_sympy(tree: Node, variables: Names) -> Any:
    import sympy

    from lyapsos.algebra.to_sympy import rational_of, symbol_of

    known = {"pi": sympy.pi, "π": sympy.pi} | {name: symbol_of(name) for name in variables}

    def of(node: Node) -> Any:
        if isinstance(node, str):
            return known[node] if node in known else symbol_of(node)
        if isinstance(node, fmpq):
            return rational_of(node)
        if isinstance(node, Sum):
            return sympy.Add(*map(of, node.added), *(-of(each) for each in node.subtracted))
        if isinstance(node, Power):
            return of(node.base) ** of(node.exponent)
        if not isinstance(node, Call | MultiCall):
            return sympy.Mul(*map(of, node.factors), *(1 / of(each) for each in node.divisors))
        parts = [*map(of, [node.argument] if isinstance(node, Call) else node.arguments)]
        if node.function == "sat":
            return sympy.Min(sympy.Max(*parts[:2]), parts[2])
        return getattr(sympy, _SYMPY_NAMES.get(node.function, node.function))(*parts)

    return of(tree)
