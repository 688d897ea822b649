"""The links and joints of a URDF file, with every number exact."""

import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from flint import fmpq, fmpq_mat

from lyapsos.algebra.matrices import identity
from lyapsos.algebra.numbers import read_number
from lyapsos.errors import ExpressionError, ModelError, suggestion
from lyapsos.files import read_text
from lyapsos.systems.spatial import Inertia, Pose, column, unit_vector

MOVING = ("revolute", "continuous", "prismatic")
_KINDS = (*MOVING, "fixed", "floating", "planar")
_MAX_BYTES = 16 << 20
_MOST_LINKS = 1_000
_MOST_BITS = 1_200
_LARGEST = 10**30
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)


@dataclass(frozen=True)
class Joint:
    """The child's frame is `origin` in the parent's, and then moved about or along `axis`."""

    name: str
    kind: str
    parent: str
    child: str
    origin: Pose
    axis: fmpq_mat
    effort: fmpq
    damping: fmpq
    mimics: bool


@dataclass(frozen=True)
class Description:
    name: str
    links: dict[str, Inertia]
    joints: dict[str, Joint]


def read_urdf(path: Path) -> Description:
    text = read_text(path, ModelError, _MAX_BYTES, _without_comments)
    if "<!ENTITY" in text:
        raise ModelError(f"{path}: it defines XML entities. Write their values out.")
    try:
        root = ElementTree.fromstring(_without_declaration(text))
    except (ElementTree.ParseError, ValueError) as error:
        raise ModelError(f"{path}: not valid XML: {error}. Correct the file.") from None
    if root.tag != "robot":
        raise ModelError(f"{path}: it has <{root.tag:.40}> in place of <robot>. Give a URDF file.")
    if any("xacro" in element.tag for element in root.iter()):
        raise ModelError(f"{path}: it has xacro macros. Run xacro, and give the URDF it writes.")
    if max(len(root.findall(tag)) for tag in ("link", "joint")) > _MOST_LINKS:
        raise ModelError(f"{path}: more links than the limit of {_MOST_LINKS:,}. Merge some.")
    links = {name: _inertia(e, f"{path}, link {name}") for name, e in _named(root, "link", path)}
    joints = {
        name: _joint(name, element, links, f"{path}, joint {name}")
        for name, element in _named(root, "joint", path)
    }
    children = [joint.child for joint in joints.values()]
    if len(set(children)) < len(children) or len(links) != len(joints) + 1:
        raise ModelError(f"{path}: its links do not form one tree. Give each one parent joint.")
    return Description(root.get("name") or path.stem, links, joints)


def _without_comments(text: str) -> str:
    return _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)


def _without_declaration(text: str) -> str:
    """XML allows nothing before it, not even a blank line, and the text is decoded already."""
    return re.sub(r"\A(\s*+)<\?xml[^>\n]*>", r"\1", text)


def _named(
    root: ElementTree.Element, tag: str, path: Path
) -> list[tuple[str, ElementTree.Element]]:
    found: dict[str, ElementTree.Element] = {}
    for element in root.findall(tag):
        if (name := element.get("name", "")) in found or not name:
            raise ModelError(f"{path}: a {tag} has no name, or shares {name!r:.40}. Name each one.")
        found[name] = element
    return list(found.items())


def _numbers(
    parent: ElementTree.Element, tag: str, attribute: str, default: str, place: str
) -> list[fmpq]:
    element, count = parent.find(tag), len(default.split())
    words = (default if element is None else element.get(attribute, default)).split()
    if len(words) != count:
        raise ModelError(f"{place}, {tag} {attribute}: it has {len(words)} numbers. Give {count}.")
    try:
        numbers = [read_number(word.replace("\u2212", "-")) for word in words]
    except ExpressionError as error:
        raise ModelError(f"{place}, {tag} {attribute}: {error}") from None
    if attribute == "effort" and numbers[0] > _LARGEST:
        return [fmpq(0)]  # Exporters write the largest float where there is no limit.
    if any(x.height_bits() > _MOST_BITS or abs(x) > _LARGEST for x in numbers):
        raise ModelError(
            f"{place}, {tag} {attribute}: a number is above 1e30, or has too many digits. "
            "Give it in SI units, to 17 digits."
        )
    return numbers


def _origin(parent: ElementTree.Element, place: str) -> Pose:
    roll, pitch, yaw = _numbers(parent, "origin", "rpy", "0 0 0", place)
    pose = Pose(identity(3), column(_numbers(parent, "origin", "xyz", "0 0 0", place)))
    for axis, angle in (((0, 0, 1), yaw), ((0, 1, 0), pitch), ((1, 0, 0), roll)):
        pose = pose.then(Pose.turned(column(axis), angle))
    return pose


def _inertia(link: ElementTree.Element, place: str) -> Inertia:
    if (inertial := link.find("inertial")) is None:
        return Inertia.none()
    (mass,) = _numbers(inertial, "mass", "value", "0", place)
    if mass < 0:
        raise ModelError(f"{place}: its mass is negative. Correct it.")
    keys = [["i" + "".join(sorted(a + b)) for b in "xyz"] for a in "xyz"]
    rows = [[_numbers(inertial, "inertia", key, "0", place)[0] for key in row] for row in keys]
    return Inertia(mass, fmpq_mat(3, 1), fmpq_mat(rows)).seen_from(_origin(inertial, place))


def _joint(name: str, element: ElementTree.Element, links: dict[str, Inertia], place: str) -> Joint:
    if (kind := element.get("type", "")) not in _KINDS:
        raise ModelError(f"{place}: unknown type {kind!r:.40}. {suggestion(kind, _KINDS)}")
    ends = []
    for role in ("parent", "child"):
        link = "" if (end := element.find(role)) is None else end.get("link", "")
        if link not in links:
            raise ModelError(
                f"{place}: unknown {role} link {link!r:.40}. {suggestion(link, links)}"
            )
        ends.append(link)
    axis = _numbers(element, "axis", "xyz", "1 0 0", place) if kind in MOVING else [fmpq(1)] * 3
    if not any(axis):
        raise ModelError(f"{place}: its axis is zero. Give a direction.")
    (effort,) = _numbers(element, "limit", "effort", "0", place)
    (damping,) = _numbers(element, "dynamics", "damping", "0", place)
    mimics = element.find("mimic") is not None
    origin = _origin(element, place)
    return Joint(name, kind, ends[0], ends[1], origin, unit_vector(axis), effort, damping, mimics)
