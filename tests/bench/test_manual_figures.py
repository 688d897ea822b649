"""`make bench`: its floors, its saved rows, and the page that it writes."""

import sys
from pathlib import Path

import pytest

from lyapsos import System
from lyapsos.bench.cases import Case
from lyapsos.bench.records import row_of
from lyapsos.bench.routines import measured

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT))

from benchmarks import __main__ as command  # noqa: E402
from benchmarks import page, peers, probes, store  # noqa: E402
from benchmarks.columns import LEVEL  # noqa: E402
from benchmarks.declaring import Line, Measurement, Table  # noqa: E402
from benchmarks.tables import TABLES  # noqa: E402


def cubic(name, floor):
    """A table of one line, whose best level is 1."""
    measurement = Measurement(Case(name, V="x^2"), {"level": floor}, System({"x": "-x + x^3"}))
    return Table(name, ["Model"], [LEVEL], [Line([name], [measurement])])


@pytest.fixture
def bench(tmp_path, monkeypatch, capsys):
    """Gives the exit code, the problems that ran, stderr, and the page's generated parts."""

    def run(tables, *words, code="first"):
        ran, path = [], tmp_path / "benchmarks.md"

        def run_here(case):
            ran.append(case.problem)
            return row_of(case, measured(case))

        monkeypatch.setattr(command, "run_case", run_here)
        for module in (command, store):
            monkeypatch.setattr(module, "code_digest", lambda: code)
        names = ["run", *(table.name for table in tables)]
        path.write_text("".join(f"<!-- generated: {name} -->\n<!-- end -->\n" for name in names))
        exit_code = command.main(words, tables, tmp_path, tmp_path)
        return exit_code, ran, capsys.readouterr().err, page.parts_in(path.read_text())

    return run


def test_a_level_below_its_floor_fails_by_name_and_is_still_written(bench):
    tables = [cubic("greedy", 1.01), cubic("modest", 0.97)]
    code, _, err, parts = bench(tables)
    assert code == 1
    _, shortfall = err.split("These fall short:")
    assert "greedy, sos: level is 0.999" in shortfall
    assert "modest" not in shortfall
    assert "| greedy | 0.999" in parts["greedy"]
    assert bench(tables)[:2] == (1, ["greedy"])
    assert bench(tables, "modest")[:2] == (0, [])


def test_a_case_that_cannot_be_built_loses_no_other(bench):
    broken = Table("broken", [], [LEVEL], [Line([], [Measurement(Case("no-such-model"))])])
    code, ran, _, parts = bench([broken, cubic("sound", 0.97)])
    assert (code, ran) == (1, ["sound"])
    assert "no such suite" in parts["broken"]


def test_the_page_waits_for_every_table_and_rows_of_other_code_are_kept_only_if_asked(bench):
    tables = [cubic("a", 0.97), cubic("b", 0.97)]
    assert bench(tables, "a")[3] == {"run": "", "a": "", "b": ""}
    _, ran, _, parts = bench(tables, "--keep", code="second")
    assert ran == ["b"]
    assert parts["run"].count("(1 of 2 cases)") == 2
    assert bench(tables, code="third")[1] == ["a", "b"]
    assert bench(tables, "b", "--again", code="third")[1] == ["b"]


def test_a_peer_that_cannot_be_installed_is_no_failure(bench, monkeypatch):
    monkeypatch.setattr(peers, "_installed", lambda *_: None)
    lines = [Line([], [Measurement(Case("sphere-3"), peer="drake")])]
    code, _, _, parts = bench([Table("peers", [], [LEVEL], lines)])
    assert code == 0
    assert "cannot install drake" in parts["peers"]


def test_the_reach_of_an_ellipse():
    """x^2 + xy + y^2 <= 1 meets the axes at 1, and reaches 2/sqrt(3)."""
    system = System({"x": "-x", "y": "-y"}, state_limits={"x": 2 / 3**0.5})
    figures = probes.checked(command.case_of(Measurement(Case(V="x^2 + x*y + y^2"), {}, system)))
    assert figures["alone"] == pytest.approx({"x": 1, "y": 1}, rel=1e-2)
    assert figures["reach"] == pytest.approx({"x": 2 / 3**0.5, "y": 2 / 3**0.5}, rel=1e-2)
    assert (figures["converged"], figures["slowest_pole"]) == (probes.RUNS, -1)


def test_the_page_has_exactly_the_declared_tables():
    parts = page.parts_in((ROOT / "docs" / "benchmarks.md").read_text("utf-8"))
    assert list(parts) == ["run", *(table.name for table in TABLES)]
    for table in TABLES:
        written, declared = (text.splitlines() for text in (parts[table.name], table.markdown({})))
        assert written[:2] == declared[:2]
        labels = [line.split("|")[1 : 1 + len(table.label_headings)] for line in written[2:]]
        assert labels == [[f" {label} " for label in line.labels] for line in table.lines]


def test_no_two_measurements_of_ours_are_the_same_case():
    measurements = {each for table in TABLES for each in table.measurements}
    assert len({(each.case, each.peer) for each in measurements}) == len(measurements)
