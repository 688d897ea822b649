"""Bounds on the work and the time that exact arithmetic may take, summed over its steps."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from lyapsos.run import OutOfTimeError, Run

# A number of this many bits takes about the room of one term.
_BITS_OF_A_TERM = 512
# FLINT does about this many products of machine words while Python handles one term.
WORD_PRODUCTS_OF_A_TERM = 200
# Python multiplies long numbers more slowly.
_PYTHON_OVER_FLINT = 4
# No term takes less.
_SECONDS_OF_A_TERM = 3e-7


class TooMuchWorkError(Exception):
    """It is no fault of the input, so whatever handles those must not catch it."""


@dataclass
class _Allowance:
    terms: float
    refusal: str
    run: Run | None


_CURRENT: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


@contextmanager
def allowance(terms: float, refusal: str, run: Run | None = None) -> Iterator[None]:
    """Within another, it has terms of its own and by default keeps to the other's clock."""
    outer = _CURRENT.get()
    token = _CURRENT.set(_Allowance(terms, refusal, run or (outer.run if outer else None)))
    try:
        yield
    finally:
        _CURRENT.reset(token)


def on_the_clock(run: Run) -> AbstractContextManager[None]:
    """Within it, any exact arithmetic raises OutOfTimeError once the run's time is up."""
    return allowance(math.inf, "", run)


@contextmanager
def proving(run: Run) -> Iterator[None]:
    """For rounding and checking what a search has found, which may go into overtime."""
    with run.phase("prove"), run.overtime(), on_the_clock(run):
        yield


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
    if current and current.run and terms * _SECONDS_OF_A_TERM > current.run.remaining:
        raise OutOfTimeError


def spend_on_products(products: float, bits: int) -> None:
    """Counts products of numbers of this length, at Karatsuba's cost."""
    spend(products * (1 + bits // 64) ** 1.6 / WORD_PRODUCTS_OF_A_TERM)


def spend_on_long_products(products: float, bits: int, other_bits: int) -> None:
    """Counts products of Python's own integers, of these two lengths."""
    short, long = sorted((bits, other_bits))
    spend_on_products(_PYTHON_OVER_FLINT * products * (1 + long // 64) / (1 + short // 64), short)


def spend_on_room(terms: int, bits: int) -> None:
    """Counts only the length of their numbers, for terms that are counted already."""
    spend(terms * (bits // _BITS_OF_A_TERM))
