"""The JSON of a certificate's file, and how much its contents may expand."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from lyapsos.errors import CertificateError
from lyapsos.expressions.syntax import MAX_NESTING
from lyapsos.files import PathLike, read_text
from lyapsos.memory import require_room

_MAX_BYTES = 512 << 20
# What Python takes for each list, object and entry.
_BYTES_OF_A_MARK = {"[": 80, "{": 200, ",": 40}


def load_json(path: PathLike) -> object:
    text = read_text(path, CertificateError, _MAX_BYTES)
    if not text or text.isspace():
        raise CertificateError(f"{path}: it is empty, so it may be truncated. Save it again.")
    needed = len(text) + sum(text.count(mark) * size for mark, size in _BYTES_OF_A_MARK.items())
    require_room(needed, f"{path}: reading it", "Check it on a larger machine.")
    try:
        with suppress(ValueError):  # The hook is slow, and serves only to name a fault.
            return json.loads(text, object_pairs_hook=_without_repeats)
        return json.loads(text, object_pairs_hook=_without_repeats, parse_int=_whole_number)
    except RecursionError:
        raise _too_deep(str(path)) from None
    except json.JSONDecodeError as error:
        is_cut = text.lstrip().startswith("{") and (
            error.pos >= len(text.rstrip()) or not text.rstrip().endswith("}")
        )
        if is_cut and error.msg != "Extra data":
            cause = "it ends in the middle of its JSON, so it is truncated. Copy or save it again"
        else:
            cause = f"not readable as JSON ({error.msg}). Give the file as it was saved"
        raise CertificateError(f"{path}, line {error.lineno}: {cause}.") from None
    except ValueError as error:
        raise CertificateError(f"{path}: {error}. Give the file as it was saved.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # With a key twice, a person could read one value while the checker reads the other.
    data = dict(pairs)
    if len(data) < len(pairs):
        raise ValueError("an object has the same key twice")
    return data


def _whole_number(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"the number {text:.20}... has too many digits") from None


def written_length(data: object, place: str, depth: int = 0) -> int:
    """About the characters that the data take in a file."""
    if type(data) is int:
        return 2 + data.bit_length() // 4
    if isinstance(data, str):
        return 2 + len(data)
    if not isinstance(data, Mapping | list | tuple):
        return 2
    if depth >= MAX_NESTING:
        raise _too_deep(place)
    items = data.values() if isinstance(data, Mapping) else data
    if {*map(type, items)} == {int}:  # Nearly all of a large proof.
        return 2 + 2 * len(items) + sum(map(int.bit_length, items)) // 4
    return 2 + sum(written_length(item, place, depth + 1) for item in items)


def _too_deep(place: str) -> CertificateError:
    return CertificateError(
        f"{place}: nesting deeper than {MAX_NESTING}, which no certificate has. "
        "Give the file as it was saved."
    )
