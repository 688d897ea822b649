import json
from dataclasses import replace

import numpy as np

import lyapsos as ls
from lyapsos.bench import runner
from lyapsos.bench.cases import Case, cases_for
from lyapsos.bench.records import row_of
from lyapsos.bench.report import table
from lyapsos.bench.rivals import RIVALS
from lyapsos.bench.routines import measured
from lyapsos.cli.main import main


def test_a_row_has_the_area_beside_the_published_one(monkeypatch):
    name = "rival-van-der-pol"
    monkeypatch.setitem(RIVALS, name, replace(RIVALS[name], degree=4))
    (case,) = cases_for([name], ["sos"], Case())
    row = row_of(case, measured(case))
    assert 11 < row["volume"] < 13.722  # That is the area within the limit cycle.
    assert all(word in table([row]) for word in ("13.171", "LyZNet", f"{row['volume']:.5g}"))


def test_every_rival_rests_at_the_origin():
    for name, rival in RIVALS.items():
        system = rival.system(name)
        rates = system.to_control().dynamics(
            0, np.zeros(len(system.states)), [rival.input_at_rest] * len(system.inputs)
        )
        assert np.allclose(rates, 0)


def test_a_sine_over_many_turns_is_held_by_its_sector():
    system = RIVALS["rival-pendulum"].system("pendulum").with_feedback("-4*(w + 4*t/3)")
    region = ls.region_of_attraction(system, "(w + 4*t/3)^2 + 16/9*t^2")
    assert region.contains([19.1, -19.1 * 4 / 3])


def test_the_suite_runs_in_sos_and_joins_rows_that_have_no_volume(tmp_path, monkeypatch, capsys):
    old = row_of(*cases_for(["parrilo"], ["sos"], Case()), {"status": "certified"})
    del old["volume"]
    (path := tmp_path / "rows.jsonl").write_text(json.dumps(old) + "\n")
    figures = {"status": "certified", "volume": 100.0}
    monkeypatch.setattr(runner, "run_case", lambda case: row_of(case, figures))
    assert main(["bench", "parrilo", "rivals", "--save", str(path)]) == 0
    printed = capsys.readouterr()
    assert "1 of 10 cases are taken" in printed.err
    assert printed.out.count("rival-") == 7
