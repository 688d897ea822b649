"""A sympy expression as text. sympy's own printer rounds floats, and writes e as a name."""

import re
from typing import Any

import sympy

from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.names import Used, checked_name, is_sympy_matrix, is_sympy_variable
from lyapsos.algebra.numbers import decimal_text, exact
from lyapsos.errors import ExpressionError
from lyapsos.expressions.piecewise import with_kinks

_FUNCTIONS = (*FUNCTIONS, "atan2", "min", "max")
_RECIPROCALS = {sympy.sec: "cos", sympy.csc: "sin", sympy.sech: "cosh"}


def sympy_text(node: Any, place: str, found: list[Used]) -> str:
    """Each name that it writes is added to `found`."""

    def text(part: Any) -> str:
        return sympy_text(part, place, found)

    if is_sympy_matrix(node):
        if node.shape != (1, 1):
            raise ExpressionError(
                f"{place}: it is a {node.rows} by {node.cols} matrix. Give one expression, such as "
                "an entry of it or X.T*P*X."
            )
        return text(node[0, 0].doit())
    if is_sympy_variable(node) or node is sympy.pi:
        found.append(Used("pi" if node is sympy.pi else checked_name(node, place), node))
        return found[-1]
    if node.is_Rational:
        return str(exact(node))
    if node.is_Float:
        return decimal_text(node) if node else "0.0"
    if node is sympy.E:
        return "exp(1)"
    if node in (sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
        raise ExpressionError(f"{place}: '{node}' is not a finite number. Write one such as 0.5.")
    if node.is_Poly and not node.domain.is_FiniteField:
        return text(node.as_expr())
    if isinstance(node, sympy.Piecewise):
        return f"({text(with_kinks(node, place))})"
    if isinstance(node, sympy.Heaviside) and node.args[1] is sympy.S.Half:
        return f"((1 + sign({text(node.args[0])}))/2)"
    if type(node) in _RECIPROCALS:
        return f"(1/{_RECIPROCALS[type(node)]}({text(node.args[0])}))"
    if node.is_Pow and node.exp is sympy.S.Half:
        return f"sqrt({text(node.base)})"
    # sympy writes a norm so, since it takes a plain symbol to be complex.
    if (
        node.is_Pow
        and isinstance(node.base, sympy.Abs)
        and node.exp.is_Integer
        and node.exp.is_even
    ):
        return f"({text(node.base.args[0])})^({node.exp})"
    # A function of the user's may bear the name of one of sympy's.
    kind = type(node).__name__
    is_function = kind.lower() in _FUNCTIONS and type(node) is getattr(sympy, kind, None)
    if not (node.is_Add or node.is_Mul or node.is_Pow or is_function):
        raise ExpressionError(f"{place}: cannot use the term {node!s:.60}. {_remedy(node)}")
    texts = [*map(text, node.args)]
    if is_function:
        return f"{kind.lower()}({', '.join(texts)})"
    if node.is_Add:
        return texts[0] + "".join(f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in texts[1:])
    operands = [
        each if _is_whole(part, each) or (node.is_Mul and part.is_Pow) else f"({each})"
        for part, each in zip(node.args, texts, strict=True)
    ]
    if node.is_Pow:
        return "^".join(operands)
    if node.args[0].is_Number:
        operands[0] = texts[0]
    return re.sub(r"^-1\*", "-", "*".join(operands))


def _is_whole(part: Any, text: str) -> bool:
    """Whether it needs no brackets, whatever is beside it."""
    return bool(part.is_Function) or text.isidentifier() or text.isdigit()


def _remedy(node: Any) -> str:
    if isinstance(node, sympy.Derivative | sympy.Sum | sympy.Integral | sympy.Subs):
        return "Work it out first, with .doit()."
    if isinstance(node, sympy.core.function.AppliedUndef):
        return "Only a function of t alone, as dynamicsymbols makes, stands for a variable."
    if isinstance(node, sympy.Eq):
        return "Give only the right-hand side."
    return f"Write it with real numbers, + - * / ^ and sympy's own {', '.join(_FUNCTIONS)}."
