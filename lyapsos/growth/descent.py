"""One round of L-BFGS on a cost that autograd differentiates."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np
from autograd import value_and_grad
from scipy.optimize import minimize

from lyapsos.algebra.monomials import Floats
from lyapsos.growth.derivatives import Array
from lyapsos.run import Run

# Beyond this many unknowns, the differences would cost more than the round that they speed up.
_MOST_UNKNOWNS = 200
_NUDGE, _LEAST_CURVATURE = 1e-6, 0.01
# A step also meets constraints that are this many times the softness away.
_FORESIGHT = 3


def crowding(constraints: Floats, softness: float) -> float:
    """With this taken off, however many points crowd near the worst, together they weigh as one."""
    return softness * math.log(np.exp((constraints - constraints.max()) / softness).sum())


def newton_unit(
    constraints: Callable[[Floats], Floats], zero: Floats, softness: float, caution: float
) -> float | Floats:
    """Coordinates for a step in which the Gauss-Newton curvature of the penalty is the identity.

    The best designs lie along narrow valleys, down which L-BFGS alone only creeps.
    """
    if len(zero) > _MOST_UNKNOWNS:
        return softness
    first = constraints(zero)
    slopes = np.array([constraints(_NUDGE * axis) - first for axis in np.eye(len(zero))]) / _NUDGE
    weights = np.exp((first - first.max()) / (_FORESIGHT * softness))
    curvature = (slopes * weights) @ slopes.T / (weights.sum() * softness)
    if not np.isfinite(curvature).all():
        return softness
    values, vectors = np.linalg.eigh(curvature)
    values = np.maximum(values, 0) + 2 * caution + _LEAST_CURVATURE
    return np.asarray(vectors * np.sqrt(softness / values))


def least_step(
    cost: Callable[[Array], Array],
    zero: Floats,
    unit: float | Floats,
    options: Mapping[str, float],
    run: Run,
) -> Floats:
    """L-BFGS's first step has length one, which would be far too long but in this `unit`."""
    too_far = cost(zero) + 10

    def scaled(step: Floats) -> tuple[float, Floats]:
        run.check_time()
        with suppress(np.linalg.LinAlgError):
            value, gradient = value_and_grad(cost)(np.dot(unit, step))
            if np.isfinite(value) and np.isfinite(gradient).all():
                return value, np.dot(gradient, unit)
        return too_far, zero

    found = minimize(scaled, zero, jac=True, method="L-BFGS-B", options=dict(options))
    return np.asarray(np.dot(unit, found.x))
