"""An expression that is handed to the user: text, which sympy and numpy can also use."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from lyapsos.algebra.names import Names
from lyapsos.algebra.points import as_arrays, coordinates_in, is_one_point
from lyapsos.algebra.typeset import Typeset
from lyapsos.expressions.evaluation import require_known
from lyapsos.expressions.syntax import parse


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
        from lyapsos.expressions.to_sympy import in_own_symbols

        return in_own_symbols(parse(str(self), "expression").tree, self.variables)


def expression_texts(texts: Mapping[str, str], variables: Iterable[str]) -> dict[str, str]:
    names = tuple(variables)
    return {key: ExpressionText(text, names) for key, text in texts.items()}
