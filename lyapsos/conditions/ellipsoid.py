"""An ellipsoid about one part of a sublevel set, that keeps off its other parts and off wherever V
is not defined. Its coefficients are a linear program on points of each kind.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from lyapsos.algebra.matrices import from_floats, linear_forms
from lyapsos.algebra.monomials import Floats, monomials_between
from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import binary, significant
from lyapsos.algebra.polynomial import Polynomial, compose, from_sparse, sparse_terms
from lyapsos.algebra.whole_terms import Monomial
from lyapsos.simulation.component import Component

_BEYOND = np.geomspace(1.002, 4, 70)
# The gap to each kind of point that is enough, and the share of the best gap that will do.
_AMPLE, _SHARE = 0.25, 0.6


def other_parts(component: Component, edge: Floats, level: float) -> Floats:
    """Beyond each point of the edge, the nearest on its ray that is not above the level."""
    t = (edge[:, None] * _BEYOND[:, None]).reshape(len(edge), -1)
    points = component.chart(t)
    is_low = ~(component.height(points) > level).reshape(len(_BEYOND), -1)
    # On a closed surface a ray comes round to the same part again.
    distances = component.chart.bent_lengths(points).reshape(is_low.shape)
    is_low &= np.cumsum(np.diff(distances, axis=0, prepend=0) < 0, axis=0) == 0
    return (edge * _BEYOND[is_low.argmax(axis=0)])[:, is_low.any(axis=0)]


def separating(inside: Floats, outside: Floats, axes: Floats, states: Names) -> Polynomial | None:
    """Below 1 inside and above it outside, with few terms. Points are about axes @ (the ball)."""
    from scipy.optimize import linprog

    inside, outside = (np.linalg.solve(axes, points) for points in (inside, outside))
    lengths, size = np.linalg.norm(inside, axis=0), len(axes)
    far = np.hstack([inside / lengths, np.eye(size), -np.eye(size)]) * 2.5 * lengths.max()
    outside, everything = np.hstack([outside, far]), monomials_between(range(size), 1, 2)
    squares: list[Monomial] = [(i, i) for i in range(size)]

    def solved(monomials: Sequence[Monomial], gap: float | None) -> Floats:
        """The widest gap; or at a given gap, the smallest ellipsoid."""
        near, beyond = (
            np.array([z[list(m)].prod(axis=0) for m in monomials]).T for z in (inside, outside)
        )
        rows = np.hstack([np.vstack([near, -beyond]), np.ones((len(near) + len(beyond), 1))])
        cost = np.append(-near.mean(axis=0) * (gap is not None), -float(gap is None))
        bounds = [*[(None, None)] * len(monomials), (gap, _AMPLE)]
        found = linprog(
            cost, rows, np.append(np.ones(len(near)), -np.ones(len(beyond))), bounds=bounds
        )
        return np.asarray(found.x) if found.status == 0 else -np.ones(len(cost))

    if (best := solved(everything, None)[-1]) <= 0:
        return None
    for monomials in (squares, [m for m in everything if len(m) == 2], everything):
        if (gap := solved(monomials, None)[-1]) >= _SHARE * best:
            break
    weights = solved(monomials, _SHARE * gap)[:-1]
    q = from_sparse(
        states,
        {m: binary(w) for m, w in zip(monomials, weights.tolist(), strict=True) if abs(w) > 1e-6},
    )
    q = compose(q, linear_forms(from_floats(np.linalg.inv(axes)), states), states)
    digits = 3 + int(
        np.log10(np.linalg.cond(axes / np.linalg.norm(axes, axis=1, keepdims=True)) ** 2 / gap)
    )
    return from_sparse(
        states, {m: significant(fmpq(c), digits) for m, c in sparse_terms(q).items()}
    )
