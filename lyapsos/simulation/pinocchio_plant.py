"""A robot's full dynamics by Pinocchio, which is far faster than its equations as text."""

from collections.abc import Iterator
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.simulation.plant import Plant

if TYPE_CHECKING:
    from lyapsos.systems.readers.urdf.robot import Robot


def pinocchio_plant(robot: "Robot", centre: Floats) -> Plant | None:
    """None without a Pinocchio that works. The robot's equations as text then serve."""
    try:
        return PinocchioPlant(robot, centre)
    # A build for another numpy fails in many ways, and PyPI's `pinocchio` is another program.
    except Exception:
        return None


class PinocchioPlant(Plant):
    """Pinocchio takes every body as free. Their positions are G q + offsets, for our states q."""

    def __init__(self, robot: "Robot", centre: Floats) -> None:
        self._pin = pin = import_module("pinocchio")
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
            # The constructor would refuse a thin link whose least moment is rounded below zero.
            inertia = pin.Inertia.Zero()
            inertia.mass, inertia.lever, inertia.inertia = mass, lever, (central + central.T) / 2
            model.appendBodyToJoint(joint, inertia, pin.SE3.Identity())
        model.armature = np.array([body.rotor for body in robot.bodies], float)
        self._data, self._centre, self._driven = model.createData(), centre, list(robot.driven)
        self._damping = np.array([body.damping for body in robot.bodies], float)
        self._offsets = np.array([body.mimic.offset for body in robot.bodies], float)
        multipliers = np.array([body.mimic.multiplier for body in robot.bodies], float)
        self._count = len(centre) // 2
        self._G = multipliers[:, None] * np.eye(self._count)[list(robot.places)]
        # Without mimic joints G only reorders, and the articulated-body algorithm applies.
        self._is_tree = len(robot.bodies) == self._count

    def _points(self, x: Floats, u: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        """The bodies' positions and rates, and the efforts on the free joints less all damping."""
        q, v = (part.T @ self._G.T for part in np.split(self._centre + x, 2))
        efforts = -(self._damping * v) @ self._G
        efforts[:, self._driven] += u.T
        return zip(q + self._offsets, v, efforts, strict=True)

    def _mass(self, q: Floats) -> Floats:
        upper = np.triu(self._pin.crba(self._model, self._data, q))
        return self._G.T @ (upper + np.triu(upper, 1).T) @ self._G

    def _acceleration(self, q: Floats, v: Floats, effort: Floats) -> Floats:
        if self._is_tree:
            return self._pin.aba(self._model, self._data, q, v, self._G @ effort) @ self._G
        bias = self._pin.nonLinearEffects(self._model, self._data, q, v) @ self._G
        return _solved(self._mass(q), effort - bias)

    def _slopes(self, q: Floats, v: Floats, effort: Floats) -> list[Floats]:
        """Of the accelerations: in the positions, the rates at a fixed effort, and the efforts."""
        G = self._G
        if self._is_tree:
            found = self._pin.computeABADerivatives(self._model, self._data, q, v, G @ effort)
            return [G.T @ slope @ G for slope in found]
        # Differentiating G' ID(q, v, G a) = effort, in which ID is the inverse dynamics.
        a, inverse = self._acceleration(q, v, effort), _solved(self._mass(q), np.eye(self._count))
        by_q, by_v, _ = self._pin.computeRNEADerivatives(self._model, self._data, q, v, G @ a)
        return [-inverse @ G.T @ by_q @ G, -inverse @ G.T @ by_v @ G, inverse]

    def __call__(self, x: Floats, u: Floats) -> Floats:
        with np.errstate(all="ignore"):
            found = [self._acceleration(*point) for point in self._points(x, u)]
        return np.vstack([x[self._count :], np.reshape(found, (-1, self._count)).T])

    def jacobians(self, x: Floats, u: Floats) -> Floats:
        count = self._count
        found = np.empty((x.shape[1], 3, count, count))
        with np.errstate(all="ignore"):
            for k, point in enumerate(self._points(x, u)):
                found[k] = self._slopes(*point)
            found[:, 1] -= found[:, 2] @ (self._G.T * self._damping @ self._G)
        by_q, by_v, by_effort = found.transpose(1, 2, 3, 0)
        slopes = np.zeros((2 * count, 2 * count + len(u), x.shape[1]))
        slopes[:count, count : 2 * count] = np.eye(count)[:, :, None]
        slopes[count:] = np.concatenate([by_q, by_v, by_effort[:, self._driven]], axis=1)
        return slopes


def _solved(mass: Floats, right: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.solve(mass, right), float)
    except np.linalg.LinAlgError:
        return np.full(right.shape, np.nan)
