"""Coordinates in which the unit ball holds a region."""

import math
from collections.abc import Sequence

import numpy as np
from flint import fmpq_mat

from lyapsos.algebra.matrices import jacobian, linear_forms, quadratic_part, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import short_binary
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.algebra.whitening import is_positive_definite
from lyapsos.proof.goals import proof_variables
from lyapsos.proof.rules.coordinates import Coordinates

# Weaker correlations than this are the noise of sampling.
_NOISE = 0.15


def spread_of(points: Floats, sizes: Floats) -> Floats:
    """A matrix S such that the points have about x' inverse(S) x = 1. `sizes` serve a flat axis."""
    spread = points @ points.T
    widths = np.sqrt(np.maximum(spread.diagonal(), 1e-300))
    correlations = spread / np.outer(widths, widths)
    for floor in (_NOISE, 0.0):
        kept = np.where(np.abs(correlations) < floor, 0.0, correlations)
        if np.linalg.eigvalsh(kept)[0] > _NOISE:
            break
    reach = np.maximum(np.abs(points).max(axis=1), 1e-3 * sizes)
    # Points on a plane have no spread across it.
    return np.asarray((kept + 1e-3 * np.eye(len(kept))) * np.outer(reach, reach))


def triangular_root(spread: Floats, order: Sequence[int]) -> Floats:
    """T with T T' = spread, in which the states that come first take the fewest variables.

    If the change of V has only those states, it has only those variables, and the exact zeros of
    its Gram matrix stay whole rows.
    """
    root, places = np.zeros_like(spread), np.ix_(order, order)
    root[places] = np.linalg.cholesky(spread[places])
    return np.where(np.abs(root) < 1e-9 * np.abs(root).max(axis=1, keepdims=True), 0.0, root)


def ball_with(root: Floats, radius: float) -> Coordinates:
    rows = [[short_binary(entry, bits=12) for entry in row] for row in root.tolist()]
    forms = linear_forms(fmpq_mat(rows), proof_variables(len(rows)))
    return Coordinates(tuple(forms), short_binary(radius, bits=12))


def ball_about_quadric(q: Polynomial, order: Sequence[int], room: float) -> Coordinates | None:
    """For {q <= 1}, where q(0) = 0; None unless that is an ellipsoid."""
    form = to_floats(quadratic_part(q))
    if q.degree != 2 or not is_positive_definite(quadratic_part(q)):
        return None
    root = triangular_root(np.linalg.inv(form), order)
    offset = float(np.linalg.norm(to_floats(jacobian([q], range(len(form)))) @ root)) / 2
    return ball_with(root, room * (offset + math.hypot(offset, 1)))
