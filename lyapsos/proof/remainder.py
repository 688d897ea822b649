"""How far a polynomial is from an elementary function over a range, by Lagrange's remainder."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise

from flint import arb, arb_poly, fmpq

from lyapsos.algebra.balls import Function, between, size_bound, taylor_coefficients
from lyapsos.algebra.limits import UndefinedError
from lyapsos.algebra.numbers import number_text
from lyapsos.proof.kernel.witness import RejectedError

MAX_ENCLOSURE_DEGREE = 40
_PIECES = 64
_TERMS = 7


@dataclass(frozen=True)
class Approximation:
    """For t in the `range`, f(c + t) is its Taylor terms below `order`, plus t^order times a
    number within `remainder` of polynomial(t). Coefficients are in ascending order.
    """

    function: str
    range: tuple[fmpq, fmpq]
    order: int
    polynomial: tuple[fmpq, ...]
    remainder: fmpq


def function_name(function: Function) -> str:
    return function if isinstance(function, str) else f"^{number_text(function)}"


def require_approximation(function: Function, centre: arb, found: Approximation) -> None:
    name, (low, high) = function_name(function), found.range
    if found.function != name:
        raise RejectedError(f"it approximates {found.function:.40} where the claim has {name}")
    if not 1 <= found.order < found.order + len(found.polynomial) <= MAX_ENCLOSURE_DEGREE + 1:
        raise RejectedError(f"the approximation of {name} has an order or a degree out of range")
    if not low <= 0 <= high:
        raise RejectedError(f"the approximation of {name} does not cover the equilibrium")
    try:
        remainder = remainder_of(function, centre, found)
    except UndefinedError:
        raise RejectedError(f"{name} is not smooth over its whole range") from None
    if remainder > found.remainder:
        raise RejectedError(f"the remainder of {name} is larger than the proof says")


def remainder_of(function: Function, centre: arb, approximation: Approximation) -> fmpq:
    """A bound on |g(t) / t^order| over the range, for every c in the ball `centre`, where

        g(t) = f(c + t) - (the Taylor terms of f at c below `order`) - t^order * polynomial(t).

    It raises UndefinedError unless f is smooth over the whole range. Call it `precise`.
    """
    exact = _Ball((centre.mid().man_exp(), centre.rad().man_exp()), centre)
    return _remainder(function, exact, replace(approximation, remainder=fmpq(0)))


@dataclass(frozen=True)
class _Ball:
    """As a key: FLINT's own balls are equal only if they are single points."""

    numbers: object
    ball: arb = field(compare=False)


# The search, and then the checker, ask for the same one. The function is pure.
@lru_cache(maxsize=256)
def _remainder(function: Function, about: _Ball, approximation: Approximation) -> fmpq:
    order, centre = approximation.order, about.ball
    known = taylor_coefficients(function, centre, order)
    polynomial = arb_poly([*known, *map(arb, approximation.polynomial)])

    def coefficients(at: arb) -> list[arb]:
        count = order + _TERMS + 1
        own = [*polynomial(arb_poly([at, 1])).coeffs(), *[arb(0)] * count]
        true = taylor_coefficients(function, centre + at, count)
        return [a - b for a, b in zip(true, own, strict=False)]

    bound = fmpq(0)
    for end in filter(None, approximation.range):
        steepest = fmpq(0)
        for near, far in pairwise(end * k / _PIECES for k in range(_PIECES + 1)):
            half = abs(far - near) / 2
            at_middle, anywhere = (
                coefficients(arb((near + far) / 2)),
                coefficients(between(near, far)),
            )
            # g vanishes to this order at 0, so by Lagrange g(t) / t^order is its coefficient of
            # that order somewhere between 0 and t.
            steepest = here = max(steepest, _largest(order, at_middle, anywhere, half))
            if near:
                here = min(here, _largest(0, at_middle, anywhere, half) / abs(near) ** order)
            bound = max(bound, here)
    return size_bound(arb(bound))


def _largest(k: int, at_middle: list[arb], anywhere: list[arb], half: fmpq) -> fmpq:
    """A bound on the k-th Taylor coefficient over a piece, by Taylor's theorem at its middle."""
    terms = [*at_middle[k : k + _TERMS], anywhere[k + _TERMS]]
    sizes = (abs(c) * arb.bin_uiui(k + j, k) * half**j for j, c in enumerate(terms))
    return size_bound(sum(sizes, arb(0)))
