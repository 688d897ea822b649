"""Benchmark results as JSON Lines: one row a case, appended as each ends."""

import json
import math
import os
import platform
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from lyapsos import __version__
from lyapsos.bench.cases import Case
from lyapsos.errors import OptionError
from lyapsos.files import PathLike, read_text, require_writable

Row = dict[str, Any]

FORMAT = 1
_MAX_BYTES = 256 << 20
_PACKAGES = ("numpy", "scipy", "python-flint", "clarabel", "scs", "qics")
_ROW_START = '{"format"'
_DESCRIBED = (
    *("problem", "family", "size", "routine", "degree", "shape"),
    *("cone", "solver", "solver_options", "refine", "taylor", "time_limit", "memory_limit"),
)
_FOUND = (
    *("status", "message", "level", "ceiling", "volume", "beta", "slowest_pole", "decay"),
    *("seconds", "phases", "peak_bytes"),
)


def row_of(case: Case, figures: dict[str, Any]) -> Row:
    """Every row has every key; what does not apply is null, and an unbounded value is "inf".

    Keys may be added within a format, so a stored row may lack some.
    """
    return {
        "format": FORMAT,
        "key": case.key,
        **{name: getattr(case, name) for name in _DESCRIBED},
        **{name: "inf" if figures.get(name) == math.inf else figures.get(name) for name in _FOUND},
        "versions": versions(),
        "machine": {
            "system": platform.system(),
            "type": platform.machine(),
            "cores": os.cpu_count(),
        },
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def versions() -> dict[str, str | None]:
    """None for a package that is not installed."""
    found: dict[str, str | None] = {"lyapsos": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = None
    return found


def read_rows(path: PathLike) -> list[Row]:
    """The rows already in a file. One that a kill cut short is passed over."""
    require_writable(path)
    text = read_text(path, OptionError, _MAX_BYTES) if os.path.isfile(path) else ""
    rows = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        try:
            row = json.loads(line)
        except (ValueError, RecursionError):
            if line.startswith(_ROW_START[: len(line)]):
                continue
            row = None
        if not isinstance(row, dict) or not {"format", "key", "status"} <= row.keys():
            raise OptionError(
                f"{path}, line {number}: not a benchmark result. Choose another file for --save."
            )
        if row["format"] != FORMAT:
            raise OptionError(
                f"{path}, line {number}: a result of format {row['format']}, and this version "
                f"reads format {FORMAT}. Upgrade lyapsos, or choose another file."
            )
        rows.append(row)
    if text and b"\0" in Path(path).read_bytes()[:4]:
        raise OptionError(f"{path}: it is in UTF-16, and rows are appended in UTF-8. Save it so.")
    return rows


def append_row(path: PathLike, row: Row) -> None:
    try:
        with open(path, "a+b") as file:
            file.seek(max(file.tell() - 1, 0))
            start = b"" if file.read(1) in (b"", b"\n") else b"\n"
            file.write(start + json.dumps(row).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as cause:
        raise OptionError(
            f"{path}: cannot be written ({cause.strerror}). Choose another path."
        ) from None
