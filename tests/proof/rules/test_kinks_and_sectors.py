"""Kinks, sectors and weighted remainders each refuse a false premise."""

import pytest

from lyapsos import System


def on_unit_interval(enclosed, rate, **way):
    return enclosed(System({"x": rate}), "x^2", "1", radius="1.01", **way)


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ("x + sat(-2*x, -3, 3)", "x + sat(-2*x, -1/2, 3)"),
        ("x + sat(-2*x, -3, 3)", "x + sat(-2*x, -3, 1/2)"),
        ("-x + max(x - 2, 0)", "-x + max(9*x - 2, 0)"),
        ("-x + sat(x - 2, 0, 1)", "-x + sat(x - 2, 0, -8*x^2)"),
    ],
    ids=["low is met", "high is met", "within is met", "the ends cross"],
)
def test_a_kink_keeps_to_the_pieces_that_it_lists(enclosed, fault, true, false):
    assert "'range" in fault(on_unit_interval(enclosed, true), dynamics={"x": false})


@pytest.mark.parametrize("pieces", [["low", "high"], ["within", "within"], ["within", "middle"]])
def test_the_pieces_of_a_kink_adjoin(enclosed, fault, pieces):
    data = on_unit_interval(enclosed, "x + sat(-3*x, -2, 2)")
    assert "adjoining pieces" in fault(data, pieces=pieces)


def test_a_piece_away_from_the_equilibrium_keeps_its_constant(enclosed):
    def region(limit):
        system = System({"x": f"-x + x^2 + min(x/8, {limit})"})
        return enclosed(system, "x^2", "0.81", radius="0.91")

    assert region("0.08")
    assert region("0.1") is None  # At x = 0.9 the rate is 0.01.


@pytest.mark.parametrize(
    ("entries", "reason"),
    [
        ({"scale": "2"}, "scale of a kink's variable is too small"),
        ({"anchor": "2"}, "no anchor that is zero"),
        ({"anchor": None}, "no anchor that is zero"),
        ({"anchor": "-2*z1"}, "'range"),
        ({"dynamics": {"x": "-x + sat(-2*x, -1, 1/(2 + x))"}}, "divisor has no sector"),
        ({"lifted": 0}, "more sectors than lifted variables"),
    ],
)
def test_the_sector_of_a_kink(enclosed, fault, entries, reason):
    data = on_unit_interval(enclosed, "-x + sat(-2*x, -1, 1)", kinks=True)
    assert reason in fault(data, **entries)


@pytest.mark.parametrize(
    ("entries", "reason"),
    [
        ({"slopes": ["0", "0.99"]}, "not shown to keep to its sector"),
        ({"slopes": ["0.001", "1.0002"]}, "not shown to keep to its sector"),
        ({"values": ["-1", "0.999"]}, "not shown to keep to its sector"),
        ({"size": "4.9"}, "too small a size"),
        ({"function": "atan"}, "a sector is not of tanh"),
        ({"cuts": ["1"]}, "one band between cuts"),
        ({"dynamics": {"x": "-x - sin(5*x)"}, "function": "sin"}, "not shown to keep"),
        ({"dynamics": {"x": "-x - tan(5*x)"}, "function": "tan"}, "not shown to keep"),
    ],
)
def test_a_sector_that_holds_everywhere(enclosed, fault, entries, reason):
    assert reason in fault(enclosed(System({"x": "-x - tanh(5*x)"}), "x^2"), **entries)


@pytest.mark.parametrize(
    ("entries", "reason"),
    [
        ({"reach": ["30", "40.5"]}, "'range 1'"),
        ({"reach": ["40.5", "30"]}, "'range 2'"),
        ({"reach": ["inf", "inf"]}, "tanh is not shown to keep to its sector"),
        ({"reach": ["0.1", "40.5"]}, "out of order"),
    ],
)
def test_a_sector_with_ends_and_cuts(enclosed, fault, entries, reason):
    steep = System({"x": "x - tanh(50*x)"})
    data = enclosed(steep, "x^2", "0.64", radius="0.81", steep=True, cut_at=0.2)
    assert reason in fault(data, **entries)


@pytest.mark.parametrize(
    ("weights", "reason"),
    [
        (["-1", *["0"] * 15], "one weight, of 0 or more"),
        (["1"], "one weight, of 0 or more"),
        (["0.01", *["0"] * 15], "does not cover"),
        (["0"] * 16, "does not cover"),
        ([], "does not cover"),
        (["1000", *["0"] * 15], "the witness of 'decrease' fails"),
    ],
)
def test_a_remainder_that_is_weighted_on_a_lifted_variable(enclosed, fault, weights, reason):
    rate = "-x + (1 + x^4/10)*sat(-2*x, -1, 1)"
    data = on_unit_interval(enclosed, rate, kinks=True, degrees=(4, 6, 5))
    bounds = [each and each | {"lifted": weights} for each in data["proof"]["steps"][0]["bounds"]]
    assert reason in fault(data, bounds=bounds)
