"""Text to a syntax tree. The text is only ever read, never run."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn, TypeAlias

from flint import fmpq

from lyapsos.algebra.numbers import read_number
from lyapsos.errors import ExpressionError, suggestion

FUNCTIONS = ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "atan", "abs", "sign")
MAX_NESTING = 64

_ALIASES = {"ln": "log", "arctan": "atan"}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_RAISED = re.compile(f"[{_SUPERSCRIPTS}]+")
_AMBIGUOUS = re.compile(rf"[0-9]\u00b7[0-9]|[{_SUPERSCRIPTS}]\s*(?:\.?\^|\*\*)")
_LOWERED = str.maketrans(_SUPERSCRIPTS, "0123456789-")
# Minus signs, dashes and multiplication signs as they come out of a paper.
_TYPESET = str.maketrans("\u2212\u2013\u2010\u2011\u00d7\u00b7\u22c5\u2217", "----****")
_TOKEN = re.compile(
    r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d][\w\u0300-\u036f]*|\*\*|\.[*/^]|\S"
)
_NAME = re.compile(r"[^\W\d][\w\u0300-\u036f]*")

Span = tuple[int, int]


class Sum(NamedTuple):
    added: list["Node"]
    subtracted: list["Node"]


class Product(NamedTuple):
    factors: list["Node"]
    divisors: list["Node"]
    span: Span


class Power(NamedTuple):
    base: "Node"
    exponent: "Node"
    span: Span


class Call(NamedTuple):
    function: str
    argument: "Node"
    span: Span


Node: TypeAlias = fmpq | str | Sum | Product | Power | Call


@dataclass(frozen=True)
class Expression:
    """A parsed expression; `place` says where it came from, for messages."""

    text: str
    place: str = field(compare=False)
    tree: Node = field(compare=False, repr=False)
    names: frozenset[str] = field(compare=False, repr=False)

    def excerpt(self, span: Span) -> str:
        """The text of the tokens from span[0] up to span[1]."""
        tokens = list(_TOKEN.finditer(self.text))[span[0] : span[1]]
        text = " ".join(self.text[tokens[0].start() : tokens[-1].end()].split())
        return text if len(text) <= 80 else f"{text[:77]}..."


def form_of(node: Node) -> object:
    """The tree without its places in the text, so that equal terms compare as equal."""
    if isinstance(node, Sum | Product):
        return type(node), tuple(map(form_of, node[0])), tuple(map(form_of, node[1]))
    if isinstance(node, Power | Call):
        return type(node), form_of(node[0]), form_of(node[1])
    return node


def checked_name(name: object, place: str) -> str:
    """The name in the Unicode form that the parser gives it."""
    text = unicodedata.normalize("NFC", str(name)).strip()
    if not _NAME.fullmatch(text) or _RAISED.search(text):
        raise ExpressionError(
            f"{place}: {text!r:.40} cannot be a name. "
            "Use letters, digits and underscores, and do not start with a digit."
        )
    return text


def parse(text: str, place: str) -> Expression:
    if not text.isascii():
        if unclear := _AMBIGUOUS.search(text):
            raise ExpressionError(
                f"{place}: {unclear[0]!r} can be read in two ways. Write it with . * ^ or brackets."
            )
        text = unicodedata.normalize("NFC", text).translate(_TYPESET)
        text = _RAISED.sub(lambda raised: f"^({raised[0].translate(_LOWERED)})", text)
    text = text.strip().removesuffix(";").rstrip()
    parser = _Parser(text, place)
    return Expression(text, place, parser.whole(), frozenset(parser.names))


class _Parser:
    """Recursive descent. Sums and products are loops, so only nesting uses the stack."""

    def __init__(self, text: str, place: str) -> None:
        self.text, self.place = text, place
        self.tokens: list[str] = [*_TOKEN.findall(text), ""]
        self.at = 0
        self.depth = 0
        self.names: set[str] = set()
        self.numbers: dict[str, fmpq] = {}

    def whole(self) -> Node:
        if not self.text:
            raise ExpressionError(f"{self.place}: the expression is empty. Write one, such as 0.")
        tree = self.sum()
        if self.tokens[self.at]:
            self.unexpected()
        return tree

    def sum(self) -> Node:
        node = Sum([self.product()], [])
        while (sign := self.tokens[self.at]) in ("+", "-"):
            self.at += 1
            (node.added if sign == "+" else node.subtracted).append(self.product())
        return node if node.subtracted or len(node.added) > 1 else node.added[0]

    def product(self) -> Node:
        start = self.at
        factors: list[Node] = [self.signed_power()]
        divisors: list[Node] = []
        while (operator := self.tokens[self.at]) in ("*", "/", ".*", "./"):
            self.at += 1
            (factors if operator[-1] == "*" else divisors).append(self.signed_power())
        if divisors or len(factors) > 1:
            return Product(factors, divisors, (start, self.at))
        return factors[0]

    def signed_power(self) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"nesting deeper than {MAX_NESTING}", "Simplify the expression.")
        negative = False
        while (sign := self.tokens[self.at]) in ("+", "-"):
            negative ^= sign == "-"
            self.at += 1
        start = self.at
        node = self.atom()
        if self.tokens[self.at] in ("^", "**", ".^"):
            self.at += 1
            node = Power(node, self.signed_power(), (start, self.at))
        self.depth -= 1
        return Sum([], [node]) if negative else node

    def atom(self) -> Node:
        token = self.tokens[self.at]
        if token == "(":
            return self.bracketed()
        if token in self.names or _NAME.match(token):
            if self.tokens[self.at + 1] == "(":
                return self.call(_ALIASES.get(token, token))
            self.names.add(token)
            self.at += 1
            return token
        if token not in self.numbers:
            if not _starts_number(token):
                self.fail("a number, a name or '(' is missing", "Complete the expression.")
            try:
                self.numbers[token] = read_number(token)
            except ExpressionError as error:
                raise ExpressionError(f"{self.place}: {error}") from None
        self.at += 1
        return self.numbers[token]

    def call(self, function: str) -> Node:
        if function not in FUNCTIONS:
            self.fail(
                f"unknown function '{function:.40}'",
                f"{suggestion(function, FUNCTIONS)} For a product, write '{function:.40}*('.",
            )
        start = self.at
        self.at += 1
        return Call(function, self.bracketed(), (start, self.at))

    def bracketed(self) -> Node:
        self.at += 1
        node = self.sum()
        if not self.tokens[self.at]:
            self.fail("a '(' is never closed", "Add the ')'.")
        if self.tokens[self.at] != ")":
            self.unexpected()
        self.at += 1
        return node

    def unexpected(self) -> NoReturn:
        token, before = self.tokens[self.at], self.tokens[self.at - 1]
        if token == ",":
            self.fail("a comma", "Write decimals with a point, as in 0.5.")
        if token == ")":
            self.fail("a ')' closes nothing", "Remove it, or add the '('.")
        if token == "(" or _NAME.match(token) or _starts_number(token):
            self.fail("an operator is missing", f"Did you mean '{before:.20}*{token:.20}'?")
        self.fail(f"unexpected {token!r}", "The operators are + - * / and ^.")

    def fail(self, cause: str, remedy: str) -> NoReturn:
        starts = [match.start() for match in _TOKEN.finditer(self.text)]
        column = [*starts, len(self.text)][self.at]
        nearby = " ".join(self.text[max(0, column - 20) : column + 20].split())
        raise ExpressionError(
            f"{self.place}: {cause} at character {column + 1}, in {nearby!r}. {remedy}"
        )


def _starts_number(token: str) -> bool:
    return "0" <= token.removeprefix(".")[:1] <= "9"
