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
from itertools import accumulate, chain, combinations

from flint import fmpz, fmpz_mat

from lyapsos.algebra.allowance import spend, spend_on_products
from lyapsos.algebra.whole_terms import Monomial, symmetry
from lyapsos.memory import require_room

# A long number times a short one runs at full speed, and a matrix of such numbers does not.
_SHORT_PRODUCTS_OF_ONE = 8
_BANDS = 4


def form_after(form: Mapping[Monomial, int], T: Sequence[Sequence[int]]) -> dict[Monomial, int]:
    """`form` has terms, all of one degree. T has a row for each x."""
    degree, size = len(next(iter(form))), len(T[0])
    tensor = {monomial: c * symmetry(monomial) for monomial, c in form.items()}
    # Each index multiplies the largest entry by at most this. One more bit holds the sign.
    growth = max(1, *(sum(map(abs, column)) for column in zip(*T, strict=True)))
    width = 8 * ((max(map(abs, tensor.values())) * growth**degree).bit_length() // 8 + 1)
    # The early z's keep only the start of a row, so a band of them is given no more than that.
    step = -(-size // _BANDS)
    bands = [range(size)[start : start + step] for start in range(0, size, step)]
    parts = [fmpz_mat([[row[j] for row in T] for j in band]) for band in bands]
    rows: dict[Monomial, fmpz | int] = dict(tensor)
    done: list[Monomial] = [()]  # In the order of their last factors.
    for count in range(degree):
        # So many of them have no factor after z_j.
        ends = [math.comb(j + count, count) for j in range(size)]
        columns = _by_rest(rows, len(T), degree - count)
        require_room(len(columns) * sum(ends) * width / 2, "A substitution", "Lower the degree.")
        words = len(done) * (1 + width // 64) * (1 + growth.bit_length() // 64)
        spend_on_products(len(columns) * len(T) * size * words / _SHORT_PRODUCTS_OF_ONE, 0)
        joined, rows = _Joiner([end * width for end in ends]), {}
        if count:
            masks = [(fmpz(1) << ends[band[-1]] * width) - 1 for band in bands]
            for rest, column in columns.items():
                spend(size)
                products = (
                    (part * fmpz_mat(len(T), 1, [row & mask for row in column])).entries()
                    for part, mask in zip(parts, masks, strict=True)
                )
                rows[rest] = joined([*chain.from_iterable(products)])
        else:  # Nothing is cut off yet, so T's own rows may be joined instead, which are far fewer.
            product = fmpz_mat([*columns.values()]) * fmpz_mat([[joined(row)] for row in T])
            rows.update(zip(columns, product.entries(), strict=True))
        done = [(*monomial, j) for j, end in enumerate(ends) for monomial in done[:end]]
    entries = zip(done, _entries(rows[()], len(done), width // 8), strict=True)
    return {monomial: entry // symmetry(monomial) for monomial, entry in entries if entry}


def _by_rest(
    rows: Mapping[Monomial, fmpz | int], size: int, degree: int
) -> dict[Monomial, list[fmpz | int]]:
    """For each monomial with one factor less, the rows of its products with each x."""
    columns: dict[Monomial, list[fmpz | int]] = defaultdict(lambda: [0] * size)
    for monomial, row in rows.items():
        # The combinations leave out the last factor first.
        for rest, i in zip(combinations(monomial, degree - 1), reversed(monomial), strict=True):
            columns[rest][i] = row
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
        parts = [((row + half) & mask, start) for row, (half, mask, start) in pairs]
        while len(parts) > 1:  # In pairs, or the growing whole would be copied for each.
            joined = zip(parts[::2], parts[1::2], strict=False)
            parts = [(a + (b << j - i), i) for (a, i), (b, j) in joined] + parts[len(parts) & ~1 :]
        return parts[0][0] - self._added


def _entries(row: fmpz | int, count: int, length: int) -> list[int]:
    """Each takes so many bytes."""
    half = 1 << (8 * length - 1)
    added = int.from_bytes(half.to_bytes(length, "little") * count, "little")
    data = (int(row) + added).to_bytes(count * length, "little")
    starts = range(0, len(data), length)
    return [int.from_bytes(data[k : k + length], "little") - half for k in starts]
