"""The flags that choose how a level or a rate is looked for, and the solver's own settings."""

import json
from pathlib import Path

import pytest

from lyapsos.cli.main import main


@pytest.fixture
def answer(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cubic.toml").write_text('[dynamics]\nx = "-x + x^3"')
    Path("fast.toml").write_text('[dynamics]\nx = "-3*x - x^3"')

    def run(*words):
        main([*words, "--json"])
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(("level", "status"), [("0.3", "certified"), ("inf", "refuted")])
def test_one_level(answer, level, status):
    found = answer("roa", "cubic.toml", "--V", "x^2", "--level", level)
    assert (found["status"], found["P"]) == (status, [[1]])
    assert found["level"] == (0.3 if status == "certified" else None)


def test_growth_by_bisection_to_a_tolerance(answer):
    found = answer("grow", "cubic.toml", "--method", "bisection", "--tol", "0.1", "--level", "2")
    assert found["level"] == 2 and 0.9 < found["extent"]["x"][1] < 1


def test_the_highest_decay(answer):
    assert 2.9 < answer("lyapunov", "fast.toml", "--decay", "max", "--tol", "0.01")["decay"] <= 3


def test_settings_reach_the_solver(answer):
    words = "lyapunov", "van-der-pol", "--on", "x1^2 + x2^2 <= 1", "--solver", "clarabel"
    assert answer(*words, "--solver-options", "verbose=False")["status"] == "certified"
    assert answer(*words, "--solver-options", "max_iter=0")["status"] != "certified"


@pytest.mark.parametrize(
    ("words", "text"),
    [(["--solver-options", "verbose"], "NAME=VALUE"), (["--decay", "most"], "nor max")],
)
def test_a_value_of_the_wrong_form(words, text, capsys):
    with pytest.raises(SystemExit):
        main(["lyapunov", "van-der-pol", *words])
    assert text in capsys.readouterr().err


def test_a_benchmark_is_run_again_with_other_settings(answer):
    words = "bench", "parrilo", "--cone", "sos", "--solver", "clarabel", "--save", "rows.jsonl"
    (plain,) = answer(*words)["rows"]
    (capped,) = answer(*words, "--solver-options", "max_iter=0")["rows"]
    assert (plain["solver_options"], capped["solver_options"]) == (None, {"max_iter": 0})
    assert capped["level"] < plain["level"]
