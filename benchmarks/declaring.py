"""What a table is made of, and how it is judged and written."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from lyapsos import System
from lyapsos.bench.cases import Case
from lyapsos.bench.records import Row
from lyapsos.bench.report import figure_of, shown

ANSWERS = ("certified", "measured")


@dataclass(frozen=True, eq=False)
class Measurement:
    """One process. Tables that show the same one share the object.

    A `probe` of probes.py, or a `peer` of peers.py, takes the place of the case's routine.
    """

    case: Case
    floors: Mapping[str, float] = field(default_factory=dict)
    system: System | None = None
    probe: str | None = None
    peer: str | None = None

    @property
    def name(self) -> str:
        case = self.case
        settings = {"degree": case.degree, "Taylor order": case.taylor}
        words = [self.peer, self.peer and case.solver, case.problem, case.routine, case.cone]
        words += [f"{name} {value}" for name, value in settings.items() if value]
        return ", ".join(filter(None, [*words, case.shape and "with a shape"]))

    def shortfalls(self, row: Row) -> list[str]:
        """A peer's failure is a result, and no fault of ours."""
        if row["status"] not in ANSWERS:
            return [] if self.peer else [f"{row['status']}: {row['message']}"]
        found = {name: figure_of(row, name) for name in self.floors}
        return [
            f"{name} is {shown(found[name], '.6g')}, below its floor of {floor:.6g}"
            for name, floor in self.floors.items()
            if found[name] is None or not float(found[name]) >= floor
        ]


@dataclass(frozen=True)
class Line:
    """Fixed `labels`, and the measurements that the columns show. None leaves cells empty."""

    labels: Sequence[str]
    measurements: Sequence[Measurement | None]


@dataclass(frozen=True)
class Column:
    """`show` gets the line, and the rows of its measurements with the numbers `of`."""

    heading: str
    show: Callable[..., str]
    of: Sequence[int] = (0,)


@dataclass(frozen=True)
class Table:
    name: str
    label_headings: Sequence[str]
    columns: Sequence[Column]
    lines: Sequence[Line]

    @property
    def measurements(self) -> list[Measurement]:
        return [each for line in self.lines for each in line.measurements if each]

    def markdown(self, rows: Mapping[Measurement, Row]) -> str:
        headings = [*self.label_headings, *(column.heading for column in self.columns)]
        body = [[*line.labels, *self._cells(line, rows)] for line in self.lines]
        texts = [
            f"| {' | '.join(cell.replace('|', '/') for cell in cells)} |"
            for cells in (headings, *body)
        ]
        return "\n".join([texts[0], "|---" * len(headings) + "|", *texts[1:]])

    def _cells(self, line: Line, rows: Mapping[Measurement, Row]) -> Iterator[str]:
        """Where there is no answer, the first of its cells says why."""
        explained = set()
        for column in self.columns:
            shows = [line.measurements[number] for number in column.of]
            lacking = [m for m in shows if m not in rows or rows[m]["status"] not in ANSWERS]
            if not lacking:
                yield column.show(line, *(rows[each] for each in shows))
            elif (first := lacking[0]) is None or first in explained:
                yield ""
            else:
                explained.add(first)
                yield shown(rows[first]["message"], "") if first in rows else "not run"
