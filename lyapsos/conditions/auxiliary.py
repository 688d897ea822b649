"""A function W that falls wherever V stalls, for LaSalle's theorem (see rules/lasalle.py).

It is a linear program: the least coefficients with which W falls at every sample. Near the origin
the stalls fill a subspace, and its worst direction is added to the samples until none is left.
"""

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats, monomials_between
from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import binary, significant
from lyapsos.algebra.polynomial import Polynomial, from_sparse
from lyapsos.algebra.polynomial_map import PolynomialMap
from lyapsos.conditions.stalls import Stalls

# A W with larger coefficients falls only by the errors of the samples.
_LARGEST = 1e3
_MOST_TERMS, _MOST_CUTS = 150, 200
_NEAR, _TINY = 0.03, 1e-4


def auxiliary_function(stalls: Stalls, states: Names, units: Floats) -> Polynomial | None:
    """Of degree 2, or else 4. `units` are the states' sizes."""
    z, moves = stalls.points / units[:, None], stalls.moves / units[:, None]
    for degree in (2, 4):
        monomials = monomials_between(range(len(states)), 2, degree)
        if degree > 2 and len(monomials) > _MOST_TERMS:
            break
        basis = PolynomialMap([from_sparse(states, {m: fmpq(1)}) for m in monomials])
        if (weights := _weights(basis, z, moves, stalls.is_discrete)) is not None:
            pairs = zip(monomials, weights.tolist(), strict=True)
            largest = float(np.abs(weights).max())
            terms = {m: w / largest / np.prod(units[list(m)]) for m, w in pairs if abs(w) > 1e-3}
            return from_sparse(states, {m: significant(binary(c), 5) for m, c in terms.items()})
    return None


def _weights(basis: PolynomialMap, z: Floats, moves: Floats, is_discrete: bool) -> Floats | None:
    def changes(z: Floats, moves: Floats) -> Floats:
        return (
            basis(z + moves) - basis(z) if is_discrete else (basis.jacobians(z) * moves).sum(axis=1)
        )

    def rows_of(z: Floats, moves: Floats) -> Floats:
        sizes = np.linalg.norm(moves, axis=0) * np.linalg.norm(z, axis=0)
        return np.asarray(changes(z, moves) / np.maximum(sizes, 1e-300)).T

    rows, (span, moved) = rows_of(z, moves), _subspace(z, moves)
    eye = np.eye(span.shape[1])
    sums = (eye[:, :, None] + eye[:, None]).reshape(len(eye), len(eye) ** 2)
    for _ in range(_MOST_CUTS):
        if (weights := _falling(rows)) is None or len(eye) < 2:
            return weights
        # The change is a quadratic form there, which its values at sums of two axes determine.
        values = (weights @ changes(span @ sums, moved @ sums)).reshape(eye.shape)
        form = values - np.add.outer(values.diagonal(), values.diagonal()) / 4
        worst = np.linalg.eigh(form)[1][:, -1:]
        if (row := rows_of(span @ worst, moved @ worst)) @ weights < -0.7:
            return weights
        rows = np.vstack([rows, row])
    return None


def _subspace(z: Floats, moves: Floats) -> tuple[Floats, Floats]:
    """Short vectors that span the stalls near the origin, and how they move."""
    lengths = np.linalg.norm(z, axis=0)
    near = lengths < _NEAR * lengths.max()
    directions, sizes, mixes = np.linalg.svd(z[:, near] / lengths[near], full_matrices=False)
    # At full rank they are a union of subspaces, and none is taken.
    rank = int((sizes > _NEAR * sizes.max(initial=0)).sum()) % len(z)
    moved = (moves[:, near] / lengths[near]) @ mixes[:rank].T / sizes[:rank]
    return directions[:, :rank] * _TINY, moved * _TINY


def _falling(rows: Floats) -> Floats | None:
    from scipy.optimize import linprog

    size = rows.shape[1]
    found = linprog(
        np.ones(2 * size), np.hstack([rows, -rows]), -np.ones(len(rows)), bounds=(0, _LARGEST)
    )
    return np.asarray(found.x[:size] - found.x[size:]) if found.status == 0 else None
