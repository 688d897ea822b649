"""Sets written as relations, such as ``x^2 + y^2 <= 5`` or ``s^2 + c^2 == 1``."""

import re
import sys
from collections.abc import Callable, Iterator
from itertools import pairwise, product
from typing import Any

from lyapsos.algebra.names import is_sympy
from lyapsos.algebra.polynomial import Polynomial, as_polynomial
from lyapsos.algebra.sets import BasicSet
from lyapsos.errors import ExpressionError
from lyapsos.options import is_several

_COMPARISON = re.compile(r"(<=|>=|==|!=|[<>=≤≥])")
_JOINED = re.compile(r"[^(]*(\band\b|&|;|, ).*", re.DOTALL)
_SPELLINGS = {"≤": "<=", "≥": ">=", "=": "=="}


def read_set(
    relations: object, place: str, read: Callable[[object, str], Polynomial] = as_polynomial
) -> BasicSet:
    """One relation or several. A chain such as ``-1 <= x <= 1`` counts as two."""
    inequalities: list[Polynomial] = []
    equalities: list[Polynomial] = []
    for here, left, sign, right in comparisons_in(relations, place):
        if sign not in ("==", "<=", ">="):
            raise ExpressionError(f"{here}: '{sign}' does not give a closed set. Use <=, >= or ==.")
        a, b = read(left, here), read(right, here)
        (equalities if sign == "==" else inequalities).append(b - a if sign == "<=" else a - b)
    return BasicSet(tuple(inequalities), tuple(equalities))


def comparisons_in(relations: Any, place: str) -> Iterator[tuple[str, object, str, object]]:
    """The place, the left side, the sign and the right side of each one that must hold."""
    for index, relation in enumerate(relations if is_several(relations) else [relations]):
        here = f"{place}[{index}]"
        for part in conjuncts(relation):
            sides, signs = split_relation(part, here)
            if "==" in signs and any(not str(side).strip() for side in sides[1:-1]):
                raise ExpressionError(f"{here}: of the inequalities, only <= and >= are read.")
            if any(_JOINED.fullmatch(str(side)) for side in sides[1:-1]):
                raise ExpressionError(f"{here}: it joins two relations. List them one by one.")
            for (left, right), sign in zip(pairwise(sides), signs, strict=True):
                for a, b in product(
                    _bounded(left, sign == "<=", sign == ">="),
                    _bounded(right, sign == ">=", sign == "<="),
                ):
                    yield here, a, sign, b


def conjuncts(relation: Any) -> list[Any]:
    """The parts of sympy's And, or else the relation alone."""
    return list(relation.args) if _is_a(relation, "And") else [relation]


def _bounded(side: Any, from_above: bool, from_below: bool) -> list[object]:
    """All that keeps to a bound just if this side does: a and -a for sympy's Abs(a) from above."""
    if from_above and _is_a(side, "Abs"):
        parts = [side.args[0], -side.args[0]]
    elif (from_above and _is_a(side, "Max")) or (from_below and _is_a(side, "Min")):
        parts = side.args
    else:
        return [side]
    return [each for part in parts for each in _bounded(part, from_above, from_below)]


def _is_a(value: object, kind: str) -> bool:
    return is_sympy(value) and type(value) is getattr(sys.modules["sympy"], kind)


def split_relation(relation: Any, place: str) -> tuple[list[object], list[str]]:
    """Its sides, and the comparisons between them."""
    if is_sympy(relation) and relation.is_Relational:
        return [relation.lhs, relation.rhs], [relation.rel_op]
    if _is_a(relation, "Or") or _is_a(relation, "Not"):
        raise ExpressionError(
            f"{place}: {str(relation)!r:.60} is a choice between sets. Give relations that must "
            "all hold, and ask about each alternative on its own."
        )
    if not isinstance(relation, str) and str(relation) in ("True", "False"):
        raise ExpressionError(
            f"{place}: it is just {relation}, since Python or sympy has decided it already. "
            "Give it as text, as in 'x >= 0'; or for an equality, as sympy's Eq(left, right)."
        )
    pieces = _COMPARISON.split(relation) if isinstance(relation, str) else []
    if len(pieces) < 3:
        raise ExpressionError(
            f"{place}: {str(relation)!r:.60} is not a relation. "
            "Write one such as 'x^2 <= 1'; for a Polynomial p, f'{p} >= 0'."
        )
    return [*pieces[::2]], [_SPELLINGS.get(sign, sign) for sign in pieces[1::2]]
