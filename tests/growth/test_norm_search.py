"""The search in many states, on loops whose largest ellipsoid is known."""

import numpy as np
import pytest

from lyapsos.growth.constraints import Problem
from lyapsos.growth.design import Design, Designs
from lyapsos.growth.limits import Limits
from lyapsos.growth.norm_search import NormSearch, suits_norms
from lyapsos.run import Run
from lyapsos.simulation.plant import Plant

SIZE = 13
GENERATOR = np.random.default_rng(0)
AXES = np.linalg.qr(GENERATOR.standard_normal((SIZE, SIZE)))[0] * np.geomspace(1, 20, SIZE)


class Apart(Plant):
    """With x = AXES y, each y goes its own way and comes back only from below 1. So no ellipsoid
    is larger than |y| <= 1.
    """

    def __init__(self, is_discrete):
        self._own, self._inverse = (0.5 if is_discrete else -0.5), np.linalg.inv(AXES)

    def __call__(self, x, u):
        y = self._inverse @ x
        return AXES @ (self._own * y + y**2 / 2)

    def jacobians(self, x, u):
        return ((AXES * (self._own + self._inverse @ x).T[:, None]) @ self._inverse).transpose(
            1, 2, 0
        )

    def pulled(self, x, u, weights):
        return self._inverse.T @ ((self._own + self._inverse @ x) * (AXES.T @ weights))


@pytest.mark.parametrize(("is_discrete", "seed"), [(False, 0), (False, 1), (True, 0)])
def test_it_converges_to_the_largest_ellipsoid_from_any_start(is_discrete, seed):
    none, designs = np.zeros((0, 1)), Designs(SIZE, 2, 0)
    problem = Problem(
        [Apart(is_discrete)],
        is_discrete,
        *[none] * 4,
        saturate=False,
        limits=Limits([], SIZE),
        floor=0.01,
        law=lambda x: x[:0],
    )
    L = np.diag(np.random.default_rng(seed).uniform(0.05, 0.5, SIZE))
    start = Design(L, np.zeros((SIZE, 0)), np.zeros((0, 0)), np.zeros((0, 0)))
    assert suits_norms(problem, designs)
    search = NormSearch(problem, designs, None, Run("", None, False), loses_signs=True)
    found = max(search.rounds(start), key=lambda offer: offer[1])[0]
    half_axes = np.linalg.svd(np.linalg.solve(AXES, found.L), compute_uv=False)
    assert 0.95 < np.exp(np.log(half_axes).mean()) < 1.01
