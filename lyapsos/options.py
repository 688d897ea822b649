"""Checks for the plain arguments that many routines share."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any, TypeGuard

from lyapsos.errors import OptionError, suggestion


def whole_number(value: object, name: str, least: int = 0, most: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if least <= number and (most is None or number <= most):
            return number
    allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise OptionError(f"{name}: cannot be {value!r}. Give a whole number {allowed}.")


def one_of(value: object, name: str, choices: Iterable[str]) -> str:
    known = list(choices)
    if isinstance(value, str) and value.lower() in known:
        return value.lower()
    raise OptionError(f"{name}: unknown value {value!r}. {suggestion(str(value), known)}")


def asks_bisection(method: object) -> bool:
    """`method` takes the same values for a level as for a decay rate."""
    return one_of(method, "method", ("auto", "bisection")) == "bisection"


def is_several(value: object) -> TypeGuard[Any]:
    """Text is one value, though Python can iterate over it."""
    return isinstance(value, Iterable) and not isinstance(value, str)
