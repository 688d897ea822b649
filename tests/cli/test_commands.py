import json
from pathlib import Path

import pytest

from lyapsos.cli.main import main

KEYS = [
    "status",
    "scope",
    "cone",
    "message",
    "seconds",
    "states",
    "equilibrium",
    "V",
    "level",
    "upper_bound",
    "volume",
    "beta",
    "controller",
    "counterexample",
]

REGION_KEYS = [*KEYS, "true_upper_bound", "beta_upper_bound", "divergent_start", "simulation"]
REGION_KEYS += ["extent", "limited_by", "inner_level", "P"]


@pytest.fixture
def lyapsos(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(words), *capsys.readouterr())


def test_a_region_a_picture_and_a_proof(lyapsos):
    code, out, err = lyapsos("roa", "van-der-pol", "--plot", "roa.png", "--save", "proof.json")
    assert (code, err) == (0, "")
    assert "certified (SOS, exact arithmetic)" in out
    assert Path("roa.png").read_bytes().startswith(b"\x89PNG")
    assert lyapsos("verify", "proof.json", "--model", "van-der-pol")[0] == 0
    code, out, _ = lyapsos("verify", "proof.json", "--model", "parrilo", "--json")
    assert (code, json.loads(out)["valid"]) == (1, False)
    assert sorted(path.name for path in Path().iterdir()) == ["proof.json", "roa.png"]


def test_json_is_one_object_with_every_key(lyapsos):
    code, out, _ = lyapsos("roa", "pendulum", "--taylor", "3", "--cone", "sdsos", "--json")
    data = json.loads(out)
    assert (code, list(data)) == (0, REGION_KEYS)
    assert (data["scope"], data["cone"], data["states"]) == ("taylor", "sdsos", ["theta", "omega"])
    assert data["level"] < data["upper_bound"]
    again = lyapsos(
        "roa", "pendulum", "--taylor", "3", "--cone", "sdsos", "--json", "--V", data["V"]
    )
    assert json.loads(again[1])["level"] == data["level"]


def test_an_unbounded_value_is_inf(lyapsos):
    Path("m.toml").write_text('[dynamics]\nx = "-x^3"')
    data = json.loads(lyapsos("roa", "m.toml", "--json")[1])
    assert [data[key] for key in ("level", "upper_bound", "volume")] == ["inf"] * 3


def test_a_refutation_exits_with_1_and_keeps_an_older_proof(lyapsos):
    Path("proof.json").write_text("older")
    code, out, err = lyapsos("roa", "parrilo", "--V", "-x^2", "--json", "--save", "proof.json")
    assert (code, json.loads(out)["status"], len(json.loads(out)["counterexample"])) == (
        1,
        "refuted",
        2,
    )
    assert ("not written" in err, Path("proof.json").read_text()) == (True, "older")


def test_trim_on_both_sides(lyapsos):
    Path("m.toml").write_text('[dynamics]\nx = "0.1 - x + x^3"')
    assert lyapsos("roa", "m.toml", "--trim", "--save", "p.json")[0] == 0
    assert lyapsos("verify", "p.json", "--model", "m.toml", "--trim")[0] == 0
    assert lyapsos("verify", "p.json", "--model", "m.toml")[0] == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("roa missing.toml", "no such file"),
        ("roa parrilo --V x^2+z^2", "unknown name 'z'"),
        ("roa parrilo --cone sdp", "cone: unknown value"),
        ("roa parrilo --time-limit 0", "positive number"),
        ("roa parrilo --save no/proof.json", "does not exist"),
        ("roa parrilo --plot roa.docx", "not a kind of picture"),
        ("roa parrilo --plot a.png --save a.png", "already uses that file"),
        ("verify missing.json", "cannot be read"),
        ("bench quik", "Did you mean 'quick'"),
        ("bench --memory-limit -1", "positive number"),
    ],
)
def test_bad_input_exits_with_2_before_any_work(lyapsos, no_solver, words, message):
    code, out, err = lyapsos(*words.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_every_listed_model_is_certified(lyapsos):
    names = [line.split()[0] for line in lyapsos("models")[1].splitlines()]
    assert {"parrilo", "van-der-pol", "pendulum", "gtm-short-period", "chain-N"} <= set(names)
    for name in names:
        words = "roa", name.replace("-N", "-2"), "--taylor", "3", "--tol", "0.5"
        words += ("--plot", "p.svg") * (name in ("pendulum", "cart-pole", "quadrotor"))
        # The humanoid, and the highest levels of the other large ones, are for the benchmarks.
        words += ("--time-limit", "1") * (name in ("quadrotor", "ur5", "generators"))
        assert name == "humanoid" or lyapsos(*words)[0] == 0


def test_bench_prints_a_table_and_draws_it(lyapsos):
    Path("mine.toml").write_text('[dynamics]\nx = "-x + x^3"')
    words = "bench", "mine.toml", "sphere-3", "--cone", "dsos", "--save", "b.jsonl", "--jobs", "2"
    code, out, _ = lyapsos(*words, "--plot", "b.png")
    assert (code, out.splitlines()[1].split()[:4]) == (0, ["mine.toml", "1", "dsos", "certified"])
    assert Path("b.png").read_bytes().startswith(b"\x89PNG")
    _, out, err = lyapsos(*words, "--json")
    assert "2 of 2 cases are taken from b.jsonl" in err
    assert json.loads(out)["rows"][0]["ceiling"] == pytest.approx(0.5)


def test_lyapunov_searches_checks_and_switches(lyapsos):
    Path("a.toml").write_text('[dynamics]\nx = "-x + x^3"')
    Path("b.toml").write_text('[dynamics]\nx = "-x^3"')
    code, out, _ = lyapsos(
        "lyapunov", "a.toml", "b.toml", "--on", "-0.5 <= x <= 0.5", "--json", "--save", "p.json"
    )
    data = json.loads(out)
    assert (code, list(data), data["stability"]) == (
        0,
        [*KEYS, "stability", "decay"],
        "locally asymptotically stable",
    )
    assert lyapsos("verify", "p.json", "--model", "a.toml", "--model", "b.toml")[0] == 0
    code, out, _ = lyapsos("lyapunov", "a.toml", "--V", "x^2", "--json")
    assert (code, abs(json.loads(out)["counterexample"][0]) > 1) == (1, True)


def test_grow_saves_resumes_and_plots(lyapsos):
    words = "grow", "van-der-pol", "--shape", "x1^2 + x2^2", "--json"
    code, out, _ = lyapsos(*words, "--save", "p.json", "--plot", "grown.png")
    first = json.loads(out)
    assert (code, list(first)) == (0, REGION_KEYS)
    assert json.loads(lyapsos(*words, "--start", "p.json")[1])["beta"] >= first["beta"] > 1.51
    assert lyapsos("verify", "p.json")[0] == 0
