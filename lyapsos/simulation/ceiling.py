"""The ceiling of a loop that is not one polynomial, from its values in floats."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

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
from lyapsos.proof.claims import Height, RegionClaim
from lyapsos.proof.loop_values import field_at, height_at
from lyapsos.proof.loops import ClosedLoop
from lyapsos.run import Run
from lyapsos.simulation.crossings import CrossingSearch
from lyapsos.simulation.flow import Flow
from lyapsos.simulation.pockets import PocketSearch, Starts

_NUDGES = (1e-9, 1e-7, 1e-5, 1e-3)
_COMPLEX_STEP = 1e-100


@dataclass(frozen=True)
class Ceiling:
    """V does not decrease at equilibrium + `point`, for these values of uncertain parameters.

    Or else the point is beyond a `limit`, which is given in words.
    """

    level: float
    point: Sequence[fmpq]
    parameters: Sequence[fmpq]
    limit: str = ""


def sampled_crossing(
    V: Polynomial,
    axes: Floats,
    flow: Flow,
    saturating: int | None,
    starts: Starts,
    run: Run,
    above: float = 0.0,
) -> Ceiling | None:
    """V is in z, with x - equilibrium = axes @ z. Where the loop is not defined, V does not fall.

    With `saturating`, it looks instead for where the input of that number reaches a limit. It does
    not look where V is not `above` that level.
    """
    height, inverse = NumericPolynomial(V), np.linalg.inv(axes)

    def change(z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            moved = inverse @ flow(axes @ z)
            here = height(z) if flow.is_discrete or flow.rate else 0.0
            if flow.is_discrete:
                return height(moved) - here + flow.rate * here
            rise: Floats = (height.gradient(z) * moved).sum(axis=0)
            return rise + flow.rate * here

    def sloped(z: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            moved, here, up = inverse @ flow(axes @ z), height(z), height.gradient(z)
            if flow.is_discrete:
                rise, weights, own = height(moved) - here, height.gradient(moved), -up
            else:
                # A complex step gives V's Hessian times the rate, and loses no digits.
                stepped: Any = z + _COMPLEX_STEP * 1j * moved
                own = height.gradient(stepped).imag / _COMPLEX_STEP
                rise, weights = (up * moved).sum(axis=0), up
            through = axes.T @ flow.pulled(axes @ z, inverse.T @ weights)
            return rise + flow.rate * here, own + through + flow.rate * up

    def overshoot(z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            law = flow.law(axes @ z)
            beyond: Floats = np.maximum(law - flow.high, flow.low - law)[saturating]
            return beyond

    if saturating is None:
        found = PocketSearch(height, change, starts, run, above, sloped).lowest()
    else:
        found = CrossingSearch(height, overshoot, run).lowest(starts.radii, starts.rays)
    if found is None:
        return None
    return Ceiling(found.level, [*map(binary, (axes @ found.point).tolist())], flow.parameters)


def lowest_ceiling(found: Iterable[Ceiling | None]) -> Ceiling | None:
    return min(filter(None, found), key=lambda ceiling: ceiling.level, default=None)


def confirmed(claim: RegionClaim, ceiling: Ceiling) -> Ceiling | None:
    """A point just beyond it on its ray, at which V is shown rigorously not to decrease."""
    loop, V = claim.loop, claim.V
    for nudge in _NUDGES:
        point = [value * binary(1 + nudge) for value in ceiling.point]
        if change_at(claim, point, ceiling.parameters) >= 0:
            try:
                with precise():
                    level = height_at(loop, V, BALLS, point, about_zero(loop.radius))
            except ExpressionError:
                return None
            return Ceiling(math.nextafter(float(level), math.inf), point, ceiling.parameters)
    return None


def change_at(claim: RegionClaim, point: Sequence[fmpq], parameters: Sequence[fmpq]) -> arb:
    """A ball that holds the change of V, plus its rate times V. It is infinite if not defined."""
    loop, V, rate = claim.loop, claim.V, claim.requirements.rate
    with precise():
        try:
            moved = field_at(loop, point, parameters)
            if not loop.is_forced:
                rest = field_at(loop, loop.origin, parameters)
                moved = [a - b for a, b in zip(moved, rest, strict=True)]
            owed = rate and rate * height_at(loop, V, BALLS, point, about_zero(loop.radius))
            return change_along(loop, V, point, moved) + owed
        except ExpressionError:
            return arb("inf")


def change_along(loop: ClosedLoop, V: Height, point: Sequence[fmpq], moved: Sequence[arb]) -> arb:
    """`moved` is the rate, or the next value, of x - equilibrium. Call it `precise`."""
    height = partial(height_at, loop, V, JETS, offsets=about_zero(loop.radius))
    if loop.dt:
        return arb(height(moved) - height(point))
    jet = height([Jet(arb(x), {0: rate}) for x, rate in zip(point, moved, strict=True)])
    return arb(jet.slopes.get(0, 0) if isinstance(jet, Jet) else 0)
