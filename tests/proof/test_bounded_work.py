"""A small certificate cannot make the checker work without end."""

import pytest

import lyapsos as ls
from lyapsos.proof.rules.uncertainty import Uncertainty

INPUTS, PARAMETERS = [f"u{k}" for k in range(7)], [f"a{k}" for k in range(12)]
LOOP = {
    "dynamics": {"x": f"x*({' + '.join(PARAMETERS)}) + {' + '.join(INPUTS)}"},
    "feedback": dict.fromkeys(INPUTS, "-x"),
    "input_limits": {u: ["-1", "1"] for u in INPUTS},
    "uncertain": {a: ["0", "0.1"] for a in PARAMETERS},
}
DECAY = ls.System({"x": "-x"})


@pytest.fixture
def no_pieces(monkeypatch):
    monkeypatch.setattr(Uncertainty, "pieces", lambda *_: pytest.fail("built"))


def crowded(result, **claim):
    data = result.certificate.to_dict()
    data["claim"] |= LOOP | claim
    data["proof"]["conditions"] = {}
    return data


@pytest.fixture
def region():
    return crowded(ls.region_of_attraction(DECAY), saturates=INPUTS)


@pytest.fixture
def lyapunov():
    return crowded(ls.find_lyapunov(DECAY))


def test_cases_are_counted_before_they_are_built(region, lyapunov, no_pieces):
    assert "0 pieces, and the claim has 2187 cases" in ls.verify(region).reason
    assert "0 witnesses, and V must fall in 2187 cases" in ls.verify(lyapunov).reason


def test_pieces_are_counted_before_they_are_built(region, no_pieces):
    empty = {"blocks": [], "multipliers": [], "cofactors": []}
    region["claim"]["saturates"] = INPUTS[:2]
    region["proof"]["steps"] = [{"rule": "uncertainty", "splits": []}]
    region["proof"]["conditions"] = {f"decrease {k}": empty for k in range(1, 10)}
    assert f"9 pieces, and the claim needs {9 * 2**12}" in ls.verify(region).reason


def test_an_equality_does_not_get_round_the_count(lyapunov, no_pieces):
    lyapunov["claim"] |= {"on": ["0 == 0", "x == 0"]}
    assert "2187 cases" in ls.verify(lyapunov).reason


def test_sturm_has_a_limit_on_work_and_on_time():
    data = ls.positivity.prove_univariate("x^2").certificate.to_dict()
    data["claim"]["bounds"][0]["polynomial"] = "(x+3^40)^200 + (x-7^20)^198 + (x^2+x+5^30)^90"
    verdict = ls.verify(data)
    assert not verdict and "more work than the limit" in verdict.reason
    verdict = ls.verify(data, time_limit=0.2)
    assert not verdict and "time limit is too short" in verdict.reason


def test_a_time_limit_lifts_the_limit_on_work(van_der_pol, monkeypatch):
    monkeypatch.setattr("lyapsos.verification._FREE_TERMS", 0)
    monkeypatch.setattr("lyapsos.verification._TERMS_OF_A_CHARACTER", 0)
    data = van_der_pol.certificate.to_dict()
    assert "give time_limit=" in ls.verify(data).reason
    assert ls.verify(data, time_limit=600)


@pytest.mark.parametrize("limit", [0, -1, "soon"])
def test_a_time_limit_is_a_positive_number(van_der_pol, limit):
    with pytest.raises(ls.LyapsosError, match="time_limit"):
        ls.verify(van_der_pol.certificate, time_limit=limit)


def test_a_short_polynomial_with_a_huge_remainder():
    system = ls.System({x: f"-{x}" for x in "abcdefgh"})
    data = ls.find_lyapunov(system, degree=2).certificate.to_dict()
    data["claim"]["dynamics"]["a"], data["claim"]["on"] = (
        "-a^60",
        ["a == b + c + d + e + f + g + h"],
    )
    assert "than the limit" in ls.verify(data).reason


def test_the_limit_is_not_mistaken_for_another_model(monkeypatch):
    system = ls.System({"x": "-sin(x)"})
    data = ls.region_of_attraction(system.taylor(5)).certificate.to_dict()
    monkeypatch.setattr("lyapsos.verification._TERMS_OF_A_CHARACTER", 0)
    for terms in range(0, 3_000, 150):
        monkeypatch.setattr("lyapsos.verification._FREE_TERMS", terms)
        verdict = ls.verify(data, system)
        assert verdict or verdict.reason.startswith("checking it takes more work")


def test_a_condition_changes_its_coordinates_only_so_often(van_der_pol):
    data = van_der_pol.certificate.to_dict()
    data["proof"]["steps"][1]["conditions"] *= 50
    assert "limit of 4 coordinates" in ls.verify(data).reason


def test_products_are_counted_before_they_are_built():
    data = ls.prove_nonnegative("x", on="x >= 0").certificate.to_dict()
    data["proof"]["steps"] = [{"rule": "products", "products": [[0, 0]] * 1_000}]
    assert "too few multipliers" in ls.verify(data).reason


def test_a_long_mass_matrix():
    data = ls.region_of_attraction(ls.System({"x": "-sin(x)"})).certificate.to_dict()
    states, (step, *_) = [f"x{k}" for k in range(101)], data["proof"]["steps"]
    data["claim"] |= {
        "states": states,
        "equilibrium": dict.fromkeys(states, "0"),
        "dynamics": {x: f"-{x}" for x in states},
        "mass": {x: {x: "2"} for x in states},
        "V": "x0^2",
    }
    step |= {
        "coordinates": [f"z{k + 1}" for k in range(101)],
        "degree": 2,
        "working_degree": 2,
        "rates": [],
    }
    assert "limit of 100 rows" in ls.verify(data).reason
