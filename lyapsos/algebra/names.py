"""The names of variables, and what each one means."""

import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Self

from lyapsos.algebra.limits import MAX_VARIABLES
from lyapsos.errors import ExpressionError
from lyapsos.files import INVISIBLE

Names = tuple[str, ...]

NAME = re.compile(r"[^\W\d][\w\u0300-\u036f]*")
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
RAISED = re.compile(f"[{SUPERSCRIPTS}]+")
_UNSEEN = str.maketrans("", "", INVISIBLE)
_FONT = re.compile(r"\\(?:math[a-z]+|text[a-z]*|boldsymbol|operatorname|bm|rm|left|right)\b")
_ACCENT = re.compile(
    r"\\(d{1,3}ot|(?:wide)?(?:hat|tilde)|bar|overline|vec)(?![a-zA-Z])\s*(\{[^{}]*\}|\\[a-zA-Z]+|\w)"
)
_SIGNS = str.maketrans({"'": " prime ", "*": " star ", "+": " plus ", "-": " minus ", "^": " sup "})


class Meant(str):
    """A name that remembers the sympy symbol or constant that it was made from.

    Everything is matched by name, so two things that share one would silently become one.
    `origin` is None for a variable of a Polynomial, which may be any symbol but is no constant.
    """

    origin: Any

    def __new__(cls, name: str, origin: Any = None) -> Self:
        made = super().__new__(cls, name)
        made.origin = origin
        return made

    @property
    def is_constant(self) -> bool:
        return self.origin is not None and bool(self.origin.is_number)


class Used(Meant):
    """One that was found in an expression, rather than declared."""


def require_one_meaning(names: Iterable[str], place: str) -> None:
    seen: dict[str, Any] = {}
    for name in names:
        if isinstance(name, Meant) and name.origin is not None:
            first = seen.setdefault(name, name.origin)
            if first != name.origin:
                srepr = sys.modules["sympy"].srepr
                both = " and ".join(sorted(srepr(s) for s in (first, name.origin)))
                raise ExpressionError(
                    f"{place}: the name '{name}' stands for two things, {both}. "
                    "Use the same symbol throughout, or rename one."
                )


def is_variable(name: str) -> bool:
    """Whether the name is known to be no constant. Plain text leaves that to its surroundings."""
    return isinstance(name, Meant) and not name.is_constant


def plain_name(text: str) -> str:
    return (text if text.isascii() else as_seen(text)).strip()


def as_seen(text: str) -> str:
    return unicodedata.normalize("NFC", text.translate(_UNSEEN))


def checked_name(name: Any, place: str) -> str:
    """The name in the Unicode form that the parser gives it."""
    is_symbol = is_sympy_variable(name)
    text = _spelled(name) if is_symbol else plain_name(str(name))
    is_unreal = is_symbol and not (name.is_commutative and name.is_real is not False)
    if is_unreal or getattr(name, "is_number", False):
        raise ExpressionError(
            f"{place}: {text!r:.40} is a constant, does not commute or is not real. "
            f"Use a plain symbol, such as Symbol({text!r:.40})."
        )
    if not NAME.fullmatch(text) or RAISED.search(text):
        raise ExpressionError(
            f"{place}: {text!r:.40} cannot be a name. "
            "Use letters, digits and underscores, and do not start with a digit."
        )
    origin = name if is_symbol else name.origin if isinstance(name, Meant) else None
    return text if origin is None else Meant(text, origin)


def _spelled(symbol: Any) -> str:
    r"""The name for a sympy variable: theta for \theta and theta(t), x_1 for x_{1}, x0 for x[0]."""
    if symbol.is_Derivative:
        return f"{_spelled(symbol.expr)}_{'d' * int(symbol.derivative_count)}ot"
    text = plain_name(getattr(symbol, "name", None) or str(symbol))
    if NAME.fullmatch(text):
        return text
    text = re.sub(r"\[(\d+)(?:, 0)?\]$", r"\1", _FONT.sub(" ", text))
    while (
        moved := _ACCENT.sub(lambda found: f" {found[2].strip('{}')} {found[1]} ", text)
    ) != text:
        text = moved
    words = re.split(r"[\s\\{}()\[\],_$]+", text.translate(_SIGNS))
    return "_".join(filter(None, words))


def is_sympy_variable(value: Any) -> bool:
    """A symbol, an entry of a symbolic matrix, a function of time, or a derivative of that."""
    if not is_sympy(value) or value.is_Matrix:
        return False
    sympy = sys.modules["sympy"]
    if isinstance(value, sympy.matrices.expressions.matexpr.MatrixElement):
        return isinstance(value.parent, sympy.MatrixSymbol)
    if value.is_Derivative:
        (time, order), *others = value.variable_count
        is_plain = order.is_Integer and not others and value.expr.args == (time,)
        return bool(is_plain) and value.expr.is_Function and is_sympy_variable(value.expr)
    if isinstance(value, sympy.core.function.AppliedUndef):
        return [each.is_Symbol and each.name for each in value.args] == ["t"]
    return bool(value.is_Symbol or value.is_Indexed)


def keyed_by_name(table: Mapping[Any, Any], place: str) -> dict[Any, Any]:
    """With each key that is one of sympy's variables replaced by its name."""
    return {checked_name(k, place) if is_sympy_variable(k) else k: table[k] for k in table}


def is_sympy_matrix(value: object) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.MatrixBase | sympy.MatrixExpr)


def is_sympy(value: object) -> bool:
    # Whoever holds a sympy object has imported sympy, so we never need to.
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Basic)


def checked_names(names: Iterable[object], place: str) -> Names:
    if isinstance(names, str):
        names = names.replace(",", " ").split()
    if is_sympy_matrix(names):
        names = sys.modules["sympy"].Matrix(names).flat()
    if not isinstance(names, Iterable):
        raise ExpressionError(f"{place}: {names!r:.40} is not a list. Give a list of names.")
    checked = tuple(checked_name(name, place) for name in names)
    if len(checked) > MAX_VARIABLES:
        raise ExpressionError(
            f"{place}: more names than the limit of {MAX_VARIABLES:,}. Use a smaller problem."
        )
    if len(set(checked)) < len(checked):
        require_one_meaning(checked, place)
        ((twice, _),) = Counter(checked).most_common(1)
        raise ExpressionError(f"{place}: '{twice}' appears twice. List each name once.")
    return checked


def sorted_names(names: Iterable[str]) -> Names:
    def natural(name: str) -> tuple[list[str], str]:
        return [run.zfill(20) if run.isdigit() else run for run in re.split(r"(\d+)", name)], name

    return tuple(sorted(names, key=natural))


def merged_names(groups: Iterable[Names]) -> Names:
    return tuple(dict.fromkeys(name for group in groups for name in group))
