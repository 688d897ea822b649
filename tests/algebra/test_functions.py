"""Every row of the table of functions, against sympy and numpy."""

from itertools import pairwise

import numpy as np
import pytest
import sympy
from flint import arb, fmpq

import lyapsos as ls
from lyapsos.algebra.balls import precise, taylor_coefficients
from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.limits import UndefinedError
from lyapsos.expressions.floats import Compiled
from lyapsos.expressions.syntax import parse

x = sympy.Symbol("x", positive=True)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_its_series_and_its_floats(name):
    true = getattr(sympy, name, sympy.Abs)(x)
    expected = [float(true.diff(x, k).subs(x, 0.5) / sympy.factorial(k)) for k in range(5)]
    with precise():
        assert [*map(float, taylor_coefficients(name, arb(fmpq(1, 2)), 5))] == pytest.approx(
            expected
        )
    assert getattr(np, FUNCTIONS[name].numpy_name)(0.5) == pytest.approx(expected[0])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_spelling_is_the_same_model(name):
    first, *others = (
        ls.System({"x": f"-x + x^2*{each}(x + 0.5)"}).taylor(4).dynamics
        for each in (name, *FUNCTIONS[name].aliases)
    )
    assert "x^2" in first["x"] and all(other == first for other in others)


t = sympy.Symbol("t", real=True)


def in_sympy(name):
    return getattr(sympy, name, sympy.Abs)(t)


def samples(name):
    """Points of the domain on both sides of zero, with the function's values."""
    points = [sympy.Rational(k, 7) for k in (-300, -20, -9, -6, -1, 1, 3, 6, 9, 20, 300)]
    values = {at: in_sympy(name).subs(t, at).evalf(60) for at in points}
    return {at: value for at, value in values.items() if value.is_real}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_its_derivative(name):
    tree = parse(FUNCTIONS[name].derivative, name).tree
    for at in samples(name):
        expected = float(in_sympy(name).diff(t).subs(t, at))
        assert Compiled([tree], ["t"])(np.array([[float(at)]]))[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_its_bound_its_domain_and_whether_it_increases(name):
    row, values = FUNCTIONS[name], list(samples(name).values())
    assert row.is_increasing == all(a < b for a, b in pairwise(values))
    assert row.is_partial == (len(values) < 11 or name == "tan")
    if row.bound is not None:
        assert not row.is_partial and max(map(abs, values)) <= row.bound


@pytest.mark.parametrize("name", ["asin", "acos"])
@pytest.mark.parametrize("at", ["1", "-1", "2", "0.9 +/- 0.2"])
def test_no_series_reaches_the_end_of_a_domain(name, at):
    with precise(), pytest.raises(UndefinedError):
        taylor_coefficients(name, arb(at), 1)
