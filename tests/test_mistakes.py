"""The usual mistakes, made on the command line, each get their own message."""

import json
from pathlib import Path

import pytest

from lyapsos.cli.main import main

PENDULUM = """inputs = ["u"]
[dynamics]
q = "w"
w = "u - sin(q)"
[equilibrium]
q = "pi"
"""
OFF_CENTRE = PENDULUM + '[feedback]\nu = "-2*q - w"\n'
NOT_CENTRED = "line 8, [feedback] u: the feedback is not centred on the equilibrium (q = 3.14159"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ('[dynamics]\nx = "1 - x"', [], "not an equilibrium: x' = 1 there. The nearest is x = 1"),
        ('[dynamics]\nx = "-x"', ["--V", "(x - 1)^2"], "V: it is not centred"),
        (OFF_CENTRE, [], NOT_CENTRED),
        (OFF_CENTRE, ["--taylor", "3"], "u = -6.28319 there, and staying at rest takes u = 0."),
        (OFF_CENTRE + "[input_limits]\nu = 1", [], NOT_CENTRED),
        (OFF_CENTRE.replace('"pi"', "1"), [], "staying at rest takes u = 0.841471."),
        (OFF_CENTRE.replace('"w"', '"w + 1"'), [], "is not an equilibrium"),
        (OFF_CENTRE.replace('"pi"', "1").replace("2*q", "2*(q - 1)"), [], "is not an equilibrium"),
        (PENDULUM, [], "the inputs (u) have no feedback"),
        ("[dynamics]\nx = nan", [], "line 2, [dynamics] x: 'NaN' is not a finite number"),
        ('[dynamics]\nx = "-x"', ["--V", "inf*x^2"], "V: 'inf' is not a finite number"),
        (PENDULUM + "[lqr]\nQ = [1, 2, 3]\nR = 1", [], "line 8, [lqr] Q: its size does not match"),
        ('equilibrium = [1, 2]\n[dynamics]\nx = "-x"', [], "2 values were given for 1"),
        (OFF_CENTRE.replace('"pi"', "1e400"), [], "line 6, [equilibrium] q: its value"),
        (OFF_CENTRE + "[input_limits]\nu = 1e400", [], "line 10, [input_limits] u: a number is"),
    ],
    ids=range(15),
)
def test_a_mistake_in_a_model(capsys, text, options, message):
    Path("model.toml").write_text(text)
    assert main(["roa", "model.toml", *options]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("dynamics", "status", "message"),
    [('x = "x"', "refuted", "unstable"), ('x = "0"', "infeasible", "not asymptotically stable")],
)
def test_an_equilibrium_that_does_not_attract_is_an_answer(capsys, dynamics, status, message):
    Path("model.toml").write_text(f"[dynamics]\n{dynamics}")
    assert main(["roa", "model.toml", "--json"]) == 1
    answer = json.loads(capsys.readouterr().out)
    assert (answer["status"], message in answer["message"]) == (status, True)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-40], "it is truncated"),
        (lambda text: text[: text.index("}") + 1], "it is truncated"),
        (lambda text: "", "it is empty"),
        (lambda text: text.replace('"kind":', '"kind"'), "line 4: not readable as JSON"),
        (lambda text: text.replace('"format": 2', '"format": 3'), "upgrade lyapsos"),
    ],
)
def test_a_damaged_certificate(capsys, van_der_pol, damage, message):
    van_der_pol.certificate.save(path := Path("proof.json"))
    path.write_text(damage(path.read_text()))
    assert main(["verify", "proof.json"]) == 2
    assert message in capsys.readouterr().err
