"""Ball arithmetic: real numbers and Taylor coefficients with rigorous error bounds."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import flint
from flint import arb, arb_series, fmpq

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.limits import TOO_MANY_DIGITS, UndefinedError
from lyapsos.algebra.numbers import MAX_BITS

Function: TypeAlias = str | fmpq
"""An elementary function by its name, or a power by its exponent."""

NO_SERIES = (
    "is not smooth at the equilibrium, so it has neither an enclosure nor a Taylor series. "
    "Check the equilibrium, or use a smooth term, such as tanh(k*x) for sign(x)."
)
_TOO_LARGE = "is too large to work with. Rescale the variables."
_BITS = 300
_MOST_TERMS = 64
_TERMS_OF_A_COEFFICIENT = 8
# Beyond this, the exact value of a ball's middle would be too long to write out.
_LARGEST_EXPONENT = 1_000
_FLINT_SETTINGS = threading.RLock()


@contextmanager
def precise() -> Iterator[None]:
    """FLINT's precision is global. It decides how wide a ball is, never whether it is right."""
    with _FLINT_SETTINGS:
        before = flint.ctx.prec, flint.ctx.cap
        flint.ctx.prec, flint.ctx.cap = _BITS, _MOST_TERMS
        try:
            yield
        finally:
            flint.ctx.prec, flint.ctx.cap = before


def _applied(function: Function, x: arb_series, at: arb) -> arb_series:
    if isinstance(function, str):
        return FUNCTIONS[function].series(x, at)
    return 1 / x if function == -1 else (x.log() * arb(function)).exp()


def taylor_coefficients(function: Function, at: arb, count: int) -> list[arb]:
    """Balls that hold the first coefficients about every point of `at`. Call it `precise`."""
    assert count < _MOST_TERMS
    spend(_TERMS_OF_A_COEFFICIENT * (count + 1))
    try:
        # One term more than asked, so that even a single value has to be differentiable.
        balls = _applied(function, arb_series([at, 1], prec=count + 1), at).coeffs()
    except (ValueError, ZeroDivisionError):
        raise UndefinedError(NO_SERIES) from None
    if not all(is_moderate(ball) for ball in [at, *balls]):
        is_finite = all(ball.is_finite() for ball in balls)
        raise UndefinedError(_TOO_LARGE if is_finite else NO_SERIES)
    return [*balls, *[arb(0)] * count][:count]


def absolute_value(ball: arb) -> arb:
    """Also of a ball that holds zero, where abs has no series."""
    if not is_moderate(ball):
        raise UndefinedError(_TOO_LARGE)
    return arb(0).union(ball.abs_upper()) if ball.contains(0) else abs(ball)


def is_moderate(ball: arb) -> bool:
    return bool(ball.is_finite() and abs(ball) < arb(2) ** _LARGEST_EXPONENT)


def middle(ball: arb) -> fmpq:
    """The exact middle of a moderate ball, or zero if that is far below the range of floats."""
    if abs(ball.mid()) < arb(2) ** -_LARGEST_EXPONENT:
        return fmpq(0)
    mantissa, exponent = ball.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def size_bound(ball: arb) -> fmpq:
    """A short rational that is at least the size of every number in the ball."""
    if not is_moderate(ball):
        raise UndefinedError(_TOO_LARGE)
    top = middle(ball.abs_upper())
    return rounded_up(top) if top or ball.is_zero() else fmpq(2) ** -_LARGEST_EXPONENT


def rounded_up(value: fmpq, bits: int = 32) -> fmpq:
    if value.height_bits() > MAX_BITS:  # Rounding shortens no exponent, and each square doubles it.
        raise UndefinedError(TOO_MANY_DIGITS)
    step = fmpq(2) ** (value.p.bit_length() - value.q.bit_length() - bits)
    return (value / step).ceil() * step


def between(low: fmpq, high: fmpq) -> arb:
    return arb(low).union(arb(high))


def about_zero(radius: Iterable[fmpq]) -> list[arb | fmpq]:
    """A box, in which a side of no width stays exact."""
    return [between(-r, r) if r else r for r in radius]
