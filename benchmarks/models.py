"""The systems of the tables that are not built in."""

import numpy as np
from scipy.linalg import eigh

from lyapsos import Polynomial, System

ATTITUDE = {
    "a": "(-a - i + 2*b*c)/3",
    "b": "(-b - j - a*c)/4",
    "c": "(-c - k - a*b)/2",
    "i": "(r*a + j*c - k*b)/2",
    "j": "(r*b + k*a - i*c)/2",
    "k": "(r*c + i*b - j*a)/2",
    "r": "(-i*a - j*b - k*c)/2",
}
UNIT_QUATERNION = "r^2 + i^2 + j^2 + k^2 == 1"
RIGID_BODY = System(ATTITUDE, equilibrium={"r": 1}, invariants=[UNIT_QUATERNION])
GENERATOR = System({"d": "w", "w": "4 - 6.5*sin(d) - w/2"}, equilibrium={"d": "asin(8/13)"})


def tan_system(size):
    """x' = (x'Bx - 1) x, whose region is {x'Bx < 1}; a shape x'Rx; and the largest beta."""
    names, axes = [f"x{k}" for k in range(size)], np.eye(size, dtype=int)
    factors = np.random.default_rng(0).standard_normal((2, size, size))
    B, R = ((M @ M.T + np.eye(size)).round(3) for M in factors)
    exponents = (axes[:, None] + axes).reshape(-1, size)
    edge, shape = (Polynomial.from_terms(names, exponents, M.ravel()) for M in (B, R))
    system = System({x: (edge - 1) * Polynomial(x) for x in names})
    return system, str(shape), 1 / eigh(B, R, eigvals_only=True)[-1]
