"""A program whose multipliers are numbers, as DSOS and SDSOS see it: who can make each monomial.

A square is made by one diagonal entry. Any other monomial has *offers*, entries off the diagonal,
which load the diagonal entries of their two elements. An entry off the diagonal that adds to a
square is a *gift*: made negative, it loads its own two elements and relieves that third one.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lyapsos.algebra.monomials import Floats, Indices
from lyapsos.sos.lowering import Lowered
from lyapsos.sos.products import upper_triangle

_FEWEST_ENTRIES, _MOST_OTHERS = 2_000, 4
_NEGLIGIBLE = 1e-9


def has_offers(lowered: Lowered) -> bool:
    """It is large, and of that kind."""
    is_plain, squares = lowered.in_slack_block, lowered.in_slack_block & lowered.on_diagonal
    if is_plain.sum() < _FEWEST_ENTRIES or lowered.hard.any() or not lowered.cost.any():
        return False
    are_numbers = all(block.side == 1 or block.gram.can_hold_slack for block in lowered.blocks)
    is_apart = ((lowered.matrix != 0) @ (1 * squares)).max() == 1
    return bool(are_numbers and is_apart and (~is_plain).sum() <= _MOST_OTHERS)


class Entries(NamedTuple):
    """Each is between the elements `left` and `right`, and adds `size` times itself to its row."""

    column: Indices
    row: Indices
    size: Floats
    left: Indices
    right: Indices

    def picked(self, which: Indices | tuple[Indices, ...]) -> "Entries":
        return Entries._make(part[which] for part in self)


class Offers:
    """`offers` has a column for each of `rows`, padded by repeats where it is not `is_real`.

    The `others` are the decisions and the multipliers, u. A row has to make  data @ (1, -u).
    """

    def __init__(self, lowered: Lowered) -> None:
        plain = [block for block in lowered.blocks if block.gram.can_hold_slack]
        starts = np.cumsum([0, *(block.side for block in plain)])
        ends = [np.stack(upper_triangle(b.side)) + k for b, k in zip(plain, starts, strict=False)]
        columns = np.flatnonzero(lowered.in_slack_block)
        matrix = sparse.csc_array(lowered.matrix)[:, columns]
        entries = Entries(columns, matrix.indices.astype(np.intp), matrix.data, *np.hstack(ends))
        self.others, self.size = np.flatnonzero(~lowered.in_slack_block), int(starts[-1])
        self.data = np.column_stack([lowered.target, lowered.matrix[:, self.others].toarray()])
        self.cost, self.is_free = lowered.cost[self.others], ~lowered.on_diagonal[self.others]
        is_diagonal, element = entries.left == entries.right, np.full(len(self.data), -1)
        self.squares = entries.picked(np.flatnonzero(is_diagonal))
        element[self.squares.row] = self.squares.left
        self.gifts = entries.picked(np.flatnonzero(~is_diagonal & (element[entries.row] >= 0)))
        self.takers = element[self.gifts.row]
        is_wanted = (element < 0) & (np.abs(self.data).sum(axis=1) > _NEGLIGIBLE)
        wanted = np.flatnonzero(is_wanted[entries.row])
        wanted = wanted[np.argsort(entries.row[wanted], kind="stable")]
        self.rows, first, counts = np.unique(entries.row[wanted], True, return_counts=True)
        places = np.arange(counts.max(initial=1))[:, None]
        self.offers = entries.picked(wanted[first + np.minimum(places, counts - 1)])
        self.is_real = places < counts

    def needs(self, u: Floats) -> tuple[Floats, Floats]:
        """The sign of what each of `rows` has to make at u; and its data, times that."""
        data = self.data[self.rows]
        signs = np.sign(data @ np.r_[1, -u])
        return signs, data * signs[:, None]
