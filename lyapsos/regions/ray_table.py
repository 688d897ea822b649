"""A loop's values along fixed rays, from which any quadratic V's ceiling follows with its slope.

At a point, the change of x'Px is left' P right: with x and f(x) in continuous time, and with the
midpoint and the step in discrete time. That is linear in P, so one table serves many a V.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lyapsos.algebra.descent import descend
from lyapsos.algebra.monomials import Floats
from lyapsos.run import Run

# V counts as falling while it keeps this share of its linear rate. With less, a search would hide
# a rise between two radii; with more, it would stop short of what a slow decrease proves.
_MARGIN = 0.02
_NUDGE = 1e-6


@dataclass(frozen=True)
class SampledLoop:
    """The `flows` at samples of the uncertain parameters, with their `linear` parts.

    Points are columns. The region must keep |gain . x| below 1 for each row of `gains`.
    """

    flows: Sequence[Callable[[Floats], Floats]]
    linear: Sequence[Floats]
    is_discrete: bool
    gains: Floats

    def rates(self, P: Floats) -> list[Floats]:
        """For each flow, the matrix of the rate at which x'Px falls near the equilibrium."""
        return [P - A.T @ P @ A if self.is_discrete else -A.T @ P - P @ A for A in self.linear]

    def sides(self, x: Floats) -> tuple[Floats, Floats]:
        """Left and right, by state, flow and point. They are NaN where a flow is not defined."""
        moved = np.stack([flow(x) for flow in self.flows], axis=1)
        linear, here = np.stack([A @ x for A in self.linear], axis=1), x[:, None]
        if self.is_discrete:
            return (moved + here) / 2, moved - here - _MARGIN * (linear - here)
        return np.broadcast_to(here, moved.shape), moved - _MARGIN * linear

    def worst_rays(self, P: Floats, starts: Floats, steps: int, run: Run) -> Floats:
        """Points of {x'Px = 1} at which V rises most, for its linear rate, near the starts."""
        size, rate, root = len(P), self.rates(P)[0], np.linalg.cholesky(P).T
        axes, nudges = np.linalg.inv(root), _NUDGE * np.eye(size, size + 1, 1)[:, :, None]

        def fall(z: Floats) -> tuple[Floats, Floats]:
            x = axes @ (z[:, None] + nudges).reshape(size, -1)
            rises = _products(P, *self.sides(x)).max(axis=0) / (x * (rate @ x)).sum(axis=0)
            falls = -np.arcsinh(rises).reshape(size + 1, -1)
            return falls[0], (falls[1:] - falls[0]) / _NUDGE

        return axes @ descend(fall, root @ starts, steps, run, sort=False)[0]


def _products(P: Floats, left: Floats, right: Floats) -> Floats:
    turned = (P @ left.reshape(len(P), -1)).reshape(left.shape)
    products: Floats = np.einsum("i...,i...->...", turned, right)
    return products


class RayTable:
    """The loop at each of the `radii` times each of the `rays`."""

    def __init__(self, loop: SampledLoop, rays: Floats, radii: Floats) -> None:
        self._gains, self._radii = loop.gains, radii
        self.rays = np.tile(rays, len(loop.flows))
        sides = loop.sides((rays[:, :, None] * radii).reshape(len(rays), -1))
        self._left, self._right = (s.reshape(len(rays), -1, len(radii)) / radii for s in sides)

    def extend(self, other: "RayTable") -> None:
        """By more rays, at the same radii."""
        self.rays = np.hstack([self.rays, other.rays])
        self._left = np.hstack([self._left, other._left])
        self._right = np.hstack([self._right, other._right])

    def ceilings(self, P: Floats) -> tuple[Floats, Floats, Floats]:
        """For each ray: the logarithm of V where it stops falling, and two vectors a and b.

        The slope of that in P is ray ray' / V(ray) + a b'. A ray on which V never stops counts as
        stopping at its end.
        """
        rises = _products(P, self._left, self._right)
        stops = ~(rises < 0)
        stops[:, -1] = True
        rows, after = np.arange(len(rises)), stops.argmax(axis=1)
        before = np.maximum(after - 1, 0)
        below, above = rises[rows, before], rises[rows, after]
        crosses = (below < 0) & (above >= 0) & np.isfinite(above - below)
        # Radius per unit of rise, between the two radii.
        slopes = np.where(crosses, (self._radii[after] - self._radii[before]) / (above - below), 0)
        radii = np.where(crosses, self._radii[before] - slopes * below, self._radii[after])
        share = np.where(crosses, below / (below - above), 0)
        left, right = (
            np.where(crosses, side[:, rows, before] * (1 - share) + side[:, rows, after] * share, 0)
            for side in (self._left, self._right)
        )
        heights = (self.rays * (P @ self.rays)).sum(axis=0)
        return np.log(heights * radii**2), left * (-2 * slopes / radii), right

    def log_volume(self, P: Floats, softness: float) -> tuple[float, Floats]:
        """That of the region of x'Px over the unit ball's, and a smoothed slope of it in P."""
        levels, left, right = self.ceilings(P)
        inverse = np.linalg.inv(P)
        normals = inverse @ self._gains.T
        reach = (self._gains.T * normals).sum(axis=0)
        levels, rays = np.concatenate([levels, -np.log(reach)]), np.hstack([self.rays, normals])
        shares = np.exp((levels.min() - levels) / softness)
        shares *= len(P) / 2 / shares.sum()
        slope = rays * (shares / (rays * (P @ rays)).sum(axis=0)) @ rays.T - inverse / 2
        slope += left * shares[: left.shape[1]] @ right.T
        return float(len(P) * levels.min() - np.linalg.slogdet(P)[1]) / 2, slope
