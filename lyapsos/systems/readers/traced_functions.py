"""Stand-ins for those functions of numpy, math and Python that take only floats, or that compare.

Given no traced value, each calls the function that it stands for.
"""

import math
from collections.abc import Callable
from functools import cache, partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
from flint import fmpq_mat

from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.numbers import exact
from lyapsos.systems.readers.tracing import Traced, UntraceableError, applied, traced

Function = Callable[..., Any]


class TracedArray(np.ndarray[Any, Any]):
    """An array of objects where the function has one of floats."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array.view(TracedArray) if array.ndim and array.dtype == object else _plain(array)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        return super().astype(object if _is_double(dtype) else dtype, *args, **options)

    def clip(self, *args: Any, **options: Any) -> Any:
        return _clip(np.asarray(self), *args, **options)

    def min(self, axis: Any = None) -> Any:  # type: ignore[override]
        return _reduced(_minimum, self, axis)

    def max(self, axis: Any = None) -> Any:  # type: ignore[override]
        return _reduced(_maximum, self, axis)


class _Number(type):
    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, float | Traced)


class _Float(metaclass=_Number):
    """For float and np.float64, which are called, tested for and given as a dtype."""

    dtype = np.dtype(float)

    def __new__(cls, value: Any = 0.0) -> Any:
        if not _holds_traced(value):
            return float(value)
        return np.asarray(value, object).item()


def _plain(array: Any) -> Any:
    return np.asarray(array)[()]


def _is_double(dtype: object) -> bool:
    if isinstance(dtype, str):
        return dtype in ("float", "float64", "double", "d")
    return dtype is _Float or dtype is float or isinstance(dtype, type(_Float.dtype))


def _holds_traced(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(_holds_traced, value.flat))
    if isinstance(value, list | tuple):
        return any(map(_holds_traced, value))
    return isinstance(value, Traced)


def _in_floats(value: Any) -> Any:
    return np.array(value, float) if isinstance(value, TracedArray) else value


def standing_for(real: Function, ours: Function | None = None) -> Function:
    """Without a function of ours, it only turns arrays of constants back into floats."""

    def call(*args: Any, **options: Any) -> Any:
        if _holds_traced([*args, *options.values()]) or "out" in options:
            return (ours or real)(*args, **options)
        return real(*map(_in_floats, args), **options)

    return call


def _elementwise(real: Function, ours: Function) -> Function:
    def call(*args: Any, out: Any = None) -> Any:
        each = np.frompyfunc(standing_for(real, ours), len(args), 1)
        values: Any = each(*(np.asarray(argument, object) for argument in args))
        if out is not None:
            out[...] = values
            return out
        return values.view(TracedArray) if isinstance(values, np.ndarray) else values

    return standing_for(real, call)


def _smaller(a: Any, b: Any) -> Traced:
    return a.clip(high=b) if isinstance(a, Traced) else _smaller(b, a)


def _larger(a: Any, b: Any) -> Traced:
    return a.clip(low=b) if isinstance(a, Traced) else _larger(b, a)


_minimum, _maximum = _elementwise(np.minimum, _smaller), _elementwise(np.maximum, _larger)
_clipped = _elementwise(np.clip, lambda value, low, high: traced(value).clip(low, high))


def _clip(
    a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, min: Any = None, max: Any = None
) -> Any:
    ends = (min if a_min is None else a_min, max if a_max is None else a_max)
    return _clipped(a, *ends, **({} if out is None else {"out": out}))


def _reduced(pair: Function, array: Any, axis: int | None = None) -> Any:
    entries = np.asarray(array, object)
    return reduce(pair, entries.flat if axis is None else np.moveaxis(entries, axis, 0))


def _extreme(real: Function, pair: Function) -> Function:
    """For Python's min and max, which choose one argument whole."""

    def call(*args: Any, **options: Any) -> Any:
        values = list(args[0] if len(args) == 1 else args)
        if options or not _holds_traced(values) or any(np.size(value) != 1 for value in values):
            return real(values, **options)
        return reduce(pair, values)

    return call


def _maker(real: Function) -> Function:
    """It gives an array that a traced value can be put in."""

    def call(*args: Any, **options: Any) -> Any:
        if _holds_traced([*args, *options.values()]) or isinstance([*args, 0][0], TracedArray):
            args = tuple(object if _is_double(each) else each for each in args)
            options = {key: object if _is_double(each) else each for key, each in options.items()}
        made = real(*args, **options)
        # Filling a copy of a view would leave the user's own array as it was.
        if made.dtype == float and not any(
            isinstance(each, np.ndarray) and np.may_share_memory(made, each) for each in args
        ):
            made = np.full(made.shape, np.nan, object) if real in _EMPTY else made.astype(object)
        return made.view(TracedArray) if made.dtype == object else made

    return call


def _square(matrix: Any) -> Any:
    entries = np.asarray(matrix, object)
    if entries.ndim != 2 or len(entries) != len(entries.T):
        raise UntraceableError(f"it takes an array of shape {entries.shape} for a square matrix")
    return entries


def _determinant(matrix: Any) -> Any:
    """By minors, since a pivot could be zero where the determinant is not."""
    rows = _square(matrix)

    @cache
    def minor(columns: tuple[int, ...]) -> Any:
        total = traced(0 if columns else 1)
        for k, column in enumerate(columns):
            if isinstance(entry := rows[-len(columns), column], Traced) or entry:
                term = entry * minor(columns[:k] + columns[k + 1 :])
                total = total - term if k % 2 else total + term
        return total

    return minor(tuple(range(len(rows))))


def _solve(matrix: Any, right: Any) -> Any:
    """Cramer's rule, which is undefined just where the matrix is singular."""
    rows, sides = _square(matrix), np.asarray(right, object)
    if not _holds_traced(rows):
        inverse = fmpq_mat([[*map(exact, row)] for row in rows]).inv().tolist()
        return (np.vectorize(traced, [object])(inverse) @ sides).view(TracedArray)
    if sides.ndim == 2:
        return np.stack([_solve(rows, side) for side in sides.T], axis=1).view(TracedArray)
    whole = _determinant(rows)
    replaced = (np.column_stack([rows[:, :k], sides, rows[:, k + 1 :]]) for k in range(len(rows)))
    return np.array([_determinant(each) / whole for each in replaced], object).view(TracedArray)


def _length(*entries: Any) -> Traced:
    return applied("sqrt", traced(sum(traced(entry) ** 2 for entry in entries)))


def _logarithm(value: Any, base: Any = None) -> Any:
    natural = applied("log", traced(value))
    return natural if base is None else natural / applied("log", traced(base))


def _interpolated(value: Any, points: Any, table: Any) -> Any:
    """A ramp for each interval of the table, which is level beyond its ends."""
    points, table = (list(map(exact, np.ravel(each).tolist())) for each in (points, table))
    if points != sorted(set(points)):
        raise UntraceableError("the points of its table do not increase", "Sort them")

    def at(x: Any) -> Any:
        total = traced(table[0])
        for (a, low), (b, high) in pairwise(zip(points, table, strict=True)):
            total += traced((high - low) / (b - a)) * (traced(x).clip(a, b) - a)
        return total

    return _elementwise(at, at)(value)


def _as_in_a_run(test: Function) -> Function:
    """A test of type has to choose the path that a simulation takes."""
    return lambda value, *others: test(
        np.float64() if isinstance(value, Traced) else value, *others
    )


def _method(name: str) -> Function:
    return lambda value: getattr(value, name)()


# By numpy's names, and then math's.
_ELEMENTWISE: dict[str, Function] = {
    **{f"{each.numpy_name} {name}": _method(each.numpy_name) for name, each in FUNCTIONS.items()},
    **{name: _method(name) for name in ("fabs", "log1p", "expm1")},
    "arctan2 atan2": lambda y, x: traced(y).arctan2(x),
    "copysign": lambda size, sign: traced(size).copysign(traced(sign)),
    "deg2rad radians": lambda angle: angle * (math.pi / 180),
    "rad2deg degrees": lambda angle: angle * (180 / math.pi),
    "power float_power pow": lambda base, exponent: base**exponent,
    "hypot": lambda a, b: _length(a, b),
    "log10": lambda value: _logarithm(value, 10),
    "log2": lambda value: _logarithm(value, 2),
    "exp2": lambda value: 2**value,
    "heaviside": lambda value, middle: 1 if value > 0 else 0 if value < 0 else middle,
    "minimum fmin": _smaller,
    "maximum fmax": _larger,
}
# By the names that numpy.linalg and scipy.linalg share.
LINEAR_ALGEBRA: dict[str, Function] = {
    "solve": _solve,
    "inv": lambda matrix: _solve(matrix, np.eye(len(matrix), dtype=int)),
    "det": _determinant,
    "norm": lambda array: _length(*np.asarray(array, object).flat),
}
_EMPTY = (np.empty, np.empty_like)
_MAKERS = "array asarray copy diag eye identity zeros ones full empty"
_LIKE = "zeros_like ones_like full_like empty_like"
_WHOLE: dict[Function, Function] = {
    np.clip: _clip,
    np.interp: _interpolated,
    **dict.fromkeys([np.min, np.amin], partial(_reduced, _minimum)),
    **dict.fromkeys([np.max, np.amax], partial(_reduced, _maximum)),
    math.hypot: _length,
    math.log: _logarithm,
}
_STAND_INS: dict[Any, Any] = {
    **{
        real: _elementwise(real, ours)
        for names, ours in _ELEMENTWISE.items()
        for name in names.split()
        for real in (getattr(np, name, None), getattr(math, name, None))
        if real is not None
    },
    **{real: standing_for(real, ours) for real, ours in _WHOLE.items()},
    **{getattr(np, name): _maker(getattr(np, name)) for name in f"{_MAKERS} {_LIKE}".split()},
    **{test: _as_in_a_run(test) for test in (isinstance, hasattr, np.isscalar, np.isreal)},
    min: _extreme(min, _minimum),
    max: _extreme(max, _maximum),
    float: _Float,
    np.float64: _Float,
}
# Not every value that a function names can be hashed.
STAND_INS = {id(real): ours for real, ours in _STAND_INS.items()}
