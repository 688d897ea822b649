"""Two ways to move a design. Each does well where the other is slow."""

from itertools import pairwise

import autograd.numpy as anp
import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.growth.constraints import Constraints
from lyapsos.growth.derivatives import Array, lyapunov, squares
from lyapsos.growth.design import Design

_LEAST_SPARE = 0.3


class Steps:
    """Changes the design's own numbers. Rays stay where they are in z."""

    def __init__(self, constraints: Constraints, start: Design) -> None:
        self._constraints, self._start = constraints, start
        self._ends = np.cumsum([0, *(part.size for part in start)])
        self.zero = np.zeros(self._ends[-1])

    def _unflatten(self, step: Array) -> list[Array]:
        return [
            anp.reshape(step[first:last], part.shape) if part.size else part
            for part, (first, last) in zip(self._start, pairwise(self._ends), strict=True)
        ]

    def taken(self, step: Array, rays: Floats) -> tuple[Design, Array]:
        """The design after a step, and where the rays are then."""
        start, (L, G, H, K) = self._start, self._unflatten(step)
        return Design(start.L + start.L @ L, start.G + G, start.H + H, start.K + K), rays


class RateSteps(Steps):
    """Changes the gain and the rate at which V falls, each in proportion to that rate.

    A stiff loop lowers V thousands of times faster along some axes than along others, so a step in
    V itself mostly breaks its decrease. Here V follows from Lyapunov's equation, and always falls.
    Rays keep their place among the slow axes. A loop that is too slow raises LinAlgError.
    """

    def __init__(self, constraints: Constraints, start: Design) -> None:
        super().__init__(constraints, start)
        self._floor = constraints.problem.floor
        rates, self._axes = np.linalg.eigh(constraints.linear_rates(start)[0])
        spare = np.maximum(rates - self._floor, _LEAST_SPARE * self._floor)
        self._root, self._widths = self._axes * np.sqrt(spare), np.sqrt(spare + self._floor)
        self._size = size = len(rates)
        gain = start.K[:, :size] if start.K.size else np.zeros((len(start.K), size))
        weighted = np.linalg.norm(gain @ self._axes / self._widths, axis=1, keepdims=True)
        self._gains = np.maximum(weighted, 0.01 * weighted.max(initial=0) or 1 / self._widths[-1])

    def taken(self, step: Array, rays: Floats) -> tuple[Design, Array]:
        start, size, identity = self._start, self._size, np.eye(self._size)
        turn, G, H, K = self._unflatten(step)
        higher = start.K[:, size:] + K[:, size:] * self._gains * self._widths.mean()
        gain = start.K[:, :size]
        if start.K.size:
            gain = gain + self._gains * (K[:, :size] * self._widths) @ self._axes.T
        A = self._constraints.linear_loops(start._replace(K=gain))[0]
        root = self._root @ (identity + turn)
        P = self._lyapunov(A, root @ root.T)
        factor = anp.linalg.cholesky(P).T
        back = anp.linalg.inv(factor)
        rate = self._axes.T @ (root @ root.T + self._floor * P) @ self._axes
        slow = anp.linalg.cholesky((rate + rate.T) / 2).T
        moved = (
            factor
            @ self._axes
            @ anp.linalg.solve(slow, self._widths[:, None] * (self._axes.T @ rays))
        )
        law = anp.concatenate([gain @ back, higher], axis=1) if start.K.size else start.K
        design = Design(start.L @ back, start.G + G, start.H + H, law)
        return design, moved / anp.sqrt(squares(moved))

    def _lyapunov(self, A: Array, spare: Array) -> Array:
        """P such that x'Px falls at the least rate allowed, and by x' spare x more."""
        identity, rate = np.eye(self._size), self._constraints.problem.rate + self._floor
        if not self._constraints.problem.is_discrete:
            A = A + rate / 2 * identity
            return lyapunov(A, spare)
        # Cayley's transform makes the equation one of continuous time.
        inverse = anp.linalg.inv(A / np.sqrt(1 - rate) + identity)
        A = identity - 2 * inverse
        return lyapunov(A, 2 * inverse.T @ spare @ inverse / (1 - rate))
