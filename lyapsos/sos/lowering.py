"""A layout as scaled linear equations, one a monomial, in the decisions and Gram entries."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lyapsos.algebra.allowance import require_time_for
from lyapsos.algebra.monomials import Floats, Keys, Mask
from lyapsos.algebra.numbers import as_float
from lyapsos.conic.program import triangle
from lyapsos.memory import require_room
from lyapsos.sos.layout import Gram, Identity, InfeasibleError, Layout
from lyapsos.sos.products import (
    BYTES_OF_A_PRODUCT,
    Entries,
    decision_entries,
    gram_entries,
    joined,
    polynomial_entries,
    product_count,
    upper_triangle,
)

_CANCELLED = 1e-13


@dataclass(frozen=True)
class Placed:
    """Where a Gram matrix sits among the unknowns.

    It `is_exact` if rounding it would leave an error that no slack covers.
    """

    gram: Gram
    identity: int
    span: slice
    is_exact: bool

    @property
    def side(self) -> int:
        return len(self.gram.elements)

    @property
    def needs_margin(self) -> bool:
        return self.is_exact or self.gram.can_hold_slack

    @property
    def is_diagonal(self) -> Mask:
        mask: Mask = np.equal(*upper_triangle(self.side))
        return mask

    def matrix(self, point: Floats) -> Floats:
        i, j = upper_triangle(self.side)
        matrix = np.empty((self.side, self.side))
        matrix[i, j] = matrix[j, i] = point[self.span]
        return matrix


class Lowered:
    """matrix @ point = target, where the true unknowns are point * units.

    A point lists the decisions, then the upper triangle of each Gram matrix. A row is *soft*
    if a Gram matrix that holds slack can make its monomial, and *hard* if none can.
    """

    def __init__(self, layout: Layout) -> None:
        products = sum(product_count(gram, i) for i in layout.identities for gram in i.grams)
        require_room(BYTES_OF_A_PRODUCT * products, "The program", "Lower the degree.")
        require_time_for(products)
        self.layout = layout
        self.size = layout.decisions + sum(
            triangle(len(gram.elements)) for i in layout.identities for gram in i.grams
        )
        self.units = np.zeros(self.size)
        self.blocks: list[Placed] = []
        self.keys: list[Keys] = []
        self.hard_keys: list[Keys] = []
        parts = [self._add(index, identity) for index, identity in enumerate(layout.identities)]
        self.units[self.units == 0] = 1.0
        matrices, targets, scales, hard = zip(*parts, strict=True)
        self.row_scales, self.hard = np.concatenate(scales), np.concatenate(hard)
        self.matrix = sparse.csr_array(sparse.vstack(matrices))
        self.matrix.data *= self.units[self.matrix.indices]
        self.matrix.data *= np.repeat(self.row_scales, np.diff(self.matrix.indptr))
        self.target = np.concatenate(targets) * self.row_scales
        self.cost = np.zeros(self.size)
        for column, weight in layout.cost.items():
            self.cost[column] = as_float(weight) * self.units[column]
        self.cost /= np.abs(self.cost).max(initial=0) or 1.0

    def _add(self, index: int, identity: Identity) -> tuple[sparse.csr_array, Floats, Floats, Mask]:
        first = self.blocks[-1].span.stop if self.blocks else self.layout.decisions
        ends = np.cumsum([first, *(triangle(len(g.elements)) for g in identity.grams)]).tolist()
        spans = list(map(slice, ends, ends[1:]))
        decided = decision_entries(identity.expression)
        parts = [
            gram_entries(gram, identity).moved(span.start)
            for gram, span in zip(identity.grams, spans, strict=True)
        ]
        made = joined([decided._replace(values=-decided.values), *parts])
        wanted = polynomial_entries(identity.expression.constant)
        keys, rows = np.unique(np.concatenate([made.keys, wanted.keys]), return_inverse=True)
        matrix = _summed(made, rows[: len(made.keys)], (len(keys), self.size))
        target = np.bincount(rows[len(made.keys) :], wanted.values, len(keys)).astype(float)
        if target[np.diff(matrix.indptr) == 0].any():
            raise InfeasibleError(f"{identity.label} has a term that nothing can produce")

        sizes = sparse.coo_array(abs(matrix))
        slack_weights = np.zeros(self.size)
        for gram, span in zip(identity.grams, spans, strict=True):
            if gram.can_hold_slack:
                slack_weights[span] = np.where(np.equal(*upper_triangle(len(gram.basis))), 1, 0.5)
        reach = _largest(sizes.row, sizes.data * slack_weights[sizes.col], len(keys))
        hard = reach == 0
        scales = self._balance(sizes, target, reach, identity, spans)
        touches_hard = _largest(sizes.col, 1.0 * hard[sizes.row], self.size)
        for gram, span in zip(identity.grams, spans, strict=True):
            is_exact = gram.is_face or bool(touches_hard[span].any())
            self.blocks.append(Placed(gram, index, span, is_exact))
        self.keys.append(keys)
        self.hard_keys.append(keys[hard])
        return matrix, target, scales, hard

    def _balance(
        self,
        sizes: sparse.coo_array,
        target: Floats,
        reach: Floats,
        identity: Identity,
        spans: list[slice],
    ) -> Floats:
        """Sets the units of the identity's unknowns, and returns the scales of its rows."""
        weights = np.divide(1.0, reach, out=np.ones_like(reach), where=reach > 0)
        columns = _largest(sizes.col, sizes.data * weights[sizes.row], self.size)
        decisions = slice(self.layout.decisions)
        known = max(np.abs(target * weights).max(initial=0), (columns * self.units).max(initial=0))
        unit = _power_of_two(known or columns[decisions].max(initial=0) or 1.0)
        for column in np.flatnonzero((columns[decisions] > 0) & (self.units[decisions] == 0)):
            self.units[column] = _power_of_two(unit / columns[column])
        for gram, span in zip(identity.grams, spans, strict=True):
            largest = 1.0 if gram.can_hold_slack else columns[span].max() or 1.0
            self.units[span] = _power_of_two(unit / largest)
        widest = _largest(sizes.row, sizes.data * self.units[sizes.col], len(target))
        return np.where(reach > 0, weights / unit, 1 / np.where(widest > 0, widest, 1.0))

    def moments_of(self, moments: Floats, keys: Keys, identity: int = 0) -> Floats:
        """The dual values of these monomials in one identity; zero for those it lacks."""
        rows, moments = self.keys[identity], moments[sum(map(len, self.keys[:identity])) :]
        places = np.minimum(np.searchsorted(rows, keys), len(rows) - 1)
        return np.where(rows[places] == keys, moments[places], 0.0)

    def where(self, blocks: list[Placed], diagonal_only: bool = False) -> Mask:
        mask = np.zeros(self.size, bool)
        for block in blocks:
            mask[block.span] = block.is_diagonal if diagonal_only else True
        return mask

    @cached_property
    def in_slack_block(self) -> Mask:
        return self.where([block for block in self.blocks if block.gram.can_hold_slack])

    @cached_property
    def on_diagonal(self) -> Mask:
        return self.where(self.blocks, diagonal_only=True)


def _summed(entries: Entries, rows: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    matrix = sparse.csr_array((entries.values, (rows, entries.columns)), shape=shape)
    if matrix.nnz < len(rows):
        # What is left of terms that cancel would pass for a coefficient once its row is scaled.
        sizes = sparse.csr_array((np.abs(entries.values), (rows, entries.columns)), shape=shape)
        matrix.data[np.abs(matrix.data) < _CANCELLED * sizes.data] = 0
    matrix.eliminate_zeros()
    return matrix


def _largest(groups: np.ndarray, values: Floats, count: int) -> Floats:
    largest = np.zeros(count)
    np.maximum.at(largest, groups, values)
    return largest


def _power_of_two(value: float) -> float:
    return 2.0 ** round(math.log2(value))
