"""Sets written as relations, such as ``x^2 + y^2 <= 5`` or ``s^2 + c^2 == 1``."""

import re
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

from lyapsos.algebra.names import is_sympy
from lyapsos.algebra.polynomial import Polynomial, as_polynomial
from lyapsos.algebra.sets import BasicSet
from lyapsos.errors import ExpressionError

_COMPARISON = re.compile(r"(<=|>=|==|!=|[<>=≤≥])")
_SPELLINGS = {"≤": "<=", "≥": ">=", "=": "=="}


def read_set(
    relations: object, place: str, read: Callable[[object, str], Polynomial] = as_polynomial
) -> BasicSet:
    """One relation or several. A chain such as ``-1 <= x <= 1`` counts as two."""
    if isinstance(relations, str) or not isinstance(relations, Iterable):
        relations = [relations]
    inequalities, equalities = [], []
    for index, relation in enumerate(relations):
        here = f"{place}[{index}]"
        sides, comparisons = split_relation(relation, here)
        values = [read(side, here) for side in sides]
        for (left, right), comparison in zip(pairwise(values), comparisons, strict=True):
            if comparison == "==":
                equalities.append(left - right)
            elif comparison in ("<=", ">="):
                inequalities.append(left - right if comparison == ">=" else right - left)
            else:
                raise ExpressionError(
                    f"{here}: '{comparison}' does not give a closed set. Use <=, >= or ==."
                )
    return BasicSet(tuple(inequalities), tuple(equalities))


def split_relation(relation: Any, place: str) -> tuple[list[object], list[str]]:
    """Its sides, and the comparisons between them."""
    if is_sympy(relation) and relation.is_Relational:
        return [relation.lhs, relation.rhs], [relation.rel_op]
    pieces = _COMPARISON.split(relation) if isinstance(relation, str) else []
    if len(pieces) < 3:
        raise ExpressionError(
            f"{place}: {str(relation)!r:.60} is not a relation. "
            "Write one such as 'x^2 <= 1'; for a Polynomial p, f'{p} >= 0'."
        )
    return [*pieces[::2]], [_SPELLINGS.get(sign, sign) for sign in pieces[1::2]]
