import json
from dataclasses import asdict
from pathlib import Path

import pytest

import lyapsos as ls
from lyapsos.bench import runner
from lyapsos.bench.cases import Case, cases_for
from lyapsos.bench.records import row_of
from lyapsos.bench.routines import measured

STORED = Path(__file__).parents[1] / "format_1"
ROD = (STORED / "rod.urdf").read_text()


@pytest.mark.parametrize("target", ["rod.toml", "rod.urdf"])
def test_a_changed_urdf_file_runs_again(tmp_path, monkeypatch, target):
    monkeypatch.setattr(runner, "run_case", lambda case: row_of(case, {"status": "certified"}))
    (tmp_path / "rod.toml").write_text('[urdf]\nfile = "rod.urdf"\n[lqr]\nQ = 1\nR = 1')
    reused = []
    for mass in ("2", "2", "3"):
        (tmp_path / "rod.urdf").write_text(ROD.replace('value="2"', f'value="{mass}"'))
        cases = cases_for([str(tmp_path / target)], ["sos"], Case())
        reused.append(runner.run_cases(cases, tmp_path / "rows.jsonl")[1])
    assert reused == [0, 1, 0]


def test_a_worker_needs_no_file(tmp_path):
    (path := tmp_path / "rod.urdf").write_text(ROD)
    (case,) = cases_for([str(path)], ["sos"], Case(taylor=3))
    level = ls.region_of_attraction(ls.load(path).with_lqr(1, 1).taylor(3)).level
    path.unlink()
    sent = Case(**json.loads(json.dumps(asdict(case))))
    assert measured(sent)["level"] == pytest.approx(level, rel=1e-3)


def test_other_cases_keep_their_keys():
    rows = [json.loads(line) for line in (STORED / "benchmark.jsonl").read_text().splitlines()]
    cases = cases_for([row["problem"] for row in rows], ["sos"], Case())
    assert [case.key for case in cases] == [row["key"] for row in rows]
