"""Two things that sympy tells apart never become one name."""

import pickle
from fractions import Fraction

import pytest
import sympy
from sympy import Dummy, Float, Function, Symbol

import lyapsos as ls
from lyapsos import Polynomial, System

x, y, pi = Symbol("x"), Symbol("y"), Symbol("pi")
TWINS = [Symbol("x", real=True), Dummy("x"), Symbol("x\u200b")]


def two_constraints(twin):
    program = ls.Program()
    program.nonnegative(x**2)
    program.nonnegative(twin**2)


def one_decision(twin):
    program = ls.Program()
    program.scalar(x)
    program.nonnegative(twin)


@pytest.mark.parametrize("twin", TWINS, ids=["assumption", "dummy", "unicode"])
@pytest.mark.parametrize(
    "use",
    [
        lambda twin: ls.prove_nonnegative(x * twin),
        lambda twin: ls.prove_nonnegative(x, on=[twin >= 0]),
        lambda twin: ls.prove_nonnegative([[x**2, 0], [0, twin**2]]),
        lambda twin: ls.prove_empty([x >= 1, twin <= 0]),
        lambda twin: ls.prove_empty([x >= twin + 1]),
        lambda twin: ls.minimize(x, on=[twin >= 0]),
        lambda twin: Polynomial(x) * Polynomial(twin),
        lambda twin: Polynomial(x, [twin]),
        lambda twin: Polynomial(x).substitute({twin: 1}),
        lambda twin: Polynomial(x).diff(twin),
        lambda twin: ls.Program().scalar("a") * x + twin,
        two_constraints,
        one_decision,
        lambda twin: System({x: -twin}),
        lambda twin: System({"x": -x, "y": twin - y}),
        lambda twin: System({y: -x * y}, parameters={twin: 1}),
        lambda twin: System({y: x}, inputs=[x], feedback={twin: -y}),
        lambda twin: ls.check_lyapunov(System({x: -x}), x * twin),
    ],
)
def test_distinct_symbols_with_one_name(use, twin):
    with pytest.raises(ls.LyapsosError, match="'x' stands for two things"):
        use(twin)


def test_each_problem_may_have_symbols_of_its_own():
    for state in (x, *TWINS):
        system = pickle.loads(pickle.dumps(System({state: -state + state**3})))
        region = ls.region_of_attraction(system, Polynomial(state**2))
        assert region.level == pytest.approx(1, rel=1e-3)
        assert region.V + state == Polynomial("x^2 + x")
        assert ls.verify(region.certificate.to_dict(), System({"x": "-x + x^3"}))


@pytest.mark.parametrize("V", [x**2, Polynomial(x**2)])
def test_a_symbol_in_v_is_the_state_of_that_name(V):
    real = TWINS[0]
    found = ls.check_lyapunov(System({real: -real + real**3}), V, on=[x**2 <= 0.5])
    assert found.stability == "locally asymptotically stable"


@pytest.mark.parametrize("symbol", [pi, Symbol("π")])
def test_an_undefined_symbol_pi_is_said_to_count_as_the_constant(symbol):
    region = ls.region_of_attraction(System({x: -symbol * x + x**3}), x**2)
    assert 3.14 < region.level < 3.1416
    assert "counts as the constant" in str(region)


def decision_named_pi():
    program = ls.Program()
    program.scalar("pi")
    program.nonnegative(3 - sympy.pi)


@pytest.mark.parametrize(
    "use",
    [
        lambda: System({x: -x + sympy.pi * x / 2, pi: -pi}),
        lambda: System({x: -x + sympy.pi * x / 2}, parameters={"pi": 1}),
        lambda: System({"x": "-a*x", "pi": "-pi"}, parameters={"a": "pi"}),
        lambda: System({"x": "pi"}, inputs=["pi"], feedback=["-pi*x"]),
        lambda: ls.check_lyapunov(System({x: -x}, parameters={"pi": 1}), sympy.pi * x**2),
        lambda: Polynomial(sympy.pi * x, ["x", "pi"]),
        lambda: ls.minimize(sympy.pi * x**2, on=[pi >= 0]),
        decision_named_pi,
    ],
)
def test_pi_is_the_constant_or_a_name_but_not_both(use):
    with pytest.raises(ls.LyapsosError, match=r"'(pi|π)'.* constant"):
        use()


def test_either_meaning_of_pi_serves_alone():
    assert ls.check_lyapunov(System({pi: -pi}), pi**2).status == "certified"
    assert ls.prove_nonnegative(pi).status == "refuted"
    swing = System({x: sympy.sin(x)}, equilibrium={x: sympy.pi})
    assert 0 < ls.region_of_attraction(swing, (x - sympy.pi) ** 2).level < 9.87


@pytest.mark.parametrize(
    "term",
    [
        Function("sin")(x),
        Function("Pi")(x),
        Function("Exp1")(x),
        Symbol("x", commutative=False),
        Symbol("x", imaginary=True),
        sympy.Poly(x + 3, modulus=2),
    ],
)
def test_what_only_looks_like_a_real_term_is_refused(term):
    with pytest.raises(ls.LyapsosError, match=r"cannot use the term|plain symbol"):
        System({"x": term})


@pytest.mark.parametrize(
    ("number", "value"),
    [
        (Float("0.1", 5), "0.1"),
        (Float("1e-400", precision=53), "1e-400"),
        (Float(1 - 2**-53), "0.9999999999999999"),
        (Float("0.12345678901234567890123", 30), "0.12345678901234567890123"),
    ],
)
def test_a_float_of_any_precision_keeps_its_decimal(number, value):
    assert Polynomial(number * x)([1]) == Polynomial("x")([number]) == Fraction(value)


def test_brackets_follow_the_tree():
    with sympy.evaluate(False):
        tangle = (-x) ** 2 - (x - y) * (-2) ** 3 + (x**2) ** 3 / sympy.Rational(-2, 3) - (y - x)
    assert Polynomial(tangle)([2, 5]) == tangle.doit().subs({x: 2, y: 5}) == -119
