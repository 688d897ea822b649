"""The lowered equations as a cone program, and a solver's answer as a point of them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lyapsos.algebra.monomials import Floats, Indices, Mask
from lyapsos.conic.program import ConicProgram, Solution
from lyapsos.sos.cones import Cone, Lift
from lyapsos.sos.lowering import Lowered

# Smaller coefficients would only fill the solver's matrices. Rounding puts them back.
_NEGLIGIBLE = 1e-9
# Asking for more would send the decisions far away, for nothing.
_AMPLE_MARGIN = 0.03
_KINDS = ("free", "nonnegative", "second_order", "semidefinite")


@dataclass(frozen=True)
class Lifted:
    """A solver's x stands for the point  lift @ x + offset."""

    program: ConicProgram
    lift: sparse.csc_array
    offset: Floats
    rows: Indices
    row_scales: Floats

    def point(self, solution: Solution) -> Floats:
        point: Floats = self.lift @ solution.x + self.offset
        return point

    def margin(self, solution: Solution) -> float:
        return _AMPLE_MARGIN - float(solution.x[self.program.free])

    def moments(self, solution: Solution) -> Floats:
        """The dual value of every row's monomial, up to a positive factor."""
        moments = np.zeros(len(self.row_scales))
        moments[self.rows] = -solution.y * self.row_scales[self.rows]
        return moments


def lifted(lowered: Lowered, cone: Cone, cost_weight: float, seeks_margin: bool) -> Lifted:
    """Minimise cost_weight * cost, less the margin if that is sought. It may be negative."""
    matrix, target = lowered.matrix.copy(), lowered.target.copy()
    is_soft = np.repeat(~lowered.hard, np.diff(matrix.indptr))
    matrix.data[is_soft & (np.abs(matrix.data) < _NEGLIGIBLE)] = 0
    matrix.eliminate_zeros()
    target[~lowered.hard & (np.abs(target) < _NEGLIGIBLE)] = 0
    may_rise, may_fall = _useful_signs(lowered, matrix, target)

    used = np.bincount(matrix.indices, minlength=lowered.size) > 0
    decisions = np.flatnonzero((used | (lowered.cost != 0))[: lowered.layout.decisions])
    count = len(decisions)
    lifts = [Lift("free", count, decisions, np.arange(count), np.ones(count))]
    offset = np.zeros(lowered.size)
    if seeks_margin:
        diagonal = np.flatnonzero(
            lowered.where([b for b in lowered.blocks if b.needs_margin], True)
        )
        offset[diagonal] = _AMPLE_MARGIN
        lifts.append(Lift("nonnegative", 1, diagonal, 0 * diagonal, -np.ones(len(diagonal))))
    sides = []
    for block in lowered.blocks:
        for lift in cone.lifts(block.side, may_rise[block.span], may_fall[block.span]):
            lifts.append(lift._replace(entries=lift.entries + block.span.start))
            sides += [block.side] * (lift.kind == "semidefinite")
    lifts.sort(key=lambda lift: _KINDS.index(lift.kind))
    lift_matrix = _stacked(lifts, lowered.size)

    cost = lift_matrix.T @ lowered.cost * cost_weight
    if seeks_margin:
        cost[count] = 1.0
    equations, right = sparse.csr_array(matrix @ lift_matrix), target - matrix @ offset
    rows = np.flatnonzero((np.diff(equations.indptr) > 0) | (right != 0))
    _, nonnegative, second_order, _ = (sum(p.size for p in lifts if p.kind == k) for k in _KINDS)
    program = ConicProgram(
        cost, equations[rows].tocsc(), right[rows], count, nonnegative, second_order // 3, (*sides,)
    )
    return Lifted(program, lift_matrix, offset, rows, lowered.row_scales)


def _stacked(lifts: list[Lift], size: int) -> sparse.csc_array:
    starts = np.cumsum([0, *(lift.size for lift in lifts)])
    variables = [lift.variables + start for lift, start in zip(lifts, starts, strict=False)]
    places = np.concatenate([lift.entries for lift in lifts]), np.concatenate(variables)
    values = np.concatenate([lift.values for lift in lifts])
    return sparse.csc_array((values, places), shape=(size, int(starts[-1])))


def _useful_signs(lowered: Lowered, matrix: sparse.csr_array, target: Floats) -> tuple[Mask, Mask]:
    """Which signs each entry off a diagonal could need, in a cone where shrinking it is free.

    An entry that makes a single monomial needs only the sign that the rest of its row leaves
    to be made: entries that cancel each other can both shrink.
    """
    entries = matrix.tocoo()
    row, column, value = entries.row, entries.col, entries.data
    is_plain = (lowered.in_slack_block & ~lowered.on_diagonal)[column]
    either_sign = ~is_plain & ~lowered.on_diagonal[column]
    masks = []
    for sign in (1, -1):
        wanted = sign * target > 0
        wanted[row[either_sign | (~is_plain & (sign * value < 0))]] = True
        mask = np.ones(lowered.size, bool)
        mask[column[is_plain]] = wanted[row[is_plain]]
        masks.append(mask)
    return masks[0], masks[1]
