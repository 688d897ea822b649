"""Moving a solver's point onto the equations and strictly into the cone, in floating point."""

import numpy as np
from scipy import sparse

from lyapsos.algebra.monomials import Floats, Mask
from lyapsos.sos.cones import Cone
from lyapsos.sos.lowering import Lowered

_DENSE_ENTRIES = 2_000_000
# What rounding to 48 bits can cost, for each row of a Gram matrix of entries up to 1.
_ROUNDING = 4e-12


def projected(lowered: Lowered, cone: Cone, point: Floats, diagonal_first: bool = False) -> Floats:
    """A nearby point that satisfies the equations, with its multipliers inside the cone."""
    point = point.copy()
    for block in lowered.blocks:
        if not block.needs_margin:
            gram = block.matrix(point)
            lacking = _ROUNDING * block.side * max(np.abs(gram).max(), 1e-6) - cone.margin(gram)
            point[block.span] += max(lacking, 0.0) * block.is_diagonal
    if lowered.hard.any():
        _meet_hard_rows(lowered, point)
    if diagonal_first:
        _meet_soft_rows(lowered, point, lowered.in_slack_block & lowered.on_diagonal)
    _meet_soft_rows(lowered, point, lowered.in_slack_block)
    return point


def _meet_hard_rows(lowered: Lowered, point: Floats) -> None:
    rows = lowered.matrix[np.flatnonzero(lowered.hard)]
    residual = lowered.target[lowered.hard] - rows @ point
    columns = np.unique(rows.indices)
    if len(residual) * len(columns) <= _DENSE_ENTRIES:
        point[columns] += np.linalg.lstsq(rows[:, columns].toarray(), residual, rcond=1e-11)[0]
    else:
        from scipy.sparse.linalg import lsqr

        point += lsqr(sparse.csr_matrix(rows), residual, atol=1e-12, btol=1e-12)[0]


def _meet_soft_rows(lowered: Lowered, point: Floats, movable: Mask) -> None:
    # Each movable entry is in one row only, so the rows are independent.
    matrix = lowered.matrix
    weights = movable * np.where(lowered.on_diagonal, 1.0, 0.5)
    norms = matrix.multiply(matrix) @ weights
    residual = lowered.target - matrix @ point
    point += weights * (matrix.T @ np.divide(residual, norms, out=0 * norms, where=norms > 0))


def margin_of(lowered: Lowered, cone: Cone, point: Floats) -> float:
    """The least margin of the Gram matrices that need one."""
    margins = [cone.margin(block.matrix(point)) for block in lowered.blocks if block.needs_margin]
    return min(margins, default=1.0)


def margin_needed(lowered: Lowered, point: Floats) -> float:
    side = max((block.side for block in lowered.blocks), default=0)
    return _ROUNDING * side * max(float(np.abs(point).max(initial=0)), 1.0)


def pulled_inside(
    lowered: Lowered, cone: Cone, point: Floats, anchor: Floats, safety: float
) -> Floats:
    """About the first point with margin enough, on the way to the interior `anchor`."""
    needed = safety * margin_needed(lowered, point)
    here, there = margin_of(lowered, cone, point), margin_of(lowered, cone, anchor)
    if here >= needed:
        return point
    if there <= 2 * needed:
        return anchor
    # The margin is concave, so this step is long enough. A shorter one may be too.
    step = (2 * needed - here) / (there - here)
    while step > 1e-7 and margin_of(lowered, cone, point + step / 3 * (anchor - point)) >= needed:
        step /= 3
    return point + step * (anchor - point)
