"""Text to a syntax tree. The text is only ever read, never run."""

import math
import re
from collections.abc import Container, Iterator, Mapping, Set
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple, NoReturn, TypeAlias

from flint import fmpq

from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.names import NAME, RAISED, SUPERSCRIPTS, as_seen, is_variable
from lyapsos.algebra.numbers import read_number
from lyapsos.errors import ExpressionError, suggestion
from lyapsos.memory import require_room

MAX_NESTING = 64

# The functions of several arguments: how many each takes, at least and at most, and an example.
SIGNATURES = {
    "atan2": (2, 2, "atan2(y, x)"),
    "min": (2, math.inf, "min(a, b)"),
    "max": (2, math.inf, "max(a, b)"),
    "sat": (3, 3, "sat(x, low, high)"),
}
_ALIASES = {alias: name for name, function in FUNCTIONS.items() for alias in function.aliases}
_ALIASES["arctan2"] = "atan2"
# These are functions only in a model that has no such name of its own.
_YIELDING = {*SIGNATURES, "asin", "acos", "sinh", "cosh", "arcsin", "arccos", "arctan2"}
_AMBIGUOUS = re.compile(rf"[0-9]\u00b7[0-9]|[{SUPERSCRIPTS}]\s*(?:\.?\^|\*\*)")
_LOWERED = str.maketrans(SUPERSCRIPTS, "0123456789-+")
# Signs as they come out of a paper or an equation editor.
_TYPESET = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\uff0d", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2217\u2219", "*")
    | dict.fromkeys("\u00f7\u2044\u2215", "/")
)
_MATLAB_CONTINUATION = re.compile(r"\.\.\.[ \t]*\n")
_HINTS = {
    **dict.fromkeys("[]{}", "Use round brackets, and names such as x1 for x[1]."),
    "=": "Give only the right-hand side.",
    "|": "Write abs(x) for |x|.",
    "√": "Write sqrt(x).",
    ".": "Remove it, with any prefix such as np.",
    "\\": "Write plain text rather than LaTeX, as in theta/2.",
    "∞": "Write a finite number.",
}
_BYTES_OF_AN_OPERATOR = 250
_TOKEN = re.compile(
    r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d][\w\u0300-\u036f]*|\*\*|\.[*/^]|\S"
)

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


class MultiCall(NamedTuple):
    """A call of one of `SIGNATURES`."""

    function: str
    arguments: list["Node"]
    span: Span


Node: TypeAlias = fmpq | str | Sum | Product | Power | Call | MultiCall


@dataclass(frozen=True)
class Expression:
    """A parsed expression; `place` says where it came from, for messages."""

    text: str
    place: str = field(compare=False)
    tree: Node = field(compare=False, repr=False)
    names: frozenset[str] = field(compare=False, repr=False)

    @property
    def variables(self) -> frozenset[str]:
        """The names, less pi where that is the constant."""
        return frozenset(x for x in self.names if x != "pi" or is_variable(x))

    def excerpt(self, span: Span) -> str:
        """The text of the tokens from span[0] up to span[1]."""
        tokens = list(islice(_TOKEN.finditer(self.text), *span))
        text = " ".join(self.text[tokens[0].start() : tokens[-1].end()].split())
        return text if len(text) <= 80 else f"{text[:77]}..."


def form_of(node: Node) -> object:
    """The tree without its places in the text, so that equal terms compare as equal."""
    if isinstance(node, Sum | Product):
        return type(node), tuple(map(form_of, node[0])), tuple(map(form_of, node[1]))
    if isinstance(node, Power | Call):
        return type(node), form_of(node[0]), form_of(node[1])
    if isinstance(node, MultiCall):
        return type(node), node.function, tuple(map(form_of, node.arguments))
    return node


def nodes_in(node: Node) -> Iterator[Node]:
    """Each before its parts, and those from left to right."""
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        waiting += reversed(parts_of(node))


def parts_of(node: Node) -> list[Node]:
    if isinstance(node, Sum | Product):
        return [*node[0], *node[1]]
    if isinstance(node, Power):
        return [node.base, node.exponent]
    if isinstance(node, Call):
        return [node.argument]
    return node.arguments if isinstance(node, MultiCall) else []


def functions_in(node: Node) -> set[str]:
    """All that the tree calls, each by its usual name."""
    return {each.function for each in nodes_in(node) if isinstance(each, Call | MultiCall)}


def operation_count(node: Node) -> int:
    return sum(not isinstance(each, str | fmpq) for each in nodes_in(node))


def require_no_name_called(expression: Expression, defined: Set[str]) -> None:
    """With a parameter sinh, the text sinh(x + 1) may be a product that lacks its sign."""
    if taken := {name for name in _YIELDING if name in defined}:
        for name, following in pairwise(_TOKEN.findall(expression.text)):
            if name in taken and following == "(":
                raise ExpressionError(
                    f"{expression.place}: '{name}' is a name of the model, and so not a function. "
                    f"For a product, write '{name}*('. For the function, rename yours."
                )


def with_pi_spelled_out(expression: Expression, defined: Container[str] = ()) -> Expression:
    """The letter π is the constant, unless it or pi is a name of the user's."""
    if "π" not in expression.names or "π" in defined or "pi" in defined:
        return expression
    text = _TOKEN.sub(lambda token: "pi" if token[0] == "π" else token[0], expression.text)
    return parse(text, expression.place)


def with_texts(expression: Expression, texts: Mapping[str, str]) -> Expression:
    """Each of these names is replaced by its text, in brackets unless that is one token."""

    def replaced(token: re.Match[str]) -> str:
        text = texts.get(token[0], token[0])
        return text if _TOKEN.fullmatch(text) else f"({text})"

    return parse(_TOKEN.sub(replaced, expression.text), expression.place)


def require_room_to_parse(text: str, place: str) -> None:
    operators = sum(map(text.count, "+-*/^("))
    require_room(operators * _BYTES_OF_AN_OPERATOR, f"{place}: reading it", "Use fewer terms.")


def parse(text: str, place: str) -> Expression:
    require_room_to_parse(text, place)
    if not text.isascii():
        text = as_seen(text)
        if unclear := _AMBIGUOUS.search(text):
            raise ExpressionError(
                f"{place}: {unclear[0]!r} can be read in two ways. Write it with . * ^ or brackets."
            )
        text = text.translate(_TYPESET)
        text = RAISED.sub(lambda raised: f"^({raised[0].translate(_LOWERED)})", text)
    text = _MATLAB_CONTINUATION.sub("\n", text).strip().removesuffix(";").rstrip()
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
        if token in self.names or NAME.match(token):
            if self.tokens[self.at + 1] == "(":
                return self.call(_ALIASES.get(token, token))
            if token in FUNCTIONS and self.is_power_of_call():
                product = f", or a product as {token}^2*(x)" * (token in _YIELDING)
                self.fail(
                    f"a power between {token} and its '('", f"Write it as {token}(x)^2{product}."
                )
            self.names.add(token)
            self.at += 1
            return token
        if token not in self.numbers:
            if not _starts_number(token):
                remedy = _HINTS.get(token, "Complete the expression.")
                self.fail("a number, a name or '(' is missing", remedy)
            try:
                self.numbers[token] = read_number(token)
            except ExpressionError as error:
                raise ExpressionError(f"{self.place}: {error}") from None
        self.at += 1
        return self.numbers[token]

    def is_power_of_call(self) -> bool:
        following = "".join(self.tokens[self.at + 1 : self.at + 7])
        return bool(re.match(r"\^(\d+|\(-?\d+\))\(", following))

    def call(self, function: str) -> Node:
        if function in SIGNATURES:
            return self.multi_call(function)
        if function not in FUNCTIONS:
            self.fail(
                f"unknown function '{function:.40}'",
                f"{suggestion(function, [*FUNCTIONS, *SIGNATURES])} "
                f"For a product, write '{function:.40}*('.",
            )
        start = self.at
        self.at += 1
        return Call(function, self.bracketed(), (start, self.at))

    def multi_call(self, function: str) -> Node:
        start, commas = self.at, []
        self.at += 2
        arguments = [] if self.tokens[self.at] == ")" else [self.sum()]
        while self.tokens[self.at] == ",":
            commas.append(self.at)
            self.at += 1
            arguments.append(self.sum())
        self.close()
        least, most, example = SIGNATURES[function]
        if not least <= len(arguments) <= most:
            self.at = start
            takes = f"{least}{' or more' * (most > least)}"
            remedy = f"Write {example}, and decimals with a point."
            if len(arguments) == 1:
                remedy = f"Write {example}. For a product, write '{self.tokens[start]}*('."
            self.fail(f"{function} takes {takes} arguments, and has {len(arguments)}", remedy)
        if len(arguments) > least:
            self.require_no_decimal_comma(commas)
        return MultiCall(function, arguments, (start, self.at))

    def require_no_decimal_comma(self, commas: list[int]) -> None:
        """max(x, 0,5) has enough arguments either way."""
        for at in commas:
            if self.tokens[at - 1].isdecimal() and at in self.commas_between_digits:
                self.at = at
                self.fail(
                    "a comma that can be read in two ways",
                    "Write decimals with a point, as in 0.5, and a space between arguments.",
                )

    @cached_property
    def commas_between_digits(self) -> set[int]:
        columns = {found.start() for found in re.finditer(r"(?<=[0-9]),(?=[0-9])", self.text)}
        return {k for k, token in enumerate(_TOKEN.finditer(self.text)) if token.start() in columns}

    def bracketed(self) -> Node:
        self.at += 1
        node = self.sum()
        self.close()
        return node

    def close(self) -> None:
        if not self.tokens[self.at]:
            self.fail("a '(' is never closed", "Add the ')'.")
        if self.tokens[self.at] != ")":
            self.unexpected()
        self.at += 1

    def unexpected(self) -> NoReturn:
        token, before = self.tokens[self.at], self.tokens[self.at - 1]
        if token == ",":
            self.fail(
                "a comma", "Write decimals with a point, as in 0.5. A function has one argument."
            )
        if token == ")":
            self.fail("a ')' closes nothing", "Remove it, or add the '('.")
        if token == "(" or NAME.match(token) or _starts_number(token):
            if _ALIASES.get(before, before) in FUNCTIONS:
                product = f", or '{before}*{token:.20}'" * (before in _YIELDING)
                self.fail("a '(' is missing", f"Did you mean '{before}({token:.20})'{product}?")
            self.fail("an operator is missing", f"Did you mean '{before:.20}*{token:.20}'?")
        self.fail(f"unexpected {token!r}", _HINTS.get(token, "The operators are + - * / and ^."))

    def fail(self, cause: str, remedy: str) -> NoReturn:
        found = next(islice(_TOKEN.finditer(self.text), self.at, None), None)
        column = found.start() if found else len(self.text)
        nearby = " ".join(self.text[max(0, column - 20) : column + 20].split())
        raise ExpressionError(
            f"{self.place}: {cause} at character {column + 1}, in {nearby!r}. {remedy}"
        )


def _starts_number(token: str) -> bool:
    return "0" <= token.removeprefix(".")[:1] <= "9"
