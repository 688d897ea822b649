"""Refusing masses that no robot can have. A proof about them would say nothing of the real one."""

import numpy as np
from flint import fmpq

from lyapsos.algebra.matrices import to_floats
from lyapsos.algebra.numbers import as_float
from lyapsos.errors import ModelError
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.series import SeriesArithmetic
from lyapsos.systems.model import Model
from lyapsos.systems.readers.urdf.bodies import Tree
from lyapsos.systems.readers.urdf.description import INERTIA_NOISE, Description
from lyapsos.systems.readers.urdf.spatial import crossing

# A principal moment may be negative by this share of the largest: a thin rod, written to 4 digits.
_FEW_DIGITS = 1e-3
# Or by this share of the inertia of all that the link is welded to: a placeholder for a sensor.
_NEGLIGIBLE = 1e-6
# A smaller pivot, against the inertia that the joint carries, is what rounding leaves of zero.
_SINGULAR = 1e-14


def require_possible_links(description: Description, tree: Tree) -> None:
    """Each link that moves has a positive semidefinite inertia about its centre of mass."""
    for name, index in tree.homes.items():
        if index is None:
            continue
        link, whole = description.links[name], np.array(tree.bodies[index].rotational, float)
        H = crossing(link.moment)
        least, _, most = np.linalg.eigvalsh(to_floats(link.rotational + H * H / (link.mass or 1)))
        if -least > max(_FEW_DIGITS * most, _NEGLIGIBLE * whole.trace(), float(INERTIA_NOISE)):
            raise ModelError(
                f"{description.file}, link {name}, inertia: it is not positive semidefinite, since "
                f"a principal moment is {least:.3g}. Correct ixy, ixz and iyz, in a copy of the "
                "file if need be."
            )


def require_positive_mass(model: Model, file: str) -> None:
    """The mass matrix is positive definite at the pose, by Cholesky's elimination."""
    assert model.robot is not None
    series, zero = SeriesArithmetic((), 0), fmpq(0)
    values = dict.fromkeys(model.states, zero)
    values |= {x: evaluate(value, {}, series) for x, value in model.equilibrium.items()}
    for name, definition in model.definitions.items():
        values[name] = series.shortened(evaluate(definition, values, series))
    rows = [
        [evaluate(row[x], values, series) if x in row else zero for x in model.mass]
        for row in model.mass.values()
    ]
    mass = np.array([[as_float(entry) for entry in row] for row in rows])
    sizes = np.abs(mass.diagonal())
    for k, body in zip(model.robot.places, model.robot.bodies, strict=True):
        own = float(body.mass) if body.slides else np.array(body.rotational, float).trace()
        sizes[k] = max(sizes[k], own * float(body.mimic.multiplier) ** 2)
    # The lightest first, so that the joint that is named is the one with nothing to move.
    for k in np.argsort(sizes, kind="stable"):
        if mass[k, k] <= _SINGULAR * sizes[k]:
            raise ModelError(
                f"{file}, joint {model.states[k]}: at this pose it moves no inertia of its own, so "
                "its acceleration is not defined. Lock it, or give its link a mass and an inertia."
            )
        mass -= np.outer(mass[k] / mass[k, k], mass[k])
