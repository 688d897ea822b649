"""A number that records what is done to it, to read equations out of a Python function."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from lyapsos.algebra.numbers import exact, is_number, number_text

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_LONGEST = 2_000_000


class UntraceableError(Exception):
    """The function did something that no formula records."""


def _function(name: str) -> Callable[["Traced"], "Traced"]:
    return lambda value: Traced(f"{name}({value.text})")


def _refusal(action: str) -> Callable[..., NoReturn]:
    def refuse(*_: object) -> NoReturn:
        raise UntraceableError(action)

    return refuse


class Traced:
    """numpy calls a method of the function's name on each entry of an array of objects."""

    def __init__(self, text: str, binding: int = _ATOM) -> None:
        if len(text) > _LONGEST:
            raise UntraceableError("its formula grows past two million characters")
        self.text, self._binding = text, binding

    def _within(self, binding: int) -> str:
        return self.text if self._binding >= binding else f"({self.text})"

    def _combined(self, sign: str, other: Any, is_reflected: bool = False) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        left, right = (traced(other), self) if is_reflected else (self, traced(other))
        if right.text == {"+": "0", "-": "0"}.get(sign, "1"):
            return left
        if left.text == {"+": "0", "*": "1"}.get(sign):
            return right
        if sign == "*" and "0" in (left.text, right.text):
            return Traced("0")
        binding = {"+": _SUM, "-": _SUM, "^": _POWER}.get(sign, _PRODUCT)
        first, second = (
            left._within(binding + (sign == "^")),
            right._within(binding + (sign not in "+*")),
        )
        return Traced(
            f"{first} {sign} {second}" if binding == _SUM else first + sign + second, binding
        )

    def __add__(self, other: Any) -> Any:
        return self._combined("+", other)

    def __radd__(self, other: Any) -> Any:
        return self._combined("+", other, is_reflected=True)

    def __sub__(self, other: Any) -> Any:
        return self._combined("-", other)

    def __rsub__(self, other: Any) -> Any:
        return self._combined("-", other, is_reflected=True)

    def __mul__(self, other: Any) -> Any:
        return self._combined("*", other)

    def __rmul__(self, other: Any) -> Any:
        return self._combined("*", other, is_reflected=True)

    def __truediv__(self, other: Any) -> Any:
        return self._combined("/", other)

    def __rtruediv__(self, other: Any) -> Any:
        return self._combined("/", other, is_reflected=True)

    def __pow__(self, other: Any) -> Any:
        return self._combined("^", other)

    def __rpow__(self, other: Any) -> Any:
        return self._combined("^", other, is_reflected=True)

    def __neg__(self) -> "Traced":
        return Traced(f"-{self._within(_PRODUCT)}", _SUM)

    def __pos__(self) -> "Traced":
        return self

    def conjugate(self) -> "Traced":
        return self

    def sinh(self) -> Any:
        return (self.exp() - (-self).exp()) / 2

    def cosh(self) -> Any:
        return (self.exp() + (-self).exp()) / 2

    def log1p(self) -> Any:
        return (self + 1).log()

    def expm1(self) -> Any:
        return self.exp() - 1

    sin, cos, tan, tanh = _function("sin"), _function("cos"), _function("tan"), _function("tanh")
    exp, log, sqrt, arctan = (
        _function("exp"),
        _function("log"),
        _function("sqrt"),
        _function("atan"),
    )

    __float__ = __int__ = __index__ = __complex__ = _refusal(
        "it turns a state into a float, as math.sin does and as an array of floats does"
    )
    __bool__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __abs__ = _refusal(
        "it branches on a state, as if, abs, min, max and clip do"
    )


def traced(value: Any) -> Traced:
    if isinstance(value, Traced):
        return value
    if not is_number(value):
        raise UntraceableError(f"it uses {value!r:.40}, which is not a real number")
    text = number_text(exact(value))
    return Traced(text, _SUM if text[0] == "-" else _PRODUCT if "/" in text else _ATOM)


def traced_array(values: Any) -> Any:
    flat = (
        np.ravel(np.array(values, object))
        if not isinstance(values, list | tuple)
        else [entry for value in values for entry in np.ravel(np.array(value, object))]
    )
    return np.array([traced(value) for value in flat], object)
