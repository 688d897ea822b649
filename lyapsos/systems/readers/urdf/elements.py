"""The XML of a URDF file, read as leniently as ROS reads it, with each element's line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from flint import fmpq

from lyapsos.algebra.numbers import read_number
from lyapsos.errors import ExpressionError, ModelError
from lyapsos.files import read_text

LARGEST = 10**30
_MOST_BITS = 1_200
_MAX_BYTES = 16 << 20
_COMMENT = re.compile(r"(<!\[CDATA\[.*?(?:]]>|\Z))|<!--.*?(?:-->|\Z)", re.DOTALL)
_ENTITY = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)\w++;")
_RUN_XACRO = "Run xacro, and give the URDF file that it writes."


@dataclass(eq=False, slots=True)
class Element:
    """`owner` names the child of <robot> that it is, or is in. A tag keeps its prefix."""

    tag: str
    attributes: dict[str, str]
    file: str
    line: int
    owner: str
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def first(self, tag: str) -> "Element":
        """An empty element stands in for a missing one, so that the defaults apply."""
        found = self.all(tag)
        return found[0] if found else Element(tag, {}, self.file, self.line, self.owner)

    def get(self, attribute: str, default: str = "") -> str:
        return self.attributes.get(attribute, default)

    def walk(self) -> Iterator["Element"]:
        waiting = [self]
        while waiting:
            yield (element := waiting.pop())
            waiting += reversed(element.children)

    def message(self, text: str, attribute: str = "") -> str:
        tag = "" if self.owner.partition(" ")[0] == self.tag else self.tag
        parts = self.file, f"line {self.line}", self.owner, f"{tag:.40} {attribute:.40}".strip()
        return f"{', '.join(filter(None, parts))}: {text}"

    def error(self, text: str, attribute: str = "") -> ModelError:
        return ModelError(self.message(text, attribute))

    def numbers(self, attribute: str, default: str) -> list[fmpq]:
        """As many exact numbers as the default has."""
        given, count = self.get(attribute, default), len(default.split())
        if "${" in given or "$(" in given:
            raise self.error(f"it has a xacro expression. {_RUN_XACRO}", attribute)
        if len(words := given.split()) != count:
            raise self.error(f"it has {len(words)} numbers. Give {count}.", attribute)
        try:
            numbers = [read_number(word.replace("\u2212", "-")) for word in words]
        except ExpressionError as error:
            raise self.error(str(error), attribute) from None
        if not all(map(is_moderate, numbers)):
            raise self.error(
                "a number is above 1e30, or has too many digits. "
                "Give it in SI units, to 17 digits.",
                attribute,
            )
        return numbers

    def number(self, attribute: str, default: str = "0") -> fmpq:
        return self.numbers(attribute, default)[0]

    def amount(self, attribute: str) -> fmpq:
        """A number that must be there, and cannot be negative."""
        if attribute not in self.attributes:
            raise self.error(f'it is missing. Write <{self.tag} {attribute}="..."/>.', attribute)
        if (number := self.number(attribute)) < 0:
            raise self.error("it is negative. Correct it.", attribute)
        return number


def is_moderate(number: fmpq) -> bool:
    return number.height_bits() <= _MOST_BITS and abs(number) <= LARGEST


def floats_in(text: str) -> list[float] | None:
    """For values that are only compared, and do not enter the equations."""
    words = [{"true": "1", "false": "0"}.get(word, word) for word in text.lower().split()]
    try:
        return [float(word) for word in words] or None
    except ValueError:
        return None


def urdf_text(path: Path) -> str:
    return read_text(path, ModelError, _MAX_BYTES, _without_comments)


def robot_element(text: str, file: str) -> Element:
    # XML allows no "--" in a comment, and nothing before the declaration. ROS allows both.
    text = re.sub(r"\A(\s*+)<\?xml[^>\n]*>", r"\1", _without_comments(text))
    if "<!ENTITY" in text or ("<!DOCTYPE" in text and _ENTITY.search(text)):
        raise ModelError(f"{file}: it has XML entities. Write their values out.")
    root = _parsed(text, file)
    if root.tag != "robot":
        raise ModelError(f"{file}: it has <{root.tag:.40}> in place of <robot>. Give a URDF file.")
    aliases = {x.removeprefix("xmlns:") for x, uri in root.attributes.items() if "xacro" in uri}
    for element in root.walk():
        prefix, colon, _ = element.tag.partition(":")
        if colon and (prefix == "xacro" or prefix in aliases):
            raise element.error(f"this is a xacro macro. {_RUN_XACRO}")
    return root


def _without_comments(text: str) -> str:
    return _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)


def _parsed(text: str, file: str) -> Element:
    """Namespaces are not resolved, since files use prefixes that they never declare."""
    parser, document = expat.ParserCreate(), Element("", {}, file, 0, "")
    opened: list[tuple[Element, list[str]]] = [(document, [])]

    def start(tag: str, attributes: dict[str, str]) -> None:
        parent = opened[-1][0]
        is_owner = len(opened) == 2
        owner = f"{tag:.40} {attributes.get('name', ''):.80}".strip() if is_owner else parent.owner
        parent.children.append(Element(tag, attributes, file, parser.CurrentLineNumber, owner))
        opened.append((parent.children[-1], []))

    def end(tag: str) -> None:
        element, pieces = opened.pop()
        element.text = "".join(pieces).strip()

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda piece: opened[-1][1].append(piece)
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, ValueError) as error:
        raise ModelError(f"{file}: not valid XML: {error}. Correct the file.") from None
    return document.children[0]
