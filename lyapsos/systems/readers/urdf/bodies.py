"""A URDF's links as a tree of moving bodies, rooted at the link that is fixed to the world."""

from collections import defaultdict
from dataclasses import dataclass

from flint import fmpq, fmpq_mat

from lyapsos.algebra.matrices import identity
from lyapsos.algebra.numbers import significant
from lyapsos.errors import ModelError
from lyapsos.proof.claims import Rows
from lyapsos.systems.readers.urdf.description import MOVING, Description, Joint, Mimic
from lyapsos.systems.readers.urdf.mimics import Couplings
from lyapsos.systems.readers.urdf.spatial import Inertia, Pose

Vector = tuple[fmpq, ...]

_DIGITS = 17
_NOISE = fmpq(1, 10**40)


@dataclass(frozen=True)
class Body:
    """Its frame is placed in its parent's, and then moved about or along `axis`.

    `parent` is the index of an earlier body, or None for the world. `mimic` gives its position by
    a joint that moves freely, which is its own unless it follows another. `rotor` is the inertia of
    its motor, as the joint feels it.
    """

    joint: str
    parent: int | None
    slides: bool
    axis: Vector
    rotation: Rows
    shift: Vector
    mass: fmpq
    moment: Vector
    rotational: Rows
    damping: fmpq
    rotor: fmpq
    mimic: Mimic


@dataclass(frozen=True)
class Tree:
    """`homes` gives the index of each link's body, or None for the world."""

    bodies: list[Body]
    homes: dict[str, int | None]
    is_rounded: bool


def moving_bodies(description: Description, fixed: str, couplings: Couplings) -> Tree:
    """Links that cannot move against each other are merged. The list is in depth-first order."""
    touching = defaultdict(list)
    for joint in description.joints.values():
        touching[joint.parent].append(joint)
        touching[joint.child].append(joint)
    found: list[tuple[Joint, int | None, Pose, fmpq_mat]] = []
    inertias: dict[int | None, Inertia] = defaultdict(Inertia.none)
    homes: dict[str, int | None] = {}
    origin = Pose(identity(3), fmpq_mat(3, 1))
    waiting: list[tuple[str, Joint | None, int | None, Pose]] = [(fixed, None, None, origin)]
    while waiting:
        link, way_in, body, pose = waiting.pop()
        if way_in is not None:
            is_forward = way_in.child == link
            axis = way_in.axis if is_forward else -way_in.axis
            pose = pose.then(way_in.origin) if is_forward else pose
            _require_simple(way_in, couplings.held.get(way_in.name), description.file)
            if way_in.name in couplings.held:
                pose = pose.then(_moved(way_in, axis, couplings.held[way_in.name]))
            else:
                found.append((way_in, body, pose, axis))
                body, pose = len(found) - 1, origin
            pose = pose if is_forward else pose.then(way_in.origin.inverse())
        if link in homes:
            break
        homes[link] = body
        inertias[body] += description.links[link].seen_from(pose)
        for joint in reversed(touching[link]):
            if joint is not way_in:
                other = joint.child if joint.parent == link else joint.parent
                waiting.append((other, joint, body, pose))
    if len(homes) < len(description.links):
        raise ModelError(
            f"{description.file}: its links do not form one tree, since some form a loop. "
            "Give each but the root one parent joint."
        )
    rounding, bodies = _Rounding(), []
    for index, (joint, parent, pose, axis) in enumerate(found):
        inertia = inertias[index]
        bodies.append(
            Body(
                joint.name,
                parent,
                joint.kind == "prismatic",
                rounding.vector(axis),
                rounding.rows(pose.rotation),
                rounding.vector(pose.shift),
                inertia.mass,
                rounding.vector(inertia.moment),
                rounding.rows(inertia.rotational),
                joint.damping,
                description.rotors.get(joint.name, fmpq(0)),
                couplings.following.get(joint.name, Mimic(joint.name, fmpq(1), fmpq(0))),
            )
        )
        # The sine of a tiny angle, or the length of a nearly plain axis, can come out short.
        is_rigid = pose.rotation * pose.rotation.transpose() == identity(3)
        rounding.happened |= not is_rigid or axis.transpose() * axis != identity(1)
    return Tree(bodies, homes, rounding.happened)


def _moved(joint: Joint, axis: fmpq_mat, amount: fmpq) -> Pose:
    if joint.kind == "prismatic":
        return Pose(identity(3), axis * amount)
    return Pose.turned(axis, amount)


def _require_simple(joint: Joint, held: fmpq | None, file: str) -> None:
    if joint.kind not in MOVING and held != 0:
        raise ModelError(
            f"{file}: the joint {joint.name} is {joint.kind}, which is not supported. "
            "Lock it at 0, or replace it by revolute and prismatic joints."
        )


class _Rounding:
    """Irrational values come with 60 digits, so they too are seen to change."""

    happened = False

    def _short(self, value: fmpq) -> fmpq:
        short = significant(value, _DIGITS) if abs(value) > _NOISE else fmpq(0)
        self.happened |= short != value
        return short

    def vector(self, matrix: fmpq_mat) -> Vector:
        return tuple(map(self._short, matrix.entries()))

    def rows(self, matrix: fmpq_mat) -> Rows:
        return tuple(tuple(map(self._short, row)) for row in matrix.tolist())
