"""Linear python-control systems are read exactly. The answers are poles known in closed form."""

from fractions import Fraction

import control
import numpy as np
import pytest
import scipy.signal

import lyapsos as ls
from lyapsos import System

INTEGRATING = control.tf([1], [7, -8, 1], 1)  # (z - 1)(7z - 1)


def test_a_pole_on_the_circle_is_refuted():
    system = System.from_control(INTEGRATING)
    assert ls.Polynomial(system.dynamics["x0"]) == ls.Polynomial("(8*x0 - x1)/7 + u0")
    assert ls.stability_lmi(INTEGRATING).status == "refuted"
    assert ls.stability_lmi([control.tf(1, [4, 0, 1], 1), INTEGRATING]).status == "refuted"
    assert ls.stability_lmi(system.linearize()).status == "refuted"
    assert ls.region_of_attraction(system.with_feedback(0)).status == "refuted"
    assert ls.find_lyapunov(system.with_feedback(0)).stability in (None, "stable")


def test_a_certificate_for_the_rounded_matrices_is_not_about_the_transfer_function():
    plant = control.tf(1, [7, 3, 1])
    rounded = ls.stability_lmi(control.ss(plant))
    assert "0.42857142857142855 count as those very decimals" in rounded.message
    assert not ls.verify(rounded.certificate, plant)
    assert ls.verify(ls.stability_lmi(plant).certificate, plant)


def test_the_coordinates_and_names_are_those_of_scipy():
    top, bottom = [1, 3, 0, 5], [2, 4, 6, 1]
    A, B, *_ = scipy.signal.tf2ss(top, bottom)
    system = System.from_control(control.tf(top, bottom, inputs="force"))
    linear = system.linearize()
    assert (system.states, system.inputs) == (("x0", "x1", "x2"), ("force",))
    assert (linear.A.tolist(), linear.B.tolist()) == (A.tolist(), B.tolist())
    assert ls.verify(ls.state_feedback_lmi(A, B).certificate, control.tf(top, bottom))


def test_no_zero_cancels_a_pole():
    assert ls.stability_lmi(control.tf([1, -1], [1, 1, -2])).status == "refuted"


def test_several_inputs_and_outputs_keep_every_pole():
    plant = control.tf([[[1], [1, 0]], [[2], [1]]], [[[1, 1], [3, 6]], [[1, 4, 3], [1, 5]]])
    poles = System.from_control(plant).linearize().poles()
    assert sorted(poles.real) == pytest.approx([-5, -3, -2, -1])


def connected(gain):
    """x+ = -0.5 x + 0.3 * gain * x."""
    plant = control.ss(-0.5, 0.3, 1, 0, 1, inputs="u", outputs="y", name="plant")
    law = control.ss([], [], [], gain, 1, inputs=["y"], outputs="u")
    return control.interconnect([plant, law], inplist="u", outlist="y")


def test_an_interconnection_is_read_from_its_blocks():
    assert ls.stability_lmi(connected(5)).status == "refuted"
    rate = ls.Polynomial(System.from_control(connected(3)).dynamics["plant_x0"])
    assert rate.diff("plant_x0") == Fraction(2, 5)
    changed = connected(3)
    changed.A[0, 0] = 2
    with pytest.raises(ls.LyapsosError, match="not those of its blocks"):
        ls.stability_lmi(changed)


def test_a_block_that_python_control_has_rounded_is_mentioned():
    joined = control.interconnect([INTEGRATING], inplist=[(0, 0)], outlist=[(0, 0)])
    assert "1.1428571428571428 count as" in ls.stability_lmi(joined).message


def test_a_float32_means_what_it_prints():
    averaging = np.array([[0.9, 0.1], [0.1, 0.9]], np.float32)  # It has the eigenvalue 1.
    assert ls.stability_lmi(averaging, dt=1).status == "refuted"


@pytest.mark.parametrize(("dt", "note"), [(None, "continuous time."), (True, "a step of 1.")])
def test_an_unstated_time_step_is_mentioned(dt, note):
    plant = control.tf(1, [2, 1], dt)
    assert ls.stability_lmi(plant).message.endswith(f"dt={dt} counts as {note}")
    assert note in str(ls.region_of_attraction(System.from_control(plant).with_feedback(0)))


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (control.tf([1, 0, 0], [1, 1]), "more zeros than poles"),
        (control.tf(2, 1), "no states"),
        (control.frd([1, 1], [1, 2]), "frequency response"),
        (np.ma.array([[-1.0]], mask=True), "not a real matrix"),
    ],
)
def test_what_has_no_matrices_is_refused(plant, message):
    with pytest.raises(ls.LyapsosError, match=message):
        ls.stability_lmi(plant)
