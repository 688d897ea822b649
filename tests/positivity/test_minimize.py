import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize as local_search

import lyapsos as ls
from lyapsos import Polynomial

GOLDSTEIN_PRICE = (
    "(1 + (x + y + 1)^2*(19 - 14*x + 3*x^2 - 14*y + 6*x*y + 3*y^2))"
    "*(30 + (2*x - 3*y)^2*(18 - 32*x + 12*x^2 + 48*y - 36*x*y + 27*y^2))"
)


@pytest.mark.parametrize(
    ("p", "on", "least", "points"),
    [
        ("x + y", ["x >= 0", "x^2 + y^2 == 1"], -1, [(0, -1)]),
        (GOLDSTEIN_PRICE, (), 3, [(0, -1)]),
        ("(x^2 - 1)^2 + (y^2 - 4)^2", (), 0, [(-1, -2), (-1, 2), (1, -2), (1, 2)]),
        (
            "-(x - 1)^2 - (x - y)^2 - (y - 3)^2",
            ["(x - 1)^2 <= 1", "(x - y)^2 <= 1", "(y - 3)^2 <= 1"],
            -2,
            [(1, 2), (2, 2), (2, 3)],
        ),
        ("x^2 - 94*x + y^2 - 74*y", ["x >= 0", "y >= 0"], -3578, [(47, 37)]),
        ("(x-10)^2*(x-13)^2", (), 0, [(10,), (13,)]),
        ("(x - 1000.1)^6", (), 0, [(1000.1,)]),
        (
            "(x^2+y-11)^2 + (x+y^2-7)^2",
            (),
            0,
            [(-3.78, -3.28), (-2.81, 3.13), (3, 2), (3.58, -1.85)],
        ),
        ("x/(1 + x^2)", (), -0.5, [(-1,)]),
        ("x + 4/x", "x >= 1", 4, [(2,)]),
        ("1/(x - 1)", "2 <= x <= 3", 0.5, [(3,)]),
    ],
    ids=range(11),
)
def test_the_bound_and_every_minimiser(p, on, least, points):
    result = ls.minimize(p, on=on)
    assert least - (1e-3 if p == GOLDSTEIN_PRICE else 1e-5) < result.lower_bound <= least
    assert sorted(tuple(np.round(x, 2)) for x in result.minimizers) == points
    assert ls.verify(result.certificate.to_dict())


def test_the_maximum_cut_of_the_five_cycle():
    cut = " + ".join(f"(x{i} - x{(i + 1) % 5})^2" for i in range(5))
    binary = [f"x{i}^2 == x{i}" for i in range(5)]
    assert ls.minimize(f"-({cut})", on=binary, order=1).lower_bound == pytest.approx(
        -4.5225, abs=1e-4
    )
    result = ls.minimize(f"-({cut})", on=binary)
    assert (result.status, result.lower_bound) == ("certified", pytest.approx(-4, abs=1e-4))
    assert len(result.minimizers) == 10


@pytest.mark.parametrize("seed", range(6))
def test_a_lower_bound_never_exceeds_a_local_search(seed):
    generator = np.random.default_rng(seed)
    exponents = np.array(
        [e for e in product(range(4), repeat=3) if sum(e) <= 3]
        + (4 * np.eye(3, dtype=int)).tolist()
    )
    coefficients = np.r_[generator.standard_normal(len(exponents) - 3), 3, 3, 3]
    p = Polynomial.from_terms("x y z", exponents, coefficients)
    result = ls.minimize(
        p, on="x^2 + y^2 + z^2 <= 100", order=2, cone=("sos", "sdsos", "dsos")[seed % 3]
    )
    ends = [
        local_search(lambda x: (x**exponents).prod(axis=1) @ coefficients, x).x
        for x in generator.standard_normal((5, 3))
    ]
    assert result.status == "certified"
    assert result.lower_bound <= min(p(x) for x in ends)


def test_what_has_no_bound_says_so():
    assert ls.minimize("x^3").status == "infeasible"
    assert "denominator" in ls.minimize("1/x").message
    assert "empty" in ls.minimize("x", on="x^2 <= -1").message


@pytest.mark.parametrize(("p", "on"), [("1/(1+x^2)", ()), ("1/x", "x >= 1")])
def test_an_infimum_that_is_not_reached(p, on):
    result = ls.minimize(p, on=on)
    assert -1e-6 < result.lower_bound <= 0
    assert (result.minimizers, "not to be reached" in result.message) == ((), True)


def test_a_product_on_the_quadrant():
    result = ls.minimize("x*y", on=["x >= 0", "y >= 0"])
    assert -1e-6 < result.lower_bound <= 0 == result.upper_bound
    assert ls.verify(result.certificate.to_dict())


def test_motzkins_minimum_takes_the_r_that_is_advised():
    p = "x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1"
    assert ls.minimize(p).message.endswith("try a higher r.")
    result = ls.minimize(p, r=1)
    assert -1e-6 < result.lower_bound <= 0
    assert np.abs(result.minimizers) == pytest.approx(np.ones((4, 2)), abs=1e-4)
    assert ls.verify(result.certificate.to_dict())


@pytest.mark.parametrize(
    ("p", "on"), [("x^2 + x^4", ()), ("x^2/(1 + x^2)", ()), ("x^2 - x^4", "x^2 <= 0.25")]
)
def test_the_multiplier_does_not_hide_a_minimum_at_the_origin(p, on):
    result = ls.minimize(f"{p} - 1", on=on, r=1)
    assert -1 - 1e-5 < result.lower_bound <= -1
    assert ls.verify(result.certificate.to_dict())


def test_quadratics_are_exact(no_solver):
    unique = ls.minimize("3*x^2 + x*y + y^2 - x")
    assert (unique.minimizers, unique.directions) == (((Fraction(2, 11), Fraction(-1, 11)),), ())
    assert unique.certificate.claim["bounds"][0]["at_least"] == "-1/11"
    valley = ls.minimize("(x - 2*y + 1)^2 + 5")
    along = np.add(valley.minimizers[0], 7 * np.array(valley.directions[0]))
    assert Polynomial("(x - 2*y + 1)^2 + 5")(along) == valley.lower_bound == 5
    assert ls.minimize("7").lower_bound == 7


@pytest.mark.parametrize(
    "p", ["x*y", "x^2 + y", "(x - y)^2 + x", "x^2 + 4*x*y + y^2", "(x + y)^2 + y*z", "-x"]
)
def test_an_unbounded_quadratic_comes_with_its_direction(p, no_solver):
    result = ls.minimize(p)
    assert (result.status, result.lower_bound) == ("refuted", -math.inf)
    assert Polynomial(p)(10**6 * np.array(result.directions[0])) < -1e4


def test_a_constraint_with_tiny_coefficients_still_excludes_points():
    result = ls.minimize("x", on=["1e-10*(x^2 - 1) >= 0", "-0.5 <= x <= 2"], order=1)
    assert result.lower_bound <= 1 <= result.upper_bound + 1e-6
