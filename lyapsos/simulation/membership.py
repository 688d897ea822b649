"""Whether states are in a region of any kind. Floats decide where their error cannot matter, and
ball arithmetic decides the rest.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq

from lyapsos.algebra.balls import about_zero, precise
from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.monomials import Floats, Mask
from lyapsos.algebra.numbers import as_float, exact
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial, value_at
from lyapsos.errors import ExpressionError
from lyapsos.expressions.balls import BALLS
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.syntax import Call, MultiCall, Node, Power, Sum
from lyapsos.proof.claims import Height, RegionClaim
from lyapsos.proof.loop_values import centre_of
from lyapsos.proof.loops import ClosedLoop

TOLERANCE = 1e-12
"""A state satisfies an invariant if that is off by at most this share of the size of its terms."""
# What one operation in floats may lose, several hundred times over.
_ROUNDING = 1e-13


class Blurred(NamedTuple):
    """The true value is within `error` of `value`. Nothing is known if either is NaN."""

    value: Any
    error: Any


def true_centre(loop: ClosedLoop) -> list[arb | fmpq]:
    """Call it `precise`."""
    pairs = zip(centre_of(loop, BALLS), about_zero(loop.radius), strict=True)
    return [centre + offset for centre, offset in pairs]


class Membership:
    """Points are columns of states. `sizes` say how far from its rest each state is apt to be."""

    def __init__(self, claim: RegionClaim, sizes: Floats) -> None:
        self._loop = loop = claim.loop
        self._centre = np.array(loop.equilibrium, float)[:, None]
        self._least = np.abs(self._centre) + np.minimum(sizes, 1.0)[:, None]
        pairs = (claim.V, claim.level), (claim.ellipsoid, fmpq(1))
        self._bounds = [
            (height, top, self._in_floats(height))
            for height, top in pairs
            if height is not None and top is not None
        ]
        self._invariants = [
            (NumericPolynomial(h), NumericPolynomial(h, absolute=True)) for h in loop.invariants
        ]

    def __call__(self, points: Floats) -> Mask:
        inside = self.is_on_invariants(points)
        for height, top, in_floats in self._bounds:
            with np.errstate(all="ignore"):
                value, error = in_floats(points)
                is_clear = np.abs(value - as_float(top)) > error + _ROUNDING * as_float(top)
            inside &= ~is_clear | (value < as_float(top))
            for column in np.flatnonzero(inside & ~is_clear):
                inside[column] = self._is_below(height, top, points[:, column])
        return inside

    def is_on_invariants(self, points: Floats) -> Mask:
        holds = np.isfinite(points).all(axis=0)
        with np.errstate(all="ignore"):
            for h, size in self._invariants:
                allowed = TOLERANCE * size(np.abs(points) + self._least)
                holds &= np.isfinite(allowed) & (np.abs(h(points)) <= allowed)
        return np.asarray(holds)

    def _in_floats(self, height: Height) -> Callable[[Floats], Blurred]:
        if not isinstance(height, Polynomial):
            return partial(self._written, height.tree)
        p, size = NumericPolynomial(height), NumericPolynomial(height, absolute=True)
        radius = np.array(self._loop.radius, float)[:, None]

        def blurred(points: Floats) -> Blurred:
            d = points - self._centre
            most = size(np.abs(d) + _ROUNDING * (np.abs(points) + np.abs(self._centre)) + radius)
            return Blurred(p(d), most - size(np.abs(d)) + _ROUNDING * most)

        return blurred

    def _written(self, tree: Node, points: Floats) -> Blurred:
        values = {"pi": math.pi, **dict(zip(self._loop.states, points, strict=True))}
        value, error = _blurred(tree, values)
        return Blurred(value + np.zeros(points.shape[1]), error)

    def _is_below(self, height: Height, top: fmpq, point: Floats) -> bool:
        """Not if it is undefined there."""
        x = [*map(exact, point.tolist())]
        with precise(), suppress(ExpressionError):
            if isinstance(height, Polynomial):
                pairs = zip(x, true_centre(self._loop), strict=True)
                return bool(value_at(height, [a - centre for a, centre in pairs]) <= top)
            values = dict(zip(self._loop.states, x, strict=True))
            return bool(evaluate(height, values, BALLS) <= top)
        return False


def _blurred(node: Node, values: Mapping[str, Any]) -> Blurred:
    """A running error bound, since the terms of an energy may cancel to any degree."""

    def of(child: Node) -> Blurred:
        return _blurred(child, values)

    def folded(operation: np.ufunc, first: Blurred, others: list[Node]) -> Blurred:
        return reduce(partial(_applied, operation), map(of, others), first)

    if isinstance(node, str | fmpq):
        value = np.asarray(values[node] if isinstance(node, str) else as_float(node))
        return Blurred(value, _ROUNDING * np.abs(value))
    if isinstance(node, Sum):
        return folded(np.subtract, folded(np.add, Blurred(0.0, 0.0), node.added), node.subtracted)
    if isinstance(node, Call):
        return _applied(getattr(np, FUNCTIONS[node.function].numpy_name), of(node.argument))
    if isinstance(node, MultiCall):
        return Blurred(math.nan, math.nan)
    if isinstance(node, Power):
        exponent = of(node.exponent)
        is_whole = isinstance(node.exponent, fmpq) and node.exponent.q == 1
        return _applied(
            np.power, of(node.base), Blurred(exponent.value, exponent.error * (not is_whole))
        )
    return folded(np.divide, folded(np.multiply, Blurred(1.0, 0.0), node.factors), node.divisors)


def _applied(function: Callable[..., Any], *arguments: Blurred) -> Blurred:
    given = [each.value for each in arguments]
    value = function(*given)
    total = _ROUNDING * np.abs(value) + np.finfo(float).tiny
    for k, (middle, error) in enumerate(arguments):
        low, high = (function(*given[:k], middle + e, *given[k + 1 :]) for e in (-error, error))
        # The last term passes on a NaN that the function would hide.
        total = total + np.abs(low - value) + np.abs(high - value) + 0 * error
    return Blurred(value, total)
