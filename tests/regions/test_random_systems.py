"""Random cubic systems in badly matched units, judged by numpy and by simulation."""

from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_lyapunov

import lyapsos as ls


class Cubic:
    """y' = A y + terms of degree 2 and 3, as a model in x = units * y."""

    def __init__(self, seed):
        generator = np.random.default_rng(seed)
        self.size = size = 2 + seed % 3
        A = generator.standard_normal((size, size))
        A -= (np.linalg.eigvals(A).real.max() + generator.uniform(0.2, 1)) * np.eye(size)
        higher = [e for e in product(range(4), repeat=size) if sum(e) in (2, 3)]
        self.exponents = np.vstack([np.eye(size, dtype=int), higher])
        self.coefficients = np.hstack([A, generator.standard_normal((size, len(higher)))])
        self.P = solve_continuous_lyapunov(A.T, -np.eye(size))
        self.units = 10.0 ** generator.uniform(-4, 4, size)

    def rate(self, y):
        return self.coefficients @ (y**self.exponents).prod(axis=1)

    def model(self, units, order=slice(None)):
        names = [f"x{i}" for i in range(self.size)]
        scaled = units[:, None] * self.coefficients / (units**self.exponents).prod(axis=1)
        field = [ls.Polynomial.from_terms(names, self.exponents, row) for row in scaled]
        axes = np.eye(self.size, dtype=int)
        squares = (axes[:, None] + axes).reshape(-1, self.size)
        V = ls.Polynomial.from_terms(names, squares, (self.P / np.outer(units, units)).ravel())
        return ls.System(dict(list(zip(names, field, strict=True))[order])), V


@pytest.mark.parametrize("seed", range(9))
def test_v_decreases_and_trajectories_converge(seed):
    cubic = Cubic(seed)
    cone = ("sos", "sdsos", "dsos")[seed // 3]
    region = ls.region_of_attraction(*cubic.model(cubic.units), cone=cone)
    edge = region.sample(200, boundary=True) / cubic.units
    for y in [*edge, *region.sample(200) / cubic.units]:
        assert y @ cubic.P @ y <= region.level
        assert y @ cubic.P @ cubic.rate(y) < 0
    for y in edge[:4]:
        end = solve_ivp(lambda _, y: cubic.rate(y), (0, 80), y, rtol=1e-8, atol=1e-12).y[:, -1]
        assert np.linalg.norm(end) < 1e-4 * np.linalg.norm(y)


@pytest.mark.parametrize("seed", range(9))
def test_the_level_ignores_order_and_units(seed):
    cubic = Cubic(seed)
    ones = np.ones(cubic.size)
    models = cubic.model(ones), cubic.model(cubic.units), cubic.model(ones, slice(None, None, -1))
    plain, *others = (ls.region_of_attraction(*model) for model in models)
    assert [other.level for other in others] == pytest.approx([plain.level] * 2, rel=1e-3)
    assert plain.level > 0.999 * plain.upper_bound


@pytest.mark.parametrize("seed", range(6))
def test_the_default_v_copes_with_the_units(seed):
    cubic = Cubic(seed)
    region = ls.region_of_attraction(cubic.model(cubic.units)[0])
    assert region.level > 0.99 * region.upper_bound
    y = region.sample(1, boundary=True)[0] / cubic.units
    end = solve_ivp(lambda _, y: cubic.rate(y), (0, 120), y, rtol=1e-8, atol=1e-20).y[:, -1]
    assert np.linalg.norm(end) < 1e-3 * np.linalg.norm(y)
