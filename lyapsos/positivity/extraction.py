"""Minimisers from the dual solution: the rank test, and Henrion and Lasserre's extraction."""

import numpy as np

from lyapsos.algebra.monomials import Floats, keys_of, monomials_between, padded
from lyapsos.sos.moments import Moments

_RANK_BELOW = (1e-3, 1e-5)


def atoms(moments: Moments, size: int, order: int) -> tuple[Floats, bool]:
    """The points of a measure with these moments, one a row, and whether a rank test passed.

    If none did, the points are guesses.

    Where the moment matrix has the same rank at two degrees in a row, multiplying by a variable
    is a symmetric matrix on its range, and the points are those matrices' joint eigenvalues.
    """
    axes = keys_of(np.arange(size)[:, None])
    tables = [keys_of(padded(monomials_between(range(size), 0, k))) for k in range(order + 1)]
    sums = [np.add.outer(keys, keys) for keys in tables]
    spectra = [np.linalg.eigh(moments(keys)) for keys in sums]
    found, is_flat = [np.zeros((0, size))], False
    for tolerance in _RANK_BELOW:
        ranks = [int((values > tolerance * values[-1]).sum()) for values, _ in spectra]
        flat = [k for k in range(order) if ranks[k] == ranks[k + 1]]
        is_flat |= bool(flat)
        for k in flat[:1] or [order - 1]:
            values, vectors = (part[..., len(tables[k]) - ranks[k] :] for part in spectra[k])
            whitening = vectors / np.sqrt(values)
            products = np.array([whitening.T @ moments(sums[k] + key) @ whitening for key in axes])
            mixture = np.tensordot(np.random.default_rng(0).random(size) + 0.5, products, 1)
            common = np.linalg.eigh(mixture)[1]
            found.append(np.einsum("ai,kab,bi->ik", common, products, common))
    return np.vstack(found), is_flat
