"""Estimates, up to a factor, of the share of V's decrease that an enclosure's remainders take.

Each is a mean square of the loop's terms above the degree that is kept, which autograd can
differentiate. A term costs less if it enters a state in which V falls fast.
"""

import math
from abc import ABC, abstractmethod

import autograd.numpy as anp
import numpy as np
from scipy.linalg import null_space

from lyapsos.growth.constraints import Constraints
from lyapsos.growth.derivatives import Array
from lyapsos.growth.design import Design

_LEAST_RAYS = 20
_CORNERS, _TOWARD_CORNER = 32, 0.5


class Estimate(ABC):
    """For a field that is `kept` to this degree. Its values at the radii, times `_beyond`, have
    only the higher terms left.
    """

    def __init__(self, kept: int) -> None:
        self.kept, count = kept, (kept + 3) // 2
        self._radii = np.delete(np.linspace(-1, 1, 2 * count + 1), count)
        self._beyond = null_space((self._radii[:, None] ** np.arange(1, kept + 1)).T)

    @abstractmethod
    def __call__(self, constraints: Constraints, design: Design) -> Array: ...


def _rate(constraints: Constraints, design: Design) -> Array:
    return constraints.linear_rates(design)[0] + constraints.problem.floor * np.eye(len(design.L))


class AlongRays(Estimate):
    """Within the region, where the terms cancel as they do in the enclosure of a short equation.

    Its rays lean toward the slow axes not at all, half and fully. They depend on V alone. If they
    turned with L, a search would turn them out of harm's way.
    """

    def __init__(self, kept: int, near: Design) -> None:
        super().__init__(kept)
        size, generator = len(near.L), np.random.default_rng(0)
        frames = generator.standard_normal((3, math.ceil(_LEAST_RAYS / size), size, size))
        self._rays = [np.hstack([*np.linalg.qr(each)[0]]) for each in frames]
        # Any triangular reference gives the same rays. This one keeps them well conditioned.
        upper = np.linalg.qr(near.L.T)[1]
        self._reference = upper.T * np.sign(upper.diagonal())

    def __call__(self, constraints: Constraints, design: Design) -> Array:
        size, rate = len(design.L), _rate(constraints, design)
        slowest = 1 / anp.trace(anp.linalg.inv(rate))
        shifts = (anp.trace(rate), anp.sqrt(anp.trace(rate) * slowest), 0.0)
        groups, axes = [], anp.linalg.solve(self._reference, design.L)
        for shift, rays in zip(shifts, self._rays, strict=True):
            spread = axes @ anp.linalg.solve(rate + shift * np.eye(size), axes.T)
            rays = anp.linalg.solve(axes, anp.linalg.cholesky((spread + spread.T) / 2) @ rays)
            groups.append(rays / anp.sqrt(anp.sum(rays**2, axis=0)))
        edge = constraints.designs.edge(design, anp.concatenate(groups, axis=1))
        z = anp.reshape(edge[:, :, None] * self._radii, (size, -1))
        field = anp.reshape(constraints.field(design, z), (size, 3, -1, len(self._radii)))
        total = 0.0
        for k, rays in enumerate(groups):
            falls = anp.sum(rays * (rate @ rays), axis=0)
            rest = anp.dot(field[:, k], self._beyond) / anp.sqrt(falls)[:, None]
            rest = anp.reshape(rest, (size, -1))
            # A remainder in a slow state costs no more than V falls at the point itself.
            weighed = anp.linalg.solve(rate + anp.mean(falls) * np.eye(size), rest)
            total = total + anp.sum(rest * weighed) / rays.shape[1]
        return anp.sqrt(total + 1e-30)


class TowardCorners(Estimate):
    """In the box about an ellipsoid and its linear law.

    The enclosure of a long equation knows how far each state and input reaches, but little of how
    they move together. A search that is run to its end would make use of every cancellation along
    a ray. Here it has none to find.
    """

    def __init__(self, kept: int, states_and_inputs: int) -> None:
        super().__init__(kept)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (states_and_inputs, _CORNERS))
        self._corners = _TOWARD_CORNER * signs

    def __call__(self, constraints: Constraints, design: Design) -> Array:
        moves, slowness = constraints.linear_map(design), anp.linalg.inv(_rate(constraints, design))
        squares = anp.sum(moves**2, axis=1) + 1e-100
        # Where a state or an input is at its largest, V falls at about one over its time.
        times = anp.sum((moves @ slowness) * moves, axis=1) / squares + 1e-12 * anp.trace(slowness)
        typical = anp.exp(anp.mean(anp.log(times)))
        reach = anp.sqrt(squares * (times / typical) ** (1 / (self.kept + 1)))
        points = (reach[:, None] * self._corners)[:, :, None] * self._radii
        field = constraints.open_field(anp.reshape(points, (len(moves), -1)))
        rest = anp.reshape(field, (-1, len(self._radii))) @ self._beyond
        rest = anp.linalg.solve(design.L, anp.reshape(rest, (len(design.L), -1)))
        return anp.sqrt(anp.sum(rest * (slowness @ rest)) * typical / _CORNERS + 1e-30)
