"""Every row of the table of functions, against sympy and numpy."""

import numpy as np
import pytest
import sympy
from flint import arb, fmpq

import lyapsos as ls
from lyapsos.algebra.balls import precise, taylor_coefficients
from lyapsos.algebra.functions import FUNCTIONS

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
