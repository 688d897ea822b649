"""A robot's full dynamics by Pinocchio, which is far faster than its equations as text."""

from collections.abc import Iterator

import numpy as np
import pinocchio as pin

from lyapsos.algebra.monomials import Floats
from lyapsos.systems.plant import Plant
from lyapsos.systems.robot import Robot


class PinocchioPlant(Plant):
    def __init__(self, robot: Robot, centre: Floats) -> None:
        self._model = model = pin.Model()
        model.gravity.linear = np.array([0, 0, -float(robot.gravity)])
        for body in robot.bodies:
            kind = (
                pin.JointModelPrismaticUnaligned if body.slides else pin.JointModelRevoluteUnaligned
            )
            placement = pin.SE3(np.array(body.rotation, float), np.array(body.shift, float))
            parent = 0 if body.parent is None else body.parent + 1
            joint = model.addJoint(parent, kind(*map(float, body.axis)), placement, body.joint)
            mass = float(body.mass)
            lever = np.array(body.moment, float) / (mass or 1.0)
            central = np.array(body.rotational, float) + mass * pin.skew(lever) @ pin.skew(lever)
            inertia = pin.Inertia(mass, lever, (central + central.T) / 2)
            model.appendBodyToJoint(joint, inertia, pin.SE3.Identity())
        self._data, self._centre = model.createData(), centre
        self._places, self._driven = list(robot.places), list(robot.driven)
        self._order = np.argsort(robot.places)
        self._damping = np.array([body.damping for body in robot.bodies], float)

    def _points(self, x: Floats, u: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Positions, rates and efforts, in the order of the bodies."""
        efforts = np.zeros((len(self._places), x.shape[1]))
        efforts[self._driven] = u
        parts = *np.split(self._centre + x, 2), efforts
        q, v, effort = (np.ascontiguousarray(part[self._places].T) for part in parts)
        return zip(q, v, effort - self._damping * v, strict=True)

    def __call__(self, x: Floats, u: Floats) -> Floats:
        found = [pin.aba(self._model, self._data, *point).copy() for point in self._points(x, u)]
        count = len(self._places)
        return np.vstack([x[count:], np.reshape(found, (-1, count)).T[self._order]])

    def jacobians(self, x: Floats, u: Floats, steps: Floats) -> Floats:
        count, order = len(self._places), self._order
        found = np.empty((x.shape[1], 3, count, count))
        for k, point in enumerate(self._points(x, u)):
            found[k] = pin.computeABADerivatives(self._model, self._data, *point)
        found[:, 1] -= found[:, 2] * self._damping
        by_q, by_v, by_effort = found.transpose(1, 2, 3, 0)[:, order][:, :, order]
        slopes = np.zeros((2 * count, 2 * count + len(u), x.shape[1]))
        slopes[:count, count : 2 * count] = np.eye(count)[:, :, None]
        slopes[count:] = np.concatenate([by_q, by_v, by_effort[:, self._driven]], axis=1)
        return slopes
