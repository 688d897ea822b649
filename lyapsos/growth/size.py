"""How large {V <= 1} is, numerically, in coordinates where it is about the unit ball."""

import math
from collections.abc import Sequence

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numeric import NumericPolynomial, positive_roots
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.run import Run
from lyapsos.simulation.rays import RaySearch
from lyapsos.simulation.sublevel import even_rays, log_ball_volume

_RAYS = 10_000


def least_shape(V: Polynomial, shape: Polynomial, run: Run) -> float:
    """The largest beta with {shape <= beta} inside."""
    crossing = RaySearch(shape, V - 1, np.ones(len(V.variables)), run).lowest()
    return math.inf if crossing is None else crossing.level


def log_volume(V: Polynomial, basis: Sequence[Polynomial]) -> tuple[float, Floats]:
    """The log of the volume that the origin sees, and how it falls as V gains each of `basis`."""
    size, numeric = len(V.variables), NumericPolynomial(V)
    rays = even_rays(size, _RAYS)
    along = numeric.along(rays)
    along[0] -= 1
    radii = np.nan_to_num(positive_roots(along)[0], posinf=1e3)
    edge = rays * radii
    # Raising V by d moves the edge inward by d / (dV/dr).
    weights = radii**size / np.maximum((numeric.gradient(edge) * edge).sum(axis=0), 1e-2)
    slopes = np.array([NumericPolynomial(b)(edge) @ weights for b in basis]) / weights.sum()
    return log_ball_volume(size) + math.log((radii**size).mean()), slopes
