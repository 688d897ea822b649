"""Directions in which a solver's dual solution places the obstacle to a higher level."""

from functools import partial

import numpy as np

from lyapsos.algebra.monomials import Floats, keys_of
from lyapsos.sos.search import Found, Search


def obstacle_directions(search: Search, found: Found, size: int) -> Floats:
    """The leading eigenvectors of the moments of z z' and of z z' |z|^2, with both signs."""
    if not len(found.moments):
        return np.zeros((size, 0))
    moments = partial(search.moments_of, found)
    single = keys_of(np.arange(size)[:, None])
    pairs = np.add.outer(single, single)
    matrices = moments(pairs), moments(np.add.outer(pairs, 2 * single)).sum(axis=2)
    leading = np.hstack([np.linalg.eigh(matrix)[1][:, -3:] for matrix in matrices])
    return np.hstack([leading, -leading])
