"""One round of L-BFGS on a cost that autograd differentiates."""

from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np
from autograd import value_and_grad
from scipy.optimize import minimize

from lyapsos.algebra.monomials import Floats
from lyapsos.growth.design import Array
from lyapsos.run import Run


def least_step(
    cost: Callable[[Array], Array],
    zero: Floats,
    unit: float,
    options: Mapping[str, float],
    run: Run,
) -> Floats:
    """L-BFGS's first step has length one, which would be far too long but in this `unit`."""
    too_far = cost(zero) + 10

    def scaled(step: Floats) -> tuple[float, Floats]:
        run.check_time()
        with suppress(np.linalg.LinAlgError):
            value, gradient = value_and_grad(cost)(step * unit)
            if np.isfinite(value) and np.isfinite(gradient).all():
                return value, gradient * unit
        return too_far, zero

    found = minimize(scaled, zero, jac=True, method="L-BFGS-B", options=dict(options))
    return np.asarray(found.x * unit)
