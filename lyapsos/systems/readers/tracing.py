"""A number that records what is done to it, to read equations out of a Python function."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import reduce
from typing import Any, NamedTuple, NoReturn, Protocol

import numpy as np
from flint import fmpq

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.numbers import exact, is_number, looks_rounded, number_text
from lyapsos.expressions.domains import is_total
from lyapsos.expressions.syntax import Call, Node, Power, Product, Sum, parse, parts_of

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_ADDING, _MULTIPLYING = (operator.add, operator.sub), (operator.mul, operator.truediv)
TIME = "<time>"  # No name holds this.
_LONGEST = 2_000_000
_NOT_ZERO = re.compile(r"-?[0.]*[1-9][0-9.]*(e-?[0-9]+)?")
_refusals: ContextVar[list["UntraceableError"]] = ContextVar("refusals")
_path: ContextVar["Path | None"] = ContextVar("path", default=None)

Relation = Callable[[Any, Any], Any]


class UntraceableError(Exception):
    """The function did something that no formula records."""

    def __init__(self, action: str, remedy: str = "", place: object = None) -> None:
        super().__init__(action)
        self.remedy, self.place = remedy, place
        _refusals.get([]).append(self)


class Path(Protocol):
    """One way through a function that branches."""

    def holds(self, gap: "Traced", relation: Relation) -> bool:
        """Whether the gap stands in this relation to zero."""

    def whole(self, value: "Traced", rounding: Callable[[Any], int]) -> int: ...


@contextmanager
def tracing(path: Path | None = None) -> Iterator[None]:
    """A function that catches a refusal goes on along a path that floats would not take."""
    token = _refusals.set(caught := list[UntraceableError]())
    outer = _path.set(path)
    try:
        yield
    finally:
        _refusals.reset(token)
        _path.reset(outer)
    if caught:
        raise caught[0]


class History(NamedTuple):
    """What went into a value, beyond what its text shows.

    `shown` are the terms of the text that may be undefined somewhere, and `dropped` are those that
    a factor of zero took out of it. `rounded` is a float that seems to have been rounded.
    """

    shown: frozenset[str] = frozenset()
    dropped: frozenset[str] = frozenset()
    rounded: Any = None

    def joined(self, other: "History") -> "History":
        rounded = other.rounded if self.rounded is None else self.rounded
        return History(self.shown | other.shown, self.dropped | other.dropped, rounded)

    def showing(self, term: str) -> "History":
        return self._replace(shown=self.shown | {term})

    def hidden(self) -> "History":
        """For a value that depends on this one, and whose text does not show it."""
        return History(dropped=self.shown | self.dropped, rounded=self.rounded)


_NO_HISTORY = History()


def applied(name: str, value: "Traced") -> "Traced":
    """One of `FUNCTIONS`."""
    text, history = f"{name}({value.text})", value.history
    history = history.showing(text) if FUNCTIONS[name].is_partial else history
    return Traced(text, _ATOM, history, (name, value))


def _multi_call(name: str, *given: Any) -> "Traced":
    arguments = [traced(each) for each in given]
    history = reduce(History.joined, (each.history for each in arguments))
    return Traced(f"{name}({', '.join(each.text for each in arguments)})", _ATOM, history)


def _is_open(end: Any, infinity: float) -> bool:
    return end is None or (isinstance(end, float | np.floating) and bool(end == infinity))


def _current_path() -> Path:
    if (path := _path.get()) is None:
        raise UntraceableError("it branches on a state or an input")
    return path


def _comparison(relation: Relation) -> Callable[..., Any]:
    def compare(value: "Traced", other: Any) -> Any:
        if isinstance(other, float | np.floating) and np.isinf(other):
            return _current_path().holds(value * 0 + (1 if other < 0 else -1), relation)
        if not (isinstance(other, Traced | bool | np.bool_) or is_number(other)):
            return NotImplemented
        return _current_path().holds(value - other, relation)

    return compare


def _rounding(rounding: Callable[[Any], int]) -> Callable[["Traced"], int]:
    return lambda value: _current_path().whole(value, rounding)


class Traced:
    """numpy calls a method of the function's name on each entry of an array of objects.

    Unless it is a sum, its `operation` is the last one applied, and then the operands.
    """

    def __init__(
        self,
        text: str,
        binding: int = _ATOM,
        history: History = _NO_HISTORY,
        operation: tuple[Any, ...] = ("",),
    ) -> None:
        if len(text) > _LONGEST:
            raise UntraceableError("its formula grows past two million characters")
        self.text, self._binding, self.history, self.operation = text, binding, history, operation

    def with_history(self, history: History) -> "Traced":
        return Traced(self.text, self._binding, history, self.operation)

    def _within(self, binding: int) -> str:
        return self.text if self._binding >= binding else f"({self.text})"

    def _combined(self, sign: str, other: Any, is_reflected: bool = False) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        left, right = (traced(other), self) if is_reflected else (self, traced(other))
        history = left.history.joined(right.history)
        if right.text == {"+": "0", "-": "0"}.get(sign, "1"):
            return left.with_history(history)
        if left.text == {"+": "0", "*": "1"}.get(sign):
            return right.with_history(history)
        if sign == "-" and left.text == "0":
            return (-right).with_history(history)
        if sign == "*" and "0" in (left.text, right.text):
            return Traced("0", _ATOM, History(dropped=history.shown | history.dropped))
        if sign == "*" and (smooth := next(_without_jump(left, right), None)) is not None:
            return smooth.with_history(history.joined(smooth.history))
        binding = {"+": _SUM, "-": _SUM, "^": _POWER}.get(sign, _PRODUCT)
        first, second = (
            left._within(binding + (sign == "^")),
            right._within(binding + (sign not in "+*")),
        )
        text = f"{first} {sign} {second}" if binding == _SUM else first + sign + second
        if sign == "/" and not _NOT_ZERO.fullmatch(right.text):
            history = history.showing(f"1/{second}")
        if sign == "^" and not right.text.isdecimal():
            history = history.showing(text)
        return Traced(text, binding, history, ("",) if binding == _SUM else (sign, left, right))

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
        return Traced(f"-{self._within(_PRODUCT)}", _SUM, self.history, ("-", self))

    def __pos__(self) -> "Traced":
        return self

    conjugate = item = __pos__

    def arctan2(self, x: Any) -> "Traced":
        angle = _multi_call("atan2", self, x)
        return angle.with_history(angle.history.showing(angle.text))

    def clip(self, low: Any = None, high: Any = None, out: None = None) -> "Traced":
        if out is not None:
            raise UntraceableError("it clips into an array")
        has_low, has_high = not _is_open(low, -np.inf), not _is_open(high, np.inf)
        if has_low and has_high:
            return _multi_call("sat", self, low, high)
        if has_low:
            return _multi_call("max", self, low)
        return _multi_call("min", self, high) if has_high else self

    def copysign(self, other: "Traced") -> Any:
        """Unlike sign, it takes zero to be positive."""
        unit = applied("sign", applied("sign", other) + 0.5)
        size = self.text.removeprefix("-")
        sized = Traced(size, _ATOM, self.history) if _NOT_ZERO.fullmatch(size) else abs(self)
        return sized * Traced(unit.text, _ATOM, unit.history, ("sign", other))

    def __abs__(self) -> "Traced":
        return applied("abs", self)

    fabs = __abs__

    # Stored certificates hold these two as exponentials, and must go on matching their models.
    def sinh(self) -> Any:
        return (applied("exp", self) - applied("exp", -self)) / 2

    def cosh(self) -> Any:
        return (applied("exp", self) + applied("exp", -self)) / 2

    def log1p(self) -> Any:
        return applied("log", self + 1)

    def expm1(self) -> Any:
        return applied("exp", self) - 1

    __lt__, __le__, __gt__, __ge__, __eq__, __ne__ = (
        _comparison(getattr(operator, name)) for name in ("lt", "le", "gt", "ge", "eq", "ne")
    )
    __int__ = __trunc__ = _rounding(math.trunc)
    __floor__, __ceil__ = _rounding(math.floor), _rounding(math.ceil)
    __round__ = rint = _rounding(round)

    def __bool__(self) -> bool:
        return _current_path().holds(self, operator.ne)

    def __floordiv__(self, other: Any) -> Any:
        return NotImplemented if isinstance(other, np.ndarray) else math.floor(self / other)

    def __mod__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return self - traced(other) * (self // other)

    def __float__(self) -> NoReturn:
        raise UntraceableError("it hands a state or an input to what takes only floats")

    __complex__ = __float__


# numpy applies a function to an object by calling the method of the same name.
for _name, _elementary in FUNCTIONS.items():
    if not hasattr(Traced, _elementary.numpy_name):
        setattr(Traced, _elementary.numpy_name, lambda value, name=_name: applied(name, value))


def _without_jump(left: Traced, right: Traced) -> Iterator[Traced]:
    """The product, in which sign(v)*v has become abs(v) and sign(v)*abs(v) has become v."""
    for one, other in ((left, right), (right, left)):
        for v, rest in _sign_factors(one):
            yield from (rest * signed for signed in _times_sign(other, v))


def _sign_factors(value: Traced) -> Iterator[tuple[Traced, Traced]]:
    """Each v and r such that the value is r*sign(v)."""
    match value.operation:
        case ("sign", v):
            yield v, traced(1)
        case ("-", a):
            yield from ((v, -rest) for v, rest in _sign_factors(a))
        case ("/", a, b):
            yield from ((v, rest / b) for v, rest in _sign_factors(a))
        case ("*", a, b):
            yield from ((v, rest * b) for v, rest in _sign_factors(a))
            yield from ((v, a * rest) for v, rest in _sign_factors(b))


def _times_sign(value: Traced, v: Traced) -> Iterator[Traced]:
    """The value times sign(v), if it has v or abs(v) as a factor."""
    if value.text == v.text:
        yield abs(v)
    match value.operation:
        case ("abs", a) if a.text == v.text:
            yield v
        case ("-", a):
            yield from (-signed for signed in _times_sign(a, v))
        case ("/", a, b):
            yield from (signed / b for signed in _times_sign(a, v))
        case ("*", a, b):
            yield from (signed * b for signed in _times_sign(a, v))
            yield from (a * signed for signed in _times_sign(b, v))
        case ("^", a, b) if b.text.isdecimal() and int(b.text) > 1:
            yield from (a ** (int(b.text) - 1) * signed for signed in _times_sign(a, v))


def traced(value: Any) -> Traced:
    if isinstance(value, Traced):
        return value
    if isinstance(value, bool | np.bool_):
        value = int(value)
    if not is_number(value):
        raise UntraceableError(f"it uses {value!r:.40}, which is not a real number")
    text = number_text(exact(value))
    binding = _SUM if text[0] == "-" else _PRODUCT if "/" in text else _ATOM
    return Traced(text, binding, History(rounded=value) if looks_rounded(value) else _NO_HISTORY)


def traced_value(node: Node, known: Mapping[str, Traced]) -> Any:
    """An expression of our own, at traced values of its names."""
    if isinstance(node, str):
        return known[node] if node in known else Traced(node)
    if isinstance(node, fmpq):
        return traced(node)
    parts = [traced_value(part, known) for part in parts_of(node)]
    if isinstance(node, Sum | Product):
        first, second = _ADDING if isinstance(node, Sum) else _MULTIPLYING
        count, unit = len(node[0]), traced(int(isinstance(node, Product)))
        return reduce(second, parts[count:], reduce(first, parts[:count], unit))
    if isinstance(node, Power):
        return parts[0] ** parts[1]
    if isinstance(node, Call):
        return applied(node.function, parts[0])
    is_angle = node.function == "atan2"
    return parts[0].arctan2(parts[1]) if is_angle else _multi_call(node.function, *parts)


def traced_array(values: Any) -> Any:
    return np.array([traced(value) for value in _flat(as_lists(values))], object)


def _flat(values: Any) -> Iterator[Any]:
    if isinstance(values, Sequence) and not isinstance(values, str):
        for value in values:
            yield from _flat(as_lists(value))
    else:
        yield values


def linear_map(matrix: Any, values: Any) -> Any:
    """matrix @ values, where an entry of zero is no connection, even to an undefined value."""
    rows = [[a * value for a, value in _nonzero(row, values)] for row in matrix]
    return traced_array([sum(row) for row in rows])


def _nonzero(row: Any, values: Any) -> Iterator[tuple[Traced, Traced]]:
    return ((traced(a), value) for a, value in zip(row, values, strict=True) if a)


def require_timeless(values: Sequence[Traced]) -> None:
    if any(TIME in text for v in values for text in (v.text, *v.history.dropped)):
        raise UntraceableError("it depends on time", "Make that signal an input")


def equation_texts(values: Sequence[Traced]) -> list[str]:
    """Zero times an undefined term is undefined, so such a term stays if no equation shows it."""
    shown = {term for value in values for term in value.history.shown}

    def kept(value: Traced) -> Iterator[str]:
        for term in sorted(value.history.dropped - shown):
            if not is_total(parse(term, "the update function").tree):
                yield f"0*({term})"

    return [" + ".join([value.text, *kept(value)]) for value in values]
