"""Values of a certificate's JSON. Anything unexpected is rejected, with its place."""

from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import Any, TypeVar

from flint import fmpq

from lyapsos.algebra.limits import UndefinedError, height_of, require_storable
from lyapsos.algebra.names import Names, checked_names
from lyapsos.algebra.numbers import read_number
from lyapsos.algebra.polynomial import Polynomial, from_sparse, lifted, variables_of
from lyapsos.algebra.printing import printed_terms
from lyapsos.errors import ExpressionError
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.syntax import parse
from lyapsos.proof.claims import Rows
from lyapsos.proof.kernel.witness import RejectedError

T = TypeVar("T")
Json = dict[str, Any]
Reader = Callable[[object, str], Polynomial]

_KINDS = {dict: "an object", list: "a list", str: "text", int: "a whole number"}


def reader(names: Names, centre: tuple[fmpq, ...] = ()) -> Reader:
    """Reads text in `names` as a polynomial in names - centre."""
    values = variables_of(names)
    values |= {x: values[x] + c for x, c in zip(names, centre, strict=False) if c}

    quickly = printed_reader(names, centre)

    @cache
    def read(text: str) -> Polynomial:
        if (known := quickly(text)) is not None:
            return known
        return lifted(evaluate(parse(text, "the expression"), values), names)

    def polynomial(text: object, place: str) -> Polynomial:
        try:
            return read(typed(text, str, place))
        except ExpressionError as error:
            raise RejectedError(f"{place}, {error}") from None

    return polynomial


def printed_reader(names: Names, centre: Sequence[fmpq]) -> Callable[[str], Polynomial | None]:
    """For text as we print it, in those names that are their own differences from the centre."""
    moved = {name for name, value in zip(names, centre, strict=False) if value}
    indices = {name: index for index, name in enumerate(names) if name not in moved}

    def read(text: str) -> Polynomial | None:
        if (terms := printed_terms(text, indices)) is None:
            return None
        # Short fractions can have a common denominator that fills memory.
        bits = height_of(terms.values()) if "/" in text else 0
        try:
            require_storable(len(names), len(terms), bits)
        except UndefinedError:
            return None  # The parser refuses it, and names the place.
        return from_sparse(names, terms)

    return read


def typed(value: object, kind: type[T], place: str) -> T:
    if not isinstance(value, kind) or isinstance(value, bool):
        raise RejectedError(f"{place} is not {_KINDS[kind]}")
    return value


def keyed(
    value: object, place: str, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    # An unknown key might restrict or extend the claim, so it is never skipped.
    data = typed(value, dict, place)
    for key in required:
        if key not in data:
            raise RejectedError(f"{place} has no '{key}'")
    for key in data.keys() - {*required, *optional}:
        raise RejectedError(f"{place} has the unknown key {key!r:.40}")
    return data


def each(items: object, place: str, read: Callable[[object, str], T]) -> list[T]:
    return [read(item, f"{place}[{k}]") for k, item in enumerate(typed(items, list, place))]


def names_in(items: object, place: str) -> Names:
    return checked_names(each(items, place, lambda item, at: typed(item, str, at)), place)


def truth_in(value: object, place: str) -> bool:
    if not isinstance(value, bool):
        raise RejectedError(f"{place} is not true or false")
    return value


def rows_in(source: object, place: str, shape: tuple[int, int] | None = None) -> Rows:
    rows = tuple(each(source, place, lambda row, at: tuple(each(row, at, number_in))))
    if shape and (not all(shape) or [len(row) for row in rows] != [shape[1]] * shape[0]):
        raise RejectedError(f"{place} is empty or does not have the right size")
    return rows


def step_in(value: object) -> fmpq:
    if (dt := number_in(value, "claim.dt")) < 0:
        raise RejectedError("claim.dt is negative")
    return dt


def level_in(value: object, place: str) -> fmpq | None:
    return None if value == "inf" else number_in(value, place)


def number_in(value: object, place: str) -> fmpq:
    try:
        return fmpq(value) if type(value) is int else read_number(typed(value, str, place))
    except ExpressionError as error:
        raise RejectedError(f"{place}: {error}") from None
