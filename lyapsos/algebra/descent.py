"""L-BFGS from many starts at once, over directions.

One matrix product evaluates a polynomial at every start, so this costs about what a single run
of a library's optimiser does.
"""

from collections.abc import Callable

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.run import Run

Objective = Callable[[Floats], tuple[Floats, Floats]]
"""Values and gradients at unit directions, which are columns. A value may be infinite."""

_MEMORY = 8


def normalised(directions: Floats) -> Floats:
    unit: Floats = directions / np.maximum(np.linalg.norm(directions, axis=0), 1e-300)
    return unit


def _dot(left: Floats, right: Floats) -> Floats:
    products: Floats = np.einsum("ij,ij->j", left, right)
    return products


def descend(
    objective: Objective, starts: Floats, steps: int, run: Run, sort: bool = True
) -> tuple[Floats, Floats]:
    """The directions reached and their values, the lowest first if they are to be sorted."""

    def on_sphere(x: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            values, gradients = objective(x)
            gradients = gradients - x * _dot(x, gradients)
            is_usable = np.isfinite(values) & np.isfinite(_dot(gradients, gradients))
        return np.where(np.isnan(values), np.inf, values), np.where(is_usable, gradients, 0.0)

    x = normalised(starts)
    values, gradients = on_sphere(x)
    lengths = np.ones(len(values))
    scale = 0.1 / np.maximum(np.linalg.norm(gradients, axis=0), 1e-12)
    memory: list[tuple[Floats, Floats, Floats]] = []
    for _ in range(steps):
        run.check_time()
        step = -_inverse_hessian_times(gradients, memory, scale) * lengths
        sizes = np.linalg.norm(step, axis=0)
        if (np.abs(_dot(step, gradients)) < 1e-13 * (1 + np.abs(values))).all():
            break
        trial = normalised(x + step / np.maximum(sizes, 1.0))
        new_values, new_gradients = on_sphere(trial)
        is_better = new_values < values
        moved, turned = trial - x, new_gradients - gradients
        curvature = _dot(moved, turned)
        is_curved = is_better & (curvature > 1e-200)
        inverse = np.divide(1.0, curvature, out=np.zeros_like(curvature), where=is_curved)
        memory = [*memory[1 - _MEMORY :], (moved, turned, inverse)]
        np.divide(curvature, _dot(turned, turned), out=scale, where=is_curved)
        scale[is_better & ~is_curved] *= 3
        lengths = np.where(is_better, np.minimum(4 * lengths, 1.0), lengths / 4)
        x, values = np.where(is_better, trial, x), np.where(is_better, new_values, values)
        gradients = np.where(is_better, new_gradients, gradients)
    order = np.argsort(values) if sort else np.arange(len(values))
    return x[:, order], values[order]


def _inverse_hessian_times(
    gradients: Floats, memory: list[tuple[Floats, Floats, Floats]], scale: Floats
) -> Floats:
    result, weights = gradients.copy(), []
    for moved, turned, inverse in reversed(memory):
        weights.append(inverse * _dot(moved, result))
        result -= turned * weights[-1]
    result *= scale
    for (moved, turned, inverse), weight in zip(memory, reversed(weights), strict=True):
        result += moved * (weight - inverse * _dot(turned, result))
    return result
