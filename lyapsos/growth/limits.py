"""State limits and obstacles in floats, as points on their boundaries at which V must reach 1.

That measures each in V's own terms. The sign of a gap would not do: a search would step over a
small obstacle, in which the gap is hardly below zero.
"""

from collections.abc import Sequence

import autograd.numpy as anp
import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial, constant_term
from lyapsos.algebra.polynomial_map import PolynomialMap
from lyapsos.growth.derivatives import Array
from lyapsos.growth.design import Design, Designs
from lyapsos.proof.rules.state_limits import centred_limits
from lyapsos.systems.requirements import requirements_of
from lyapsos.systems.system import System, loop_of

_SLIDES, _NEWTON_STEPS, _ON_BOUNDARY = 25, 6, 1e-6


def limit_gaps(system: System) -> list[Polynomial]:
    """Each is a polynomial in x - equilibrium that is 1 there, and has to stay nonnegative."""
    gaps = (limit.gap for limit in centred_limits(requirements_of(system), loop_of(system)))
    return [gap / constant_term(gap) for gap in gaps if gap.degree > 0]


def feet(design: Design, normals: Floats) -> Array:
    """On each plane normal . x = 1, the point z at which V's quadratic part is least."""
    slopes = design.L.T @ normals.T
    return slopes / anp.sum(slopes**2, axis=0)


class Limits:
    """`normals` has a row for each limit that is a plane, normal . x <= 1."""

    def __init__(self, gaps: Sequence[Polynomial], size: int) -> None:
        self.gaps, self._numeric = PolynomialMap(gaps), [*map(NumericPolynomial, gaps)]
        planes = [gap for gap in self._numeric if gap.degree == 1]
        slopes = [gap.gradient(np.zeros((size, 1))) for gap in planes]
        self.normals = -np.array(slopes).reshape(-1, size)

    def __bool__(self) -> bool:
        return bool(self._numeric)

    def contacts(self, designs: Designs, design: Design, starts: Floats) -> Floats:
        """From the points z, points x on the boundaries at which V is locally least.

        An ellipsoid touches a plane at its foot, so that needs none.
        """
        found = (
            _slid(gap, designs, design, starts)
            for gap in self._numeric
            if max(gap.degree, designs.degree - 1) > 1
        )
        return np.hstack([starts[:, :0], *found])


def _slid(gap: NumericPolynomial, designs: Designs, design: Design, z: Floats) -> Floats:
    """Projected gradient descent of V on {gap = 0}, with a step of its own for each point."""

    def projected(z: Floats) -> tuple[Floats, Floats]:
        for _ in range(_NEWTON_STEPS if gap.degree > 1 else 1):
            slope = design.L.T @ gap.gradient(design.L @ z)
            z = z - slope * gap(design.L @ z) / (slope**2).sum(axis=0)
        is_on = np.abs(gap(design.L @ z)) < _ON_BOUNDARY
        return z, np.where(is_on, designs.height(design, z), np.inf)

    for _ in range(4):  # Seen from afar, a small obstacle is a double root, where Newton is slow.
        z, heights = projected(z)
    lengths = np.full(z.shape[1], 0.2)
    for _ in range(_SLIDES):
        normal, slope = design.L.T @ gap.gradient(design.L @ z), designs.gradient(design, z)
        along = slope - normal * (normal * slope).sum(axis=0) / (normal**2).sum(axis=0)
        trial, lower = projected(z - along * lengths / (np.linalg.norm(along, axis=0) + 1e-300))
        is_lower = lower < heights
        z, heights = np.where(is_lower, trial, z), np.where(is_lower, lower, heights)
        lengths *= np.where(is_lower, 1.3, 0.4)
    points: Floats = design.L @ z[:, np.isfinite(heights)]
    return points
