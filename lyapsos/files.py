"""Reading text as people save it, and writing it without losing what was there."""

import codecs
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lyapsos.errors import LyapsosError, OptionError

PathLike = str | os.PathLike[str]

# Zero-width spaces and joiners come along with pasted text. A soft hyphen is not among them,
# since it can look like a minus.
INVISIBLE = "\u200b\u200c\u200d\u200e\u2060\u2061\ufeff"
# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,40}encoding\s*=\s*[\"']([\w-]{1,40})")
# Python keeps each byte that is not UTF-8 as one of these.
_STRAY = re.compile("[\udc80-\udcff]")
_TRUE_UTF8 = re.compile("[^\x00-\x7f\udc80-\udcff]")
_NOT_ASCII_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]*+[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")
# Those of Windows-1252 that an expression may hold, or that have a message of their own.
_SIGNS = re.compile("[\u00a0\u00b0\u00b2\u00b3\u00b5\u00b7\u00b9\u00d7\u00f7\u2013-\u201e]")


def read_text(
    path: PathLike,
    error: type[LyapsosError],
    max_bytes: int,
    without_comments: Callable[[str], str] = str,
) -> str:
    """The text of a file, with plain line ends. `without_comments` must keep the line ends."""
    try:
        with open(path, "rb") as file:
            if (size := os.fstat(file.fileno()).st_size) <= max_bytes:
                data = file.read(size or max_bytes + 1)  # A pipe has no size.
                size = len(data)
    except (OSError, ValueError) as cause:
        raise error(f"{path}: cannot be read ({_reason(cause)}). Check the path.") from None
    if size > max_bytes:
        raise error(f"{path}: larger than the limit of {max_bytes >> 20} MB. Check the path.")
    try:
        text = _decoded(data)
    except (UnicodeError, LookupError):
        raise error(
            f"{path}: not text in the encoding that its start announces. It may be truncated, "
            "or no text file. Save it as UTF-8."
        ) from None
    if "\0" in text:
        raise error(f"{path}: not a text file, since it holds zero bytes. Save it as UTF-8 text.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").removesuffix("\x1a")
    if text.isascii() or not _STRAY.search(text):
        return text
    if line := _line_in_doubt(without_comments(text)):
        raise error(
            f"{path}, line {line}: this is not UTF-8, and which code page it is in cannot be told, "
            "so a name could be misread. Save the file as UTF-8."
        )
    return _as_western(text)


def _decoded(data: bytes) -> str:
    """In the encoding that the file marks, or else as UTF-8 with any stray bytes kept."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    text = data.decode("utf-8", "surrogateescape")
    declared = _XML_ENCODING.match(data)
    if declared and not declared[1].lower().startswith(b"utf") and _STRAY.search(text):
        return data.decode(declared[1].decode())
    return text


def _as_western(text: str) -> str:
    letters = bytes(range(128, 256)).decode("cp1252", "replace")
    return text.translate(dict(enumerate(letters, 0xDC80)))


def _line_in_doubt(text: str) -> int | None:
    """The first line whose stray bytes do not look like Windows-1252.

    There, accented letters come among plain ones. Greek, Cyrillic and East Asian names, misread,
    are nothing but accented letters and signs.
    """
    if not (stray := _STRAY.search(text)):
        return None
    if _TRUE_UTF8.search(text):
        return text.count("\n", 0, stray.start()) + 1
    text = _as_western(text)
    words = {word: _SIGNS.sub("", word) for word in set(_NOT_ASCII_WORD.findall(text))}
    western = set(filter(_is_western, words.values()))
    vouched = {"", *"".join(western)}
    for word in _NOT_ASCII_WORD.finditer(text):
        letters = words[word[0]]
        if not (letters.isascii() or letters in western or letters in vouched):
            return text.count("\n", 0, word.start()) + 1
    return None


def _is_western(word: str) -> bool:
    plain = sum(map(str.isascii, word))
    has_one_case = word.isupper() or all(c.isascii() or c.islower() for c in word[1:])
    return word.isalpha() and has_one_case and plain >= max(2, len(word) / 2)


def _reason(cause: Exception) -> str:
    return getattr(cause, "strerror", None) or str(cause)


def require_writable(path: PathLike) -> None:
    """Fail now, rather than after a long computation."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"path: {path!r:.40} is not a path. Give the name of a file.")
    try:
        cause = _obstacle(path)
    except (OSError, ValueError, RuntimeError) as refusal:
        cause = f"the system refuses it ({_reason(refusal)})"
    if cause:
        raise OptionError(f"{path}: cannot be written, since {cause}. Choose another path.")


def _obstacle(path: PathLike) -> str | None:
    target = Path(path)
    # From Python 3.14, the tests below hide a refusal such as that of a name that is too long.
    with suppress(FileNotFoundError, NotADirectoryError):
        target.stat()
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        return "it is a folder"
    if target.exists() and not os.access(target, os.W_OK):
        return "permission is denied"
    if target.exists() and not target.is_file():
        return None
    if not target.parent.is_dir():
        return f"the folder {target.parent} does not exist"
    # Only trying tells whether the folder takes a new file, which replacing an old one needs too.
    scratch = _scratch_beside(target.resolve())
    scratch.touch()
    scratch.unlink()
    return None


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}{target.suffix}")


def require_distinct(inputs: Iterable[PathLike], *outputs: PathLike | None) -> None:
    seen = set(map(os.path.realpath, inputs))
    for path in filter(None, outputs):
        if os.path.realpath(path) in seen:
            raise OptionError(f"{path}: this command already uses that file. Choose another path.")
        seen.add(os.path.realpath(path))


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block has succeeded."""
    require_writable(path)
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            yield Path(path)  # A pipe or a device must be written to, not replaced.
        else:
            yield from _swapped_in(Path(path).resolve())
    except OSError as cause:
        raise OptionError(
            f"{path}: cannot be written ({_reason(cause)}). Choose another path."
        ) from None


def _swapped_in(target: Path) -> Iterator[Path]:
    scratch = _scratch_beside(target)
    try:
        yield scratch
        with open(scratch, "r+b") as file:
            os.fsync(file.fileno())  # Or a power cut could leave the new name with no contents.
        with suppress(OSError):
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        # A name that was taken from a file's name may hold bytes that are no text.
        scratch.write_text(text, encoding="utf-8", errors="replace")
