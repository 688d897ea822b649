import math
import pickle
from fractions import Fraction

import control
import numpy as np
import pytest
import sympy

import lyapsos as ls
from lyapsos import Polynomial, System


@pytest.mark.parametrize(
    "text",
    [
        "sin(x + y)*cos(x*y)",
        "tan(x - y) + tanh(2*x)",
        "exp(x*y)/(1 + x^2)",
        "log(2 + x + y^2)",
        "sqrt(3 + x*y)",
        "atan(x + sin(y))",
        "(1 + x)^1.5 + 2^y",
    ],
)
def test_taylor_coefficients_agree_with_sympy(text):
    x, y, t = sympy.symbols("x y t")
    centre = {x: sympy.Rational(1, 2), y: sympy.Rational(-1, 4)}
    system = System({"x": text, "y": "y"}, equilibrium=centre).taylor(3)
    ours = Polynomial(system.dynamics["x"], ["x", "y"])
    along = sympy.parse_expr(text.replace("^", "**")).subs(
        {x: centre[x] + 2 * t, y: centre[y] - 3 * t}
    )
    expected = sum(along.diff(t, k).subs(t, 0) / math.factorial(k) for k in range(4))
    assert float(ours([2.5, -3.25])) == pytest.approx(float(expected), rel=1e-12)


def test_rational_series_are_exact_and_pi_leaves_no_residual():
    assert System({"x": "-sin(x)"}).taylor(5).dynamics == {"x": "-1/120*x^5 + 1/6*x^3 - x"}
    claim = ls.region_of_attraction(ls.load("pendulum").taylor(3)).certificate.claim
    assert (claim["scope"], claim["removed_residual"]) == ("taylor", {})


def test_sympy_text_and_numbers_give_the_same_model():
    x, a = sympy.symbols("x a")
    symbolic = System({x: -x + a * x**3}, parameters={a: 0.1})
    textual = System({"x": "-x + b*x^3"}, parameters={"b": "1/c", "c": 10})
    assert ls.verify(ls.region_of_attraction(symbolic).certificate, textual)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_lqr_agrees_with_python_control(dt):
    system = System(
        {"x": "1.1*x + y + y^2", "y": "0.5*x + u - 1"}, inputs=["u"], equilibrium={"u": 1}, dt=dt
    )
    K, S, _ = (control.dlqr if dt else control.lqr)(system.linearize(), np.diag([10, 1]), [[2]])
    closed = system.with_lqr([10, 1], 2)
    law = Polynomial(closed.feedback["u"], ["x", "y"])
    assert float(law([1, 3])) == pytest.approx(1 - K[0] @ [1, 3])
    assert float(ls.region_of_attraction(closed).V([1, 3])) == pytest.approx([1, 3] @ S @ [1, 3])


def test_the_linearisation_is_exact():
    assert System({"x": "-x^2"}).linearize().A.tolist() == [[0]]
    linear = ls.load("pendulum").linearize()
    assert (linear.A.tolist(), linear.B.tolist()) == ([[0, 1], [19.62, -0.4]], [[0], [4]])


def test_the_chain_agrees_with_lagrange_to_the_order_of_the_expansion():
    q, w = sympy.symbols("q1:4"), sympy.symbols("w1:4")
    tips = [
        sum((sympy.Matrix([sympy.sin(a), sympy.cos(a)]) for a in q[: k + 1]), sympy.zeros(2, 1))
        for k in range(3)
    ]
    speeds = [tip.jacobian(q) * sympy.Matrix(w) for tip in tips]
    L = sympy.Matrix(
        [sum(v.dot(v) / 2 - 9.81 * tip[1] for v, tip in zip(speeds, tips, strict=True))]
    )
    momentum = L.jacobian(w).T
    sides = momentum.jacobian(w), L.jacobian(q).T - momentum.jacobian(q) * sympy.Matrix(w)
    system = ls.load("chain-3").taylor(3)
    field = [Polynomial(system.dynamics[f"w{k}"], [*system.states, "u1", "u2"]) for k in (1, 2, 3)]

    def error(scale):
        point = scale * np.array([1, -2, 0.5, 3, 1, -1, 2, -4])
        M, forces = (np.array(side.subs(zip(q + w, point, strict=False)), float) for side in sides)
        u1, u2 = point[6:]
        true = np.linalg.solve(M, forces[:, 0] + [-u1, u1 - u2, u2])
        return np.abs(true - [float(f(point)) for f in field]).max()

    assert error(0.02) / error(0.01) == pytest.approx(2**5, rel=0.05)


def test_a_constant_mass_matrix_is_exact():
    system = System({"x": "-2*x + 2*x^3"}, mass={"x": {"x": 2}})
    assert ls.region_of_attraction(system).certificate.claim["dynamics"] == {"x": "x^3 - x"}


def test_trim_moves_to_the_nearest_equilibrium():
    system = System({"x": "2 - x^2"}, equilibrium=[1.4])
    with pytest.raises(
        ls.LyapsosError, match=r"x' = 0.04 there. The nearest is x = 1.41421.*--trim"
    ):
        ls.region_of_attraction(system)
    region = ls.region_of_attraction(system.trim())
    assert region.equilibrium == pytest.approx([2**0.5], abs=1e-15)
    assert "the true equilibrium, which is proved to be within" in str(region)
    claim = region.certificate.claim
    centre, radius = (Fraction(claim[key]["x"]) for key in ("equilibrium", "equilibrium_radius"))
    assert (centre - radius) ** 2 < 2 < (centre + radius) ** 2
    assert radius < 1e-15


def test_trim_holds_the_pose_with_the_inputs_if_it_can():
    arm = System({"q": "w", "w": "u - sin(q)"}, inputs=["u"], equilibrium={"q": 1}).trim()
    assert arm.equilibrium == pytest.approx({"q": 1, "w": 0, "u": math.sin(1)})


def test_trim_leaves_no_noise_in_a_state_that_is_zero():
    swings = {"a": "v", "v": "0.2 - v/2 - 2*sin(a) - sin(a - b)"}
    swings |= {"b": "w", "w": "0.6 - w/2 - 2*sin(b) - sin(b - a)"}
    found = System(swings).trim().equilibrium
    assert (found["v"], found["w"]) == (0, 0)
    assert math.sin(found["a"]) + math.sin(found["b"]) == pytest.approx(0.4, abs=1e-15)
    found = System(swings | {"c": "1e-20 - c"}).trim().equilibrium
    assert (found["v"], found["w"]) == (0, 0)
    assert found["c"] == pytest.approx(1e-20, rel=1e-9, abs=0)


def test_a_small_residual_is_not_noise_in_small_units():
    with pytest.raises(ls.LyapsosError, match="not an equilibrium"):
        ls.region_of_attraction(System({"x": "1e-10 - x + 1e19*x^3"}))


def test_systems_are_immutable_and_pickle():
    system = ls.load("pendulum")
    with pytest.raises(AttributeError):
        system.name = "other"
    assert system.taylor(3) != system == pickle.loads(pickle.dumps(system))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: System({}), "no equation"),
        (
            lambda: System({"theta": "-thetta"}),
            r"\[dynamics\] theta: unknown name 'thetta'. Did you mean 'theta'",
        ),
        (lambda: System({"x": "-x"}, parameters={"x": 1}), "both a state and a parameter"),
        (lambda: System({"x": "-a*x"}, parameters={"a": "b", "b": "a"}), "circular"),
        (lambda: System({"x": "-a*x"}, parameters={"a": math.nan}), "not a finite number"),
        (lambda: System({"x": "-x"}, equilibrium={"y": 1}), r"\[equilibrium\]: unknown name"),
        (lambda: System({"x": "-x"}, equilibrium=[1, 2]), "2 values were given for 1"),
        (lambda: System({"x": "-x"}, dt=-1), "negative"),
        (lambda: System({"x": "u"}, inputs=["u"]), "no feedback"),
        (lambda: System({"x": "u + v"}, inputs=["u", "v"], feedback={"u": "-x"}), "v has no law"),
        (lambda: System({"x": "u"}, inputs=["u"], input_limits={"u": [1, -1]}), "is empty"),
        (lambda: System({"x": "-x"}, uncertain={"a": [0, 1]}), "no equation uses 'a'"),
        (lambda: System({"x": "-sign(x)"}), r"'sign\(x\)' is not smooth"),
        (lambda: System({"x": "-x*sign(x)"}), r"'sign\(x\)' is not smooth"),
        (lambda: System({"x": "-sqrt(x)"}).taylor(3), "not smooth"),
        (lambda: System({"x": "-x"}).taylor(0), "whole number"),
        (lambda: System({"x": "1 - x"}), "origin is not an equilibrium: x' = 1"),
        (lambda: System({"x": "1 + x^2"}).trim(), "no equilibrium was found"),
        (lambda: System({"x": "x + 0*u"}, inputs=["u"]).with_lqr(1, 1), "no stabilising solution"),
        (lambda: ls.load("pendulum").with_lqr([1, 2, 3], 1), "size does not match"),
        (lambda: ls.load("pendulum").with_lqr(1, 0), "positive definite"),
        (lambda: ls.load("vanderpol"), "Did you mean 'van-der-pol'"),
        (lambda: "parrilo", "not a System"),
    ],
)
def test_mistakes_are_explained(make, message):
    with pytest.raises(ls.LyapsosError, match=message):
        ls.region_of_attraction(make())
