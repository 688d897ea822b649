"""What Gazebo, Drake, MuJoCo and others add to a URDF file.

A constraint takes away degrees of freedom, and is refused. Anything else is named in the result,
unless it is known to concern only contact, sensors, drawing or a solver.
"""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

from lyapsos.systems.readers.urdf.elements import Element
from lyapsos.systems.readers.urdf.remarks import UNUSED, WHOLE, Omission, Part, Refusal, Remark
from lyapsos.systems.readers.urdf.schema import is_neutral, stray_attributes, stray_child

_READ_ELSEWHERE = ("link", "joint", "transmission", "ros2_control")
_HARMLESS = ("material", "sensor", "frame", "drake:collision_filter_group")
_CONSTRAINT = re.compile("loop|constraint|coupling|equality", re.IGNORECASE)
_GAZEBO_HARMLESS = re.compile(
    "material|visual|collision|sensor(:.*)?|light|projector|laserRetro|self_?collide"
    "|mu[12]?|k[pd]|fdir1|maxVel|minDepth|maxContacts|stop(Kp|Kd|Cfm|Erp)|fudgeFactor"
    "|provideFeedback|implicitSpringDamper|cfmDamping|springReference|preserveFixedJoint"
    "|disableFixedJointLumping|canonicalBody|initial_joint_position|allow_auto_disable",
    re.IGNORECASE,
)
# These only measure, or pass on the inputs of a controller.
_PASSIVE_PLUGIN = re.compile(
    r"(^|lib|[_-])(ros2?_control|imu|p3d|f3d|ft|gps|camera|laser|bumper|realsense|odometry|sensors"
    r"|power_monitor|(joint.state|pose).publisher)([_-](sensor|system|gazebo|plugin))*(\.so)?$",
    re.IGNORECASE,
)
_MUJOCO_HARMLESS = ("size", "visual", "asset", "statistic", "sensor", "keyframe", "contact")
_MUJOCO_HARMLESS_SETTINGS = (
    *("meshdir", "texturedir", "assetdir", "strippath", "discardvisual", "fusestatic"),
    *("balanceinertia", "autolimits", "convexhull", "usethread", "timestep", "integrator"),
    *("solver", "iterations", "tolerance", "cone", "jacobian", "impratio"),
)

Mentions = Callable[[Element], Part]


def extension_remarks(
    root: Element, links: Collection[str], joints: Collection[str]
) -> Iterator[Remark]:
    frames = {frame.get("name"): frame.get("link") for frame in root.all("frame")}

    def named(words: set[str]) -> Part:
        words |= {frames[word] for word in words if word in frames}
        ordered = sorted(words)
        return Part(
            tuple(x for x in ordered if x in links), tuple(x for x in ordered if x in joints)
        )

    def mentions(element: Element) -> Part:
        """The links and joints that it names anywhere. Its own name may be anything."""
        inner = [text for x in element.walk() if x is not element for text in _texts(x)]
        own = [value for key, value in element.attributes.items() if key != "name"]
        part = named({*inner, *own})
        # What names only the world, such as a wind, may act on every link.
        return WHOLE if part == Part(("world",)) else part

    yield from stray_attributes(root, WHOLE)
    for element in root.children:
        if element.tag == "gazebo":
            reference = element.get("reference")
            yield from _gazebo(element, named({reference}) if reference else None, mentions)
        elif element.tag == "mujoco":
            yield from _mujoco(element, mentions)
        elif element.tag == "drake:joint":
            remedy = "Replace it by a chain of revolute and prismatic joints."
            yield Refusal(element.message(f"Drake's own joints are not supported. {remedy}"))
        elif _CONSTRAINT.search(element.tag):
            yield _constraint(element, mentions(element))
        elif element.tag not in _READ_ELSEWHERE + _HARMLESS:
            remark = stray_child(root, element, WHOLE)
            yield remark if isinstance(remark, Refusal) else replace(remark, part=mentions(element))
    for link in root.all("link"):
        for element in link.walk():
            if element.tag == "inertia_scaling" and not is_neutral(element):
                yield Omission(UNUSED, "<inertia_scaling>", Part(links=(link.get("name"),)))


def _texts(element: Element) -> list[str]:
    return [element.text, *element.attributes.values()]


def _constraint(element: Element, part: Part) -> Refusal:
    cause = "closed loops and other constraints are not supported."
    remedy = "Lock the joints that it ties, or put <mimic> in its place if they move in proportion."
    return Refusal(element.message(f"{cause} {remedy}"), replace(part, ties=True))


def _gazebo(block: Element, reference: Part | None, mentions: Mentions) -> Iterator[Remark]:
    for element in block.children:
        library = element.get("filename") or element.get("plugin")
        if _GAZEBO_HARMLESS.fullmatch(element.tag) or _PASSIVE_PLUGIN.search(library):
            continue
        if element.tag == "joint" and element.all("child"):
            yield _constraint(element, mentions(element))
        elif not is_neutral(element):
            item = f"the plugin {library:.60}" if library else f"<{element.tag:.40}> in <gazebo>"
            # A plugin can act beyond the link that it is attached to.
            yield Omission(UNUSED, item, reference or mentions(element))
            if library and reference and mentions(element) != WHOLE:
                yield Omission(UNUSED, item, mentions(element))


def _mujoco(block: Element, mentions: Mentions) -> Iterator[Remark]:
    for element in block.children:
        if element.tag == "equality":
            yield from (_constraint(each, mentions(each)) for each in element.children)
        elif element.tag in ("compiler", "option"):
            for name in [*element.attributes, *(child.tag for child in element.children)]:
                if name not in _MUJOCO_HARMLESS_SETTINGS:
                    yield Omission(UNUSED, f"{name:.40} in <mujoco>")
        elif element.tag not in _MUJOCO_HARMLESS:
            yield Omission(UNUSED, f"<{element.tag:.40}> in <mujoco>")
