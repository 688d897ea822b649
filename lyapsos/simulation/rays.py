"""The lowest point where V stops decreasing, by a numerical search over rays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from flint import fmpq

from lyapsos.algebra.descent import descend, normalised
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numeric import NumericPolynomial, positive_roots
from lyapsos.algebra.polynomial import Polynomial, constant_term
from lyapsos.run import Run
from lyapsos.simulation.directions import spread_rays

_STARTS = 200
_RANDOM_RAYS = 600
_TINY = fmpq(1, 10**14)
_RADII_TRIED = (1.0, 8.0, 0.125, 64.0, 1e3)
# Starts kept, and steps taken, in each round of polishing.
_ROUNDS = ((_STARTS // 2, 15), (20, 25), (4, 150))


@dataclass(frozen=True)
class Crossing:
    level: float
    point: Floats


def farthest(p: Polynomial, run: Run) -> float:
    """The largest distance from the origin at which p is zero."""
    numeric = NumericPolynomial(p)

    def nearness(rays: Floats) -> tuple[Floats, Floats]:
        radii = np.nan_to_num(positive_roots(numeric.along(rays)), posinf=0.0).max(axis=0)
        slopes = numeric.gradient(rays * radii)
        return -radii, radii * slopes / (slopes * rays).sum(axis=0)

    return -float(descend(nearness, spread_rays(np.ones(len(p.variables)), _STARTS), 30, run)[1][0])


class RaySearch:
    """Minimises `height` over the points, other than 0, where `sign` reaches zero from below.

    `rates` are the sizes of the squares' coefficients in `sign`, by which directions compare.
    Only points at which each of `where` is nonnegative count.
    """

    def __init__(
        self,
        height: Polynomial,
        sign: Polynomial,
        rates: Floats,
        run: Run,
        where: Sequence[Polynomial] = (),
    ) -> None:
        # A constant that is only a rounding error would spoil the roots.
        sign = (
            sign - constant_term(sign) if where and 0 < abs(constant_term(sign)) < _TINY else sign
        )
        self._height, self._sign = NumericPolynomial(height), NumericPolynomial(sign)
        self._where = [NumericPolynomial(g) for g in where]
        self._rates, self._run = rates[:, None], run
        self.rays = spread_rays(rates, _RANDOM_RAYS)

    def lowest(self) -> Crossing | None:
        levels, radii = self._crossings(self.rays)
        order = np.argsort(levels)
        found = [self.rays[:, order[: _STARTS // 4]]]
        radius = radii[order[0]] if np.isfinite(levels[order[0]]) else self.natural_radius()
        for factor in _RADII_TRIED if len(self._rates) > 1 else ():
            # Rays that never cross give no gradient, so first climb toward a crossing.
            objective = partial(self._shortfall, radius * factor)
            starts = np.hstack([found[0], self.rays[:, -(3 * _STARTS // 4) :]])
            found.append(descend(objective, starts, 25, self._run)[0])
            if np.isfinite(self._crossings(found[-1])[0]).any():
                break
        return self.polished(np.hstack(found))

    def polished(self, directions: Floats) -> Crossing | None:
        directions = normalised(directions)
        levels = self._crossings(directions)[0]
        directions = directions[:, np.argsort(levels)[: np.isfinite(levels).sum()]]
        if not directions.size:
            return None
        for kept, steps in _ROUNDS:
            directions = descend(self._log_level, directions[:, :kept], steps, self._run)[0]
        levels, radii = self._crossings(directions[:, :1])
        if not np.isfinite(levels[0]):  # A root that only rounding made need not come out again.
            return None
        return Crossing(float(levels[0]), directions[:, 0] * radii[0])

    def natural_radius(self) -> float:
        """Where the lowest and the highest terms of `sign` are of a size."""
        sizes = np.abs(self._sign.along(self.rays)).mean(axis=1)
        degrees = np.flatnonzero(sizes)
        if len(degrees) < 2:
            return 1.0
        return float((sizes[degrees[0]] / sizes[degrees[-1]]) ** (1 / (degrees[-1] - degrees[0])))

    def rising_rays(self) -> Floats:
        """The rays along which `sign` seems not to start out negative."""
        coefficients = self._sign.along(self.rays)
        first = coefficients[(coefficients != 0).argmax(axis=0), np.arange(self.rays.shape[1])]
        return self.rays[:, first >= 0]

    def _crossings(self, directions: Floats) -> tuple[Floats, Floats]:
        """On each ray, the least height at a root of `sign`, and that root."""
        roots = positive_roots(self._sign.along(directions))
        with np.errstate(all="ignore"):
            heights = np.polynomial.polynomial.polyval(
                roots, self._height.along(directions), tensor=False
            )
            for g in self._where:
                heights[np.polynomial.polynomial.polyval(roots, g.along(directions), False) < 0] = 0
        heights = np.where(np.isfinite(heights) & (heights > 0), heights, np.inf)
        best = heights.argmin(axis=0), np.arange(directions.shape[1])
        return heights[best], roots[best]

    def _shortfall(self, radius: float, directions: Floats) -> tuple[Floats, Floats]:
        points = radius * directions
        reference = (self._rates * points**2).sum(axis=0)
        values, slopes = self._sign.with_gradient(points)
        ratio = values / reference
        return -ratio, radius * (2 * ratio * self._rates * points - slopes) / reference

    def _log_level(self, directions: Floats) -> tuple[Floats, Floats]:
        """The root moves with the direction so that `sign` stays zero."""
        levels, radii = self._crossings(directions)
        radii = np.where(np.isfinite(levels), radii, 0.0)
        up, across = (p.gradient(directions * radii) for p in (self._height, self._sign))
        ratio = (up * directions).sum(axis=0) / (across * directions).sum(axis=0)
        return np.log(levels), radii * (up - ratio * across) / levels
