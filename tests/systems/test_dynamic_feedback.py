"""A python-control controller joins a plant as it does in control.feedback."""

import control
import numpy as np
import pytest

import lyapsos as ls
from lyapsos import System
from lyapsos.systems.controller import Controller
from lyapsos.systems.system import model_of

LEAD = control.tf([20, 20], [1, 10])
UPRIGHT = System(
    {"theta": "omega", "omega": "u - sin(theta)"},
    inputs=["u"],
    equilibrium={"theta": "pi"},
    input_limits={"u": 2},
)
SQUARE = control.ss([[0, 1], [-2, 1]], np.eye(2), [[1, 1], [0, 2]], 0)


def polynomial_of(system):
    """The characteristic polynomial, which unlike the poles has an order."""
    theirs = system.to_control()
    return np.poly(theirs.linearize([system.equilibrium[x] for x in system.states], 0).A)


@pytest.mark.parametrize(
    ("plant", "controller"),
    [
        (control.tf([1, 3], [1, 0, -1]), LEAD),
        (control.tf([2, 1], [1, 3]), control.tf(7, [3, 0])),
        (control.tf(1, [1, -1.1], 0.1), LEAD.sample(0.1) / 50),
        (control.tf(1, [1, -1.1, 0], 0.1), control.tf(0.5, 1)),
        (SQUARE, control.ss(-3, [[1, 2]], [[1], [5]], [[4, 0], [1, 2]])),
        (SQUARE, control.ss([], [], [], [[4, 0], [1, 2]])),
    ],
)
def test_the_poles_are_those_of_control_feedback(plant, controller):
    closed = System.from_control(plant).with_feedback(controller)
    expected = np.poly(control.feedback(plant, controller).poles())
    assert polynomial_of(closed) == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_a_transfer_matrix_gets_no_second_copy_of_an_integrator():
    controller = control.tf([[[1], [2]], [[3], [6]]], [[[1, 0]] * 2] * 2)
    closed = System.from_control(SQUARE).with_feedback(controller)
    expected = control.feedback(SQUARE, control.ss(0, [[1, 2]], [[1], [3]], 0))
    assert polynomial_of(closed) == pytest.approx(np.poly(expected.A), rel=1e-5)


def test_the_realisation_is_exact_and_its_names_are_free():
    plant = System({"controller_x0": "u"}, inputs="u")
    closed = plant.with_feedback(control.tf(1, [3, 1]))
    assert closed.dynamics["controller2_x0"] == "(-1/3)*controller2_x0 + controller_x0"
    assert plant.with_feedback(control.ss(-1, 1, 1, 0, states=["z"])).states[1:] == ("z",)


def test_a_named_input_measures_that_state_and_the_proof_is_about_the_saved_loop(tmp_path):
    closed = UPRIGHT.with_feedback(control.tf(LEAD, inputs="theta"))
    expected = control.feedback(control.tf(1, [1, 0, -1]), LEAD)
    assert polynomial_of(closed) == pytest.approx(np.poly(expected.poles()), rel=1e-5)
    assert closed.to_control().dynamics(0, [np.pi + 1, 0, 0], [])[1] == pytest.approx(np.sin(1) - 2)
    region = ls.region_of_attraction(closed.taylor(1))
    closed.taylor(1).save(tmp_path / "m.toml")
    assert ls.verify(region.certificate, ls.load(tmp_path / "m.toml"), strict=True)
    other = UPRIGHT.with_feedback(control.tf(2 * LEAD, inputs="theta"))
    assert not ls.verify(region.certificate, other.taylor(1))


def test_anti_windup_about_an_operating_point_moves_as_in_python_control(tmp_path):
    def command(t, z, e, params):
        return np.clip(2 * e + z, -1, 1)

    def integrate(t, z, e, params):
        return e + command(t, z, e, params) - (2 * e + z)

    def tank(level, flow):
        return control.nlsys(
            lambda t, x, u, p: u + flow - np.sqrt(x),
            lambda t, x, u, p: x**2 - level,
            inputs=1,
            outputs=1,
            states=1,
        )

    pi = control.nlsys(integrate, command, inputs=1, outputs=1, states=["integral"])
    System.from_control(tank(0, 0), [4], [2]).save(tmp_path / "m.toml")
    ours = ls.load(tmp_path / "m.toml").with_feedback(pi).to_control()
    paths = [
        control.input_output_response(loop, np.linspace(0, 2, 5), 0, [6, 0.5]).states
        for loop in (ours, control.feedback(tank(16, 2), pi))
    ]
    assert paths[0] == pytest.approx(paths[1], abs=1e-6)


def test_an_observer_may_measure_the_clipped_input():
    observer = control.ss(-1, [[1, 5]], 3, 0, inputs=["u", "theta"], outputs="u", states=["z"])
    rates = UPRIGHT.with_feedback(observer).to_control().dynamics(0, [np.pi, 0, 1], [])
    assert rates == pytest.approx([0, -2, -3])


def test_an_output_that_cannot_be_traced_matters_only_to_a_controller():
    plant = control.nlsys(
        lambda t, x, u, p: u - x, lambda t, x, u, p: x > 0, inputs=1, outputs=1, states=["x"]
    )
    system = System.from_control(plant)
    with pytest.raises(ls.LyapsosError, match=r"inputs=\['x'\].*output function.*branches"):
        system.with_feedback(LEAD)
    assert len(system.with_feedback(control.tf(LEAD, inputs=["x"])).states) == 2


def test_a_robot_with_a_controller_is_saved_whole(tmp_path):
    robot = ls.load("ur5")
    lag = control.ss(-np.eye(6), np.eye(6, 12), np.eye(6), 0)
    closed = robot.with_feedback(lag)
    closed.save(tmp_path / "m.toml")
    again = ls.load(tmp_path / "m.toml")
    assert (again, again.state_limits) == (closed, robot.state_limits)
    assert model_of(again).caveats == model_of(robot).caveats != ()


def test_the_result_of_an_h_infinity_design_stands_for_its_controller():
    plant = control.tf(1, [1, -1])
    design = ls.fixed_order_hinf(plant, 1, "(s+1)^2", sensitivity=5)
    closed = System.from_control(plant).with_feedback(design)
    assert ls.find_lyapunov(closed).stability == "globally asymptotically stable"


def test_a_state_feedback_goes_out_and_comes_back():
    closed = UPRIGHT.with_feedback([[3, 2]])
    controller = Controller(closed)
    assert controller.K.tolist() == [[3, 2]]
    for form in (controller, controller.K, controller.to_control()):
        assert UPRIGHT.with_feedback(form) == closed
    assert Controller(UPRIGHT.with_feedback("-omega^3")).K is None


THROUGH = System.from_control(control.tf([1, 2], [1, 1]))
SAMPLED = System({"x": "x + u"}, inputs="u", dt=0.1)


@pytest.mark.parametrize(
    ("plant", "controller", "message", "mended"),
    [
        (UPRIGHT, LEAD, r"1 input, .* 2 states.*\['theta'\]", control.tf(LEAD, inputs=["theta"])),
        (UPRIGHT, LEAD, r"control.tf\(controller, inputs=", None),
        (UPRIGHT, control.ss(LEAD), r"controller.update_names\(inputs=\['theta'\]\)", None),
        (THROUGH, LEAD, "algebraic loop", LEAD * control.tf(1, [0.01, 1])),
        (THROUGH, control.tf([1, 0], 1), "more zeros", control.tf(1, [0.01, 1])),
        (SAMPLED, LEAD, r"sample\(0.1\)", LEAD.sample(0.1)),
        (SAMPLED, LEAD.sample(0.2), "dt=0.2", control.tf(1, [1, 0], True)),
        (UPRIGHT, control.ss(-1, [[1, 1]], 1, 0, inputs=["theta", "omgea"]), "mean 'omega'", None),
        (UPRIGHT, SQUARE, "2 outputs", None),
        (UPRIGHT, control.frd([1], [1]), "not a StateSpace", None),
    ],
)
def test_what_does_not_fit_is_refused_with_a_remedy(plant, controller, message, mended):
    with pytest.raises(ls.LyapsosError, match=message):
        plant.with_feedback(controller)
    if mended is not None:
        assert len(plant.with_feedback(mended).states) > len(plant.states)
