"""TOML as people type and paste it, with the line of each key."""

import re
import tomllib
from decimal import Decimal
from typing import Any, NoReturn

from lyapsos.algebra.names import plain_name
from lyapsos.errors import ModelError
from lyapsos.expressions.syntax import MAX_NESTING
from lyapsos.files import INVISIBLE
from lyapsos.systems.readers.source import Lines

_MOST_BARE_LETTERS = 1_000
_MOST_ENTRIES = 2_000_000
# A string that is never closed ends with its line or the file, so that no text is scanned twice.
_STRING = (
    r'"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
)
_STRING_OR_COMMENT = re.compile(rf"({_STRING})|#.*")
_TOKEN = re.compile(
    rf"(?P<string>{_STRING})|(?P<comment>#.*)|(?P<space>[^\S\n]+)"
    r"|(?P<word>[^\s\"'#=,.\[\]{}]+)|(?P<mark>[\s\S])"
)
_FENCED = re.compile(r"(\s*+)```\w*+[^\S\n]*+(\n.*\n)[^\S\n]*+```\s*+", re.DOTALL)
_UNSEEN = str.maketrans("\u2212", "-", INVISIBLE)
_LONG_EXPONENT = re.compile(r"[0-9][eE][+-]?[0-9_]{10}")
_AT_LINE = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")
_REMEDIES = (
    (r"^\s*(```|~~~)", "This is a Markdown fence. Keep only the lines between the fences."),
    ("[\u201c\u201d\u201e\u2018\u2019]", 'Replace the curly quotes with straight ones (").'),
    (r"^\s*(%|//|;)", "Start a comment with #."),
    (r"=\s*-?\d+,\d", "Write decimals with a point, as in 0.5."),
    (r"=\s*-?(\.\d|\d+\.(?!\d))", "Write a digit on each side of the point, as in 0.5."),
    (r";\s*$", "Remove the semicolon, and put quotes around an expression."),
    (r"^\s*\w+'\s*=", 'Name the state alone, as in x = "-x".'),
    (r"=\s*\[[^,]*\d\s+-?\d", "Put commas between the entries, as in [10, 1]."),
    (r'".*\\', "Write plain text, with no backslash; in a path, use /."),
    (r"^\s*\[", "Write a table's name alone on its line, as in [dynamics]."),
)


def without_comments(text: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda match: match[1] or "", text)


def read_toml(text: str, place: str) -> tuple[dict[str, Any], Lines]:
    text = text.lstrip(INVISIBLE)
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1] + fenced[2]
    scanner = _Scanner(place)
    tidied = _TOKEN.sub(scanner.tidied, text)
    try:
        return tomllib.loads(tidied, parse_float=Decimal), scanner.lines
    except tomllib.TOMLDecodeError as error:
        found = _AT_LINE.search(str(error))
        number = int(found[1]) if found and found[1] else scanner.entry_line
        line, cause = text.split("\n", number)[number - 1][:200], _AT_LINE.sub("", str(error))
        raise ModelError(
            f"{place}, line {number}: not valid TOML: {cause:.100}, in {line.strip()!r:.80}. "
            f"{_remedy(line, cause)}"
        ) from None


def _remedy(line: str, cause: str) -> str:
    if "overwrite" in cause or "twice" in cause:
        return "Give each key and each table once."
    if "Unclosed" in cause or "Unterminated" in cause:
        usual = "Close the bracket or the quotes; the file may be cut short."
    else:
        usual = 'Write each entry as name = "expression", with the quotes.'
    code = without_comments(line)
    return next((remedy for pattern, remedy in _REMEDIES if re.search(pattern, code)), usual)


class _Scanner:
    """Follows the tables and keys, one token at a time. Judging the syntax is left to tomllib."""

    def __init__(self, place: str) -> None:
        self.lines: dict[tuple[str, ...], int] = {}
        self.entry_line = 1
        self._place, self._line, self._entries = place, 1, 0
        self._table: tuple[str, ...] = ()
        self._path: tuple[str, ...] = ()
        self._open: list[tuple[str, tuple[str, ...]]] = []
        self._is_key, self._is_header = True, False

    def tidied(self, match: re.Match[str]) -> str:
        token, kind = match[0], match.lastgroup
        if kind == "comment":
            return ""
        if kind == "space":
            return " "
        if kind == "word":
            token = self._word(token)
        if kind == "mark":
            self._follow(token)
        elif self._is_key and token:
            self._enter(plain_name(token.strip("\"'")))
        self._line += token.count("\n")
        return token

    def _word(self, word: str) -> str:
        if len(word) > _MOST_BARE_LETTERS or (not self._is_key and _LONG_EXPONENT.search(word)):
            self._refuse(f"{word[:20]!r}... is too long for a name or a number. Shorten it.")
        word = word.translate(_UNSEEN)
        # TOML wants quotes around a key such as θ, and people leave them out.
        return f'"{word}"' if self._is_key and not word.isascii() else word

    def _enter(self, key: str) -> None:
        self._path += (key,)
        self._require_shallow(len(self._path))
        if not self._open:
            self.entry_line = self._line
        # Tables are read in any letter case, while x and X are different names.
        first, *others = self._path
        for path in (self._path, (first.casefold(), *others)):
            self.lines.setdefault(path, self._line)

    def _follow(self, mark: str) -> None:
        if mark == "\n" and not self._open:
            self._table = self._path if self._is_header else self._table
            self._path, self._is_key, self._is_header = self._table, True, False
        elif mark == "[" and self._is_key and not self._open:
            self._path, self._is_header = (), True
        elif mark in "[{":
            self._open.append((mark, self._path))
            self._require_shallow(len(self._open))
            self._is_key = mark == "{"
        elif mark in "]}" and self._open:
            self._path, self._is_key = self._open.pop()[1], False
        elif mark == "," and self._open:
            self._path, self._is_key = self._open[-1][1], self._open[-1][0] == "{"
        elif mark == "=":
            self._is_key = False
        self._entries += mark in "=,[{."
        if self._entries > _MOST_ENTRIES:
            self._refuse(f"more entries than the limit of {_MOST_ENTRIES:,}. Use a smaller model.")

    def _require_shallow(self, depth: int) -> None:
        if depth > MAX_NESTING:
            self._refuse(f"nesting deeper than {MAX_NESTING}. Use fewer brackets or dotted keys.")

    def _refuse(self, message: str) -> NoReturn:
        raise ModelError(f"{self._place}, line {self._line}: {message}")
