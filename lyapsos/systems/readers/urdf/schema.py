"""Which attributes and children each URDF element has, and what becomes of any others.

urdfdom passes over whatever it does not know. Here a misspelt, misplaced or repeated entry is
refused, and one that is merely unknown is named in the result.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches

from lyapsos.errors import suggestion
from lyapsos.systems.readers.urdf.elements import Element, floats_in
from lyapsos.systems.readers.urdf.remarks import UNUSED, Omission, Part, Refusal, Remark


@dataclass(frozen=True)
class _Form:
    """The attributes and children that are read, and those of either that change no motion.

    Programs add entries of their own only to an element that `is_extended`.
    """

    attributes: str = ""
    children: str = ""
    harmless: str = ""
    is_extended: bool = False


_FORMS = {
    "robot": _Form("version", "link joint transmission", "xsi:schemaLocation", True),
    "link": _Form(
        "",
        "inertial",
        "type visual collision material sensor contact surface collision_checking self_filter",
        True,
    ),
    "inertial": _Form("", "origin mass inertia"),
    "mass": _Form("value"),
    "inertia": _Form("ixx ixy ixz iyy iyz izz iyx izx izy"),
    "origin": _Form("xyz rpy quat_xyzw"),
    "joint": _Form(
        "type",
        "parent child origin axis limit dynamics mimic",
        "dont_collapse calibration safety_controller",
        True,
    ),
    "parent": _Form("link"),
    "child": _Form("link"),
    "axis": _Form("xyz"),
    "mimic": _Form("joint multiplier offset"),
    "limit": _Form(
        "effort",
        "",
        "lower upper velocity acceleration deceleration jerk drake:acceleration gear_velocity",
        True,
    ),
    "dynamics": _Form("damping friction", "", "", True),
    "drake:rotor_inertia": _Form("value"),
    "drake:gear_ratio": _Form("value"),
}
# Switches and terms of Gazebo, Bullet and others, each with the value at which it does nothing.
_NEUTRAL = {"gravity": 1, "inertia_scaling": 1} | dict.fromkeys(
    (
        *("turnGravityOff", "static", "kinematic", "enable_wind", "dampingFactor"),
        *("springStiffness", "joint_properties", "origin", "rpy"),
    ),
    0,
)
_NEVER_HARMLESS = ("inertial", "mass", "inertia", "limit", "dynamics", "mimic")
_OF_JOINT_MOTION = re.compile("damp|fric|spring|stiff|armature|rotor|motor|gear|properties", re.I)


def is_neutral(element: Element) -> bool:
    values = [*element.attributes.values(), *filter(None, [element.text])]
    is_plain = bool(values) and not element.children
    return is_plain and all(_is_neutral(element.tag, value) for value in values)


def _is_neutral(name: str, value: str) -> bool:
    return name in _NEUTRAL and _is_all(value, _NEUTRAL[name])


def _is_all(value: str, number: int) -> bool:
    return set(floats_in(value) or ()) == {number}


def strays(element: Element, part: Part) -> Iterator[Remark]:
    """All that a standard element, and those within it, have beyond the standard."""
    form = _FORMS[element.tag]
    yield from stray_attributes(element, part)
    # Between elements, only text with a figure in it can be more than a stray keystroke.
    if re.search(r"\d" if form.children else r"\w", element.text):
        yield _stray_text(element, part)
    known = form.children.split()
    for child in element.children:
        if child.tag in form.harmless.split():
            for lost in (each for each in child.walk() if each.tag in _NEVER_HARMLESS):
                yield Refusal(lost.message(f"it is within <{child.tag}>. Move it out."), part)
        elif child.tag not in known and not is_neutral(child):
            yield stray_child(element, child, part)
    for tag in known:
        if not element.all(tag) or (own := _part_for(element, tag, part)) is None:
            continue
        first, *others = element.all(tag)
        yield from strays(first, own)
        for other in others:
            if _contents(other) != _contents(first):
                cause = f"it is given twice, also on line {first.line}. Keep one."
                yield Refusal(other.message(cause), own)


def _part_for(element: Element, tag: str, part: Part) -> Part | None:
    """What a child bears on. A fixed joint has no use for the entries of one that moves."""
    if element.tag != "joint" or tag in ("parent", "child", "origin"):
        return part
    if element.get("type") == "fixed":
        return None
    return Part(joints=(element.get("name"),)) if tag in ("limit", "dynamics") else part


def _contents(element: Element) -> list[tuple[str, dict[str, str], str]]:
    return [(each.tag, each.attributes, each.text) for each in element.walk()]


def stray_attributes(element: Element, part: Part) -> Iterator[Remark]:
    form = _FORMS[element.tag]
    known = form.attributes.split()
    for name, value in element.attributes.items():
        is_idle = _is_neutral(name, value) or (element.tag == "dynamics" and _is_all(value, 0))
        if is_idle or name in ("name", *known, *form.harmless.split()) or name.startswith("xmlns"):
            continue
        if remedy := _remedy(form, name, known):
            yield Refusal(element.message(f"unknown attribute {name!r:.40}. {remedy}"), part)
        else:
            own = _narrowed(element, name, part)
            yield Omission(UNUSED, f"{name:.40} in <{element.tag}>", own)


def stray_child(element: Element, child: Element, part: Part) -> Remark:
    form = _FORMS[element.tag]
    if not form.children:
        return _not_an_attribute(element, f"an element <{child.tag:.40}>", part)
    if remedy := _remedy(form, child.tag, form.children.split()):
        return Refusal(child.message(f"<{element.tag}> has no such element. {remedy}"), part)
    own = _narrowed(element, child.tag, part)
    return Omission(UNUSED, f"<{child.tag:.40}> in <{element.tag}>", own)


def _stray_text(element: Element, part: Part) -> Remark:
    if _FORMS[element.tag].children:
        return Omission(UNUSED, f"the text {element.text!r:.40} in <{element.tag}>", part)
    return _not_an_attribute(element, f"the text {element.text!r:.40}", part)


def _not_an_attribute(element: Element, content: str, part: Part) -> Refusal:
    example = f'<{element.tag} {_FORMS[element.tag].attributes.split()[0]}="..."/>'
    return Refusal(element.message(f"it holds {content}. Write attributes, as in {example}."), part)


def _remedy(form: _Form, name: str, known: list[str]) -> str | None:
    """None if the name may be an extension, and not a slip."""
    homes = [
        f"{'attribute' if name in each.attributes.split() else 'child'} of <{tag}>"
        for tag, each in _FORMS.items()
        if name in f"{each.attributes} {each.children}".split()
    ]
    if homes and name not in ("type", "version"):
        return f"In URDF it is only {' or '.join(f'the {h}' for h in homes)}. Move or remove it."
    if not form.is_extended or is_near(name, known):
        return suggestion(name, known) if known else "Remove it."
    return None


def is_near(name: str, known: list[str]) -> bool:
    """Close enough for one slip in a short word, and not for another word that contains it."""
    return bool(get_close_matches(name[:100].casefold(), known, cutoff=0.75))


def _narrowed(element: Element, name: str, part: Part) -> Part:
    """A spring or a motor does nothing at a joint that is held. Anything else might place it."""
    is_of_motion = element.tag == "joint" and _OF_JOINT_MOTION.search(name)
    return Part(joints=(element.get("name"),)) if is_of_motion else part
