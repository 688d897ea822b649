"""Checks for the plain arguments that many routines share."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, TypeGuard

from lyapsos.errors import OptionError, suggestion

# Floats tell no closer answers apart.
_LEAST_TOL = 1e-12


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


def checked_tol(tol: object) -> float | None:
    if tol is None:
        return None
    if isinstance(tol, Real) and tol < 1 and not tol <= 0:
        return max(float(tol), _LEAST_TOL)
    raise OptionError(
        f"tol: cannot be {tol!r:.40}. It is a share of the best answer: give a number between 0 "
        "and 1, such as 0.01."
    )


def is_several(value: object) -> TypeGuard[Any]:
    """Text is one value, though Python can iterate over it."""
    return isinstance(value, Iterable) and not isinstance(value, str)
