"""Sign symmetries. A Gram matrix needs no entry between monomials that they flip differently."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import xor

import numpy as np

from lyapsos.algebra.monomials import Indices
from lyapsos.algebra.whole_terms import Monomial


class SignSymmetry:
    """The flips of variables' signs that leave every given monomial unchanged (Löfberg 2009)."""

    def __init__(self, supports: Sequence[Indices], size: int) -> None:
        # A flip is a set of variables whose parities, over all the monomials, cancel.
        self._flipped_by = [0] * size
        pivots: dict[int, tuple[int, int]] = {}
        for variable, parity in enumerate(_parities(supports, size)):
            members = 1 << variable
            while parity.bit_length() in pivots:
                other_parity, other_members = pivots[parity.bit_length()]
                parity, members = parity ^ other_parity, members ^ other_members
            if parity:
                pivots[parity.bit_length()] = parity, members
                continue
            for member in range(variable + 1):
                self._flipped_by[member] |= (members >> member & 1) << variable

    def signature(self, monomial: Monomial) -> int:
        """One bit for each flip that changes the monomial's sign."""
        return reduce(xor, (self._flipped_by[index] for index in monomial), 0)

    def classes(self, monomials: Iterable[Monomial]) -> list[list[Monomial]]:
        classes: dict[int, list[Monomial]] = defaultdict(list)
        for monomial in monomials:
            classes[self.signature(monomial)].append(monomial)
        return list(classes.values())


def _parities(supports: Sequence[Indices], size: int) -> list[int]:
    """For each variable, one bit a monomial: whether its power there is odd."""
    odd = np.zeros((size + 1, sum(map(len, supports))), bool)  # The last row takes the padding.
    start = 0
    for support in supports:
        for variables in support.T:
            odd[variables, start + np.arange(len(support))] ^= True
        start += len(support)
    return [int.from_bytes(row.tobytes()) for row in np.packbits(odd[:size], axis=1)]
