"""The errors of a shifted loop cover the true polynomials, as sympy works them out."""

import random

import pytest
import sympy
from flint import fmpq

from lyapsos import Polynomial
from lyapsos.algebra.ideals import is_multiple
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.proof.rules.saturation import polynomial_cases

NAMES = ("x", "y")
x, y = sympy.symbols(NAMES)


def ours(expression):
    return Polynomial(sympy.expand(expression), NAMES)


def exact(number):
    return fmpq(number.p, number.q)


@pytest.mark.parametrize("has_denominator", [False, True])
@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_the_change_of_v_at_a_far_corner_of_the_box(seed, dt, has_denominator):
    generator = random.Random(seed)

    def drawn(*terms):
        return sum(sympy.Rational(generator.choice([-3, -1, 2, 5]), 4) * term for term in terms)

    # The stated point is the origin, and the true equilibrium is `rest`.
    rest, V, rate = (drawn(1), drawn(1)), drawn(x**2, x * y, y**2), sympy.Rational(1, 3)
    at_rest = dict(zip((x, y), rest, strict=True))
    D = 1 + drawn(x, y**2) * int(has_denominator)
    tops = [drawn(x, y, x * y, y**2) for _ in NAMES]
    tops = [f - (f - dt * D * r).subs(at_rest) for f, r in zip(tops, rest, strict=True)]

    def moved(p):
        return p.subs({x: x + rest[0], y: y + rest[1]}, simultaneous=True)

    field = [moved(f - dt * D * r) for f, r in zip(tops, rest, strict=True)]
    if dt:
        after = V.subs(dict(zip((x, y), field, strict=True)), simultaneous=True)
        true = -after + (1 - rate) * V * moved(D) ** 2
    else:
        true = -V.diff(x) * field[0] - V.diff(y) * field[1] - rate * V * moved(D)

    loop = PolynomialLoop(
        name="",
        states=NAMES,
        plant=tuple(map(ours, tops)),
        equilibrium=(fmpq(0),) * 2,
        dt=fmpq(dt),
        denominator=ours(D) if has_denominator else None,
        radius=tuple(exact(abs(r)) for r in rest),
    )
    (case,) = polynomial_cases(loop, ())
    difference = (ours(true) + case.field.change(ours(V), 2, exact(rate))).terms()
    bounds = case.errors(ours(V), 2, exact(rate))[0].terms()
    assert difference
    assert all(abs(value) <= bounds.get(powers, 0) for powers, value in difference.items())


@pytest.mark.parametrize("seed", range(5))
def test_division_finds_a_multiple_and_only_that(seed):
    generator = random.Random(seed)
    a, b = (ours(sum(generator.randint(1, 9) * t for t in (1, x, x * y, y**3))) for _ in range(2))
    assert is_multiple(a * b, [b])
    assert not is_multiple(a * b + ours(x), [b])
