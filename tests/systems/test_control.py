import math

import control
import numpy as np
import pytest
import sympy

import lyapsos as ls
from lyapsos import System
from lyapsos.systems.controller import Controller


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


def test_an_equilibrium_by_labels_or_from_python_control():
    plant = control.nlsys(pendulum, inputs=1, states=2, params={"b": 0.1})
    point = control.find_operating_point(plant, [1, 0], [0.5])
    found = System.from_control(plant, point)
    assert found.equilibrium == pytest.approx({"x0": math.pi / 6, "x1": 0, "u0": 0.5})
    assert ls.region_of_attraction(found.with_lqr(1, 1).taylor(1)).status == "certified"
    assert System(found.dynamics, inputs="u0", equilibrium=point).equilibrium == found.equilibrium
    labelled = System.from_control(plant, {"x[0]": 1}, {"u[0]": 2})
    assert labelled.equilibrium == {"x0": 1, "x1": 0, "u0": 2}


def test_an_unstated_step_stays_unstated(tmp_path):
    System.from_control(control.ss(0.5, 1, 1, 0, dt=True)).save(tmp_path / "m.toml")
    system = ls.load(tmp_path / "m.toml")
    assert (system.dt, system.linearize().dt is True, system.to_control().dt is True) == (1, 1, 1)
    assert system.with_feedback(control.tf(1, [1, 0], 0.1)).dt == 0.1


@pytest.mark.parametrize(
    ("tops", "bottoms", "size"),
    [([[[1]], [[2]]], [[[1, 3, 2]], [[1, 3]]], 3), ([[[1], [2]]], [[[1, 1, 0], [1, 1, 0]]], 2)],
)
def test_a_transfer_matrix_needs_no_slycot_and_repeats_no_pole(tops, bottoms, size):
    original = control.tf(tops, bottoms)
    system = System.from_control(original)
    gain = np.ones((original.ninputs, original.noutputs))
    closed = system.with_feedback(control.ss([], [], [], gain)).to_control().linearize(0, 0)
    assert len(system.states) == size
    for pole in closed.poles():
        assert abs(np.linalg.det(np.eye(len(gain)) + gain @ original(pole))) < 1e-4


@pytest.mark.parametrize("order", [None, 3])
def test_to_control_lists_and_honours_its_parameters(order):
    system = System({"x": "-x + a*x^3 + b*x^2"}, parameters={"a": 4, "b": "a/2", "idle": 1})
    theirs = (system.taylor(order) if order else system).to_control()
    assert theirs.params == {"a": 4}
    changes = [{"a": 0}, None, {"b": 0}, {"a": 2, "other": 7}]
    assert [theirs.dynamics(0, [1], [], params=each)[0] for each in changes] == [-1, 5, 3, 2]


def test_equations_as_sympy_matrices():
    X, U = sympy.Matrix(sympy.symbols("q w")), sympy.Matrix([sympy.Symbol("u")])
    F, M = sympy.Matrix([X[1], U[0] - sympy.sin(X[0])]), sympy.diag(1, 2 + sympy.cos(X[0]))
    expected = System(
        dict(zip(X, F, strict=True)),
        inputs="u",
        equilibrium={"q": "pi", "w": 0},
        mass={"w": {"w": M[1, 1]}},
    )
    assert (
        System(F, states=X, inputs=U, equilibrium=sympy.Matrix([sympy.pi, 0]), mass=M) == expected
    )
    listed = System(list(F), states="q w", inputs=U[0], equilibrium=np.array([[1], [2], [3]]))
    assert listed.equilibrium == {"q": 1, "w": 2, "u": 3}
    for options, message in [
        ({}, "states="),
        ({"states": X[:1]}, "2 values were given for 1"),
        ({"states": X, "inputs": U, "mass": M[1:, 1:]}, "matrix of 2 by 2"),
    ]:
        with pytest.raises(ls.LyapsosError, match=message):
            System(F, **options)


def test_what_to_control_gives_can_be_connected_and_read_back():
    plant = System(
        {"q": "w", "w": "u - g*sin(q)"},
        inputs="u",
        parameters={"g": "1/3"},
        mass={"w": {"w": "2 + cos(q)"}},
        equilibrium=["pi", 0],
        input_limits={"u": [-1, None]},
    )
    closed = plant.with_feedback([[3, 2]])
    parts = [plant.to_control(), Controller(closed).to_control()]
    for loop in (control.interconnect(parts, inplist=[], outlist=["q"]), closed.to_control()):
        read = System.from_control(loop, ["pi", 0])
        same_dynamics(read, closed.to_control())
        assert "1/3" in list(read.dynamics.values())[1]
