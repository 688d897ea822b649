import numpy as np
import pytest
import sympy

import lyapsos as ls
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.expressions.floats import Compiled
from lyapsos.expressions.syntax import parse
from lyapsos.simulation.flow import true_flow
from lyapsos.systems.expansion import expand
from lyapsos.systems.system import guide_of, laws_of, model_of

x, y = sympy.symbols("x y", real=True)
POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (2, 7))


def compiled(*texts):
    return Compiled([parse(text, "f").tree for text in texts], ["x", "y"])


CASES = {
    "3": sympy.Integer(3),
    "y": y,
    "-2*x*y^3/(1 + x)/4 - (x - y)^2": -2 * x * y**3 / (1 + x) / 4 - (x - y) ** 2,
    "x^y + 2^x + x^(-2) + y^11": x**y + 2**x + x**-2 + y**11,
    "sin(2*x)*cos(x - y) + exp(sin(2*x))": sympy.sin(2 * x) * sympy.cos(x - y)
    + sympy.exp(sympy.sin(2 * x)),
    "atan2(y, x - 1) + sqrt(pi*x)/log(2)": sympy.atan2(y, x - 1)
    + sympy.sqrt(sympy.pi * x) / sympy.log(2),
    "sat(3*x - 1, 0, y) + abs(x - y)": sympy.Min(sympy.Max(3 * x - 1, 0), y) + abs(x - y),
}


def test_values_and_slopes_are_sympys():
    function = compiled(*CASES)
    values, slopes = function(POINTS), function.jacobians(POINTS)
    for k, point in enumerate(POINTS.T[:3]):
        at = dict(zip((x, y), point, strict=True))
        for i, f in enumerate(CASES.values()):
            expected = [float(g.subs(at)) for g in (f, f.diff(x), f.diff(y))]
            assert [values[i, k], *slopes[i, :, k]] == pytest.approx(expected, rel=1e-12)


def test_points_beyond_one_batch():
    many = np.random.default_rng(1).normal(size=(2, 60_001))
    assert compiled("x*y - sin(x)")(many)[0] == pytest.approx(many[0] * many[1] - np.sin(many[0]))


def test_a_term_that_cancels_is_still_undefined():
    values = compiled("0*sqrt(x)", "log(x) - log(x)", "y")(np.array([[-1.0], [2.0]]))[:, 0]
    assert np.isnan(values[:2]).all()
    assert values[2] == 2


def test_a_sum_is_not_multiplied_out():
    assert compiled("1e20*(x - 1)")(np.array([[1 + 2.0**-52], [0]]))[0, 0] == 1e20 * 2.0**-52


def test_a_slope_through_a_root_at_zero():
    assert not compiled("x*sqrt(abs(x))").jacobians(np.zeros((2, 1))).any()


@pytest.mark.parametrize("name", ["chain-3", "cart-pole"])
def test_gradients_through_a_mass_matrix_and_a_clipped_law(name):
    flow, generator = true_flow(ls.load(name)), np.random.default_rng(0)
    size = len(ls.load(name).states)
    points, weights = generator.normal(size=(2, size, 12))
    points *= np.geomspace(0.01, 1, 12)
    steps = 1e-6 * np.eye(size)[:, :, None]
    expected = [((flow(points + d) - flow(points - d)) * weights).sum(axis=0) / 2e-6 for d in steps]
    assert flow.pulled(points, weights) == pytest.approx(np.array(expected), rel=1e-5, abs=1e-4)


def test_the_float_guide_of_a_large_loop_is_its_taylor_model():
    system = ls.load("chain-6")
    exact = expand(model_of(system), 3, laws_of(system)).field
    points = np.random.default_rng(0).normal(size=(12, 5))
    for ours, theirs in zip(guide_of(system).nominal, exact, strict=True):
        found, expected = (NumericPolynomial(f).along(points) for f in (ours, theirs))
        assert found == pytest.approx(expected, rel=1e-8, abs=1e-6)
