"""Certificates small enough to check on paper, and forgeries of the same size."""

import pytest

import lyapsos as ls


def squares(*basis, unit=1):
    gram = [[i, i, 1] for i in range(len(basis))]
    return {"basis": list(basis), "unit": str(unit), "gram": gram}


def witness(blocks, *multipliers):
    return {"blocks": blocks, "multipliers": list(multipliers), "cofactors": []}


def region(dynamics, V, level, positive, decrease):
    states = list(dynamics)
    claim = {
        "kind": "region",
        "name": "",
        "scope": "exact",
        "taylor_order": None,
        "dt": "0",
        "states": states,
        "equilibrium": dict.fromkeys(states, "0"),
        "feedback": {},
        "dynamics": dynamics,
        "removed_residual": {},
        "uncertain": {},
        "input_limits": {},
        "form": "expanded",
        "saturates": [],
        "synthesized": False,
        "shape": None,
        "beta": None,
        "V": V,
        "level": level,
    }
    proof = {
        "cone": "dsos",
        "coordinates": [f"z{k + 1}" for k in range(len(states))],
        "radius": "1",
        "conditions": {"positive": witness(positive), "decrease": decrease},
    }
    return {"format": 1, "claim": claim, "proof": proof}


def cubic(level, spare):
    """0 = 2 (1 - level) z^2 + (-2 z^2 + 2 z^4) + 2 z^2 (level - z^2)."""
    decrease = witness(spare, [squares("1")], [squares("z1", unit=2)])
    return region({"x": "-x + x^3"}, "x^2", level, [squares("z1")], decrease)


def test_a_true_certificate():
    assert ls.verify(cubic("0.75", [squares("z1", unit=0.5)]))


def test_the_ceiling_itself_is_not_strict():
    assert "strict" in ls.verify(cubic("1", [])).reason


def test_a_multiplier_of_the_wrong_sign_would_prove_an_unstable_system():
    decrease = witness([squares("z1", unit=0.5)], [squares("1", unit=-1)], [squares("z1", unit=2)])
    forged = region({"x": "x - x^3"}, "x^2", "0.75", [squares("z1")], decrease)
    assert "not positive" in ls.verify(forged).reason


@pytest.mark.parametrize(
    ("dynamics", "V", "positive", "falling"),
    [
        ({"x": "-x", "y": "0"}, "x^2 + y^2", ["z1", "z2"], ["z1"]),
        ({"x": "-x", "y": "y"}, "x^2", ["z1"], ["z1"]),
        ({"x": "-x", "y": "0"}, "x^2 + x^2*y^2", ["z1", "z1*z2"], ["z1", "z1*z2"]),
    ],
)
def test_squares_with_a_common_zero_prove_nothing(dynamics, V, positive, falling):
    decrease = witness([squares(*falling, unit=2)], [squares("1")])
    assert "strict" in ls.verify(region(dynamics, V, "inf", [squares(*positive)], decrease)).reason


def test_a_singular_change_of_coordinates_would_hide_an_unstable_direction():
    decrease = witness([squares("z1", "z2", unit=2)], [squares("1")])
    forged = region({"x": "-x", "y": "y"}, "x^2 + y^2", "inf", [squares("z1", "z2")], decrease)
    forged["proof"]["coordinates"] = ["z1", "0"]
    assert "singular" in ls.verify(forged).reason


def test_a_residual_must_be_noise():
    forged = cubic("0.75", [squares("z1", unit=0.5)])
    forged["claim"] |= {"dynamics": {"x": "1 - x + x^3"}, "removed_residual": {"x": "1"}}
    assert "more than rounding noise" in ls.verify(forged).reason


def test_an_indefinite_gram_matrix_is_rejected_under_any_scaling():
    block = {"basis": ["x", "y"], "unit": "1", "gram": [[0, 0, 1], [0, 1, 2], [1, 1, 1]]}
    bound = {"polynomial": "x^2 + 4*x*y + y^2", "at_least": "0", "on": []}
    for scaling in ([1, 1], [2, 1], [0, 0], [1, -1], [-1, -1]):
        proof = {
            "cone": "sdsos",
            "conditions": {"bound 1": witness([block | {"scaling": scaling}])},
        }
        claim = {"kind": "bounds", "variables": ["x", "y"], "bounds": [bound]}
        assert not ls.verify({"format": 1, "claim": claim, "proof": proof})


def decay(**claim):
    """x' = -x is globally stable."""
    decrease = witness([squares("z1", unit=2)], [squares("1")])
    data = region({"x": "-x"}, "x^2", "inf", [squares("z1")], decrease)
    data["claim"] |= claim
    return data


def test_the_recorded_feedback_must_be_the_models():
    system = ls.System({"x": "x + u"}, inputs=["u"], feedback={"u": "-2*x"})
    assert ls.verify(decay(feedback={"u": "-2*x"}), system)
    assert "feedback differs" in ls.verify(decay(feedback={"u": "100*x"}), system).reason


def test_gains_that_differ_in_their_last_digits_are_mentioned():
    system = ls.System({"x": "u"}, inputs=["u"]).with_lqr("1 + 1e-8", 1)
    assert "its own gains" in ls.verify(decay(feedback={"u": "-x"}), system).reason


def test_a_certificate_cannot_choose_how_the_model_is_truncated():
    linearised = decay(scope="taylor", taylor_order=1)
    cubic_model, sine = ls.System({"x": "-x + x^3"}), ls.System({"x": "-sin(x)"})
    assert not ls.verify(linearised, cubic_model)
    assert ls.verify(linearised, cubic_model.taylor(1)).scope == "taylor"
    assert not ls.verify(decay(), sine.taylor(1))
    assert not ls.verify(decay(scope="taylor", taylor_order=25), sine.taylor(1))


@pytest.mark.parametrize(
    ("dynamics", "residual", "dt", "level"),
    [
        ("x + 1e-10*(5 - x)", "5e-10", "1", "inf"),
        ("1e-9 - x + 1e9*x^2", "1e-9", "0", "2.5e-19"),
        ("1e-10 - x^3 + 1e12*x^5", "1e-10", "0", "5e-13"),
    ],
)
def test_a_residual_that_moves_the_equilibrium_is_not_noise(dynamics, residual, dt, level):
    forged = decay(dynamics={"x": dynamics}, removed_residual={"x": residual}, dt=dt, level=level)
    assert "moves the equilibrium" in ls.verify(forged).reason


@pytest.mark.parametrize(
    "block",
    [
        {"basis": ["(1e600*z1 + 1e600*z2 + 1e600*z3 + 1)^200"], "unit": "1", "gram": []},
        {"basis": ["1"] * 25_000, "unit": "1", "squares": [[1] * 25_000], "weights": [1]},
        {"basis": ["(z1 + z2 + z3 + 1)^40"], "unit": "1", "gram": [[0, 0, 1]]},
        {"basis": ["z1"], "unit": "1", "gram": [[0, 5, 1]]},
    ],
    ids=["long numbers", "wide", "many terms", "out of range"],
)
def test_a_small_file_built_to_be_costly_is_rejected(block):
    forged = region(dict.fromkeys("xyz", "0"), "x^2", "1", [block], witness([], [], [], []))
    forged["proof"]["windows"] = [[0]]
    assert not ls.verify(forged)


def test_a_decoy_beside_the_claim_is_rejected():
    assert "unknown key" in ls.verify({"claim ": {}, **decay()}).reason
