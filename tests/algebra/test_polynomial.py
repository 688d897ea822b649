import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy

from lyapsos import LyapsosError, Polynomial
from lyapsos.algebra.numeric import NumericPolynomial, positive_roots

SYMBOLS = sympy.symbols("x y z")


def random_sympy(generator):
    return sum(
        sympy.Rational(generator.randint(-9, 9), generator.randint(1, 9))
        * sympy.prod(symbol ** generator.randint(0, 2) for symbol in SYMBOLS)
        for _ in range(4)
    )


@pytest.mark.parametrize("seed", range(8))
def test_arithmetic_agrees_with_sympy(seed):
    generator = random.Random(seed)
    a, b = random_sympy(generator), random_sympy(generator)
    x, y, _ = SYMBOLS
    ours = (Polynomial(a) * Polynomial(b) - Polynomial(b) ** 2).diff("x").substitute({x: b, y: x})
    theirs = (a * b - b**2).diff(x).subs({x: b, y: x}, simultaneous=True)
    expected = sympy.Poly(theirs, *SYMBOLS).as_dict()
    assert Polynomial(ours, SYMBOLS).terms() == {m: Fraction(str(c)) for m, c in expected.items()}


@pytest.mark.parametrize("tenth", ["0.1", 0.1, np.float64(0.1), np.float32(0.1), sympy.Float(0.1)])
def test_a_decimal_means_that_decimal(tenth):
    assert Polynomial(tenth) == Fraction(1, 10)


def test_from_terms_adds_repeated_rows():
    p = Polynomial.from_terms(["x", "y"], np.array([[2, 0], [1, 1], [2, 0]]), [0.5, -3, 1])
    assert p == Polynomial("1.5*x^2 - 3*x*y")


@pytest.mark.parametrize(
    ("exponents", "coefficients"),
    [([[1]], [1]), ([[1, -1]], [1]), ([[0.5, 1]], [1]), ([[1, 1]], [1, 2]), ([[1, 1]], [np.nan])],
)
def test_from_terms_refuses_what_does_not_fit(exponents, coefficients):
    with pytest.raises(LyapsosError, match="from_terms"):
        Polynomial.from_terms(["x", "y"], exponents, coefficients)


def test_pickling_and_printing_keep_the_polynomial():
    p = Polynomial("(x/3 - 1e-30*y + 1e40)^3")
    assert pickle.loads(pickle.dumps(p)) == Polynomial(str(p)) == p


def test_floats_agree_with_exact_values():
    p = Polynomial("(x - 2*y + z/3 + 1)^5 + x*y")
    points = np.random.default_rng(0).standard_normal((3, 4))
    numeric = NumericPolynomial(p)
    assert numeric(points) == pytest.approx([float(p(point)) for point in points.T])
    slopes = [[float(p.diff(name)(point)) for point in points.T] for name in p.variables]
    assert numeric.gradient(points) == pytest.approx(np.array(slopes))


def test_positive_roots_skip_zero_negative_and_complex_ones():
    coefficients = np.polynomial.polynomial.polyfromroots([0, 0, -1, 3, 0.5, 1j, -1j]).real
    roots = positive_roots(coefficients[:, None])[:, 0]
    assert roots[np.isfinite(roots)] == pytest.approx([0.5, 3])
