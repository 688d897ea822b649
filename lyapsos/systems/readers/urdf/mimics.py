"""Which joints are held and which follow another, once the locks have been applied."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from flint import fmpq

from lyapsos.errors import ModelError, suggestion
from lyapsos.systems.readers.urdf.description import MOVING, Description, Mimic
from lyapsos.systems.readers.urdf.elements import is_moderate
from lyapsos.systems.readers.urdf.remarks import Omission

_FOLLOWS = "The lock on {} is left out: a mimic joint follows its leader."
_NO_LEADER = "The URDF file's <mimic> at {} names no joint, and the lock holds instead."


@dataclass(frozen=True)
class Couplings:
    """Every leader in `following` moves freely."""

    held: dict[str, fmpq]
    following: dict[str, Mimic]
    remarks: list[Omission]


def couplings(description: Description, locked: Mapping[str, fmpq]) -> Couplings:
    """A mimic joint follows its leader, whether or not either is locked."""
    found = Couplings({}, {}, [])
    for name, joint in description.joints.items():
        mimic = _first_leader(description, name, locked)
        leader = description.joints[mimic.leader]
        if leader.kind == "fixed" or leader.name in locked or not mimic.multiplier:
            found.held[name] = mimic.multiplier * locked.get(leader.name, 0) + mimic.offset
        elif leader is not joint:
            found.following[name] = mimic
        if name in locked and found.held.get(name) != locked[name]:
            found.remarks.append(Omission(_FOLLOWS, name))
        if joint.mimic and leader is joint:
            found.remarks.append(Omission(_NO_LEADER, name))
    return found


def _first_leader(description: Description, name: str, locked: Collection[str]) -> Mimic:
    """The joint's position in terms of the head of its chain of mimics, which may be itself."""
    joints, seen = description.joints, {name}
    found = Mimic(name, fmpq(1), fmpq(0))
    while step := joints[found.leader].mimic:
        place = f"{description.file}, joint {found.leader}, mimic"
        if step.leader not in joints:
            if found.leader in locked:
                break
            raise ModelError(
                f"{place}: there is no joint {step.leader!r:.40}. "
                f"{suggestion(step.leader, (x for x in joints if x != found.leader))} "
                f"Correct the name, or lock {found.leader}."
            )
        if step.leader in seen:
            raise ModelError(f"{place}: it ends up following itself. Remove one <mimic>.")
        if not {joints[found.leader].kind, joints[step.leader].kind} <= {*MOVING, "fixed"}:
            raise ModelError(f"{place}: a floating or planar joint has no one position. Remove it.")
        seen.add(step.leader)
        offset = found.offset + found.multiplier * step.offset
        found = Mimic(step.leader, found.multiplier * step.multiplier, offset)
        if not (is_moderate(found.multiplier) and is_moderate(offset)):
            raise ModelError(
                f"{place}: along its chain a number grows above 1e30, or to too many digits. "
                "Let each joint mimic the first leader."
            )
    return found
