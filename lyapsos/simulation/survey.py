"""The measure of a set, and random points of it, from rays of a chart.

On invariants the measure is the surface's own: the integral of sqrt(det J'J) over the chart, where
J is the chart's Jacobian. On a closed surface a ray ends where it meets the opposite ray, so that
no point counts twice.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lyapsos.algebra.monomials import Floats, Indices, Mask
from lyapsos.algebra.polynomial import used_indices
from lyapsos.simulation.chart import Chart
from lyapsos.simulation.directions import balanced_rays, random_rays
from lyapsos.simulation.sublevel import log_ball_volume

_WIDE = np.concatenate([[0.0], np.geomspace(0.02, 30, 27)])
_FITS, _HALVINGS = 16, 20
_NUDGE = 1e-6


class Effort(NamedTuple):
    """So many rays, each looked at in so many places, with so many halvings for each edge."""

    rays: int
    places: int
    halvings: int


_FLAT, _BENT, _FIT = Effort(8_192, 48, 20), Effort(1_200, 12, 9), Effort(100, 0, 3)


class Stretches(NamedTuple):
    """The set holds each of the `rays` from `near` to `far`. One that is still in it has inf."""

    rays: Floats
    near: Floats
    far: Floats
    is_first: Mask


@dataclass(frozen=True)
class Survey:
    """`holds` takes columns of x - equilibrium. The set holds the equilibrium."""

    chart: Chart
    holds: Callable[[Floats], Mask]

    @cached_property
    def _bent(self) -> list[list[int]]:
        """The states of each invariant that is not linear."""
        return [sorted(used_indices(h)) for h in self.chart.loop.invariants if h.degree > 1]

    def fitted(self) -> "Survey":
        """In coordinates in which the set is about the unit ball."""
        found, rays = self, balanced_rays(self.chart.size, _FIT.rays)
        for _ in range(_FITS):
            seen = found._stretches(rays, _WIDE, _FIT.halvings)
            edge = (seen.rays * seen.far.clip(_WIDE[1] / 8, _WIDE[-1]))[:, seen.is_first]
            values, vectors = np.linalg.eigh(len(edge) * edge @ edge.T / edge.shape[1])
            axes = found.chart.axes @ (vectors * np.sqrt(values)) @ vectors.T
            found = replace(found, chart=replace(found.chart, axes=axes))
            if values[0] > 0.5 and values[-1] < 2:
                break
        return found

    def _stretches(self, rays: Floats, grid: Floats, halvings: int) -> Stretches:
        """The second half of the rays are the opposites of the first. The grid starts at 0."""
        size, count = rays.shape
        points = self.chart((rays[:, None] * grid[:, None]).reshape(size, -1))
        inside = self.holds(points).reshape(len(grid), count)
        points = points.reshape(-1, len(grid), count)
        gaps = points - np.roll(points, count // 2, axis=2)
        inside[1:] &= np.cumsum(self._have_met(gaps[:, :-1], gaps[:, 1:]), axis=0) == 0
        inside[0] = True
        which, steps = np.nonzero(np.diff(inside, axis=0, prepend=False, append=False).T)
        leaves, steps = np.arange(len(which)) % 2 == 1, steps - 1
        radii = np.where(leaves, np.inf, 0.0)
        is_edge = (steps >= 0) & (steps < len(grid) - 1)
        ray, step, is_exit = which[is_edge], steps[is_edge], leaves[is_edge]
        low, high, before = grid[step], grid[step + 1], gaps[:, step, ray]
        # Only these need the opposite ray too.
        meets = self._have_met(before, gaps[:, step + 1, ray])
        for _ in range(halvings if len(ray) else 0):
            t = rays[:, ray] * (middle := (low + high) / 2)
            is_in = self.holds(at := self.chart(t))
            if meets.any():
                gap = at[:, meets] - self.chart(-t[:, meets])
                is_in[meets] &= ~self._have_met(before[:, meets], gap)
            low, high = np.where(is_in == is_exit, (middle, high), (low, middle))
        radii[is_edge] = (low + high) / 2
        return Stretches(rays[:, which[::2]], radii[::2], radii[1::2], steps[::2] < 0)

    def _have_met(self, before: Floats, after: Floats) -> Mask:
        """Whether the gap between opposite rays has turned round."""
        met = np.zeros(before.shape[1:], bool)
        with np.errstate(all="ignore"):
            for states in self._bent:
                met |= (before[states] * after[states]).sum(axis=0) < 0
        return met

    @cached_property
    def _radius(self) -> float:
        """About that of a ball in the chart that holds the set."""
        far = self._stretches(balanced_rays(self.chart.size, _FIT.rays), _WIDE, _FIT.halvings).far
        return 1.25 * float(far.max())

    def _surveyed(self, rays: Floats, effort: Effort) -> Stretches:
        grid = np.linspace(0, min(self._radius, _WIDE[-1]), effort.places + 1)
        found = self._stretches(rays, grid, effort.halvings)
        if np.isinf(found.far).any() and grid[-1] < _WIDE[-1]:
            farther = np.geomspace(1, _WIDE[-1] / grid[-1], 16)[1:] * grid[-1]
            return self._stretches(rays, np.concatenate([grid, farther]), effort.halvings)
        return found

    @cached_property
    def _effort(self) -> Effort:
        """A bent chart is slow, but one or two dimensions need few points."""
        if not self._bent:
            return _FLAT
        return _BENT if self.chart.size > 2 else Effort(720, 24, _HALVINGS)

    @cached_property
    def _seen(self) -> Stretches:
        return self._surveyed(balanced_rays(self.chart.size, self._effort.rays), self._effort)

    def _density(self, t: Floats) -> tuple[Floats, Floats]:
        """The points, and the measure there of a unit of the chart."""
        size, points = len(t), self.chart(t)
        if not self._bent:
            flat = np.abs(np.linalg.qr(self.chart.axes)[1].diagonal()).prod()
            return points, np.full(t.shape[1], flat)
        nudged = self.chart((t[:, None] + _NUDGE * np.eye(size)[:, :, None]).reshape(size, -1))
        slopes = np.nan_to_num(nudged.reshape(len(points), size, -1) - points[:, None]) / _NUDGE
        sides = np.linalg.qr(slopes.transpose(2, 0, 1))[1].diagonal(axis1=1, axis2=2)
        return points, np.abs(sides).prod(axis=1)

    def _quadrature(
        self, seen: Stretches, shares: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        size, far = self.chart.size, np.minimum(seen.far, _WIDE[-1])
        radii = seen.near + shares * (far - seen.near)
        points, density = self._density((seen.rays[:, None] * radii).reshape(size, -1))
        sphere = size * math.exp(log_ball_volume(size)) / seen.is_first.sum()
        return points, sphere * density * (
            weights * (far - seen.near) * radii ** (size - 1)
        ).ravel()

    @cached_property
    def measure(self) -> float:
        from scipy.special import roots_legendre

        nodes, weights = roots_legendre(max(self.chart.size // 2 + 2, 64 // self.chart.size**2))
        shares = (nodes[:, None] + 1) / 2
        return float(self._quadrature(self._seen, shares, weights[:, None] / 2)[1].sum())

    @property
    def has_no_edge(self) -> bool:
        """Whether every ray ends by coming round, and none by leaving the set."""
        rays, _, far, _ = self._seen
        return bool(np.isfinite(far).all() and self.holds(self.chart(rays * 1.05 * far)).all())

    def cloud(
        self, rays: int, depths: int, generator: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Points at every depth on about so many rays, and the measure that each stands for."""
        seen = self._surveyed(balanced_rays(self.chart.size, rays), Effort(rays, 8, 2))
        shares = (np.arange(depths)[:, None] + generator.random((depths, len(seen.far)))) / depths
        return self._quadrature(seen, shares, np.array(1 / depths))

    def edge(self, count: int, generator: np.random.Generator) -> Floats:
        """Points just inside the first edge on so many random rays."""
        rays = random_rays(self.chart.size, (count + 1) // 2, generator)
        seen = self._surveyed(np.hstack([rays, -rays]), self._effort._replace(halvings=_HALVINGS))
        is_kept = seen.is_first & np.isfinite(seen.far)
        return self.chart(
            generator.permutation((seen.rays * seen.far)[:, is_kept], axis=1) * (1 - 1e-5)
        )

    @cached_property
    def _envelope(self) -> tuple[float, float]:
        """The radius of a ball that holds the set, and the most that the density is in the set."""
        seen = self._seen
        far = np.minimum(seen.far, _WIDE[-1])
        radii = seen.near + np.random.default_rng(0).random(len(far)) * (far - seen.near)
        densest = self._density(np.hstack([seen.rays * radii, seen.rays[:, :1] * 0]))[1].max()
        return 1.05 * float(far.max()), float(densest) * (1.1 if self._bent else 1.0)

    def interior(self, tries: int, generator: np.random.Generator) -> Floats:
        """Points that are uniform by the measure: those of so many tries that are accepted."""
        (radius, densest), size = self._envelope, self.chart.size
        t = random_rays(size, tries, generator)
        t *= radius * generator.random(tries) ** (1 / size)
        t = t[:, self.holds(points := self.chart(t))]
        if not (self._bent and t.size):
            return points[:, self.holds(points)]
        points, density = self._density(t)
        kept: Indices = np.flatnonzero(generator.random(len(density)) * densest < density)
        if kept.size:
            path = (t[:, None, kept] * np.linspace(0.25, 1, 4)[:, None]).reshape(size, -1)
            gaps = (self.chart(path) - self.chart(-path)).reshape(len(points), 4, -1)
            kept = kept[~self._have_met(gaps[:, :-1], gaps[:, 1:]).any(axis=0)]
        return points[:, kept]
