"""The ceiling of a loop that is not one polynomial, from its values along rays."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb, fmpq

from lyapsos.algebra.balls import precise
from lyapsos.algebra.descent import descend, normalised
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import as_float, binary
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial, value_at
from lyapsos.errors import ExpressionError
from lyapsos.proof.loop_values import field_at
from lyapsos.proof.loops import ClosedLoop
from lyapsos.run import Run
from lyapsos.simulation.flow import Flow

_NEARBY = np.geomspace(0.5, 2.0, 11)
_SECTIONS = np.linspace(0, 1, 9)[:, None]
_ROUNDS = ((16, 12), (3, 30))
_NUDGES = (1e-9, 1e-7, 1e-5, 1e-3)


@dataclass(frozen=True)
class Ceiling:
    """V does not decrease at equilibrium + `point`, for these values of uncertain parameters."""

    level: float
    point: Sequence[fmpq]
    parameters: Sequence[fmpq]


class SampledSearch:
    """V is in z, with x - equilibrium = axes @ z. Where the loop is not defined, V does not fall.

    With `saturating`, it looks instead for where the input of that number reaches a limit.
    """

    def __init__(
        self, V: Polynomial, axes: Floats, flow: Flow, run: Run, saturating: int | None = None
    ) -> None:
        self._flow, self._run, self._saturating = flow, run, saturating
        self._V, self._axes, self._inverse = NumericPolynomial(V), axes, np.linalg.inv(axes)
        self._radii: Floats = _NEARBY

    def lowest(
        self, radii: Floats, rays: Floats, seeds: Sequence[Sequence[fmpq]]
    ) -> Ceiling | None:
        """Looks at these radii, along the rays and through the `seeds`."""
        given = self._inverse @ np.array(seeds, float).reshape(-1, len(self._axes)).T
        rays = np.hstack([normalised(given), rays])
        self._radii = radii
        levels, found = self._crossings(rays)
        order = np.argsort(levels)[: np.isfinite(levels).sum()]
        if not len(order):
            return None
        rays, best = rays[:, order], (levels[order[0]], rays[:, order[0]] * found[order[0]])
        self._radii = np.concatenate([[radii[0]], found[order[0]] * _NEARBY])
        self._radii.sort()
        for kept, steps in _ROUNDS if len(rays) > 1 else ():
            rays = descend(self._log_level, rays[:, :kept], steps, self._run)[0]
        levels, found = self._crossings(rays[:, :1])
        level, z = min(best, (levels[0], rays[:, 0] * found[0]), key=lambda each: each[0])
        return Ceiling(
            float(level), [*map(binary, (self._axes @ z).tolist())], self._flow.parameters
        )

    def _change(self, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if self._saturating is not None:
                law = self._flow.law(self._axes @ z)
                return np.maximum(law - self._flow.high, self._flow.low - law)[self._saturating]
            moved = self._inverse @ self._flow(self._axes @ z)
            if self._flow.is_discrete:
                return self._V(moved) - self._V(z)
            return (self._V.gradient(z) * moved).sum(axis=0)

    def _along(self, rays: Floats, radii: Floats) -> Floats:
        return self._change((rays[:, None] * radii).reshape(len(rays), -1)).reshape(radii.shape)

    def _crossings(self, rays: Floats) -> tuple[Floats, Floats]:
        """On each ray, V where it first stops falling, and that radius."""
        self._run.check_time()
        levels, found = np.full(rays.shape[1], np.inf), np.zeros(rays.shape[1])
        radii = np.repeat(self._radii[:, None], rays.shape[1], axis=1)
        changes = self._along(rays, radii)
        crosses = ~(changes < 0).all(axis=0)
        if not crosses.any():
            return levels, found
        rays, radii, changes = rays[:, crosses], radii[:, crosses], changes[:, crosses]
        columns = np.arange(rays.shape[1])
        for remaining in (3, 2, 1, 0):
            after = (changes < 0).argmin(axis=0)
            ends = np.stack([np.maximum(after - 1, 0), after]), columns
            (near, far), (below, above) = radii[ends], changes[ends]
            if remaining:
                radii = near + _SECTIONS * (far - near)
                changes = self._along(rays, radii)
        with np.errstate(all="ignore"):
            share = np.nan_to_num(below / (below - above), nan=1.0).clip(0, 1)
        found[crosses] = near + share * (far - near)
        levels[crosses] = self._V(rays * found[crosses])
        return levels, found

    def _log_level(self, rays: Floats) -> tuple[Floats, Floats]:
        levels, radii = self._crossings(rays)
        points, size = rays * radii, len(rays)
        nudges = np.hstack([np.zeros((size, 1)), np.eye(size)])[:, :, None] * 1e-7 * radii
        changes = self._change((points[:, None] + nudges).reshape(size, -1)).reshape(size + 1, -1)
        up, across = self._V.gradient(points), changes[1:] - changes[0]
        ratio = (up * rays).sum(axis=0) / (across * rays).sum(axis=0)
        return np.log(levels), radii * (up - ratio * across) / levels


def lowest_ceiling(found: Iterable[Ceiling | None]) -> Ceiling | None:
    return min(filter(None, found), key=lambda ceiling: ceiling.level, default=None)


def confirmed(loop: ClosedLoop, V: Polynomial, ceiling: Ceiling) -> Ceiling | None:
    """A point just beyond it on its ray, at which V is shown rigorously not to decrease."""
    for nudge in _NUDGES:
        point = [value * binary(1 + nudge) for value in ceiling.point]
        if change_at(loop, V, point, ceiling.parameters) >= 0:
            level = math.nextafter(as_float(value_at(V, point)), math.inf)
            return Ceiling(level, point, ceiling.parameters)
    return None


def change_at(
    loop: ClosedLoop, V: Polynomial, point: Sequence[fmpq], parameters: Sequence[fmpq]
) -> arb:
    """A ball that holds the change of V. Where the equations are not defined, it is infinite."""
    with precise():
        try:
            here, rest = (field_at(loop, at, parameters) for at in (point, loop.origin))
        except ExpressionError:
            return arb("inf")
        moved = [a - b for a, b in zip(here, rest, strict=True)]
        if loop.dt:
            return arb(value_at(V, moved) - value_at(V, point))
        slopes = (value_at(V.diff(x), point) for x in loop.states)
        return arb(sum(slope * rate for slope, rate in zip(slopes, moved, strict=True)))
