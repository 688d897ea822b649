"""Functions whose derivatives autograd is given, rather than left to trace.

Its cost is by the operation, and for a few states that is most of a search's time.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from autograd.extend import defvjp, defvjp_argnums, primitive
from scipy.linalg import solve_sylvester

from lyapsos.algebra.monomials import Floats

Array = Any
"""A numpy array, or autograd's stand-in for one."""
Values = Callable[[Floats], Floats]
Pulled = Callable[[Floats, Floats], Floats]
"""At each point, the gradient of the values' sum under these weights."""


def _finite(values: Floats) -> Floats:
    is_finite = np.isfinite(values)
    return values if is_finite.all() else np.where(is_finite, values, 0.0)


def _applied(points: Floats, values: Values, _: Pulled) -> Floats:
    """A function that takes each column by itself. It is zero where it is not defined."""
    return _finite(values(points))


def by_jacobians(jacobians: Values) -> Pulled:
    return lambda points, weights: np.einsum("ik,ijk->jk", weights, _finite(jacobians(points)))


def _dots(left: Floats, right: Floats) -> Floats:
    """Of each column with its like."""
    return np.asarray(np.einsum("ij,ij->j", left, right))


def _squares(columns: Floats) -> Floats:
    return _dots(columns, columns)


def _penalty(constraints: Floats, softness: float) -> float:
    """Exponential while the constraints nearly hold, and then only quadratic."""
    over = np.maximum(scaled := constraints / softness, 0.0)
    return softness * float(np.exp(scaled - over) @ (1 + over + over**2 / 2))


def _penalty_slopes(constraints: Floats, softness: float) -> Floats:
    over = np.maximum(scaled := constraints / softness, 0.0)
    return np.exp(scaled - over) + over


def _lyapunov(A: Floats, Q: Floats) -> Floats:
    """The P with A'P + PA = -Q, for a symmetric Q."""
    if not (np.isfinite(A).all() and np.isfinite(Q).all()):
        raise np.linalg.LinAlgError
    P = solve_sylvester(A.T, A, -Q)
    return np.asarray(P + P.T) / 2


def _lyapunov_slopes(
    asked: Sequence[int], P: Floats, given: tuple[Floats, Floats], _: object
) -> Callable[[Floats], list[Floats]]:
    def pulled(weights: Floats) -> list[Floats]:
        adjoint = _lyapunov(given[0].T, (weights + weights.T) / 2)
        return [adjoint if k else 2 * P @ adjoint for k in asked]

    return pulled


applied, dots, squares, penalty = map(primitive, (_applied, _dots, _squares, _penalty))
lyapunov = primitive(_lyapunov)
defvjp_argnums(lyapunov, _lyapunov_slopes)
defvjp(applied, lambda _, points, __, pulled: lambda weights: _finite(pulled(points, weights)))
defvjp(dots, lambda _, a, b: lambda g: g * b, lambda _, a, b: lambda g: g * a)
defvjp(squares, lambda _, columns: lambda g: 2 * g * columns)
defvjp(penalty, lambda _, values, softness: lambda g: g * _penalty_slopes(values, softness))
