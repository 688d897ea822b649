"""Reading text as people save it, and writing it without losing what was there."""

import codecs
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lyapsos.errors import LyapsosError, OptionError

PathLike = str | os.PathLike[str]

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: PathLike, error: type[LyapsosError], max_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as cause:
        raise error(f"{path}: cannot be read ({cause.strerror}). Check the path.") from None
    if len(data) > max_bytes:
        raise error(f"{path}: larger than the limit of {max_bytes >> 20} MB. Check the path.")
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return text.replace("\r\n", "\n").replace("\r", "\n")
    raise error(f"{path}: not text in an encoding that lyapsos knows. Save it as UTF-8.")


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    if b"\0" in data[:2]:
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    return ["utf-8", "cp1252"]


def require_writable(path: PathLike) -> None:
    """Fail now, rather than after a long computation."""
    target = Path(path)
    if target.is_dir():
        cause = "it is a folder"
    elif not target.parent.is_dir():
        cause = f"the folder {target.parent} does not exist"
    elif not os.access(target if target.exists() else target.parent, os.W_OK):
        cause = "permission is denied"
    else:
        return
    raise OptionError(f"{path}: cannot be written, since {cause}. Choose another path.")


def require_distinct(inputs: Iterable[PathLike], *outputs: PathLike | None) -> None:
    seen = {Path(path).resolve() for path in inputs}
    for path in filter(None, outputs):
        if Path(path).resolve() in seen:
            raise OptionError(f"{path}: this command already uses that file. Choose another path.")
        seen.add(Path(path).resolve())


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block has succeeded."""
    require_writable(path)
    target = Path(path)
    if target.exists() and not target.is_file():
        yield target  # A pipe or a device must be written to, not replaced.
        return
    target = target.resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as cause:
        raise OptionError(
            f"{path}: cannot be written ({cause.strerror}). Choose another path."
        ) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
