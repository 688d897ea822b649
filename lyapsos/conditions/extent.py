"""How large a polynomial gets on a region, by sampling. What is relied on is then proved."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lyapsos.algebra.descent import normalised
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial, in_variables, sparse_terms
from lyapsos.simulation.directions import random_rays

_RAYS = 1_500
_SPREADS = (0.3, 0.1, 0.05, 0.02, 0.005, 0.0)


class Extent:
    """{V <= 1}. If it `is_round`, it all but fills the unit ball."""

    needs_order = False
    """Whether a remainder has to vanish to third order, however much wider the ball is."""

    def __init__(self, V: Polynomial) -> None:
        self._V, self._generator = V, np.random.default_rng(0)
        self.is_round = {*map(len, sparse_terms(V))} == {2}

    @cached_property
    def _rays(self) -> Floats:
        rays = random_rays(len(self._V.variables), _RAYS, self._generator)
        return np.hstack([rays, -rays])

    def largest(self, p: Polynomial, where: Sequence[Polynomial]) -> float:
        """By random points, and then ever nearer ones. Further variables run from -1 to 1."""
        names, size, draw = p.variables, len(self._V.variables), self._generator
        values, V = NumericPolynomial(p), NumericPolynomial(self._V)
        constraints = [NumericPolynomial(in_variables(g, names)) for g in where]
        rays, best = self._rays, -math.inf
        shares = 1.5 * draw.random(len(rays.T))
        parameters = draw.uniform(-2, 2, (len(names) - size, len(shares)))
        for spread in _SPREADS:
            shares, parameters = shares.clip(0, 1), parameters.clip(-1, 1)
            edge = rays * np.nan_to_num(V.reach(rays, 1.0), posinf=1.0)
            points = np.vstack([edge * shares, parameters])
            heights = values(points)
            for g in constraints:
                heights[g(points) < 0] = -math.inf
            best, leaders = max(best, float(heights.max())), np.tile(np.argsort(-heights)[:20], 20)
            rays, shares, parameters = (
                part[..., leaders] + spread * draw.standard_normal(part[..., leaders].shape)
                for part in (rays, shares, parameters)
            )
            rays = normalised(rays)
        return best
