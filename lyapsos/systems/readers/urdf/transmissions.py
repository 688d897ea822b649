"""The motors of a URDF file: its <transmission> and <ros2_control> elements."""

from collections.abc import Iterator, Mapping

from flint import fmpq

from lyapsos.errors import ModelError, suggestion
from lyapsos.systems.readers.urdf.elements import Element, floats_in
from lyapsos.systems.readers.urdf.remarks import UNUSED, WHOLE, Omission, Part, Refusal, Remark
from lyapsos.systems.readers.urdf.schema import is_near, strays

_ROTOR, _GEAR = "drake:rotor_inertia", "drake:gear_ratio"
_JOINT_TAGS = ("joint", "flexJoint", "rollJoint", "gap_joint")
_REDUCTIONS = ("mechanicalReduction", "mechanical_reduction")
# Efforts and limits are those at the joint, so gearing alone changes nothing.
_HARMLESS = (
    *_JOINT_TAGS,
    *_REDUCTIONS,
    *("type", "plugin", "actuator", "leftActuator", "rightActuator", "passive_joint", "role"),
    *("hardwareInterface", "offset", "ignoreTransmissionAbsoluteEncoder"),
)
_NO_MOTOR = "The URDF file has motors for other joints but none for {}; an input acts all the same."
_COUPLED = "The URDF file's transmission at {} is not a simple one, and its coupling is left out."


def read_transmissions(
    root: Element, joints: Mapping[str, Element]
) -> tuple[dict[str, fmpq], list[Remark]]:
    """Each joint's reflected inertia, which is gear_ratio^2 * rotor_inertia as in Drake."""
    rotors: dict[str, fmpq] = {}
    remarks: list[Remark] = []
    motors: set[str] = set()
    for block in [root, *root.all("ros2_control")]:
        for transmission in block.all("transmission"):
            names = [x.get("name") for x in transmission.children if x.tag in _JOINT_TAGS]
            motors.update(names)
            remarks += _transmission(transmission, names, joints, rotors)
    for block in root.all("ros2_control"):
        for joint in block.all("joint"):
            if joint.all("command_interface"):
                motors.add(joint.get("name"))
            if joint.get("name") in joints:
                remarks += _controlled(joint, joints[joint.get("name")])
    idle = [name for name in joints if motors and name not in motors]
    return rotors, remarks + [Omission(_NO_MOTOR, name, Part(inputs=(name,))) for name in idle]


def _transmission(
    transmission: Element, names: list[str], joints: Mapping[str, Element], rotors: dict[str, fmpq]
) -> Iterator[Remark]:
    """It adds to `rotors`."""
    part = Part(joints=tuple(name for name in names if name in joints))
    kind = transmission.first("type").text or transmission.first("plugin").text
    kind = kind or transmission.get("type", "SimpleTransmission")
    actuators = transmission.all("actuator")
    is_simple = "SimpleTransmission" in kind and len(names) <= 1 and len(actuators) <= 1
    if not is_simple:
        yield from (Omission(_COUPLED, name, Part(joints=(name,))) for name in part.joints)
    read = [x for x in transmission.first("actuator").children if x.tag in (_ROTOR, _GEAR)]
    read = read if is_simple else []
    for element in list(transmission.walk())[1:]:
        if element.tag in _HARMLESS or element in read:
            continue
        if is_simple and is_near(element.tag, [_ROTOR, _GEAR]):
            remedy = f"Only <{_ROTOR}> and <{_GEAR}> are read, within <actuator>. Write it so."
            yield Refusal(element.message(f"it is misspelt or misplaced. {remedy}"), part)
        else:
            yield Omission(UNUSED, f"<{element.tag:.40}> in <transmission>", part)
    if not read:
        return
    for element in read:
        yield from strays(element, part)
    try:
        inertia = _reflected(actuators[0])
    except ModelError as error:
        yield Refusal(str(error), part)
        return
    if inertia and part == WHOLE:
        name = "".join(names)
        cause = f"its rotor drives the unknown joint {name!r:.40}. {suggestion(name, joints)}"
        yield Refusal(transmission.message(cause))
    elif inertia:
        rotors[names[0]] = rotors.get(names[0], 0) + inertia
        ratio = abs(float(actuators[0].first(_GEAR).number("value", "1")))
        agreeing = [1], [-1], [ratio], [-ratio]
        for element in transmission.walk():
            if element.tag in _REDUCTIONS and floats_in(element.text) not in agreeing:
                yield Omission(UNUSED, f"a <{element.tag}> that is not the <{_GEAR}>", part)


def _reflected(actuator: Element) -> fmpq:
    for tag in (_ROTOR, _GEAR):
        if len(actuator.all(tag)) > 1:
            raise actuator.all(tag)[1].error("it is given twice. Keep one.")
        if actuator.all(tag) and "value" not in actuator.first(tag).attributes:
            raise actuator.first(tag).error(f'it is missing. Write <{tag} value="..."/>.', "value")
    inertia = actuator.first(_ROTOR).amount("value") if actuator.all(_ROTOR) else fmpq(0)
    return inertia * actuator.first(_GEAR).number("value", "1") ** 2


def _controlled(joint: Element, described: Element) -> Iterator[Remark]:
    """ros2_control can tie one joint to another, and clip an effort further."""
    name = joint.get("name")
    if any(x.get("name") == "mimic" for x in joint.all("param")) and not described.all("mimic"):
        yield Omission(UNUSED, "mimic in <ros2_control>", Part(joints=(name,)))
    (effort, *_) = floats_in(described.first("limit").get("effort")) or [0.0]
    for interface in joint.all("command_interface"):
        for bound in interface.all("param") if interface.get("name") == "effort" else ():
            sign = {"min": -1, "max": 1}.get(bound.get("name"))
            if sign and not 0 < effort <= sign * (floats_in(bound.text) or [0.0])[0]:
                yield Omission(UNUSED, "the effort limit in <ros2_control>", Part(inputs=(name,)))
