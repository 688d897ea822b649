"""The ceiling of a loop that is not one polynomial, from its values along rays."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from flint import arb, fmpq

from lyapsos.algebra.balls import about_zero, precise
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.errors import ExpressionError
from lyapsos.expressions.balls import BALLS
from lyapsos.expressions.jets import JETS, Jet
from lyapsos.proof.claims import Height
from lyapsos.proof.loop_values import field_at, height_at
from lyapsos.proof.loops import ClosedLoop
from lyapsos.run import Run
from lyapsos.simulation.crossings import CrossingSearch
from lyapsos.simulation.flow import Flow

_NUDGES = (1e-9, 1e-7, 1e-5, 1e-3)


@dataclass(frozen=True)
class Ceiling:
    """V does not decrease at equilibrium + `point`, for these values of uncertain parameters."""

    level: float
    point: Sequence[fmpq]
    parameters: Sequence[fmpq]


def sampled_crossing(
    V: Polynomial,
    axes: Floats,
    flow: Flow,
    saturating: int | None,
    grid: tuple[Floats, Floats],
    run: Run,
) -> Ceiling | None:
    """V is in z, with x - equilibrium = axes @ z. Where the loop is not defined, V does not fall.

    `grid` has radii and rays. With `saturating`, it looks instead for where the input of that
    number reaches a limit.
    """
    height, inverse = NumericPolynomial(V), np.linalg.inv(axes)

    def change(z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if saturating is not None:
                law = flow.law(axes @ z)
                return np.maximum(law - flow.high, flow.low - law)[saturating]
            moved = inverse @ flow(axes @ z)
            if flow.is_discrete:
                return height(moved) - height(z)
            return (height.gradient(z) * moved).sum(axis=0)

    if (found := CrossingSearch(height, change, run).lowest(*grid)) is None:
        return None
    return Ceiling(found.level, [*map(binary, (axes @ found.point).tolist())], flow.parameters)


def lowest_ceiling(found: Iterable[Ceiling | None]) -> Ceiling | None:
    return min(filter(None, found), key=lambda ceiling: ceiling.level, default=None)


def confirmed(loop: ClosedLoop, V: Height, ceiling: Ceiling) -> Ceiling | None:
    """A point just beyond it on its ray, at which V is shown rigorously not to decrease."""
    for nudge in _NUDGES:
        point = [value * binary(1 + nudge) for value in ceiling.point]
        if change_at(loop, V, point, ceiling.parameters) >= 0:
            try:
                with precise():
                    level = height_at(loop, V, BALLS, point, about_zero(loop.radius))
            except ExpressionError:
                return None
            return Ceiling(math.nextafter(float(level), math.inf), point, ceiling.parameters)
    return None


def change_at(
    loop: ClosedLoop, V: Height, point: Sequence[fmpq], parameters: Sequence[fmpq]
) -> arb:
    """A ball that holds the change of V. Where the equations are not defined, it is infinite."""
    with precise():
        try:
            here, rest = (field_at(loop, at, parameters) for at in (point, loop.origin))
            return change_along(loop, V, point, [a - b for a, b in zip(here, rest, strict=True)])
        except ExpressionError:
            return arb("inf")


def change_along(loop: ClosedLoop, V: Height, point: Sequence[fmpq], moved: Sequence[arb]) -> arb:
    """`moved` is the rate, or the next value, of x - equilibrium. Call it `precise`."""
    height = partial(height_at, loop, V, JETS, offsets=about_zero(loop.radius))
    if loop.dt:
        return arb(height(moved) - height(point))
    jet = height([Jet(arb(x), {0: rate}) for x, rate in zip(point, moved, strict=True)])
    return arb(jet.slopes.get(0, 0) if isinstance(jet, Jet) else 0)
