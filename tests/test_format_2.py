"""Files that version 0.2 stored. They are never edited, and every later version opens them."""

import json
import shutil
from pathlib import Path

import pytest

import lyapsos as ls
from lyapsos.bench.records import read_rows
from lyapsos.bench.report import table
from lyapsos.proof.certificate import Certificate
from lyapsos.verification import opened

FOLDER = Path(__file__).with_name("format_2")
STORED = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(FOLDER.glob("*.json"))}
MODELS = sorted(path.stem for path in FOLDER.glob("*.toml"))


def test_every_kind_of_claim_and_of_step_is_there():
    claims = [data["claim"] for data in STORED.values()]
    steps = [step for data in STORED.values() for step in data["proof"]["steps"]]
    assert {claim["kind"] for claim in claims} == {"region", "lyapunov", "linear", "hinf", "bounds"}
    assert {step["rule"] for step in steps} == {
        *("ball", "band", "central_polynomial", "clearing", "coordinates", "enclosure", "lasalle"),
        *("level", "linearisation", "multiplier", "products", "uncertainty", "windows"),
    }
    assert {key for entries in (*claims, *steps) for key, value in entries.items() if value} >= {
        *("V_form", "ellipsoid", "invariants", "lasalle", "state_limits", "within", "rate"),
        *("disturbances", "inner_level", "equilibrium_radius", "saturates", "shape", "mass"),
        *("approximations", "cancels", "clears", "kinks", "lifted", "rates", "sectors", "weights"),
    }


@pytest.mark.parametrize("name", STORED)
def test_a_certificate_is_valid_and_loses_nothing(name):
    assert ls.verify(STORED[name], strict=True)
    stored, _ = opened(FOLDER / f"{name}.json")
    assert Certificate(stored.claim, stored.proof).to_dict() == STORED[name]


@pytest.mark.parametrize("name", MODELS)
def test_a_model_is_the_one_that_its_certificate_is_about(name):
    assert ls.verify(FOLDER / f"region-of-{name}.json", FOLDER / f"{name}.toml")


@pytest.mark.parametrize("name", MODELS)
def test_a_model_file_loses_nothing(name, tmp_path):
    path = shutil.copytree(FOLDER, tmp_path / "copy") / f"{name}.toml"
    ls.load(path).save(path)
    assert path.read_bytes() == (FOLDER / f"{name}.toml").read_bytes()


def test_benchmark_results_open(tmp_path):
    rows = read_rows(shutil.copy(FOLDER / "benchmark.jsonl", tmp_path))
    assert [row["routine"] for row in rows] == ["roa", "grow", "synthesize", "lmi"]
    assert all(row["status"] == "certified" and row["problem"] in table(rows) for row in rows)
