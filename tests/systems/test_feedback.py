"""Gain matrices close the loop about the equilibrium, with python-control's sign."""

import control
import numpy as np
import pytest
import sympy

import lyapsos as ls
from lyapsos import System

PENDULUM = {"q": "w", "w": "u - sin(q)"}
TILTED = System(PENDULUM, inputs=["u"], equilibrium={"q": "3*pi/4", "u": "sqrt(2)/2"})
TWO_INPUTS = System({"a": "b + u", "b": "c", "c": "a + v"}, inputs=["u", "v"])


@pytest.mark.parametrize("form", [np.array, np.ravel, np.ndarray.tolist, sympy.Matrix])
def test_a_gain_acts_on_the_deviation_from_an_irrational_equilibrium(form):
    K, _, _ = control.lqr(TILTED.linearize(), np.eye(2), 1)
    x = np.array([2.0, 0.3])
    u = np.sqrt(0.5) - K[0] @ (x - [0.75 * np.pi, 0])
    closed = TILTED.with_feedback(form(K))
    assert closed.to_control().dynamics(0, x, []) == pytest.approx([0.3, u - np.sin(2)], rel=1e-13)


def test_a_gain_about_a_trimmed_point_is_certified_and_saved(tmp_path):
    plant = System({"x": "x^3 + x - 3 + u^2 + u"}, inputs=["u"], equilibrium=[1]).trim()
    closed = plant.with_feedback([[4]])
    region = ls.region_of_attraction(closed)
    closed.save(tmp_path / "m.toml")
    assert ls.verify(region.certificate, ls.load(tmp_path / "m.toml"), strict=True)


def test_a_sampled_gain_gives_the_poles_of_dlqr():
    equations = {"x": "x + v/10", "v": "v + u/10"}
    K, _, poles = control.dlqr(System(equations, inputs="u", dt=0.1).linearize(), np.eye(2), 1)
    closed = System(equations, inputs="u", dt=0.1, feedback=K).to_control()
    assert np.sort(closed.linearize(0, 0).poles()) == pytest.approx(np.sort(poles))


def test_the_result_of_an_lmi_stands_for_its_gain():
    design = ls.state_feedback_lmi(TWO_INPUTS.linearize(), decay=1)
    closed = TWO_INPUTS.with_feedback(design)
    assert closed == TWO_INPUTS.with_feedback(design.K)
    assert closed.to_control().linearize(0, 0).poles().real.max() < -1
    with pytest.raises(ls.LyapsosError, match="holds no controller"):
        TWO_INPUTS.with_feedback(ls.stability_lmi([[1]]))


def test_a_gain_knows_only_nominal_values_and_keeps_the_input_at_rest():
    tables = {"inputs": "u", "uncertain": {"m": [1, 3]}, "parameters": {"k": 5, "load": "2*m"}}
    plant = System({"x": "u - load"}, equilibrium={"x": -1, "u": "load"}, **tables)
    assert plant.with_feedback([["k"]]).feedback == {"u": "4 - k*(x + 1)"}
    held = System({"x": "u - x"}, inputs="u", equilibrium=[2], feedback="4 - x")
    assert held.with_feedback([[-0.5]]).feedback == {"u": "2 + 0.5*(x - 2)"}


def test_an_entry_for_each_input_is_still_its_law():
    q, w = sympy.symbols("q w")
    assert TILTED.with_feedback(-sympy.Matrix([[1, 0]]) * sympy.Matrix([q, w])).feedback == (
        TILTED.with_feedback(-q).feedback
    )
    assert TWO_INPUTS.with_feedback(np.array([1, 2])).feedback == {"u": "1", "v": "2"}


@pytest.mark.parametrize(
    ("gain", "message"),
    [
        (np.ones((3, 2)), r"transposed: give K\.T"),
        (np.ones((2, 2)), r"shape \(2, 2\).*needs \(2, 3\)"),
        (np.ones(3), "a row for each input"),
        ([[1, 2, 3], [1, 2]], "differ in length"),
        (np.full((2, 3), np.nan), r"\[feedback\].*not a finite number"),
        (lambda x: -x[0], "function is not a law"),
        (control.lqr(TWO_INPUTS.linearize(), np.eye(3), np.eye(2)), r"whole \(K, S, E\)"),
    ],
)
def test_a_gain_that_does_not_fit_says_why(gain, message):
    with pytest.raises(ls.LyapsosError, match=message):
        TWO_INPUTS.with_feedback(gain)
