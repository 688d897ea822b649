import json
from pathlib import Path

import pytest

from lyapsos.cli.main import main

ENERGY = "1 - cos(q)"
MODELS = {
    ENERGY: '[dynamics]\nq = "-sin(q)"',
    "x^2": 'invariants = ["x + y == 0"]\n[dynamics]\nx = "-x + x^3"\ny = "x - x^3"',
}


@pytest.mark.parametrize(("V", "length"), [(ENERGY, 6.2), ("x^2", 2.83)])
def test_a_general_region_from_end_to_end(capsys, tmp_path, monkeypatch, V, length):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text(MODELS[V])
    assert main(["roa", "m.toml", "--V", V, "--json", "--plot", "a.png", "--save", "a.json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["V"], result["volume"]) == (V, pytest.approx(length, rel=0.06))
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert main(["verify", "a.json", "--model", "m.toml"]) == 0
    assert main(["grow", "m.toml", "--start", "a.json", "--plot", "b.png"]) == 0
