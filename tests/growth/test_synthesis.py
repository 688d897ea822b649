"""Controllers that maximise the region, checked by simulation with scipy and python-control."""

import json
import math
import pickle
from functools import cache

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import lyapsos as ls
from lyapsos import System
from lyapsos.cli.main import main

CUBIC = System({"x": "x + x^3 + u"}, inputs=["u"])


@cache
def pendulum():
    return ls.synthesize(ls.load("pendulum"))


@pytest.mark.usefixtures("few_rounds")
def test_the_pendulums_region_doubles_and_holds():
    region = pendulum()
    assert region.scope == "exact"
    assert region.volume > 2 * ls.region_of_attraction(ls.load("pendulum")).volume

    def field(_, x):
        return [x[1], 4 * (region.controller(x)[0] - 0.1 * x[1]) - 19.62 * math.sin(x[0])]

    for start in region.sample(6, boundary=True):
        end = solve_ivp(field, (0, 40), start, "LSODA", rtol=1e-7).y[:, -1]
        assert end == pytest.approx([math.pi, 0], abs=1e-2)


@pytest.mark.usefixtures("few_rounds")
def test_the_controller_is_a_function_text_and_a_system():
    controller, plant = pickle.loads(pickle.dumps(pendulum())).controller, ls.load("pendulum")
    assert controller([[0, 0], [math.pi, 0]]) == pytest.approx(np.array([[2], [0]]))
    assert str(controller).startswith("u = ")
    closed = plant.with_feedback(controller)
    assert closed.feedback == dict(controller)
    opened = System(plant.dynamics, inputs=["u"], parameters=plant.parameters).to_control()
    loop = control.interconnect([opened, controller.to_control()], inplist=[], outlist=["theta"])
    assert loop.dynamics(0, [3.1, 0.1], []) == pytest.approx(
        closed.to_control().dynamics(0, [3.1, 0.1], [])
    )


@pytest.mark.usefixtures("few_rounds")
def test_the_certificate_is_about_the_plant_under_its_own_controller():
    data = pendulum().certificate.to_dict()
    assert "own controller" in ls.verify(data, "pendulum").reason
    stronger = System(
        ls.load("pendulum").dynamics,
        inputs=["u"],
        parameters=ls.load("pendulum").parameters,
        equilibrium=["pi", 0],
        input_limits={"u": 3},
    )
    assert "limits differ" in ls.verify(data, stronger).reason
    other = ls.load("pendulum").with_lqr([20, 1], 1)
    assert ls.verify(data, other)
    data["claim"]["synthesized"] = False
    assert "feedback differs" in ls.verify(data, other).reason
    with pytest.raises(ls.LyapsosError, match="feedback differs"):
        ls.maximize_region(other, start=pendulum())


@pytest.mark.usefixtures("few_rounds")
def test_no_controller_passes_what_the_input_can_hold():
    plant = System({"x": "x + u"}, inputs=["u"], input_limits={"u": [-1, 1]}, feedback=["-1.2*x"])
    assert 0.9 <= ls.synthesize(plant, shape="x^2").beta < 1


def test_without_limits_the_gain_is_bounded():
    # The search is the same in every cone, and the weakest has to prove what it finds.
    region = ls.synthesize(CUBIC.with_feedback("-2*x"), shape="x^2", cone="dsos")
    gain = -region.controller([1])[0]
    assert 9 < gain <= 10
    assert 0.97 * (gain - 1) < region.beta < gain - 1
    assert "at most 5 times" in region.message


def test_a_cubic_law_does_better_than_any_linear_one(monkeypatch):
    # Its region has no end, so it would grow for as long as it may.
    monkeypatch.setattr("lyapsos.growth.counterexamples._MOST_ROUNDS", 12)
    region = ls.synthesize(CUBIC.with_feedback("-2*x"), controller_degree=3, shape="x^2")
    assert region.beta > 20


@pytest.mark.usefixtures("few_rounds")
def test_discrete_time():
    plant = System({"x": "1.2*x + x^3 + u"}, inputs=["u"], feedback=["-0.5*x"], dt=1)
    # x+ = (1.2 - k + x^2) x shrinks up to x^2 = k - 0.2, and k = 2.2 is the most that is stable.
    assert 1.5 < ls.synthesize(plant, shape="x^2").beta < 2


@pytest.mark.usefixtures("few_rounds")
def test_uncertain_parameters():
    plant = System({"x": "x + a*x^3 + u"}, inputs=["u"], feedback=["-2*x"], uncertain={"a": [1, 3]})
    region = ls.synthesize(plant, shape="x^2")
    assert 2.5 < region.beta < 3


@pytest.mark.usefixtures("few_rounds")
def test_an_unstable_law_gives_way_to_lqr():
    region = ls.synthesize(CUBIC.with_feedback("-0.5*x"))
    assert region.status == "certified"
    assert "LQR" in region.message


def test_a_time_limit_keeps_the_start_and_a_start_goes_on():
    plant = ls.load("cart-pole").taylor(3)
    start = ls.region_of_attraction(plant)
    short = ls.synthesize(plant, start=start, time_limit=0.2)
    assert short.volume >= start.volume
    assert "Time ran out" in short.message
    assert ls.verify(short.certificate, plant)


@pytest.mark.parametrize("activity", ["checking the proof", "degree 2: about"])
@pytest.mark.usefixtures("few_rounds")
def test_ctrl_c_ends_the_search_with_what_it_has(monkeypatch, activity):
    said = []

    def say(_, text):
        said.append(text)
        # The second time, so that something is proved, or proposed, already.
        if text.startswith(activity) and sum(each.startswith(activity) for each in said) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr("lyapsos.run.Run.say", say)
    region = ls.synthesize(CUBIC)
    assert region.status == "certified"
    assert "interrupted" in region.message
    assert "No law was found" not in region.message
    assert region.volume >= region.history[0].size


def test_ctrl_c_during_the_first_proof_is_not_lost(monkeypatch):
    def say(_, text):
        if text.startswith("level"):  # The first program of a saturated case.
            raise KeyboardInterrupt

    monkeypatch.setattr("lyapsos.run.Run.say", say)
    region = ls.synthesize(ls.load("pendulum").taylor(3))
    assert len(region.history) == 1
    assert "interrupted" in region.message


def test_a_model_without_inputs_is_refused():
    with pytest.raises(ls.LyapsosError, match="no inputs"):
        ls.synthesize(ls.load("van-der-pol"))


def test_a_law_that_the_taylor_model_would_cut_off_is_refused():
    with pytest.raises(ls.LyapsosError, match="would cut off"):
        ls.synthesize(CUBIC.taylor(2), controller_degree=3)


def test_the_command(tmp_path, capsys):
    CUBIC.save(tmp_path / "plant.toml")
    words = (
        f"{tmp_path}/plant.toml --taylor 3 --json --save {tmp_path}/p.json --plot {tmp_path}/p.png"
    )
    assert main(["synthesize", *words.split(), "--time-limit", "2"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["simulation"] == {"runs": 200, "converged": 200}
    assert ls.verify(tmp_path / "p.json", CUBIC.with_feedback(printed["controller"]).taylor(3))
    assert (tmp_path / "p.png").stat().st_size > 10_000
