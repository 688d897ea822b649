"""Every enclosure holds its function, as mpmath computes it to 50 digits."""

import random

import mpmath
import pytest
import sympy
from flint import arb, fmpq

from lyapsos.algebra.balls import precise
from lyapsos.algebra.enclosure import Space
from lyapsos.algebra.polynomial import sparse_terms, variables_of
from lyapsos.algebra.transforms import squared_length
from lyapsos.conditions.chebyshev import Fitter
from lyapsos.conditions.extent import Extent
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.syntax import parse
from lyapsos.proof.case import Case, Tape
from lyapsos.proof.enclosing import Enclosing
from lyapsos.proof.remainder import Approximation, remainder_of

NAMES = ("z1", "z2", "z3")  # The last is a parameter.
TEMPLATES = (
    *("sin({})", "cos({})", "tan(({})/4)", "exp(({})/2)", "tanh({})", "atan({})"),
    *("log(5 + {})", "sqrt(5 + {})", "(5 + {})^(-1.5)", "2^(({})/2)", "1/(6 + {})"),
    *("abs({} - 6)/6", "sign(6 + {})", "({})*sin(pi*z2/4)", "({})^2/4"),
)


@pytest.fixture(autouse=True)
def fifty_digits():
    with mpmath.workdps(50):
        yield


def number(value):
    return mpmath.mpf(int(value.p)) / int(value.q)


def at(p, point):
    return sum(number(c) * mpmath.fprod(point[i] for i in m) for m, c in sparse_terms(p).items())


def random_expression(generator, template):
    a, b, c = (round(generator.uniform(-0.8, 0.8), 2) for _ in range(3))
    inner = generator.choice(
        [f"({a})*z1 + ({b})*z2 + ({c})", f"({a})*z1*z2 + ({b})*z1", f"({a})*z3*z1 + ({c})", "z3/2"]
    )
    return template.format(generator.choice(["{}", *TEMPLATES[:6]]).format(inner))


@pytest.mark.parametrize("template", TEMPLATES)
def test_an_enclosure_holds_its_function(template):
    generator = random.Random(template)
    for degree in (2, 4, 7):
        text, space = (
            random_expression(generator, template),
            Space(NAMES, 2, degree + generator.choice([0, 3])),
        )
        fitter = Fitter(Extent(squared_length(NAMES[:2])), degree, is_degenerate=False)
        case = Case(space, degree, Tape(), fitter.bound)
        arithmetic = Enclosing(case, generator.random() < 0.5, fitter)
        with precise():
            values = {x: arithmetic.quotient(z) for x, z in variables_of(NAMES).items()}
            found = arithmetic.plain(evaluate(parse(text, "test"), values, arithmetic))
        below, above = case.bounds(found)
        true = sympy.lambdify(NAMES, sympy.sympify(text, rational=True), "mpmath")
        for _ in range(25):
            radius, angle = generator.choice([1, generator.random() ** 3]), generator.uniform(0, 7)
            point = [
                radius * mpmath.cos(angle),
                radius * mpmath.sin(angle),
                generator.uniform(-1, 1),
            ]
            point[2] = mpmath.mpf(point[2])
            assert at(below, point) - 1e-45 <= true(*point) <= at(above, point) + 1e-45, text
            if degree == 7 and "z3" not in text:
                assert at(above - below, point) < 0.5, text


def test_a_remainder_is_close_to_the_true_one():
    # sin(t) - t + t^3/6 is t^5/120 near zero, and less further out.
    taylor = Approximation("sin", (fmpq(-1), fmpq(1)), 5, (fmpq(0),), fmpq(0))
    with precise():
        assert 1 / 120 <= float(remainder_of("sin", arb(0), taylor)) < 1.01 / 120


def test_the_norm_of_a_power_of_a_linear_form_is_exact():
    z1, z2, _ = variables_of(NAMES).values()
    assert float(Space(NAMES, 2, 4).norm((3 * z1 + 4 * z2) ** 3)) == pytest.approx(125)
