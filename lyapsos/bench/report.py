"""Benchmark rows as a table and as scaling plots."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lyapsos.bench.cases import PLAIN_ROUTINES
from lyapsos.bench.records import Row
from lyapsos.bench.rivals import RIVALS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each heading with the format of its numbers; text has none, and is set to the left.
_COST = {"seconds": ".2f", "build": ".2f", "solve": ".2f", "prove": ".2f", "MB": ".0f"}
_LEVELS = {
    "problem": "",
    "size": "d",
    "cone": "",
    "status": "",
    "level": ".7g",
    "ceiling": ".7g",
    "ratio": ".4f",
    **_COST,
}
_SIZES = {
    "problem": "",
    "size": "d",
    "routine": "",
    "degree": "d",
    "cone": "",
    "status": "",
    "volume": ".5g",
    "beta": ".5g",
    "slowest pole": ".3g",
    "decay": ".5g",
    "published": ".6g",
    "seconds": ".2f",
    "MB": ".0f",
    "published by": "",
}
# What the third panel of a plot shows for a routine, and its title.
_QUALITY = {
    "roa": ("ratio", "level / ceiling"),
    "minimize": ("ratio", "least value found / bound"),
    "grow": ("volume", "volume"),
    "synthesize": ("volume", "volume"),
    "lmi": ("decay", "decay rate"),
}
_COLOURS = {"sos": "C0", "sdsos": "C1", "dsos": "C2"}


def ratio(row: Row) -> float | None:
    """How near the level is to its ceiling; 1 is the best there can be."""
    level, ceiling = row["level"], row["ceiling"]
    if not all(isinstance(value, int | float) and value for value in (level, ceiling)):
        return None
    return float(min(level / ceiling, ceiling / level))


def figure_of(row: Row, name: str) -> Any:
    """A key of the row, or what follows from its keys. None if it does not apply."""
    match name:
        case "routine":  # Release 0.1 had one routine for each family.
            return row.get(name) or ("minimize" if row["family"] == "sphere" else "roa")
        case "ratio":
            return ratio(row)
        case "MB":
            return row["peak_bytes"] and row["peak_bytes"] / 1e6
        case "build" | "solve" | "prove":
            return (row["phases"] or {}).get(name)
        case "published" | "published by" if row["family"] == "rivals":
            rival = RIVALS[row["problem"]]
            return rival.volume if name == "published" else rival.source
    return row.get(name.replace(" ", "_"))


def table(rows: Sequence[Row]) -> str:
    """Levels come first. Each other routine has a table with the columns that it fills."""
    groups: dict[str, list[Row]] = {"roa": []}
    for row in rows:
        routine = figure_of(row, "routine")
        groups.setdefault("roa" if routine in PLAIN_ROUTINES else routine, []).append(row)
    levels = groups.pop("roa")
    parts = [_aligned(_LEVELS, levels)] if levels or not groups else []
    for group in groups.values():
        filled = [name for name in _SIZES if any(figure_of(r, name) is not None for r in group)]
        parts.append(_aligned({name: _SIZES[name] for name in filled}, group))
    failed = [row for row in rows if row["status"] != "certified"]
    notes = [f"{case_name(row)}: {_printable(row['message'])}" for row in failed]
    return "\n\n".join("\n".join(part) for part in (*parts, notes) if part)


def _aligned(styles: dict[str, str], rows: Sequence[Row]) -> list[str]:
    cells = [[shown(figure_of(row, name), style) for name, style in styles.items()] for row in rows]
    lines = [list(styles), *cells]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if style else cell.ljust(width)
            for style, cell, width in zip(styles.values(), line, widths, strict=True)
        ).rstrip()
        for line in lines
    ]


def case_name(row: Row) -> str:
    routine, degree = figure_of(row, "routine"), row.get("degree")
    words = row["problem"], routine * (routine not in PLAIN_ROUTINES), degree and f"degree {degree}"
    return _printable(", ".join([*filter(None, words), row["cone"]]))


def summary(row: Row) -> str:
    """One line, for a case that has just ended."""
    seconds = "" if row["seconds"] is None else f" in {row['seconds']:.2f} s"
    return f"{case_name(row)}: {row['status']}{seconds}"


def shown(value: object, style: str) -> str:
    if value is None:
        return "-"
    return _printable(value) if isinstance(value, str) else format(value, style)


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def scaling_figure(rows: Sequence[Row]) -> "Figure":
    """One row of panels for each family of problems and routine, one line for each cone."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    groups: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        solved = groups.setdefault((row["family"], figure_of(row, "routine")), [])
        solved += [row] * (row["status"] == "certified")
    figure = Figure(figsize=(11, 3.3 * len(groups)), layout="constrained")
    for ((family, routine), solved), panels in zip(
        groups.items(), figure.subplots(len(groups), 3, squeeze=False), strict=True
    ):
        group = family if routine in PLAIN_ROUTINES else f"{family}, {routine}"
        shows = ("seconds", "seconds"), ("MB", "peak memory, MB"), _QUALITY[routine]
        style = "o" if family in ("model", "rivals") else "o-"
        for ax, (name, title) in zip(panels, shows, strict=True):
            for cone in dict.fromkeys(row["cone"] for row in solved):
                points = sorted((r for r in solved if r["cone"] == cone), key=lambda r: r["size"])
                values = [float(figure_of(row, name) or "nan") for row in points]
                sizes = [row["size"] for row in points]
                ax.plot(sizes, values, style, c=_COLOURS[cone], label=cone.upper())
            ax.set_xlabel("variables" if family == "sphere" else "states")
            ax.set_title(f"{group}: {title}", parse_math=False)
            ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            ax.grid(alpha=0.3)
        if solved:
            panels[0].set_yscale("log")
            panels[0].legend()
        panels[1].set_ylim(bottom=0)
        if routine in PLAIN_ROUTINES:
            panels[2].set_ylim(0, 1.05)
        elif any(0 < float(figure_of(row, shows[2][0]) or 0) < math.inf for row in solved):
            panels[2].set_yscale("log")
    return figure
