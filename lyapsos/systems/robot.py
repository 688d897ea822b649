"""The model of a robot that a URDF file describes, held at a static pose."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from importlib import metadata
from pathlib import Path
from typing import Any

from flint import fmpq

from lyapsos.algebra.evaluation import evaluate
from lyapsos.algebra.inputs import as_expression
from lyapsos.algebra.numbers import number_text
from lyapsos.algebra.polynomial import checked_names
from lyapsos.algebra.series import SeriesArithmetic
from lyapsos.algebra.syntax import with_pi_spelled_out
from lyapsos.errors import ModelError, suggestion
from lyapsos.systems.bodies import Body, moving_bodies
from lyapsos.systems.model import Model, read_number, read_table
from lyapsos.systems.rigid_body import Mechanics
from lyapsos.systems.source import Source
from lyapsos.systems.static_pose import held_still
from lyapsos.systems.urdf import Description, read_urdf

URDF_KEYS = ("file", "fixed", "locked", "passive", "gravity")
_GIVEN_BY_THE_FILE = ("dynamics", "mass", "inputs", "dt", "uncertain", "parameters")
_PACKAGE = "package://example-robot-data/"
_MOST_JOINTS = 100


@dataclass(frozen=True)
class Robot:
    """`places` gives each body's number among the joints, and `driven` that of each input."""

    file: str
    fixed: str
    locked: Mapping[str, fmpq]
    passive: tuple[str, ...]
    gravity: fmpq
    bodies: tuple[Body, ...]
    places: tuple[int, ...]
    driven: tuple[int, ...]

    def table(self, folder: Path | None) -> dict[str, Any]:
        file = self.file
        if folder is not None and not file.startswith(_PACKAGE):
            is_near = Path(file).anchor == folder.resolve().anchor
            file = Path(os.path.relpath(file, folder.resolve())).as_posix() if is_near else file
        return {
            "file": file,
            "fixed": self.fixed,
            "passive": list(self.passive),
            "gravity": number_text(self.gravity),
            "locked": {name: number_text(value) for name, value in self.locked.items()},
        }


def robot_model(data: Mapping[str, Any], source: Source, folder: Path) -> Model:
    """The open loop. `data` are a model file's tables, `urdf` among them."""
    place, table = source.at("[urdf]"), data["urdf"]
    for key in filter(data.get, _GIVEN_BY_THE_FILE):
        raise ModelError(f"{source.at(key)}: the URDF file gives the equations. Remove '{key}'.")
    if not isinstance(table, Mapping) or not isinstance(table.get("file"), str | os.PathLike):
        raise ModelError(f'{place}: it names no file. Give one, as in file = "robot.urdf".')
    file = os.fspath(table["file"])
    path = _path(file, folder, source.at("[urdf] file"))
    description = read_urdf(path)
    fixed = _fixed_link(description, table.get("fixed"), source.at("[urdf] fixed"))
    locked = _locked_joints(description, table.get("locked") or (), source.at("[urdf] locked"))
    bodies = moving_bodies(description, fixed, locked, place)
    joints = [name for name in description.joints if any(b.joint == name for b in bodies)]
    if not 0 < len(joints) <= _MOST_JOINTS:
        raise ModelError(f"{place}: {len(joints)} joints move. Leave 1 to {_MOST_JOINTS} unlocked.")
    passive = _matching(table.get("passive") or (), joints, source.at("[urdf] passive"))
    robot = Robot(
        file if file.startswith(_PACKAGE) else str(path),
        fixed,
        locked,
        tuple(passive),
        read_number(table.get("gravity", "9.81"), source.at("[urdf] gravity")),
        tuple(bodies),
        tuple(joints.index(body.joint) for body in bodies),
        tuple(k for k, name in enumerate(joints) if name not in passive),
    )
    model = _equations(robot, joints, data["name"] or description.name, source)
    pose = data.get("equilibrium") or {}
    pose = {_name_for(str(x)): v for x, v in pose.items()} if isinstance(pose, Mapping) else pose
    efforts = [description.joints[joints[k]].effort for k in robot.driven]
    return held_still(
        replace(
            model,
            equilibrium=read_table(pose, "[equilibrium]", model.states[: len(joints)], source),
            input_limits={u: (-e, e) for u, e in zip(model.inputs, efforts, strict=True) if e > 0},
        )
    )


def _name_for(joint: str) -> str:
    return re.sub(r"^(?=\d)", "joint_", re.sub(r"\W", "_", joint))


def _equations(robot: Robot, joints: Sequence[str], name: str, source: Source) -> Model:
    place, positions = source.at("[urdf]"), list(map(_name_for, joints))
    names = [f"{q}{suffix}" for suffix in ("", "_rate", "_effort") for q in positions]
    names = list(checked_names(names, f"{place}, the names made from the joints'"))
    positions, rates, efforts = (names[k * len(joints) :][: len(joints)] for k in range(3))
    own = [rates[k] for k in robot.places]
    mechanics = Mechanics(robot.bodies, [positions[k] for k in robot.places], own, robot.gravity)
    dynamics = dict(zip(positions, rates, strict=True)) | dict.fromkeys(rates, "")
    for k, bias in zip(robot.places, mechanics.bias, strict=True):
        dynamics[rates[k]] = f"{efforts[k] + ' ' if k in robot.driven else ''}- ({bias})"
    mass: dict[str, dict[str, str]] = {rate: {} for rate in rates}
    for (i, j), entry in mechanics.mass.items():
        mass[own[i]][own[j]] = mass[own[j]][own[i]] = entry
    return Model(
        name,
        read_table(dynamics, place),
        tuple(efforts[k] for k in robot.driven),
        mass={rate: read_table(row, place) for rate, row in mass.items()},
        definitions={x: as_expression(text, place) for x, text in mechanics.definitions.items()},
        robot=robot,
        source=source,
    )


def _path(file: str, folder: Path, place: str) -> Path:
    if file.startswith(_PACKAGE):
        return _packaged(file, place)
    if not os.path.exists(folder / file):
        raise ModelError(f"{place}: there is no file {folder / file}. Check the path.")
    return (folder / file).resolve()


def _packaged(file: str, place: str) -> Path:
    ending = "/" + file.removeprefix("package://")
    try:
        files = metadata.files("example-robot-data") or []
    except metadata.PackageNotFoundError:
        raise ModelError(
            f"{place}: the file is in the package example-robot-data, which is not installed. "
            "Run pip install 'lyapsos[robots]'."
        ) from None
    for each in files:
        if each.as_posix().endswith(ending):
            return Path(each.locate())
    raise ModelError(f"{place}: example-robot-data has no file {ending[1:]}. Check the path.")


def _fixed_link(description: Description, given: object, place: str) -> str:
    children = {joint.child for joint in description.joints.values()}
    if given is None:
        return next(link for link in description.links if link not in children)
    if not isinstance(given, str) or given not in description.links:
        remedy = suggestion(str(given), description.links)
        raise ModelError(f"{place}: there is no link {given!r:.60}. {remedy}")
    return given


def _matching(patterns: Any, joints: Sequence[str], place: str) -> list[str]:
    """A pattern is a joint's name, in which * stands for any text."""
    found = []
    for pattern in patterns if isinstance(patterns, list | tuple | set | Mapping) else [patterns]:
        matches = [name for name in joints if name == pattern or fnmatchcase(name, str(pattern))]
        if not matches:
            remedy = suggestion(str(pattern), joints)
            raise ModelError(f"{place}: there is no moving joint {pattern!r:.60}. {remedy}")
        found += matches
    return [name for name in joints if name in found]


def _locked_joints(description: Description, given: Any, place: str) -> dict[str, fmpq]:
    joints = [name for name, joint in description.joints.items() if joint.kind != "fixed"]
    if not isinstance(given, Mapping):
        return dict.fromkeys(_matching(given, joints, place), fmpq(0))
    locked: dict[str, fmpq] = {}
    series = SeriesArithmetic((), 0)
    for pattern, value in given.items():
        expression = with_pi_spelled_out(as_expression(value, f"{place} {pattern}"))
        amount = series.tidy(evaluate(expression, {}, series))
        locked |= dict.fromkeys(_matching([pattern], joints, place), amount)
    return locked
