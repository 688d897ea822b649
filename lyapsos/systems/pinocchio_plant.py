"""A robot's full dynamics by Pinocchio, which is far faster than its equations as text."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.systems.robot import Robot


def robot_plant(robot: Robot) -> Callable[[Floats, Floats], Floats] | None:
    """The rates at states and inputs, which are columns; None if Pinocchio is not installed."""
    if find_spec("pinocchio") is None:
        return None
    import pinocchio as pin

    model = pin.Model()
    model.gravity.linear = np.array([0, 0, -float(robot.gravity)])
    for body in robot.bodies:
        axis, moment, mass = (
            np.array(body.axis, float),
            np.array(body.moment, float),
            float(body.mass),
        )
        kind = pin.JointModelPrismaticUnaligned if body.slides else pin.JointModelRevoluteUnaligned
        placement = pin.SE3(np.array(body.rotation, float), np.array(body.shift, float))
        parent = 0 if body.parent is None else body.parent + 1
        joint = model.addJoint(parent, kind(*axis), placement, body.joint)
        lever = moment / (mass or 1.0)
        about_centre = np.array(body.rotational, float) + mass * pin.skew(lever) @ pin.skew(lever)
        inertia = pin.Inertia(mass, lever, (about_centre + about_centre.T) / 2)
        model.appendBodyToJoint(joint, inertia, pin.SE3.Identity())
    data, places = model.createData(), list(robot.places)
    damping = np.array([body.damping for body in robot.bodies], float)

    def rates(x: Floats, u: Floats) -> Floats:
        count = len(places)
        efforts, field = np.zeros((count, x.shape[1])), np.vstack([x[count:], x[count:]])
        efforts[list(robot.driven)] = u
        q, v, effort = (np.ascontiguousarray(a[places].T) for a in (x, x[count:], efforts))
        found = [
            pin.aba(model, data, *point).copy()
            for point in zip(q, v, effort - damping * v, strict=True)
        ]
        field[count:][places] = np.reshape(found, (-1, count)).T
        return field

    return rates
