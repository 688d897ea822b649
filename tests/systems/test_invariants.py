"""Reading invariants, and LQR and trim on them."""

import control as ct
import numpy as np
import pytest
import sympy
from flint import fmpq_mat

import lyapsos as ls
from lyapsos import System
from lyapsos.algebra.matrices import identity, to_floats
from lyapsos.systems.invariants import invariant_polynomials, tangent_basis
from lyapsos.systems.system import model_of

CIRCLE = "s^2 + c^2 == 1"


def pendulum(invariants=CIRCLE, at=(0, 1, 0), torque="0", **others):
    dynamics = {"s": "c*w", "c": "-s*w", "w": f"{torque} - s - w"}
    return System(dynamics, equilibrium=at, invariants=invariants, **others)


def gains(system):
    laws = sympy.Matrix([sympy.sympify(law) for law in system.feedback.values()])
    return -np.array(laws.jacobian(sympy.symbols(system.states)), float)


def test_each_spelling_is_the_same_polynomial():
    s, c = sympy.symbols("s c")
    for given in (CIRCLE, [CIRCLE], "s² + c² = r/2", sympy.Eq(s**2 + c**2, 1)):
        (h,) = invariant_polynomials(model_of(pendulum(given, parameters={"r": "sqrt(4)"})))
        assert h.variables == ("s", "c", "w") and h == ls.Polynomial("s^2 + c^2 - 1")


def test_they_are_part_of_the_system(tmp_path):
    system, path = pendulum(), tmp_path / "m.toml"
    assert system.invariants == (CIRCLE,) and CIRCLE in repr(system)
    assert system != pendulum(None) and pendulum([]).invariants == ()
    system.save(path)
    assert ls.load(path) == system
    path.write_text(path.read_text().replace("invariants", "Invariants").replace("== 1", "== 2"))
    with pytest.raises(ls.LyapsosError, match=r"m.toml, line 2, invariants\[0\]"):
        ls.load(path)


@pytest.mark.parametrize("at", [("3/5", "4/5"), ("1/2", "sqrt(3)/2"), ("sin(1)", "cos(1)")])
def test_the_tangent_basis(at):
    basis = to_floats(tangent_basis(model_of(pendulum(at=[*at, 0]))))
    normal = np.array([*(float(sympy.sympify(x)) for x in at), 0])
    assert basis.shape == (3, 2) and np.linalg.matrix_rank(basis) == 2
    assert normal @ basis == pytest.approx(0, abs=1e-15)


def test_the_tangent_basis_is_exact():
    basis = tangent_basis(model_of(pendulum(at=["3/5", "4/5", 0])))
    assert fmpq_mat([[3, 4, 0]]) * basis == fmpq_mat(1, 2)
    assert tangent_basis(model_of(pendulum(None))) == identity(3)


@pytest.mark.parametrize(
    ("given", "others", "message"),
    [
        ("s^2 + c^2 <= 1", {}, "not one equality"),
        ("s^2 + c^2 - 1", {}, "not one equality"),
        ("s == w == 0", {}, "not one equality"),
        (False, {}, "sympy's Eq"),
        ({"a": CIRCLE}, {}, "it is a table"),
        ("s^2 + c^2 ==", {}, "empty"),
        ([CIRCLE, "sin(s) == 0"], {}, r"\[1\]: the term 'sin\(s\)' is not a polynomial"),
        ("1/c == 1", {}, "not a polynomial"),
        ("pi*s == 0", {}, "'pi' is not a polynomial"),
        ("c == radus", {"parameters": {"radius": 1}}, "Did you mean 'radius'"),
        ("r*s == 0", {"parameters": {"r": "sqrt(2)"}}, "not rational"),
        ("r*s == 0", {"uncertain": {"r": [1, 2]}, "torque": "r*s"}, "uncertain parameter r"),
        ("s == u", {"inputs": ["u"]}, "uses the input u"),
        (CIRCLE, {"at": [0.7071, 0.7071, 0]}, "not shown to hold exactly.*-1.92e-0?5"),
        ([CIRCLE, "c == 1"], {}, "dependent"),
        ("1 == 1", {}, "dependent"),
        ("(s^2 + c^2 - 1)^2 == 0", {"at": ["sin(1)", "cos(1)", 0]}, "dependent"),
        (["s == 0", "c == 1", "w == 0"], {}, "no freedom"),
    ],
)
def test_mistakes_are_explained(given, others, message):
    with pytest.raises(ls.LyapsosError, match=f"^invariants.*{message}"):
        pendulum(given, **others)


def test_lqr_is_that_of_the_angle():
    plant = pendulum(at=["3/5", "4/5", 0], torque="3/5 + u", inputs=["u"])
    K = ct.lqr([[0, 1], [-0.8, -1]], [[0], [1]], np.diag([5, 2]), 1)[0][0]
    expected = [0.8 * K[0], -0.6 * K[0], K[1]]
    assert gains(plant.with_lqr([5, 5, 2], 1))[0] == pytest.approx(expected)


def test_lqr_of_a_quaternion():
    dynamics = {
        "a": "-(b*p + c*q + d*r)/2",
        "b": "(a*p + c*r - d*q)/2",
        "c": "(a*q + d*p - b*r)/2",
        "d": "(a*r + b*q - c*p)/2",
    }
    given = {"inputs": ["p", "q", "r"], "equilibrium": {"a": 1}}
    with pytest.raises(ls.LyapsosError, match="no stabilising solution"):
        gains(System(dynamics, **given).with_lqr(1, 1))
    unit = System(dynamics, **given, invariants="a^2 + b^2 + c^2 + d^2 == 1")
    assert gains(unit.with_lqr(1, 1)) == pytest.approx(np.eye(4)[1:])


@pytest.mark.parametrize("torque", ["0.6", "0.3", "c/3", "-0.99"])
def test_trim_keeps_to_them(torque, tmp_path):
    trimmed = pendulum(torque=torque).trim()
    s, c, w = trimmed.equilibrium.values()
    assert [s**2 + c**2, w] == pytest.approx([1, 0], abs=1e-15)
    assert s == pytest.approx(float(sympy.sympify(torque).subs("c", c)))
    trimmed.save(tmp_path / "m.toml")
    assert ls.load(tmp_path / "m.toml") == trimmed


def test_trim_keeps_a_total():
    flow = "(a^2 - 2*b)"
    tanks = System({"a": f"-{flow}", "b": flow}, equilibrium=[1, 0], invariants="a + b == 1")
    assert [*tanks.trim().equilibrium.values()] == pytest.approx([3**0.5 - 1, 2 - 3**0.5])


def test_trim_says_when_it_cannot():
    with pytest.raises(ls.LyapsosError, match="no equilibrium was found"):
        pendulum(torque="2").trim()
    with pytest.raises(ls.LyapsosError, match=r"about s = 0\.3.*State that point"):
        pendulum("s^4 + c^4 == 1", torque="0.3").trim()


def test_sympys_and_gives_each_equality():
    x, y, z = sympy.symbols("x y z")
    both = sympy.And(sympy.Eq(y, x), sympy.Eq(z, 2 * x))
    for given in (both, [both]):
        model = model_of(System({x: -x, y: -y, z: -z}, invariants=given))
        assert {sympy.sympify(h) for h in invariant_polynomials(model)} == {y - x, z - 2 * x}
    with pytest.raises(ls.LyapsosError, match="not one equality"):
        System({x: -x, y: -y, z: -z}, invariants=sympy.And(sympy.Eq(y, x), z >= 0))
