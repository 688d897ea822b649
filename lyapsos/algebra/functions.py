"""The elementary functions that a model may use. The parser and every arithmetic go by this."""

from collections.abc import Callable
from typing import NamedTuple

from flint import arb, arb_series


class Elementary(NamedTuple):
    """`series` gives the function of a power series whose constant term lies in the ball.

    Unless the function is smooth on the whole ball, it must fail or give a ball that is not finite.
    One that `is_partial` lacks a value for some real numbers. `aliases` are its other spellings.
    `derivative` is text in t, and holds where the function is smooth. One with a `bound` is smooth,
    and at most that size, at every real number. One that `is_increasing` is so strictly, on a
    domain that is one interval.
    """

    series: Callable[[arb_series, arb], arb_series]
    numpy_name: str
    derivative: str
    is_partial: bool = False
    aliases: tuple[str, ...] = ()
    bound: int | None = None
    is_increasing: bool = False


def _sign(at: arb) -> arb | int:
    return 1 if at > 0 else -1 if at < 0 else arb("nan")


FUNCTIONS = {
    "sin": Elementary(lambda x, _: x.sin(), "sin", "cos(t)", bound=1),
    "cos": Elementary(lambda x, _: x.cos(), "cos", "-sin(t)", bound=1),
    "tan": Elementary(lambda x, _: x.tan(), "tan", "1 + tan(t)^2", is_partial=True),
    "exp": Elementary(lambda x, _: x.exp(), "exp", "exp(t)", is_increasing=True),
    "log": Elementary(
        lambda x, _: x.log(), "log", "1/t", is_partial=True, aliases=("ln",), is_increasing=True
    ),
    "sqrt": Elementary(
        lambda x, _: x.sqrt(), "sqrt", "1/(2*sqrt(t))", is_partial=True, is_increasing=True
    ),
    "tanh": Elementary(
        lambda x, _: 1 - 2 / ((2 * x).exp() + 1),
        "tanh",
        "1 - tanh(t)^2",
        bound=1,
        is_increasing=True,
    ),
    "atan": Elementary(
        lambda x, _: x.atan(),
        "arctan",
        "1/(1 + t^2)",
        aliases=("arctan",),
        bound=2,
        is_increasing=True,
    ),
    "asin": Elementary(
        lambda x, _: x.asin(),
        "arcsin",
        "1/sqrt(1 - t^2)",
        is_partial=True,
        aliases=("arcsin",),
        is_increasing=True,
    ),
    "acos": Elementary(
        lambda x, _: x.acos(), "arccos", "-1/sqrt(1 - t^2)", is_partial=True, aliases=("arccos",)
    ),
    "sinh": Elementary(
        lambda x, _: (x.exp() - (-x).exp()) / 2, "sinh", "cosh(t)", is_increasing=True
    ),
    "cosh": Elementary(lambda x, _: (x.exp() + (-x).exp()) / 2, "cosh", "sinh(t)"),
    "abs": Elementary(lambda x, at: x * _sign(at), "abs", "sign(t)", aliases=("Abs",)),
    "sign": Elementary(lambda x, at: x * 0 + _sign(at), "sign", "0", aliases=("sgn",)),
}
