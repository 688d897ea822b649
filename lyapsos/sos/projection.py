"""Gram matrices for a known target, with no solver.

Each entry of s0's Gram matrices feeds one coefficient, so the projection on the equations is free.
Among the points that meet them, L-BFGS minimises the squared distance from the cone, at one
eigendecomposition a step. It aims at a margin, and stops as soon as it is inside at all. Nothing
is optimised, so a few dozen steps do what takes a solver hundreds.

Henrion and Malick (2011) minimise the dual of the nearest point instead. That takes three to eight
times as many steps here, since it has to hold on to its starting point.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lyapsos.algebra.monomials import Floats
from lyapsos.conic.solvers import is_small
from lyapsos.run import Run
from lyapsos.sos.lowering import Lowered, Placed
from lyapsos.sos.moments import Target
from lyapsos.sos.products import upper_triangle

# The share of the room that is aimed at, and the share of that which has to be left for rounding.
_DEPTH, _KEPT = 0.3, 1 / 16
# A gap is a share of the ceiling, or of this much of the largest coefficient.
_LEAST_CEILING = 0.1
# It has stalled once so many steps leave this share of its distance. It may then aim less deep.
_PATIENCE, _STALLED, _MOST_DEPTHS = 30, 0.85, 3
_MEMORY, _HUGE = 5, 1e15
# A target is given up once no point within so many times the length of the iterate can meet it.
_REACH = 4.0
# Single precision is half as quick again, and resolves a margin of this size.
_SINGLE_FROM = 1e-4
# Up to this share of negative eigenvalues, it pays to work out only their vectors.
_FEW = 1 / 8


class Projection(NamedTuple):
    """A `point` with at least this `margin`; or None, and `moments` that show what is in the way.

    Without a point, a negative margin is about the most that any can have, and 0 is a stall.
    """

    point: Floats | None
    margin: float
    moments: Floats


def suits_projection(lowered: Lowered) -> bool:
    """It is large, and no equation has to be met exactly."""
    is_exact = lowered.hard.any() or any(block.is_exact for block in lowered.blocks)
    return not (is_exact or is_small([block.side for block in lowered.blocks]))


def below_ceiling(lowered: Lowered, target: Target, gap: float, run: Run) -> Projection:
    """With decision 0 half the gap below the ceiling, for as long as each miss lowers that."""
    found, missed = Projection(None, 0.0, np.zeros(0)), math.inf
    pace = abs(lowered.matrix[:, [0]]).max() / lowered.units[0]
    while found.point is None and (ceiling := target.ceiling) < missed:
        below = gap / 2 * max(abs(ceiling), _LEAST_CEILING / pace)
        found, missed = (
            projection(lowered, {0: ceiling - below}, below * pace, run),
            ceiling - below / 2,
        )
        if found.point is None and len(found.moments):
            target.look_at(partial(lowered.moments_of, found.moments))
    return found


def projection(lowered: Lowered, fixed: Mapping[int, float], room: float, run: Run) -> Projection:
    """For these values of some decisions, at which a margin of about `room` may be possible."""
    from scipy.optimize import minimize

    depth, start, options = _DEPTH * room, None, {"ftol": 0.0, "gtol": 0.0, "maxcor": _MEMORY}
    for _ in range(_MOST_DEPTHS):
        with run.phase("solve"), suppress(_EndedError, np.linalg.LinAlgError):
            distance = _Distance(lowered, fixed, depth, run)
            start = distance.identity if start is None else start
            minimize(distance, start, jac=True, method="L-BFGS-B", options=options)
        if distance.margin or distance.most <= 0:
            break
        depth, start = _DEPTH * distance.most, distance.v
    return Projection(distance.point, distance.margin, distance.moments)


class _EndedError(Exception):
    pass


class _Block:
    """Its entries off the diagonal are kept times sqrt 2, so that lengths are those of matrices."""

    def __init__(self, placed: Placed, precision: type[np.floating[Any]]) -> None:
        self.span, self.is_plain, self._side = placed.span, placed.gram.can_hold_slack, placed.side
        i, j = upper_triangle(placed.side)
        self._places, self.weights = i * placed.side + j, np.where(i == j, 1.0, math.sqrt(0.5))
        self._precision = precision
        self.negative: Floats = np.zeros(0)

    def _lower(self, v: Floats, precision: type[np.floating[Any]]) -> Floats:
        matrix = np.zeros(self._side**2, precision)
        matrix[self._places] = v[self.span] * self.weights
        return matrix.reshape(self._side, -1).T

    def _spectrum(self, v: Floats) -> tuple[Floats, Floats]:
        """With at least the negative eigenvalues."""
        from scipy.linalg import eigh

        decomposed = partial(eigh, self._lower(v, self._precision), check_finite=False)
        if len(self.negative) < _FEW * self._side:
            with suppress(np.linalg.LinAlgError):  # It may fail on a tight cluster.
                return tuple(decomposed(subset_by_value=(-np.inf, 0.0)))
        return tuple(decomposed(driver="evd"))

    def lack(self, v: Floats) -> Floats:
        """The least that makes it semidefinite. It notes the `negative` eigenvalues."""
        values, vectors = self._spectrum(v)
        self.negative = values[values < 0]
        roots = vectors[:, values < 0] * np.sqrt(-self.negative, dtype=float)
        return np.asarray((roots @ roots.T).ravel()[self._places] / self.weights)

    def is_definite(self, v: Floats) -> bool:
        from scipy.linalg.lapack import dpotrf

        return not dpotrf(self._lower(v, np.float64), lower=True, overwrite_a=True)[1]


class _Distance:
    """Half its square, as a function of unknowns v whose point is v * scales + offset.

    In those, the rows that s0 makes are orthonormal, and any other column is about of length 1.
    """

    def __init__(
        self, lowered: Lowered, fixed: Mapping[int, float], depth: float, run: Run
    ) -> None:
        precision = np.float32 if depth >= _SINGLE_FROM else np.float64
        self._blocks = [_Block(placed, precision) for placed in lowered.blocks]
        count, squares = lowered.layout.decisions, lowered.matrix.power(2)
        scales = np.concatenate([np.ones(count), *(block.weights for block in self._blocks)])
        self._is_plain = lowered.in_slack_block
        rows = 1 / np.sqrt(squares @ (scales**2 * self._is_plain))
        lengths = np.sqrt(squares.T @ rows**2) * scales
        scales[:count] /= np.where(lengths[:count] > 0, lengths[:count], 1.0)
        for block in (block for block in self._blocks if not block.is_plain):
            scales[block.span] /= np.sqrt(np.mean(lengths[block.span] ** 2)) or 1.0
        self.identity = 1.0 * (self._is_plain & lowered.on_diagonal)
        self._offset = depth * self.identity
        for column, value in fixed.items():
            self._offset[column], scales[column] = value / lowered.units[column], 0.0
        A = sparse.diags_array(rows) @ lowered.matrix @ sparse.diags_array(scales)
        self._A, self._b = (
            sparse.csr_array(A),
            (lowered.target - lowered.matrix @ self._offset) * rows,
        )
        self._scales, self._rows = scales, rows * lowered.row_scales
        self._depth, self._run, self._lengths = depth, run, list[float]()
        self.point: Floats | None = None
        self.margin, self.most, self.moments, self.v = 0.0, 0.0, np.zeros(0), self.identity

    def _on_equations(self, v: Floats) -> Floats:
        return np.asarray(v - self._is_plain * (self._A.T @ (self._A @ v - self._b)))

    def __call__(self, unknowns: Floats) -> tuple[float, Floats]:
        self._run.check_time()
        v, lack = self._on_equations(unknowns), np.zeros(len(unknowns))
        if not np.abs(v).max() < _HUGE:
            raise _EndedError
        for block in self._blocks:
            lack[block.span] = block.lack(v)
        y = self._A @ (lack * self._is_plain)
        gradient, length = self._A.T @ y - lack, float(np.linalg.norm(lack))
        self.moments = y * self._rows
        self._lengths.append(min([length, *self._lengths[-1:]]))
        self._end_if_inside(v, lack)
        self._end_if_hopeless(v, lack, gradient)
        return length**2 / 2, gradient

    def _end_if_inside(self, v: Floats, lack: Floats) -> None:
        plain, spare = [b for b in self._blocks if b.is_plain], (1 - _KEPT) * self._depth
        if all((block.negative > -spare).all() for block in plain):
            v = self._on_equations(v + lack * ~self._is_plain)
            if all(block.is_definite(v + spare * self.identity) for block in plain):
                self.point, self.margin = v * self._scales + self._offset, _KEPT * self._depth
                raise _EndedError

    def _end_if_hopeless(self, v: Floats, lack: Floats, gradient: Floats) -> None:
        """The lack is semidefinite, and but for the gradient is normal to the equations. So it
        gives the `most` margin that a point can have, within some reach of v.
        """
        square, trace = float(lack @ lack), float(lack @ self.identity)
        doubt = _REACH * float(np.linalg.norm(gradient) * np.linalg.norm(v))
        self.v, self.most = v, self._depth - square / trace if trace > 0 else 0.0
        if -self.most * trace > doubt:
            self.margin = self.most
            raise _EndedError
        if (
            len(self._lengths) > _PATIENCE
            and self._lengths[-1] > _STALLED * self._lengths[-_PATIENCE]
        ):
            raise _EndedError
