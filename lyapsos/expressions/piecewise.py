"""sympy's Piecewise, as the same function written with Min and Max.

If f is a below s = c and b above it, and b - a = h (s - c), then  f = a + h max(s - c, 0).
"""

from itertools import pairwise
from typing import Any

import sympy

from lyapsos.algebra.numbers import decimal_text
from lyapsos.errors import ExpressionError


class _NoKinksError(Exception):
    """Says why the pieces cannot be joined."""


def with_kinks(piecewise: Any, place: str) -> Any:
    """For one that is continuous, and whose conditions all compare one quantity with numbers."""
    decimals = {each: sympy.Rational(decimal_text(each)) for each in piecewise.atoms(sympy.Float)}
    pieces = [(f.xreplace(decimals), test.xreplace(decimals)) for f, test in piecewise.args]
    try:
        if piecewise.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan):
            raise _NoKinksError("it has a number that is not finite")
        return _joined(pieces)
    except _NoKinksError as error:
        raise ExpressionError(
            f"{place}: cannot use {piecewise!s:.60}, since {error}. Write a kink with Min, Max or "
            "Abs, as in Min(Max(x, -a), a), and a jump with sign."
        ) from None


def _joined(pieces: list[tuple[Any, Any]]) -> Any:
    switch = _Switch([test for _, test in pieces])

    def piece_at(value: Any) -> Any:
        for piece, test in pieces:
            if switch.holds(test, value):
                return piece
        raise _NoKinksError("its conditions leave a gap")

    def slope(difference: Any, corner: Any) -> Any:
        h = sympy.cancel(difference / (switch.quantity - corner))
        if not sympy.denom(h).is_number:
            where = f"{switch.quantity} = {corner}"
            raise _NoKinksError(f"its pieces do not differ by a factor that is zero at {where:.60}")
        return h

    corners = sorted(switch.corners)
    ends = [corners[0] - 1, *corners, corners[-1] + 1]
    parts = [piece_at((low + high) / 2) for low, high in pairwise(ends)]
    # Near zero, where a model usually rests, every Min and Max then vanishes.
    whole = parts[sum(1 for corner in corners if corner < 0)]
    for corner, (below, above) in zip(corners, pairwise(parts), strict=True):
        slope(piece_at(corner) - below, corner)  # The corner itself may have a piece of its own.
        h, gap = slope(above - below, corner), switch.quantity - corner
        whole += -h * sympy.Min(gap, 0) if corner < 0 else h * sympy.Max(gap, 0)
    return whole


class _Switch:
    """The `quantity` that the tests compare, and the `corners` at which one of them may change."""

    def __init__(self, tests: list[Any]) -> None:
        self.quantity: Any = None
        self.corners: set[Any] = set()
        self._value = sympy.Dummy(real=True)
        relations = sympy.ordered(sympy.Tuple(*tests).atoms(sympy.Rel))
        self._gaps = {each: self._gap(each.lhs - each.rhs) for each in relations}
        if not self.corners:
            raise _NoKinksError("its conditions compare nothing")

    def _gap(self, gap: Any) -> Any:
        """In terms of the quantity's value."""
        offset, rest = gap.as_coeff_Add()
        factor, core = rest.as_coeff_Mul()
        is_size = isinstance(core, sympy.Abs)
        line = self._line(core.args[0] if is_size else core)
        for side in (line, -line)[: 1 + is_size]:
            start = (factor * side + offset).subs(self._value, 0)
            self.corners.add(-start / (factor * side.diff(self._value)))
        return factor * (abs(line) if is_size else line) + offset

    def _line(self, expression: Any) -> Any:
        offset, rest = sympy.expand(expression).as_coeff_Add()
        self.quantity = rest if self.quantity is None else self.quantity
        if not (rest != 0 and (slope := sympy.cancel(rest / self.quantity)).is_Rational):
            raise _NoKinksError("its conditions do not all compare one quantity with numbers")
        return slope * self._value + offset

    def holds(self, test: Any, value: Any) -> bool:
        gaps = self._gaps.items()
        truth = test.xreplace(
            {each: each.func(gap.subs(self._value, value), 0) for each, gap in gaps}
        )
        if truth not in (sympy.true, sympy.false):
            raise _NoKinksError("a condition is no comparison")
        return bool(truth)
