"""Kinks and functions of several arguments, in each arithmetic, against numpy and sympy."""

import numpy as np
import pytest
import sympy
from flint import arb, fmpq

import lyapsos as ls
from lyapsos.algebra.balls import between, precise
from lyapsos.expressions.balls import BALLS
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.floats import Compiled
from lyapsos.expressions.inputs import as_expression
from lyapsos.expressions.jets import JETS, Jet
from lyapsos.expressions.symbols import Symbols, symbol
from lyapsos.expressions.syntax import form_of, functions_in, parse

KINKED = {
    "abs(x - y)*x": lambda x, y: abs(x - y) * x,
    "max(x, y, 0.25)": lambda x, y: max(x, y, 0.25),
    "min(x*y, -x)": lambda x, y: min(x * y, -x),
    "sat(3*x, -1, y)": lambda x, y: np.clip(3 * x, -1, y),
    "sat(0.5, x, abs(y))": lambda x, y: np.clip(0.5, x, abs(y)),
    "abs(max(x, 0) - sin(y))": lambda x, y: abs(max(x, 0) - np.sin(y)),
}


def float_value(tree, point):
    return Compiled([tree], list(point))(np.array([*point.values()], float)[:, None])[0, 0]


def value(text, arithmetic, **values):
    with precise():
        return evaluate(parse(text, "f"), values, arithmetic)


def holds(ball, number):
    return (arb(ball) + arb(0, 1e-12)).contains(arb(float(number)))


@pytest.mark.parametrize("text", KINKED)
def test_floats_balls_and_slopes_hold_across_a_kink(text):
    true, generator = KINKED[text], np.random.default_rng(0)
    for _ in range(60):
        ends = np.sort(generator.integers(-8, 9, (2, 2)))
        box = [between(fmpq(int(a), 8), fmpq(int(b), 8)) for a, b in ends]
        ball = value(text, BALLS, x=box[0], y=box[1])
        jet = value(text, JETS, x=Jet(box[0], {0: arb(1)}), y=Jet(box[1], {1: arb(1)}))
        jet = jet if isinstance(jet, Jet) else Jet(jet, {})
        for p, q in generator.uniform(*ends.T / 8, (5, 2, 2)):
            assert float_value(parse(text, "f").tree, {"x": p[0], "y": p[1]}) == true(*p)
            assert holds(ball, true(*p)) and holds(jet.value, true(*p))
            change = sum(slope * float(q[k] - p[k]) for k, slope in jet.slopes.items())
            assert holds(change, true(*q) - true(*p))


def test_a_slope_at_a_kink_has_both_sides():
    v = Jet(arb(0), {0: arb(1)})
    assert value("v*abs(v)", JETS, v=v).slopes.get(0, 0) == 0
    slope = value("max(v, 0)", JETS, v=v).slopes[0]
    assert slope.contains(0) and slope.contains(1)


@pytest.mark.parametrize("arithmetic", [BALLS, JETS, Symbols()])
def test_rationals_stay_exact(arithmetic):
    found = value("abs(0) + sat(1/3, 0, 1) + max(-1, -2, -1/7) + atan2(0, 2)", arithmetic)
    assert isinstance(found, fmpq) and found == fmpq(4, 21)


@pytest.mark.parametrize("text", ["sign(v)", "sqrt(abs(v))", "log(abs(v))", "1/max(v, 0)"])
def test_a_jump_or_a_singularity_has_no_slope(text):
    with pytest.raises(ls.LyapsosError, match="not smooth"):
        value(text, JETS, v=Jet(arb(0), {0: arb(1)}))


def test_angles_in_every_quadrant():
    for y, x in [(1, 2), (1, -2), (-1, -2), (-1, 2), (3, 0), (-3, 0), (0, 1)]:
        assert holds(value("atan2(y, x)", BALLS, y=fmpq(y), x=fmpq(x)), np.arctan2(y, x))
        assert float_value(parse("arctan2(y, x)", "f").tree, {"y": y, "x": x}) == np.arctan2(y, x)


@pytest.mark.parametrize("x", [fmpq(-1), fmpq(0), arb(-1), arb(0, 1)])
def test_the_cut_is_refused(x):
    with pytest.raises(ls.LyapsosError, match=r"'atan2\(y, x\)' is not smooth"):
        value("atan2(y, x)", BALLS, y=fmpq(0), x=x)


@pytest.mark.parametrize(
    ("text", "is_zero"),
    [
        ("sin(asin(8/13)) - 8/13", True),
        ("cos(acos(-1/3)) + 1/3", True),
        ("tan(atan(7)) - exp(log(7))", True),
        ("cos(asin(3/5))^2 - 16/25", True),
        ("(sin(x)^2 + cos(x)^2)^2 - 1", True),
        ("cos(pi/6)^2 - 3/4", True),
        ("sat(x, -1, 1) - min(1, max(-1, x))", True),
        ("sin(x)^2 + cos(2*x)^2 - 1", False),
        ("sin(acos(1/3)) - 1/3", False),
        ("asin(sin(3)) - 3", False),
        ("sin(asin(x)) - x", False),
        ("exp(log(x)) - x", False),
        ("max(x, 0) - min(x, 0)", False),
        ("atan2(0, -pi)", False),
    ],
)
def test_exact_identities(text, is_zero):
    symbols = Symbols()
    assert symbols.is_zero(value(text, symbols, x=symbol("x"))) == is_zero


@pytest.mark.parametrize("text", ["sin(asin(2))", "cos(acos(-1.5))", "exp(log(-1))", "exp(log(0))"])
def test_no_identity_outside_a_domain(text):
    with pytest.raises(ls.LyapsosError, match="not defined"):
        value(text, Symbols())


def test_a_kink_is_no_polynomial():
    assert ls.Polynomial("max(1, 2)*x") == ls.Polynomial("2*x")
    with pytest.raises(ls.LyapsosError, match=r"'max\(x, 0\)' is not a polynomial"):
        ls.Polynomial("max(x, 0)")


def test_sympy_functions():
    x, y = sympy.symbols("x y")
    term = sympy.Min(x, y, 1) * sympy.Max(x, -y) + sympy.atan2(y, x) + sympy.acos(x) * sympy.sinh(y)
    tree = as_expression(term, "f").tree
    assert functions_in(tree) == {"min", "max", "atan2", "acos", "sinh"}
    point = {"x": -0.3, "y": 0.7}
    assert float_value(tree, point) == pytest.approx(float(term.subs(point)))
    with pytest.raises(ls.LyapsosError, match="cannot use the term"):
        as_expression(sympy.Function("Max")(x, y), "f")


def test_terms_are_told_apart():
    texts = ["max(x, y)", "max( x,y )", "min(x, y)", "max(x, y, 1)", "atan2(x, y)", "atan2(y, x)"]
    assert len({form_of(parse(text, "f").tree) for text in texts}) == 5
    assert functions_in(parse("2^ln(x)/sat(cos(x), 0, max)", "f").tree) == {"log", "sat", "cos"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sat(x, 1)", r"sat takes 3 arguments, and has 2.*sat\(x, low, high\)"),
        ("sat(x, -0,5, 0,5)", "has 5.*decimals with a point"),
        ("atan2(x)", "atan2 takes 2 arguments"),
        ("max(x + 1)", r"2 or more arguments.*write 'max\*\('"),
        ("min()", "and has 0"),
        ("min(x,)", "is missing"),
        ("min(x, 1", "never closed"),
        ("max(x, 0,5)", "two ways"),
        ("asin(0,5)", "Write decimals with a point, as in 0.5. A function has one argument"),
        ("sat x", r"Did you mean 'sat\*x'"),
        ("sinh x", r"'sinh\(x\)', or 'sinh\*x'"),
    ],
)
def test_mistakes_are_explained(text, message):
    with pytest.raises(ls.LyapsosError, match=message):
        parse(text, "f")
