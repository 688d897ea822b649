"""Sample points of a region that move with it."""

from dataclasses import dataclass

import numpy as np

from lyapsos.algebra.monomials import Floats, Mask
from lyapsos.growth.derivatives import Array


@dataclass(frozen=True)
class Pool:
    """Unit rays in z, and for each the share of the way to the edge at which its point lies."""

    rays: Floats
    depths: Floats

    def __getitem__(self, chosen: Array) -> "Pool":
        return Pool(self.rays[:, chosen], self.depths[chosen])

    def is_distinct(self) -> Mask:
        """False for the points that lie next to an earlier one."""
        is_near = (self.rays.T @ self.rays > 1 - 1e-4) & (
            abs(self.depths[:, None] - self.depths) < 0.03
        )
        return np.asarray(~np.triu(is_near, 1).any(axis=0))

    def __add__(self, other: "Pool") -> "Pool":
        return Pool(np.hstack([self.rays, other.rays]), np.concatenate([self.depths, other.depths]))
