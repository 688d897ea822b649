"""Forgeries of certificates about clipped loops and about equations as written."""

import copy
import json
from fractions import Fraction
from functools import cache

import pytest

import lyapsos as ls
from lyapsos import System

SYSTEMS = {
    "lies": System({"x": "-2*x + exp(x) - 1"}),
    "pendulum": ls.load("pendulum"),
    "clipped": System({"x": "x + u"}, inputs=["u"], feedback=["-2*x"], input_limits={"u": 1}),
}


@cache
def _made(name):
    region = ls.region_of_attraction(SYSTEMS[name], None if name == "pendulum" else "x^2")
    return region.certificate.to_dict()


def made(name):
    data = copy.deepcopy(_made(name))
    return data, data["claim"], data["proof"]


def times(text, factor):
    return str(Fraction(text) * Fraction(factor))


def swap(table, a, b):
    table[a], table[b] = table[b], table[a]


def keep_first_case(proof):
    """The proof of the first case alone, under the names that a single case has."""
    text = json.dumps(proof).replace('"decrease 1"', '"decrease"')
    proof |= json.loads(text)
    proof["steps"] = [step for step in proof["steps"] if '"decrease ' not in json.dumps(step)]
    del proof["conditions"]["decrease 2"], proof["conditions"]["decrease 3"]


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_order_of_keys_does_not_matter(name):
    assert ls.verify(json.loads(json.dumps(_made(name), sort_keys=True)), SYSTEMS[name])


def test_a_shrunken_remainder():
    data, _, proof = made("lies")
    (exp,) = proof["steps"][0]["approximations"]
    exp["remainder"] = times(exp["remainder"], "0.9")
    assert "remainder of exp is larger" in ls.verify(data).reason


@pytest.mark.parametrize("end", [0, 1])
def test_a_shrunken_range(end):
    data, _, proof = made("lies")
    ends = proof["steps"][0]["approximations"][0]["range"]
    ends[end] = times(ends[end], "0.96")  # It was rounded outward, by up to 3%.
    assert "'range" in ls.verify(data).reason


@pytest.mark.parametrize(
    ("in_claim", "in_proof", "reason"),
    [
        ("cos", "exp", "approximates exp"),
        ("exp", "cos", "approximates cos"),
        ("cos", "cos", "remainder"),
    ],
)
def test_a_swapped_function(in_claim, in_proof, reason):
    data, claim, proof = made("lies")
    claim["dynamics"]["x"] = claim["dynamics"]["x"].replace("exp", in_claim)
    proof["steps"][0]["approximations"][0]["function"] = in_proof
    assert reason in ls.verify(data).reason


def test_the_region_has_to_lie_in_the_ball():
    data, _, proof = made("lies")
    del proof["conditions"]["ball"]
    assert "'ball' has no witness" in ls.verify(data).reason


def test_a_divisor_has_to_keep_its_sign():
    # Cleared of their divisors, both equations give V the same change, which is never positive.
    data = ls.region_of_attraction(System({"x": "-x/(1 + x^2)"}), "x^2").certificate.to_dict()
    assert data["claim"]["level"] == "inf"
    data["claim"]["dynamics"]["x"] = "-x/(1 - x^2)"
    assert "'range 1' fails" in ls.verify(data).reason
    data["proof"]["conditions"] = {}
    assert "'range 1' has no witness" in ls.verify(data).reason


@pytest.mark.parametrize("name", ["pendulum", "clipped"])
@pytest.mark.parametrize(
    "forge",
    [
        lambda claim, proof: claim.update(level=times(claim["level"], "1.01")),
        lambda claim, proof: claim.update(input_limits={"u": ["-0.9", "0.9"]}),
        lambda claim, proof: claim.update(input_limits={"u": ["0", "2"]}),
        lambda claim, proof: claim.update(input_limits={"u": ["2", "-2"]}),
        lambda claim, proof: claim.update(feedback={"u": "0"}),
        lambda claim, proof: claim.update(saturates=["u", "u"]),
        lambda claim, proof: proof["conditions"].pop("decrease 3"),
        lambda claim, proof: swap(proof["conditions"], "decrease 1", "decrease 3"),
        lambda claim, proof: (claim.update(saturates=[]), keep_first_case(proof)),
    ],
)
def test_every_case_of_saturation_has_to_be_proved(name, forge):
    data, claim, proof = made(name)
    forge(claim, proof)
    assert not ls.verify(data)


@pytest.mark.parametrize(
    ("table", "name", "text"),
    [
        ("equilibrium", "theta", "3.1415926535897932"),
        ("equilibrium", "theta", "pi + 1e-30"),
        ("equilibrium", "omega", "theta - pi"),
        ("definitions", "pi", "3"),
        ("definitions", "theta", "pi"),
        ("definitions", "g", "9.81 + u"),
        ("definitions", "g", "g"),
        ("definitions", "g", "12"),
        ("dynamics", "theta", "omega + 1e-40"),
        ("dynamics", "theta", "omega + 0*log(theta - 3.14)"),
        ("mass", "omega", {"omega": "-1"}),
        ("mass", "omega", {}),
    ],
)
def test_changed_equations(table, name, text):
    data, claim, _ = made("pendulum")
    claim[table][name] = text
    assert not ls.verify(data)


def test_a_model_matches_however_it_is_spelt_and_only_then():
    assert ls.verify(_made("lies"), System({"x": "exp(a*x) - (1 + 2*x)"}, parameters={"a": 1}))
    for other in ("-2*x + exp(1.001*x) - 1", "-2*x + exp(x) - 1 + 0*log(1 + x)", "-x + x^2/2"):
        assert not ls.verify(_made("lies"), System({"x": other}))
    unlimited = System({"x": "x + u"}, inputs=["u"], feedback=["-2*x"])
    assert (
        "limits differ"
        in ls.verify(ls.region_of_attraction(unlimited).certificate, SYSTEMS["clipped"]).reason
    )


@pytest.mark.parametrize("routine", [ls.region_of_attraction, ls.find_lyapunov])
@pytest.mark.parametrize(
    "system",
    [
        System({"x": "1 + u"}, inputs=["u"], feedback=["-1e10*x"], input_limits={"u": 0.5}),
        System({"x": "1e-10 + u"}, inputs=["u"], feedback=["-x"], input_limits={"u": 1e-11}),
        System({"x": "1 - 1e10*x/(1 + 1e20*x^2)"}),
    ],
)
def test_a_residual_that_no_state_cancels_is_not_noise(routine, system):
    with pytest.raises(ls.LyapsosError, match="not an equilibrium"):
        routine(system)


def test_the_recorded_residual_cannot_steer_the_test_of_the_true_one():
    # With the constant, x + y rises everywhere.
    system = System({"x": "-x + y", "y": "x - y - 1e-10*sin(y)"})
    data = ls.region_of_attraction(system, "x^2 + y^2").certificate.to_dict()
    data["claim"]["dynamics"]["y"] += " + 5e-10"
    data["claim"]["removed_residual"] = {"x": "-6e-10", "y": "6e-10"}
    assert "moves the equilibrium" in ls.verify(data).reason


def test_a_constant_that_the_model_defines_is_spelt_out():
    system = System({"x": "-sin(x - pi)"}, parameters={"pi": "exp(1)"}, equilibrium=["pi"])
    assert "pi = exp(1)" in ls.verify(ls.region_of_attraction(system).certificate).reason


def test_newtons_iteration_rests_at_an_irrational_root():
    system = System({"x": "x/2 + 1/x"}, equilibrium=["sqrt(2)"], dt=1)
    data = ls.region_of_attraction(system).certificate.to_dict()
    assert ls.verify(data, system)
    data["claim"]["V"] = "0"
    assert not ls.verify(data)
