"""Each step refuses what it cannot vouch for, by its own check."""

from dataclasses import replace

import pytest

import lyapsos as ls
from lyapsos import System
from lyapsos.bench.problems import ring
from lyapsos.proof.certificate import certified, claim_of, proof_of
from lyapsos.systems.system import loop_of


def test_a_level_cannot_be_lowered():
    data = ls.region_of_attraction(System({"x": "-x + x^3"}), "x^2").certificate.to_dict()
    step = {"rule": "level", "condition": "decrease", "level": data["claim"]["level"]}
    data["proof"]["steps"].append(step)
    assert ls.verify(data)
    data["claim"]["level"] = "2"
    assert "lower level" in ls.verify(data).reason


def test_the_ball_shows_only_a_range_that_holds_on_it():
    limited = System({"x": "-x + x^3 + u"}, inputs=["u"], feedback=["-x"], input_limits={"u": 9})
    data = ls.region_of_attraction(limited, "x^2").certificate.to_dict()
    ball = next(step for step in data["proof"]["steps"] if step["rule"] == "ball")
    data["claim"]["input_limits"]["u"] = ["-1", "9"]
    assert "'range 1' does not follow from the ball" in ls.verify(data).reason
    data["claim"]["input_limits"]["u"] = ["-9", "9"]
    ball["conditions"].append("decrease")
    assert "'decrease' does not follow from the ball" in ls.verify(data).reason


def test_a_window_is_not_empty():
    data = ls.region_of_attraction(*ring(3), sparse=True, cone="sdsos").certificate.to_dict()
    next(step for step in data["proof"]["steps"] if step["rule"] == "windows")["windows"][0] = []
    assert "window is empty" in ls.verify(data).reason


@pytest.mark.parametrize(("floor", "reason"), [("0", "not positive"), ("2", "'denominator 1'")])
def test_the_floor_of_a_denominator(floor, reason):
    data = ls.find_lyapunov(System({"x": "-x/(1 + x^2)"})).certificate.to_dict()
    next(step for step in data["proof"]["steps"] if step["rule"] == "clearing")["floor"] = floor
    assert reason in ls.verify(data).reason


def test_a_remembered_enclosure_serves_no_other_claim():
    stable, unstable = (System({"x": f"{sign}sin(x)"}) for sign in "-+")
    certificate = ls.region_of_attraction(stable, "x^2").certificate
    claim, proof = claim_of(certificate), proof_of(certificate)
    assert certified(claim, proof)
    assert certified(replace(claim, loop=loop_of(unstable)), proof) is None
    assert certified(replace(claim, V=claim.V / 100), proof) is None
    assert certified(replace(claim, level=claim.level * 4), proof) is None
