"""The projection and the prices, against closed forms and against the solvers."""

import numpy as np
import pytest
from scipy.linalg import eigh

import lyapsos as ls
from lyapsos.bench.problems import random_quartic
from lyapsos.positivity import sphere


def quadratic(matrix):
    names, axes = [f"x{k}" for k in range(len(matrix))], np.eye(len(matrix), dtype=int)
    exponents = (axes[:, None] + axes).reshape(-1, len(names))
    return ls.Polynomial.from_terms(names, exponents, matrix.ravel())


def definite(size, seed):
    root = np.random.default_rng(seed).integers(-3, 4, (size, size))
    return root @ root.T + np.eye(size, dtype=int)


def tan(size):
    """x' = (x'Bx - 1) x and V = x'Rx, whose best level is 1 over the largest eigenvalue."""
    B, R = definite(size, 0), definite(size, 1)
    system = ls.System({x: (quadratic(B) - 1) * ls.Polynomial(x) for x in quadratic(B).variables})
    return system, quadratic(R), 1 / eigh(B, R, eigvals_only=True)[-1]


@pytest.mark.usefixtures("no_solver")
def test_a_large_region_needs_no_solver():
    system, V, best = tan(8)
    region = ls.region_of_attraction(system, V=V)
    assert 0.9995 * best < region.level < best
    assert ls.verify(region.certificate.to_dict())


def test_bisection_with_a_multiplier_ends_at_the_ceiling():
    system, V, best = tan(8)
    region = ls.region_of_attraction(system, V=V, method="bisection")
    assert 0.999 * best < region.level < best


@pytest.mark.usefixtures("no_solver")
def test_the_sphere_finds_a_minimum_that_its_first_starts_miss(monkeypatch):
    """Of (x'Ax)^2, whose least value is the square of the least eigenvalue."""
    A = definite(13, 2) + 40 * np.eye(13, dtype=int)
    descend = sphere._LeastFound._descend

    def poorly_at_first(least, starts):
        descend(least, starts)
        least.ceiling *= 1.2 if starts.shape[1] > 13 else 1

    monkeypatch.setattr(sphere._LeastFound, "_descend", poorly_at_first)
    best = np.linalg.eigvalsh(A)[0] ** 2
    found = ls.minimize_on_sphere(quadratic(A) ** 2)
    assert 0.998 * best < found.lower_bound < best
    assert found.upper_bound == pytest.approx(best)


def test_a_solver_takes_over_below_a_ceiling_that_cannot_be_reached(monkeypatch):
    monkeypatch.setattr(
        sphere._LeastFound, "_descend", lambda least, _: setattr(least, "ceiling", 5)
    )
    form = ls.Polynomial(" + ".join(f"x{k}^4" for k in range(13)))
    total = ls.Polynomial(" + ".join(form.variables))
    found = ls.minimize_on_sphere(form + (total * ls.Polynomial("x0")) ** 2 / 10**6)
    assert found.lower_bound == pytest.approx(1 / 13, rel=2e-3)


@pytest.mark.usefixtures("no_solver")
def test_a_large_minimum_on_a_ball():
    """The quartic is least where x'Ax is largest."""
    A = definite(12, 3)
    ball = quadratic(np.eye(12, dtype=int))
    p = -quadratic(A) * (ball + 1) + ls.Polynomial(" + ".join(ball.variables)) / 10**6
    best = -2 * np.linalg.eigvalsh(A)[-1]
    assert 1.001 * best < ls.minimize(p, on=[f"{ball} <= 1"]).lower_bound < best


@pytest.mark.parametrize("cone", ["sdsos", "dsos"])
def test_prices_give_the_solvers_bound(cone, request):
    form = ls.Polynomial.from_terms(*random_quartic(14))
    expected = ls.minimize_on_sphere(form, cone=cone, solver="clarabel").lower_bound
    request.getfixturevalue("no_solver")
    assert ls.minimize_on_sphere(form, cone=cone).lower_bound == pytest.approx(expected, rel=1e-3)


@pytest.mark.usefixtures("no_solver")
def test_prices_give_dsos_the_level_of_sdsos():
    """Clarabel's level in SDSOS is 0.4515 of the ceiling, and in plain DSOS 0.29."""
    region = ls.region_of_attraction(ls.load("chain-6").taylor(3), cone="dsos")
    assert region.level / region.upper_bound == pytest.approx(0.4515, rel=1e-3)
    assert "(DSOS)" in str(ls.verify(region.certificate))


def test_a_large_matrix_inequality_gives_its_eigenvalue():
    """No decision moves the corner entry, so the least eigenvalue is at most that."""
    A, program = np.diag(np.arange(1, 41)), ls.Program()
    t, generator = program.scalar("t"), np.random.default_rng(0)
    matrix = A - t * np.eye(40, dtype=int)
    for k in range(15):
        half = generator.integers(-3, 4, (40, 40))
        half[0, 0] = 0
        matrix += program.scalar(f"d{k}") * (half + half.T)
    program.semidefinite(matrix)
    program.maximize(t)
    result = program.solve()
    assert (result.status, result.value) == ("certified", pytest.approx(1, rel=1e-3))
