import math

import control
import numpy as np
import pytest

import lyapsos as ls
from lyapsos import System


def pendulum(t, x, u, params):
    return np.array([x[1], u[0] - params["b"] * x[1] - np.sin(x[0])])


def same_dynamics(ours, theirs):
    generator = np.random.default_rng(1)
    x, u = generator.random(theirs.nstates), generator.random(theirs.ninputs)
    assert ours.to_control().dynamics(0, x, u) == pytest.approx(theirs.dynamics(0, x, u))


@pytest.mark.parametrize(
    "update",
    [
        lambda t, x, u, p: [x[0] - (x[1] - 2) / -3, -(x[0] ** 2) * (-x[1]) ** 3 + 2 ** u[0]],
        lambda t, x, u, p: np.array([[0, 1], [-2.5, 0]]) @ x + np.array([0, 1]) * u + x @ x,
        lambda t, x, u, p: np.tanh(x) + np.exp(-x) * np.cos(x[::-1]) - np.arctan(u),
        lambda t, x, u, p: (
            np.sqrt(1 + x[0] ** 2) / (x[1] / 4 + 5),
            np.log(9 + x[1]) + np.sinh(u[0]),
        ),
        lambda t, x, u, p: [0, np.float64(2) * np.square(x[0]) - np.tan(u[0] / 9)],
    ],
)
def test_a_traced_function_is_the_same_function(update):
    original = control.nlsys(update, inputs=1, states=2)
    same_dynamics(System.from_control(original), original)


def test_names_parameters_and_the_equilibrium_carry_over():
    original = control.nlsys(
        pendulum, inputs=["torque"], states=["q", "w"], params={"b": 0.1}, name="arm"
    )
    system = System.from_control(original, ["pi", 0], params={"b": 0.25})
    assert (system.name, system.dynamics) == ("arm", {"q": "w", "w": "torque - 0.25*w - sin(q)"})
    assert system.linearize().A.tolist() == [[0, 1], [1, -0.25]]


def test_linear_systems_and_their_time_step():
    original = control.ss([[0.5, 0.1], [0, -0.2]], [[0], [1]], [[1, 0]], 0, dt=0.1)
    system = System.from_control(original)
    assert (system.states, system.dt, system.linearize().A.tolist()) == (
        ("x0", "x1"),
        0.1,
        original.A.tolist(),
    )
    poles = System.from_control(control.tf(1, [1, 3, 2])).linearize().poles()
    assert sorted(poles.real) == pytest.approx([-2, -1])


def test_an_interconnection():
    plant = control.nlsys(
        pendulum, lambda t, x, u, p: x[0], inputs=1, outputs=1, states=2, params={"b": 0.1}
    )
    loop = control.feedback(control.series(control.ss(-2, 1, 3, 0.5), plant), 2)
    same_dynamics(System.from_control(loop), loop)


def test_the_routines_take_a_python_control_system_directly():
    cubic = control.nlsys(lambda t, x, u, p: -x + x**3, inputs=0, states=1)
    region = ls.region_of_attraction(cubic, "x0^2")
    assert region.level == pytest.approx(1, rel=1e-3)
    assert ls.verify(region.certificate, cubic)
    assert ls.find_lyapunov(cubic, on="x0^2 <= 0.9").stability == "locally asymptotically stable"


def test_to_control_closes_the_loop_and_keeps_a_truncation():
    chain = ls.load("chain-2")
    point = np.array([0.01, -0.01, 0.02, 0])
    whole, cubic = (s.to_control().dynamics(0, point, []) for s in (chain, chain.taylor(3)))
    assert whole == pytest.approx(cubic, rel=1e-5)
    assert (whole != cubic).any()


def fills_floats(t, x, u, params):
    rate = np.zeros(1)
    rate[0] = -x[0]
    return rate


@pytest.mark.parametrize(
    ("update", "message"),
    [
        (lambda t, x, u, p: [-math.sin(x[0])], "into a float"),
        (fills_floats, "into a float"),
        (lambda t, x, u, p: [-x[0] if x[0] > 0 else 0], "branches"),
        (lambda t, x, u, p: np.clip(-x, -1, 1), "branches"),
        (lambda t, x, u, p: -x * np.cos(t), "depends on time"),
        (lambda t, x, u, p: np.arcsinh(x), "arcsinh"),
        (lambda t, x, u, p: -x if x.dtype == object else x, "traced equations give"),
    ],
)
def test_what_cannot_be_traced_says_what_to_do(update, message):
    with pytest.raises(ls.LyapsosError, match=f"{message}.*as text"):
        System.from_control(control.nlsys(update, inputs=0, states=1))
