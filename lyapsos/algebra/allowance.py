"""Bounds on the work and the time that one certificate may take, summed over its parts."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from lyapsos.errors import ExpressionError
from lyapsos.run import OutOfTimeError

# A number of this many bits takes about the room of one term.
_BITS_OF_A_TERM = 512
# FLINT does about this many products of machine words while Python handles one term.
WORD_PRODUCTS_OF_A_TERM = 200


@dataclass
class _Allowance:
    terms: float
    refusal: str
    deadline: float


_CURRENT: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


@contextmanager
def allowance(terms: float, refusal: str, seconds: float = math.inf) -> Iterator[None]:
    """Within another, it has terms of its own and keeps to the other's time."""
    outer = _CURRENT.get()
    deadline = min(time.perf_counter() + seconds, outer.deadline if outer else math.inf)
    token = _CURRENT.set(_Allowance(terms, refusal, deadline))
    try:
        yield
    finally:
        _CURRENT.reset(token)


def spend(terms: float, bits: int = 0) -> None:
    """Counts terms whose numbers have this length. Outside an `allowance` they are free."""
    if (current := _CURRENT.get()) is None:
        return
    current.terms -= terms * (1 + bits // _BITS_OF_A_TERM)
    if current.terms < 0:
        raise ExpressionError(current.refusal)
    if time.perf_counter() > current.deadline:
        raise OutOfTimeError


def spend_on_matrices(products: float, bits: int) -> None:
    """Counts products of numbers that FLINT does in one call, which no clock can interrupt."""
    spend(products * (1 + bits // 64) / WORD_PRODUCTS_OF_A_TERM)
