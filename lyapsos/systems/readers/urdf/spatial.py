"""Poses and inertias of rigid bodies, in rationals, so that every machine gets the same digits."""

from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq, fmpq_mat

from lyapsos.algebra.matrices import identity
from lyapsos.algebra.numbers import significant
from lyapsos.expressions.series import SeriesArithmetic


def column(entries: Sequence[fmpq | int]) -> fmpq_mat:
    return fmpq_mat(3, 1, list(entries))


def crossing(vector: fmpq_mat) -> fmpq_mat:
    """The matrix that takes w to vector x w."""
    x, y, z = vector.entries()
    return fmpq_mat([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def _shortened(matrix: fmpq_mat) -> fmpq_mat:
    """Each turn lengthens the numbers, and a chain of links has many."""
    rows = matrix.tolist()
    return fmpq_mat(
        [[significant(x, 80) if x.height_bits() > 2_000 else x for x in r] for r in rows]
    )


def unit_vector(entries: Sequence[fmpq]) -> fmpq_mat:
    return column(entries) * SeriesArithmetic((), 0).power(sum(x * x for x in entries), fmpq(-1, 2))


@dataclass(frozen=True)
class Pose:
    """A point at r in this frame is at shift + rotation r in the outer one."""

    rotation: fmpq_mat
    shift: fmpq_mat

    @staticmethod
    def turned(axis: fmpq_mat, angle: fmpq) -> "Pose":
        series, K = SeriesArithmetic((), 0), crossing(axis)
        rotation = (
            identity(3) + K * series.call("sin", angle) + K * K * (1 - series.call("cos", angle))
        )
        return Pose(rotation, fmpq_mat(3, 1))

    @staticmethod
    def of_quaternion(vector: fmpq_mat, scalar: fmpq) -> "Pose":
        """Of any length but zero. Only its square is needed, so the rotation is exact."""
        K, square = crossing(vector), sum(x * x for x in vector.entries()) + scalar**2
        return Pose(identity(3) + (K * scalar + K * K) * (2 / square), fmpq_mat(3, 1))

    def then(self, inner: "Pose") -> "Pose":
        rotation, shift = self.rotation * inner.rotation, self.shift + self.rotation * inner.shift
        return Pose(_shortened(rotation), _shortened(shift))

    def inverse(self) -> "Pose":
        back = self.rotation.transpose()
        return Pose(back, -back * self.shift)


@dataclass(frozen=True)
class Inertia:
    """The mass, its first moment and its rotational inertia, about a frame's origin."""

    mass: fmpq
    moment: fmpq_mat
    rotational: fmpq_mat

    @staticmethod
    def none() -> "Inertia":
        return Inertia(fmpq(0), fmpq_mat(3, 1), fmpq_mat(3, 3))

    def seen_from(self, pose: Pose) -> "Inertia":
        """The same body in the frame in which its own has this pose."""
        R, moment = pose.rotation, pose.rotation * self.moment
        P, H = crossing(pose.shift), crossing(moment)
        rotational = R * self.rotational * R.transpose() - P * H - H * P - P * P * self.mass
        return Inertia(self.mass, moment + pose.shift * self.mass, rotational)

    def __add__(self, other: "Inertia") -> "Inertia":
        return Inertia(
            self.mass + other.mass, self.moment + other.moment, self.rotational + other.rotational
        )
