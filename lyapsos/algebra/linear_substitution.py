"""x = T z in a form, by products of integer matrices. For a full T, Horner's scheme is far slower.

A form of degree d is the sum of A[i1, ..., id] x_i1 ... x_id / d!, for one symmetric A. Its entry
is a monomial's coefficient times the factorials of its powers. T acts on one index of A at a time,
and the result is symmetric in the indices done and in those left. So it is kept only for ascending
ones: a row for each monomial in x that is left, and in it an entry for each monomial in z.

A row is one long integer, the sum of entry k times 2^(k width), so that Python never sees an entry.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

from flint import fmpz, fmpz_mat

from lyapsos.algebra.allowance import spend, spend_on_products
from lyapsos.memory import require_room

# A long number times a short one runs at full speed, and a matrix of such numbers does not.
_SHORT_PRODUCTS_OF_ONE = 8


def form_after(
    form: Mapping[tuple[int, ...], int], T: Sequence[Sequence[int]]
) -> dict[tuple[int, ...], int]:
    """`form` has terms, all of one degree. T has a row for each x."""
    degree, size = len(next(iter(form))), len(T[0])
    tensor = {monomial: c * _symmetry(monomial) for monomial, c in form.items()}
    # Each index multiplies the largest entry by at most this. One more bit holds the sign.
    growth = max(1, *(sum(map(abs, column)) for column in zip(*T, strict=True)))
    width = 8 * ((max(map(abs, tensor.values())) * growth**degree).bit_length() // 8 + 1)
    transposed = fmpz_mat([list(row) for row in T]).transpose()
    rows: dict[tuple[int, ...], fmpz | int] = dict(tensor)
    done: list[tuple[int, ...]] = [()]  # In the order of their last factors.
    for count in range(degree):
        # So many of them have no factor after z_j.
        ends = [math.comb(j + count, count) for j in range(size)]
        columns = _by_rest(rows, len(T))
        require_room(len(columns) * sum(ends) * width / 2, "A substitution", "Lower the degree.")
        joined, rows = _Joiner([end * width for end in ends]), {}
        words = len(done) * (1 + width // 64) * (1 + growth.bit_length() // 64)
        spend_on_products(len(columns) * len(T) * size * words / _SHORT_PRODUCTS_OF_ONE, 0)
        if count:
            for rest, column in columns.items():
                spend(size)
                rows[rest] = joined((transposed * fmpz_mat(len(T), 1, column)).entries())
        else:  # Nothing is cut off yet, so T's own rows may be joined instead, which are far fewer.
            product = fmpz_mat([*columns.values()]) * fmpz_mat([[joined(row)] for row in T])
            rows.update(zip(columns, product.entries(), strict=True))
        done = [(*monomial, j) for j, end in enumerate(ends) for monomial in done[:end]]
    entries = zip(done, _entries(rows[()], len(done), width // 8), strict=True)
    return {monomial: entry // _symmetry(monomial) for monomial, entry in entries if entry}


def _symmetry(monomial: tuple[int, ...]) -> int:
    if len(set(monomial)) == len(monomial):
        return 1
    product = run = 1
    for before, factor in pairwise(monomial):
        run = run + 1 if factor == before else 1
        product *= run
    return product


def _by_rest(
    rows: Mapping[tuple[int, ...], fmpz | int], size: int
) -> dict[tuple[int, ...], list[fmpz | int]]:
    """For each monomial with one factor less, the rows of its products with each x."""
    columns: dict[tuple[int, ...], list[fmpz | int]] = defaultdict(lambda: [0] * size)
    for monomial, row in rows.items():
        for k, i in enumerate(monomial):
            columns[monomial[:k] + monomial[k + 1 :]][i] = row
    return columns


class _Joiner:
    """Puts the first `lengths` bits of some rows one after another. Entries may be negative."""

    def __init__(self, lengths: Sequence[int]) -> None:
        halves = [fmpz(1) << (length - 1) for length in lengths]
        starts = list(accumulate(lengths, initial=0))
        self._parts = [(h, 2 * h - 1, start) for h, start in zip(halves, starts, strict=False)]
        self._added = sum(half << start for half, _, start in self._parts)

    def __call__(self, rows: Sequence[fmpz | int]) -> fmpz:
        # What is kept is less than `half` in size, so with that added it is the low bits.
        pairs = zip(rows, self._parts, strict=True)
        return sum(((row + h) & mask) << start for row, (h, mask, start) in pairs) - self._added


def _entries(row: fmpz | int, count: int, length: int) -> list[int]:
    """Each takes so many bytes."""
    half = 1 << (8 * length - 1)
    added = int.from_bytes(half.to_bytes(length, "little") * count, "little")
    data = (int(row) + added).to_bytes(count * length, "little")
    starts = range(0, len(data), length)
    return [int.from_bytes(data[k : k + length], "little") - half for k in starts]
