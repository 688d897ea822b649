"""An answer does not depend on where the origin is, or on the units."""

import math
import random
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import lyapsos as ls
from lyapsos import Polynomial, Program
from lyapsos.run import Run
from lyapsos.sos import scaled_search


def largest_below(p, on=(), **options):
    program = Program()
    program.maximize(bound := program.scalar("t"))
    program.nonnegative(Polynomial(p) - bound, on=on)
    return program.solve(**options)


def shifted_and_scaled(seed):
    """A polynomial, a set, the minimum, the size of the centred coefficients, and the minimisers
    in centred variables; then those variables.
    """
    generator = random.Random(seed)
    size, half = 1 + seed % 3, 1 + (seed + seed // 3) % 3

    def number(least, most):
        return Fraction(f"{10 ** generator.uniform(least, most):.4g}")

    signs = generator.choices([1, -1], k=size)
    u = [
        (Polynomial(x) - sign * number(0, 3)) / number(-3, 3)
        for x, sign in zip("xyz", signs, strict=False)
    ]
    roots = [generator.sample(range(-2, 3), 1 if k else half) for k in range(size)]
    p = sum(math.prod((x - root) ** 2 for root in own) for x, own in zip(u, roots, strict=True))
    on, least, points = [], 0, [*product(*roots)]
    if seed % 4 == 1:
        on = [f"-3 <= {x} <= 4" for x in u]
    elif seed % 4 == 3:  # The minimiser is on the edge.
        p, on = sum(x**2 + x ** (2 * half) for x in u), [f"{u[0]} >= 1"]
        least, points = 2, [(1, 0, 0)[:size]]
    factor, offset = number(-3, 3), generator.choice([0, number(-3, 3)])
    return p * factor + offset, on, least * factor + offset, factor, points, u


@pytest.mark.parametrize("seed", range(12))
def test_shifted_and_scaled_polynomials(seed):
    p, on, least, size, points, u = shifted_and_scaled(seed)
    lowest, program = ls.minimize(p, on=on), largest_below(p, on)
    for result, value in ((lowest, lowest.lower_bound), (program, program.value)):
        assert 0 <= least - Fraction(value) < 1e-5 * size
        assert "may be" not in result.message
    assert Polynomial(lowest.certificate.claim["bounds"][0]["polynomial"]) == p
    assert ls.verify(program.certificate.to_dict())
    found = [dict(zip(lowest.variables, x, strict=True)) for x in lowest.minimizers]
    assert sorted(tuple(round(float(z(x)), 2) for z in u) for x in found) == sorted(points)


def test_a_square_far_from_the_origin():
    for cone in ("sos", "sdsos"):
        assert -1e-5 < largest_below("(x-47)^2", cone=cone).value <= 0


def test_each_constraint_has_a_centre_of_its_own():
    program = Program()
    program.maximize(program.scalar("a") + program.scalar("b"))
    program.nonnegative("(x - 900)^2*(x - 901)^2 + 1 - a")
    program.nonnegative("(x + 500)^4 + 2 - b")
    assert 3 - 1e-6 < program.solve().value <= 3


def test_an_unknown_polynomial_on_a_far_interval():
    """Chebyshev's has the largest leading coefficient."""
    program = Program()
    P = program.scalar("lead") * Polynomial("x^5") + program.polynomial("rest", ["x"], 4)
    for side in (1 - P, 1 + P):
        program.nonnegative(side, on="999 <= x <= 1001")
    program.equal(P.substitute({"x": 1000}))
    program.maximize("lead")
    result = program.solve()
    assert 16 - 1e-5 < result.value <= 16
    assert result[P]([1000]) == 0


def test_a_matrix_whose_rows_have_other_units():
    program = Program()
    program.maximize(program.scalar("t"))
    program.semidefinite([[1e-8, "t"], ["t", 4e8]])
    assert 2 - 1e-6 < program.solve().value <= 2


def test_a_small_well_in_a_large_set_and_under_a_tiny_term():
    assert -1e-6 < largest_below("(x - 3)^2*(x - 4)^2", "x^2 <= 1e8").value <= 0
    assert largest_below("1e-9*x^8 + x^4 - x^2").value == pytest.approx(-0.25, abs=1e-6)


def test_a_constraint_far_from_tight_does_not_spoil_the_rounding(monkeypatch):
    monkeypatch.setattr("lyapsos.sos.search._MOST_FACES", 0)  # They only take time.
    result = largest_below("(1e4*(x-1)^2 - 1)^2*1e4*(x-1)^2 + 1e4*(y-2)^2", "x^2 + y^2 <= 1e8")
    assert -1e-6 < result.value <= 0
    assert ls.verify(result.certificate.to_dict())


def test_an_optimum_that_stays_far_off_says_so(monkeypatch):
    monkeypatch.setattr(
        scaled_search, "_allowed", lambda scalings, _: tuple(s.about_origin() for s in scalings)
    )
    p = "(x - 200)^2*(x - 201)^2 + y^2"
    for result in (largest_below(p), ls.minimize(p)):
        assert result.status == "certified"
        assert "from optimal" in result.message


def test_an_optimum_that_time_cuts_short_says_so(monkeypatch):
    def last_try(*arguments):
        found = first_try(*arguments)
        monkeypatch.setattr(Run, "remaining", -1.0)
        return found

    first_try = scaled_search.Try.solved
    monkeypatch.setattr(scaled_search.Try, "solved", last_try)
    assert "Raise time_limit" in largest_below("(x - 3)^2*(x - 4)^2", "x^2 <= 1e8").message


def test_wells_too_far_apart_for_one_scale_are_exact_in_one_variable():
    result = ls.minimize("(x - 1000)^2*(x - 3000)^2 + 1")
    assert 1 - 1e-6 < result.lower_bound <= 1
    assert np.ravel(result.minimizers) == pytest.approx([1000, 3000])
    assert ls.verify(result.certificate.to_dict())


def test_proofs_and_counterexamples_far_from_the_origin():
    p = "((x - 700)^2 - 1e-4)^2 + (y + 300)^2"
    assert ls.verify(ls.prove_nonnegative(f"{p} + 1e-12").certificate.to_dict())
    assert Polynomial(p)(ls.prove_nonnegative(f"{p} - 1e-9").counterexample) < 1e-9
    disc = "(x - 1000)^2 + (y - 500)^2 <= 1e-4"
    assert ls.verify(ls.prove_empty([disc, "x + y >= 1500.0142"]).certificate.to_dict())
    point = ls.prove_empty([disc, "x + y >= 1500.014"]).counterexample
    assert np.hypot(*np.array(point, float) - [1000, 500]) <= 0.01
