import json
import sys
from dataclasses import replace

import pytest

import lyapsos as ls
from lyapsos.bench import runner
from lyapsos.bench.cases import Case, cases_for
from lyapsos.bench.process import run_limited
from lyapsos.bench.records import read_rows, row_of
from lyapsos.bench.report import table


def python(code, seconds=30, gigabytes=1):
    return run_limited([sys.executable, "-c", code], "", seconds, gigabytes)


def test_a_row_records_the_answer_the_phases_the_memory_and_the_versions():
    row = runner.run_case(*cases_for(["chain"], ["sos"], Case())[:1])
    assert (row["status"], row["size"], row["taylor"]) == ("certified", 4, 3)
    assert (row["level"], row["ceiling"]) == pytest.approx((0.166983, 0.166983), rel=1e-3)
    assert sorted(row["phases"]) == ["build", "prove", "solve"]
    assert row["peak_bytes"] > 1e7
    assert row["versions"]["lyapsos"] == ls.__version__


def test_only_the_chains_of_a_suite_are_cubic():
    cases = cases_for(["quick", "two-link-arm", "chain-3", "quadrotor"], ["sos"], Case())
    assert [case.problem for case in cases if case.taylor] == ["chain-2"]


def test_limits_and_crashes_become_statuses():
    assert python("import time; time.sleep(60)", seconds=0.2)["status"] == "timeout"
    assert (
        python("import time; x = b'1' * 10**8; time.sleep(60)", gigabytes=0.05)["status"]
        == "memory"
    )
    assert "ZeroDivisionError" in python("1/0")["message"]
    assert python("import os; os.kill(os.getpid(), 9)")["status"] == "error"


def test_a_failure_is_a_row(tmp_path):
    (tmp_path / "sine.toml").write_text('[dynamics]\nx = "-sign(x)"')
    rows, _ = runner.run_cases(
        cases_for([str(tmp_path / "sine.toml"), "sphere-900"], ["sos"], Case())
    )
    assert [row["status"] for row in rows] == ["error", "memory"]
    assert "sign(x)" in table(rows)


@pytest.fixture
def ran(monkeypatch):
    """Replaces the processes by a list of the problems asked for."""
    asked = []

    def pretend(case):
        asked.append(case.problem)
        return row_of(case, {"status": "timeout" if case.time_limit < 2 else "certified"})

    monkeypatch.setattr(runner, "run_case", pretend)
    return asked


def test_it_resumes_after_a_kill_in_the_middle_of_a_line(tmp_path, ran):
    path, cases = tmp_path / "rows.jsonl", cases_for(["quick"], ["sos"], Case())
    runner.run_cases(cases[:3], path)
    path.write_text(path.read_text()[:-40])
    ran.clear()
    rows, reused = runner.run_cases(cases, path)
    assert (ran, reused) == (["chain-2", "sphere-6"], 2)
    assert read_rows(path) == rows


def test_a_raised_limit_or_an_edited_model_runs_again(tmp_path, ran):
    model, path = tmp_path / "m.toml", tmp_path / "rows.jsonl"
    counts = []
    for equation, limit in [("-x", 1), ("-x", 1), ("-x", 5), ("-x", 9), ("-2*x", 9)]:
        model.write_text(f'[dynamics]\nx = "{equation}"')
        runner.run_cases(cases_for([str(model)], ["sos"], replace(Case(), time_limit=limit)), path)
        counts.append(len(ran))
    assert counts == [1, 1, 2, 2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("my notes\n", "not a benchmark result"),
        (json.dumps({"format": 2, "key": "", "status": ""}), "Upgrade"),
    ],
)
def test_another_file_is_left_alone(tmp_path, ran, text, message):
    (tmp_path / "file").write_text(text)
    with pytest.raises(ls.LyapsosError, match=message):
        runner.run_cases(cases_for(["parrilo"], ["sos"], Case()), tmp_path / "file")
    assert ((tmp_path / "file").read_text(), ran) == (text, [])


def test_a_line_goes_to_stderr_before_the_next_case_starts(monkeypatch, capsys):
    printed = []

    def pretend(case):
        printed.append(capsys.readouterr())
        return row_of(case, {"status": "certified", "seconds": 1.5})

    monkeypatch.setattr(runner, "run_case", pretend)
    runner.run_cases(cases_for(["sphere-3"], ["sos", "dsos"], Case()))
    assert [*printed, capsys.readouterr()] == [
        ("", "Running 2 of 2 cases.\n"),
        ("", "[1/2] sphere-3, sos: certified in 1.50 s\n"),
        ("", "[2/2] sphere-3, dsos: certified in 1.50 s\n"),
    ]
