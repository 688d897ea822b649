"""The loop less the degrees that hardly bear on a region, for a search to go by.

A program's size grows steeply with the loop's degree, however small the terms that have it. The
proof is always of the whole loop.
"""

from dataclasses import replace

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.algebra.transforms import up_to_degree
from lyapsos.conditions.frame import diagonal_frame
from lyapsos.proof.goals import Goal, in_z
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.simulation.directions import even_rays
from lyapsos.simulation.flow import parameter_samples
from lyapsos.simulation.plant import PolynomialPlant

# The share of V's change that may be left out. About as much of the level may be lost by it.
_NEGLIGIBLE = 1e-3
_RAYS = 500


def degree_that_matters(loop: PolynomialLoop, V: Polynomial) -> int:
    """The terms above it are a negligible part of V's change, all along the edge of {V <= 1}."""
    if loop.degree <= 2:
        return loop.degree
    frame, size = diagonal_frame(Goal(in_z(V), None, in_z(V))).fitted(1.0), len(loop.states)
    height, rays = NumericPolynomial(frame.V), even_rays(size, _RAYS)
    inverse = np.linalg.inv(frame.axes)
    edge = rays * height.reach(rays, 1.0)

    def changes(of: PolynomialLoop) -> Floats:
        plants = (PolynomialPlant(of.dynamics, edge[:0], at) for at in parameter_samples(loop))
        moves = [inverse @ plant(frame.axes @ edge, edge[:0]) for plant in plants]
        if loop.dt:
            return np.array([height(moved) - 1 for moved in moves])
        return np.array([(height.gradient(edge) * moved).sum(axis=0) for moved in moves])

    with np.errstate(all="ignore"):
        whole, linear = changes(loop), changes(truncated(loop, 1))
        # The whole change is zero where the region touches its ceiling, so it is no measure alone.
        allowed = _NEGLIGIBLE * (abs(linear) + abs(whole - linear))
        for degree in range(2, loop.degree):
            if (abs(whole - changes(truncated(loop, degree))) <= allowed).all():
                return degree
    return loop.degree


def truncated(loop: PolynomialLoop, degree: int) -> PolynomialLoop:
    """Without the terms above this degree in the states."""
    if degree >= loop.degree:
        return loop
    plant = tuple(up_to_degree(f, len(loop.states), degree) for f in loop.dynamics)
    return replace(loop, plant=plant, feedback={})
