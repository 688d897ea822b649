"""A URDF's links as a tree of moving bodies, rooted at the link that is fixed to the world."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from flint import fmpq, fmpq_mat

from lyapsos.algebra.matrices import identity
from lyapsos.algebra.numbers import significant
from lyapsos.errors import ModelError
from lyapsos.proof.claims import Rows
from lyapsos.systems.spatial import Inertia, Pose
from lyapsos.systems.urdf import MOVING, Description, Joint

Vector = tuple[fmpq, ...]

_DIGITS = 17
_NOISE = fmpq(1, 10**40)


@dataclass(frozen=True)
class Body:
    """Its frame is placed in its parent's, and then moved about or along `axis`.

    `parent` is the index of an earlier body, or None for the world.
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


def moving_bodies(
    description: Description, fixed: str, locked: Mapping[str, fmpq], place: str
) -> list[Body]:
    """Links that cannot move against each other are merged. The list is in depth-first order."""
    touching = defaultdict(list)
    for joint in description.joints.values():
        touching[joint.parent].append(joint)
        touching[joint.child].append(joint)
    found: list[tuple[Joint, int | None, Pose, fmpq_mat]] = []
    inertias: dict[int | None, Inertia] = defaultdict(Inertia.none)
    origin, seen = Pose(identity(3), fmpq_mat(3, 1)), set()
    waiting: list[tuple[str, Joint | None, int | None, Pose]] = [(fixed, None, None, origin)]
    while waiting:
        link, way_in, body, pose = waiting.pop()
        if way_in is not None:
            is_forward = way_in.child == link
            axis = way_in.axis if is_forward else -way_in.axis
            pose = pose.then(way_in.origin) if is_forward else pose
            if way_in.kind == "fixed" or way_in.name in locked:
                pose = pose.then(_moved(way_in, axis, locked.get(way_in.name, fmpq(0))))
            else:
                _require_simple(way_in, place)
                found.append((way_in, body, pose, axis))
                body, pose = len(found) - 1, origin
            pose = pose if is_forward else pose.then(way_in.origin.inverse())
        if link in seen:
            break
        seen.add(link)
        inertias[body] += description.links[link].seen_from(pose)
        for joint in reversed(touching[link]):
            if joint is not way_in:
                other = joint.child if joint.parent == link else joint.parent
                waiting.append((other, joint, body, pose))
    if len(seen) < len(description.links):
        raise ModelError(f"{place}: the links do not form one tree. Give each one parent joint.")
    return [_body(*each, inertias[index]) for index, each in enumerate(found)]


def _moved(joint: Joint, axis: fmpq_mat, amount: fmpq) -> Pose:
    if joint.kind == "prismatic":
        return Pose(identity(3), axis * amount)
    return Pose.turned(axis, amount if joint.kind in MOVING else fmpq(0))


def _require_simple(joint: Joint, place: str) -> None:
    if joint.kind not in MOVING or joint.mimics:
        cause = "mimics another" if joint.mimics else f"is {joint.kind}"
        raise ModelError(
            f"{place}: the joint {joint.name} {cause}, which is not supported. "
            "Lock it, or replace it by revolute and prismatic joints."
        )


def _body(joint: Joint, parent: int | None, pose: Pose, axis: fmpq_mat, inertia: Inertia) -> Body:
    def short(value: fmpq) -> fmpq:
        return significant(value, _DIGITS) if abs(value) > _NOISE else fmpq(0)

    def vector(matrix: fmpq_mat) -> Vector:
        return tuple(map(short, matrix.entries()))

    def rows(matrix: fmpq_mat) -> Rows:
        return tuple(tuple(map(short, row)) for row in matrix.tolist())

    return Body(
        joint.name,
        parent,
        joint.kind == "prismatic",
        vector(axis),
        rows(pose.rotation),
        vector(pose.shift),
        inertia.mass,
        vector(inertia.moment),
        rows(inertia.rotational),
        joint.damping,
    )
