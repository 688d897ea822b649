"""The generated problems of the benchmarks."""

import numpy as np
from numpy.typing import NDArray

from lyapsos.algebra.monomials import Floats, monomials_between, padded
from lyapsos.systems.system import System


def ring(count: int) -> tuple[System, str]:
    """Damped softening oscillators, each tied to its two neighbours, and a V as sparse."""
    dynamics, energies = {}, []
    for i in range(1, count + 1):
        before, after = (i - 2) % count + 1, i % count + 1
        dynamics[f"x{i}"] = f"v{i}"
        dynamics[f"v{i}"] = f"-x{i} + x{i}^3 - v{i} + 0.2*(x{before} - 2*x{i} + x{after})"
        energies.append(f"1.5*x{i}^2 + x{i}*v{i} + v{i}^2 + 0.2*(x{i} - x{after})^2")
    return System(dynamics, name=f"ring-{count}"), " + ".join(energies)


def random_quartic(size: int) -> tuple[list[str], NDArray[np.int8], Floats]:
    """Names, exponents and coefficients of a dense form. The size is the seed."""
    factors = padded(monomials_between(range(size), 4, 4))
    exponents = np.zeros((len(factors), size), np.int8)
    for variables in factors.T:
        exponents[np.arange(len(factors)), variables] += 1
    coefficients = np.random.default_rng(size).standard_normal(len(factors)).round(6)
    return [f"x{i + 1}" for i in range(size)], exponents, coefficients
