"""How the figures of a row are shown."""

import math
from fnmatch import fnmatchcase

from benchmarks.declaring import Column
from benchmarks.probes import RUNS
from lyapsos.bench.report import figure_of, shown

_STYLES = {
    "level": ".7g",
    "ceiling": ".7g",
    "ratio": ".4f",
    "volume": ".5g",
    "beta": ".5g",
    "decay": ".4g",
    "slowest_pole": ".2f",
    "first_pole": ".2f",
    "MB": ".0f",
}


def text(row, name, style=None):
    """Seconds have two digits, or more only before the point."""
    value = figure_of(row, name)
    if name.endswith("seconds") and value is not None:
        return f"{value:.0f}" if value >= 10 else f"{value:.1f}" if value >= 1 else f"{value:.2f}"
    return shown(value, style or _STYLES.get(name, ""))


def figure(heading, name, style=None, of=0):
    return Column(heading, lambda _, row: text(row, name, style), [of])


def by_cone(name, style=None):
    """One figure with its cost, for measurements in the order SOS, SDSOS, DSOS."""

    def show(_, row):
        return f"{text(row, name, style)}, {text(row, 'seconds')} s, {text(row, 'MB')} MB"

    return [Column(cone, show, [of]) for of, cone in enumerate(("SOS", "SDSOS", "DSOS"))]


def reach(heading, of):
    """Of each state, if there are few."""

    def show(_, row):
        if len(row["reach"]) > 6:
            return "-"
        return ", ".join(f"{state} {value:.3g}" for state, value in row["reach"].items())

    return Column(heading, show, [of])


def joints(heading, name, patterns, *, is_rate):
    """The range over the joints that `patterns` gives for the line's label. Angles in degrees."""

    def show(line, row):
        wanted = [pattern + "_joint" + "_rate" * is_rate for pattern in patterns[line.labels[0]]]
        values = [
            value if is_rate else math.degrees(value)
            for state, value in row[name].items()
            if any(fnmatchcase(state, pattern) for pattern in wanted)
        ]
        return " to ".join(dict.fromkeys(f"{end(values):.2g}" for end in (min, max)))

    return Column(heading, show)


STATES, LEVEL, CEILING = (
    figure("States", "size"),
    figure("Level", "level"),
    figure("Ceiling", "ceiling"),
)
RATIO, SECONDS, MB = (
    figure("Level / ceiling", "ratio"),
    figure("Seconds", "seconds"),
    figure("MB", "MB"),
)
VERIFY = figure("`verify`, seconds", "verify_seconds")
CONVERGED = Column("Converged", lambda _, row: f"{row['converged']} of {RUNS}")
GAIN = Column(
    "Times as far, along the mean axis",
    lambda _, found, first: f"{(found['volume'] / first['volume']) ** (1 / found['size']):.3g}",
    (0, 1),
)
