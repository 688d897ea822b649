"""The elementary functions that a model may use. The parser and every arithmetic go by this."""

from collections.abc import Callable
from typing import NamedTuple

from flint import arb, arb_series


class Elementary(NamedTuple):
    """`series` gives the function of a power series whose constant term lies in the ball.

    Unless the function is smooth on the whole ball, it must fail or give a ball that is not finite.
    One that `is_partial` lacks a value for some real numbers. `aliases` are its other spellings.
    """

    series: Callable[[arb_series, arb], arb_series]
    numpy_name: str
    is_partial: bool = False
    aliases: tuple[str, ...] = ()


def _sign(at: arb) -> arb | int:
    return 1 if at > 0 else -1 if at < 0 else arb("nan")


FUNCTIONS = {
    "sin": Elementary(lambda x, _: x.sin(), "sin"),
    "cos": Elementary(lambda x, _: x.cos(), "cos"),
    "tan": Elementary(lambda x, _: x.tan(), "tan", is_partial=True),
    "exp": Elementary(lambda x, _: x.exp(), "exp"),
    "log": Elementary(lambda x, _: x.log(), "log", is_partial=True, aliases=("ln",)),
    "sqrt": Elementary(lambda x, _: x.sqrt(), "sqrt", is_partial=True),
    "tanh": Elementary(lambda x, _: 1 - 2 / ((2 * x).exp() + 1), "tanh"),
    "atan": Elementary(lambda x, _: x.atan(), "arctan", aliases=("arctan",)),
    "abs": Elementary(lambda x, at: x * _sign(at), "abs", aliases=("Abs",)),
    "sign": Elementary(lambda x, at: x * 0 + _sign(at), "sign", aliases=("sgn",)),
}
