"""Bounds on the work and the time that one certificate may take, summed over its parts."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from lyapsos.run import OutOfTimeError

# A number of this many bits takes about the room of one term.
_BITS_OF_A_TERM = 512
# FLINT does about this many products of machine words while Python handles one term.
WORD_PRODUCTS_OF_A_TERM = 200
# No term takes less.
_SECONDS_OF_A_TERM = 3e-7


class TooMuchWorkError(Exception):
    """It is no fault of the input, so whatever handles those must not catch it."""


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
    current.terms -= (terms := terms * (1 + bits // _BITS_OF_A_TERM))
    if current.terms < 0:
        raise TooMuchWorkError(current.refusal)
    require_time_for(terms)


def require_time_for(terms: float) -> None:
    """No clock can interrupt a call to FLINT, so one that cannot end in time is not begun."""
    current = _CURRENT.get()
    if current and time.perf_counter() + terms * _SECONDS_OF_A_TERM > current.deadline:
        raise OutOfTimeError


def spend_on_products(products: float, bits: int) -> None:
    """Counts products of numbers of this length, at Karatsuba's cost."""
    spend(products * (1 + bits // 64) ** 1.6 / WORD_PRODUCTS_OF_A_TERM)
