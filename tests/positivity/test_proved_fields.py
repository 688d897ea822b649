"""A field that promises proof holds what was proved, rounded to the safe side, or nothing."""

from fractions import Fraction

import control
import pytest

import lyapsos as ls
from lyapsos.sos.search import Search


def test_a_lower_bound_is_below_the_minimum():
    result = ls.minimize("(x-20)^2*(x-23)^2")
    assert -1e-6 < result.lower_bound <= 0 <= result.upper_bound < 1e-6


@pytest.mark.parametrize("routine", [ls.minimize, ls.minimize_on_sphere])
def test_an_estimate_is_only_in_the_message(routine, monkeypatch):
    monkeypatch.setattr(Search, "prove", lambda *_: None)
    result = routine("x^4 + x^2*y^2 + y^4", cone="dsos")
    assert (result.status, result.lower_bound) == ("numerical", None)
    assert "without proof" in result.message


def test_a_bound_is_safe_in_binary_and_as_it_prints():
    least = Fraction(0.1)  # It prints as less than it is, and its negative as more.
    for value in (least, -least):
        result = ls.minimize(f"x^2 + {value}")
        for read in (Fraction, lambda bound: Fraction(repr(bound))):
            assert read(result.lower_bound) <= value <= read(result.upper_bound)


def test_an_objective_is_rounded_to_the_worse_side():
    program = ls.Program()
    program.equal(program.scalar("a"), "5/7")
    program.maximize("a")
    most = program.solve().value
    program.minimize("a")
    assert most < Fraction(5, 7) < program.solve().value < most + 1e-15


def test_a_set_cannot_restrict_the_vector_of_a_matrix():
    with pytest.raises(ls.LyapsosError, match="'_y1' names an entry"):
        ls.prove_nonnegative([[-1]], on=["_y1 == 0"])
    with pytest.raises(ls.LyapsosError, match="'_y1' names an entry"):
        ls.Program().semidefinite([[-1]], on=["_y1 == 0"])


def test_a_decay_rate_is_not_rounded_up():
    assert ls.stability_lmi([[-1]], decay=Fraction(5, 7)).decay < Fraction(5, 7)
    result = ls.stability_lmi([[-1]], decay=0.12345678)
    assert (result.decay, "rate 0.1234567 " in str(result)) == (0.12345678, True)


def decimals(values):
    return [Fraction(repr(float(value))) for value in values]


def test_the_arrays_of_a_design_are_the_ones_proved():
    design = ls.state_feedback_lmi([[0, 1], [3, 0.7]], [0, 1], decay=1)
    claim = design.certificate.to_dict()["claim"]
    for name in "PK":
        stored = [[*map(Fraction, row)] for row in claim[name]]
        assert [*map(decimals, getattr(design, name))] == stored


def test_the_controller_is_the_one_proved():
    design = ls.fixed_order_hinf(control.tf(3, [7, -1, 1]), 1, "(s + 1)^3", sensitivity=3)
    stored = [
        [*map(Fraction, p)][::-1] for p in design.certificate.to_dict()["claim"]["controller"]
    ]
    assert [decimals(design.controller.den[0][0]), decimals(design.controller.num[0][0])] == stored


def test_a_controller_that_floats_cannot_hold_is_mentioned(monkeypatch):
    monkeypatch.setattr("lyapsos.lmi.hinf.as_float", lambda _: 0.0)
    plant = control.tf(1, [1, -1])
    design = ls.fixed_order_hinf(plant, 0, "s + 2", sensitivity=1.5)
    assert ls.verify(design.certificate, plant)
    assert "only the nearest floats" in design.message
