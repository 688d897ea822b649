"""A URDF file's position and speed limits as state limits, but for those that the pose is at."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from flint import fmpq

from lyapsos.algebra.numbers import number_text, significant
from lyapsos.systems.equilibrium import is_near
from lyapsos.systems.expansion import rounded_point
from lyapsos.systems.model import Model
from lyapsos.systems.readers.urdf.remarks import listed

if TYPE_CHECKING:
    from lyapsos.systems.readers.urdf.joint_limits import JointLimit

_AT_POSE = "The pose is at or beyond these limits of the URDF file, so they are left out: {}."


def with_joint_limits(model: Model) -> Model:
    """For the pose as it is now. The states that have limits of the user's keep those."""
    if model.robot is None:
        return model
    own = {x: ends for x, ends in model.state_limits.items() if x in model.robot.overridden}
    kept = [limit for limit, is_clear in _at_pose(model) if is_clear]

    def ends(x: str) -> tuple[fmpq | None, fmpq | None]:
        lows, highs = ([k.end for k in kept if (k.state, k.side) == (x, s)] for s in (-1, 1))
        return own.get(x, (max(lows, default=None), min(highs, default=None)))

    limits = {x: found for x in model.states if (found := ends(x)) != (None, None)}
    return replace(model, state_limits=limits)


def without_joint_limits(model: Model) -> Model:
    assert model.robot is not None
    return with_joint_limits(replace(model, robot=replace(model.robot, limits=None)))


def joint_limit_notes(model: Model) -> list[str]:
    """What the file seems to limit, and no region keeps to."""
    if model.robot is None or model.robot.limits is None:
        return []
    items: dict[str, list[str]] = {}
    for state, omission in model.robot.limits.unusable:
        if state not in model.robot.overridden:
            items.setdefault(omission.sentence, []).append(omission.item)
    for limit, is_clear in _at_pose(model):
        if not is_clear:
            sign, end = "<=" if limit.side > 0 else ">=", number_text(significant(limit.end, 7))
            follower = f" (from {limit.follower})" if limit.follower else ""
            items.setdefault(_AT_POSE, []).append(f"{limit.state} {sign} {end}{follower}")
    # All are named, since the user has to watch each of them.
    return [sentence.format(listed(names, len(names))) for sentence, names in items.items()]


def _at_pose(model: Model) -> Iterator[tuple["JointLimit", bool]]:
    """Each limit in force, and whether it is further from the pose than the true one may be."""
    assert model.robot is not None
    pose = dict(zip(model.states, rounded_point(model), strict=True))
    for limit in model.robot.limits.ends if model.robot.limits else ():
        if limit.state not in model.robot.overridden:
            room = limit.side * (limit.end - pose[limit.state])
            yield limit, room > 0 and not is_near([room], [pose[limit.state]])
