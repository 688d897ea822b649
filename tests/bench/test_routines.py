import json
import math
import shutil
from pathlib import Path

import pytest

from lyapsos.bench import runner
from lyapsos.bench.cases import SUITES, Case, cases_for
from lyapsos.bench.records import read_rows, row_of
from lyapsos.bench.report import scaling_figure, table
from lyapsos.bench.routines import measured
from lyapsos.cli.main import main

STORED = Path(__file__).parents[1] / "format_1" / "benchmark.jsonl"
CUBIC = '[dynamics]\nx = "-2*x + 2*x^3"'
LIMITED = 'inputs = ["u"]\n[dynamics]\nx = "x + u"\n[input_limits]\nu = [-1, 1]'
# No input reaches x, so no gain beats its rate.
UNREACHED = 'inputs = ["u"]\n[dynamics]\nx = "-3*x"\ny = "x + y + u"'


@pytest.fixture
def bench(monkeypatch, capsys, tmp_path):
    """Runs the command in a folder of its own, with each case in this process."""
    monkeypatch.setattr(runner, "run_case", lambda case: row_of(case, measured(case)))
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(["bench", *words]), *capsys.readouterr())


@pytest.mark.parametrize(
    ("model", "routine", "key", "answer"),
    [
        (CUBIC, "grow", "volume", 2),
        (CUBIC, "lmi", "decay", 2),
        (LIMITED, "synthesize", "volume", 2),
        (UNREACHED, "lmi", "decay", 3),
    ],
    ids=["grow", "stability", "synthesize", "feedback"],
)
def test_a_file_goes_through_any_routine(bench, model, routine, key, answer):
    Path("m.toml").write_text(model)
    code, out, _ = bench("m.toml", "--routine", routine, "--json")
    (row,) = json.loads(out)["rows"]
    assert (code, row["routine"], row["cone"]) == (0, routine, "sos")
    assert 0.95 * answer < row[key] <= answer
    assert (row["slowest_pole"] is not None) == (routine == "synthesize")
    headings, cells = (line.split() for line in table([row]).splitlines())
    assert float(cells[headings.index(key)]) == pytest.approx(row[key], rel=1e-4)


def test_a_dense_matrix_decays_as_fast_as_its_slowest_pole(bench):
    (row,) = json.loads(bench("dense-4", "--json")[1])["rows"]
    assert 0.999 < row["decay"] < 1.00001


def test_each_routine_degree_and_shape_has_its_own_key():
    cases = cases_for(["growth", "van-der-pol"], ["sos"], Case())
    for routine in ("grow", "synthesize", "lmi"):
        cases += cases_for(["van-der-pol"], ["sos"], Case(routine=routine))
    assert len({case.key for case in cases}) == len(SUITES["growth"]) + 4


def test_options_win_over_a_suite_and_leave_a_form_alone():
    cases = cases_for(["quick"], [], Case(routine="grow", degree=4))
    assert [(case.routine, case.degree, case.cone) for case in cases] == [
        *[("grow", 4, "sos")] * 3,
        *(("minimize", None, cone) for cone in ("sos", "sdsos", "dsos")),
    ]
    as_roa = cases_for(["growth"], ["sos"], Case(routine="roa"))
    assert as_roa == cases_for(["van-der-pol", "gtm-short-period"], ["sos"], Case())


def test_rows_of_release_0_1_are_skipped_and_gain_the_newer_keys(bench):
    path = shutil.copy(STORED, "rows.jsonl")
    _, out, err = bench("parrilo", "sphere-3", "--cone", "sos", "--save", path, "--json")
    assert "2 of 2 cases are taken" in err
    rows = json.loads(out)["rows"]
    assert all(old.items() < new.items() for old, new in zip(read_rows(path), rows, strict=True))
    assert [row["routine"] for row in rows] == ["roa", "minimize"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--routine growth", "Did you mean 'grow'"),
        ("--routine grow --degree 3", "even number"),
        ("--degree 4", "Add --routine grow"),
    ],
)
def test_bad_options_are_refused_before_any_run(bench, words, message):
    code, _, err = bench("parrilo", *words.split())
    assert code == 2
    assert message in err


def test_a_plot_has_a_row_for_each_routine_even_with_a_global_region():
    figures = {"status": "certified", "seconds": 1, "peak_bytes": 1e6, "volume": math.inf}
    cases = [cases_for(["parrilo"], ["sos"], Case(routine=name))[0] for name in ("roa", "grow")]
    figure = scaling_figure([row_of(case, figures) for case in cases])
    titles = [ax.get_title() for ax in figure.axes[2::3]]
    assert titles == ["model: level / ceiling", "model, grow: volume"]
