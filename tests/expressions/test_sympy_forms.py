"""sympy's ways of writing a model go in, and results come back as sympy and numpy want them."""

import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from sympy import Abs, And, Eq, Max, Min, Piecewise, Rational, Symbol

import lyapsos as ls
from lyapsos import Polynomial, System
from lyapsos.expressions.inputs import as_expression
from lyapsos.expressions.relations import read_set
from lyapsos.expressions.text import ExpressionText
from lyapsos.systems.controller import Controller

x, y, t = sympy.symbols("x y t")
theta = sympy.Function("theta", real=True)(t)  # As dynamicsymbols makes it.
COLUMN = sympy.MatrixSymbol("X", 2, 1)


@pytest.mark.parametrize(
    ("symbol", "name"),
    [
        (Symbol(r"\theta"), "theta"),
        (Symbol("x_{12}"), "x_12"),
        (Symbol(r"\dot{\theta}_1"), "theta_dot_1"),
        (Symbol(r"\ddot q"), "q_ddot"),
        (Symbol(r"\dot{\hat{x}}"), "x_hat_dot"),
        (Symbol(r"v_{\mathrm{max}}"), "v_max"),
        (Symbol(r"\Delta p"), "Delta_p"),
        (Symbol("x'"), "x_prime"),
        (Symbol("x_{-1}"), "x_minus_1"),
        (Symbol("x^{2}"), "x_sup_2"),
        (theta, "theta"),
        (theta.diff(t), "theta_dot"),
        (theta.diff(t, 2), "theta_ddot"),
        (sympy.IndexedBase("x")[1], "x1"),
        (COLUMN[1, 0], "X1"),
    ],
)
def test_a_symbol_gets_a_plain_name_and_comes_back_as_itself(symbol, name):
    p = Polynomial(symbol**2 / 3)
    assert p == Polynomial(f"{name}^2/3")
    assert sympy.sympify(p) == symbol**2 / 3
    assert System({symbol: -symbol}).states == (name,)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (Symbol(r"\theta"), Symbol("theta")),
        (Symbol("x_{1}"), Symbol("x_1")),
        (Symbol(r"\mathbf{x}"), x),
        (theta, Symbol("theta")),
        (theta.diff(t), Symbol(r"\dot{\theta}")),
    ],
)
def test_two_spellings_never_become_one_name(one, other):
    for use in (
        lambda: System({one: -one, other: -other}),
        lambda: System({one: -other}),
        lambda: System({y: -one * y}, parameters={one: 1, other: 2}),
        lambda: ls.prove_nonnegative(one * other),
        lambda: ls.prove_nonnegative(one, on=[other >= 0]),
    ):
        with pytest.raises(ls.LyapsosError, match="stands for two things"):
            use()


def test_a_model_in_functions_of_time():
    rate = theta.diff(t)
    system = System({theta: -rate, rate: theta + (theta**2 - 1) * rate})
    assert system.dynamics["theta"] == "-theta_dot"
    state = sympy.Matrix([theta, rate])
    assert Polynomial(rate, state).variables == system.states
    V = state.T * sympy.Matrix([[3, -1], [-1, 2]]) * state / 2
    region = ls.region_of_attraction(system, V)
    assert region.level == pytest.approx(2.30447, rel=1e-4)
    assert sympy.sympify(region.V) == V[0].expand()
    assert region.V({theta: 1, rate: 2}) == Fraction(7, 2)


def test_a_models_equations_and_laws_come_back_in_its_own_symbols():
    gamma, u = Symbol(r"\gamma"), Symbol("S")
    rate = gamma * sympy.sin(theta) + u
    system = System({theta: rate}, inputs=[u], parameters={gamma: 0.1}, feedback=["-2*theta"])
    assert sympy.Matrix([*system.dynamics.values()]) == sympy.Matrix([rate])
    assert sympy.sympify(system.parameters["gamma"]) == Rational(1, 10)
    assert sympy.latex(Controller(system)["S"]) == sympy.latex(-2 * theta)


def test_an_energy_comes_back_as_sympy_and_takes_arrays():
    pendulum = System({theta: y, y: -sympy.sin(theta) - y})
    energy = y**2 / 2 + 1 - sympy.cos(theta)
    V = ls.check_lyapunov(pendulum, energy, on=Abs(theta) <= 1).V
    assert isinstance(V, str) and sympy.sympify(V) == energy
    assert sympy.latex(V) == sympy.latex(energy)
    assert V([[np.pi, 0], [0, 2]]) == pytest.approx([2, 2])


@pytest.mark.parametrize(
    ("given", "text"),
    [
        (COLUMN.T * sympy.diag(1, 2) * COLUMN, "X0^2 + 2*X1^2"),
        (sympy.Matrix([x, y]).norm() ** 2, "x^2 + y^2"),
        (sympy.Poly(x**2 / 2 + y, x), "x^2/2 + y"),
        (Symbol("x", positive=True) ** 2, "x^2"),
    ],
)
def test_what_is_a_polynomial_is_read_as_one(given, text):
    assert Polynomial(given) == Polynomial(text)


@pytest.mark.parametrize(
    "given",
    [
        Piecewise((-1, x < -1), (1, x > 1), (x, True)),
        Piecewise((0, Abs(x) <= 0.5), (x - 0.5, x > 0), (x + 0.5, True)),
        Piecewise((x - y, And(x - y > -1, 2 * y - 2 * x >= -4)), (2, x > y), (-1, True)),
        Piecewise((y * x**2, x >= 0), (-sympy.sin(y) * x, True)) * 2,
        Piecewise((x, x < y), (y, True)) ** 2,
        Max(x, y, 1) - Min(x, 0) / Abs(y + 7) + sympy.sec(x) * sympy.sqrt(2),
        -Rational(3, 2) * x**2 * sympy.Heaviside(y) - 2 ** (-x) * (y - 1) - sympy.cos(x) ** 3,
    ],
    ids=str,
)
def test_kinks_keep_their_values_on_the_way_in_and_out(given):
    text, rng = ExpressionText(as_expression(given, "f").text, ["x", "y"]), random.Random(0)
    back = sympy.sympify(text)
    for _ in range(12):
        point = {each: Rational(rng.randint(-6, 6), 2) for each in (x, y)}
        expected = pytest.approx(float(given.xreplace(point)), abs=1e-12)
        assert text(point) == expected and float(back.xreplace(point)) == expected


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (Piecewise((1, x > 1), (0, True)), "zero at x = 1.*Min, Max"),
        (Piecewise((5, Eq(x, 0)), (x, True)), "zero at x = 0"),
        (Piecewise((x, x > 0)), "leave a gap"),
        (Piecewise((x, And(x > 0, y > 0)), (0, True)), "one quantity"),
        (sympy.Function("x")(t - 1), "function of t alone"),
        (sympy.Derivative(theta**2, t), r"\.doit"),
        (sympy.Matrix([x, y]), "2 by 1 matrix"),
    ],
)
def test_what_cannot_be_honoured_is_refused(given, words):
    with pytest.raises(ls.LyapsosError, match=words):
        System({x: given, y: -y})


def test_sets_in_sympy():
    found = read_set([And(Abs(x) <= 1, Eq(x, y)), Max(x, 2 * y) <= Min(3, 4 - x)], "on")
    gaps = ["1 - x", "1 + x", "3 - x", "4 - 2*x", "3 - 2*y", "4 - x - 2*y"]
    assert {*found.inequalities} == {*map(Polynomial, gaps)}
    assert found.equalities == (Polynomial("x - y"),)
    region = ls.region_of_attraction(System({x: -x}), x**2, within=And(Abs(x) <= 2, x <= 3))
    assert region.level == pytest.approx(4, rel=1e-3)
    for choice, words in ((Abs(x) >= 1, "not a polynomial"), ((x >= 1) | (y >= 1), "choice")):
        with pytest.raises(ls.LyapsosError, match=words):
            ls.prove_empty(choice)


def test_names_that_sympy_would_misread_are_plain_symbols():
    names = ["E", "I", "S", "gamma", "lambda", "pi"]
    text, expected = " + ".join(names) + " + 0.1", sum(map(Symbol, names)) + Rational(1, 10)
    for value in (Polynomial(text, names), pickle.loads(pickle.dumps(ExpressionText(text, names)))):
        assert sympy.sympify(value) == expected
        assert sympy.latex(value) == sympy.latex(expected)
    assert sympy.sympify(ExpressionText("sat(pi*x, -1, 1)")) == Min(Max(sympy.pi * x, -1), 1)


def test_a_notebook_typesets_what_is_short():
    assert Polynomial("1.2345*theta^2 + 1/3")._repr_latex_() == (
        r"$\displaystyle 1.2345 \theta^{2} + \frac{1}{3}$"
    )
    assert r"\cos" in ExpressionText("1 - cos(q)")._repr_latex_()
    assert Polynomial("(x + y + 1)^30")._repr_latex_() is None


def test_mixed_arithmetic():
    p = Polynomial("x^2")
    for value in (
        x + p,
        p + x,
        x - (-p),
        Rational(2, 2) * p + x,
        (p * x + x**2 * y) - p * (x + y) + p + x,
    ):
        assert isinstance(value, Polynomial) and value == Polynomial("x^2 + x")
    sine = sympy.sin(x)
    assert [sine * p, p - sine, sine - p] == [sine * x**2, x**2 - sine, sine - x**2]
    assert [p / y, y / p, sympy.sqrt(2) * p] == [x**2 / y, y / x**2, sympy.sqrt(2) * x**2]
    for column in (sympy.Matrix([1, y]), sympy.ImmutableMatrix([1, y])):
        assert p * column == column * p == column * x**2
    assert sympy.diff(p, x) == 2 * x and sympy.Matrix([p]).jacobian([x])[0] == 2 * x
    assert p != sine and p != float("nan")


@pytest.mark.parametrize("V", [Polynomial("x^2 + 3*y"), ExpressionText("x^2 + 3*y", "xy")])
def test_values_on_arrays(V):
    X, Y = np.meshgrid([0.0, 1, 2], [1.0, 2, 4, 5])
    meshes = [V(X, Y), V(y=Y, x=X), V([X, Y]), V({x: X, "y": Y}), V(np.array([X, Y]))]
    for values in (*meshes, V(np.stack([X, Y], -1)), V(X[:1], Y[:, :1])):
        assert values == pytest.approx(X**2 + 3 * Y)
    assert V([[1, 2], [3, 4]]).tolist() == V(np.array([[1, 2], [3, 4]])).tolist() == [7, 21]
    assert V(np.zeros((0, 2))).shape == (0,) and np.isnan(V([[np.nan, 0], [1, 1]])[0])
    for one in (V([1, 2]), V(np.array([1.0, 2])), V(1, 2), V(x=1, y=2), V(point=iter([1, 2]))):
        assert one == 7 and isinstance(one, Fraction if isinstance(V, Polynomial) else float)
    for slip, words in (
        (np.zeros((2, 5)), "2 columns"),
        (np.zeros((2, 3, 2)), "two ways"),
        ({"x": X, "y": Y.T}, "meshgrid"),
        ([[1, 2], [3]], "rows of one length"),
        ([[1j, 2]], "real numbers"),
        ([1, 2, 3], "3 of the 2"),
    ):
        with pytest.raises(ls.LyapsosError, match=words):
            V(slip)


def test_values_in_one_variable_and_far_from_zero():
    V, points = Polynomial("(p - 101325)^4"), 101325 + np.array([-0.5, 0, 0.25])
    assert V(points).tolist() == V(points[:, None]).tolist() == [1 / 16, 0, 1 / 256]
    assert V([101327]) == V(101327) == V(np.array(101327)) == 16
    assert Polynomial(3, ["x"])(points).tolist() == [3, 3, 3] and Polynomial(3)([]) == 3
