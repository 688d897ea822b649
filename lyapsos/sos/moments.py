"""The dual solution of a program, read as the moments of points that are in its way."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from lyapsos.algebra.monomials import Floats, Keys, keys_of

Moments = Callable[[Keys], Floats]
"""The dual values of monomials, by their keys."""


class Target(Protocol):
    """What is known of the largest value of decision 0 before any solver runs."""

    @property
    def ceiling(self) -> float:
        """No more is possible, or wanted. It is infinite if nothing is known."""

    def look_at(self, moments: Moments) -> None:
        """The ceiling was missed, and these moments may show a lower one."""


def obstacle_directions(moments: Moments, size: int) -> Floats:
    """The leading eigenvectors of the moments of z z' and of z z' |z|^2, with both signs."""
    single = keys_of(np.arange(size)[:, None])
    pairs = np.add.outer(single, single)
    matrices = moments(pairs), moments(np.add.outer(pairs, 2 * single)).sum(axis=2)
    leading = np.hstack([np.linalg.eigh(matrix)[1][:, -3:] for matrix in matrices])
    return np.hstack([leading, -leading])
