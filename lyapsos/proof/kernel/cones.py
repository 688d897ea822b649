"""A block is a sum of squares of the kind that its cone allows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter

from flint import fmpq, fmpz_mat

from lyapsos.algebra.allowance import spend, spend_on_products
from lyapsos.algebra.limits import require_storable
from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import common_denominator
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms, total, used_indices
from lyapsos.algebra.prime_codes import Coded, code_of
from lyapsos.algebra.terms import Terms
from lyapsos.proof.kernel.witness import Block, Dominant, RejectedError, Squares

_MOST_PRODUCTS = 16_000_000
_BANDS, _LEAST_BAND = 5, 32
# Longer numbers cost more than the term that they are in, and Python multiplies them slowly.
_SHORT_BITS, _PYTHON_OVER_FLINT = 1_000, 4


Row = tuple[int, Iterable[tuple[int, int]]]
"""A row's number, and some of its columns with their entries."""


def require_in_cone(block: Block, cone: str) -> None:
    if block.unit <= 0 or block.slack < 0:
        raise RejectedError("a block has a unit that is not positive, or a negative slack")
    if isinstance(block, Squares):
        if cone != "sos":
            raise RejectedError(f"a block of general squares is not {cone.upper()}")
        if len(block.weights) != len(block.rows) or any(w <= 0 for w in block.weights):
            raise RejectedError("each square needs one positive weight")
        if any(len(row) != len(block.basis) for row in block.rows):
            raise RejectedError("a square does not have one coefficient a basis element")
    else:
        if cone == "dsos" and block.scaling is not None:
            raise RejectedError("a block that needs a scaling is not DSOS")
        if any(excess < 0 for excess in _excess(block)):
            raise RejectedError("a Gram matrix is not diagonally dominant")


def _scaling(block: Dominant) -> Sequence[int]:
    scaling = [1] * len(block.basis) if block.scaling is None else block.scaling
    if len(scaling) != len(block.basis) or any(d <= 0 for d in scaling):
        raise RejectedError("a scaling needs one positive number a basis element")
    return scaling


def _excess(block: Dominant) -> list[int]:
    """e_i = G_ii d_i - sum over j of |G_ij| d_j.  With s the sign of G_ij,

    b'Gb = sum of e_i/d_i b_i^2  +  sum over i < j of |G_ij|/(d_i d_j) (d_j b_i + s d_i b_j)^2.
    """
    d, size = _scaling(block), len(block.basis)
    excess = [0] * size
    for i, j, value in block.entries:
        if not 0 <= i <= j < size:
            raise RejectedError("a Gram entry lies outside the upper triangle")
        if i == j:
            excess[i] += value * d[i]
        else:
            excess[i] -= abs(value) * d[j]
            excess[j] -= abs(value) * d[i]
    return excess


def weighted_squares(block: Block, names: Names) -> Iterator[tuple[fmpq, Polynomial]]:
    """Positive weights w and polynomials q, whose w q^2 add up to the block."""
    b = block.basis
    if isinstance(block, Squares):
        for row, weight in zip(block.rows, block.weights, strict=True):
            yield (
                block.unit * weight,
                total(names, (q * c for q, c in zip(b, row, strict=True) if c)),
            )
        return
    d = _scaling(block)
    yield from ((block.unit * e / d[i], b[i]) for i, e in enumerate(_excess(block)) if e > 0)
    for i, j, value in block.entries:
        if i != j and value != 0:
            yield (
                block.unit * abs(value) / (d[i] * d[j]),
                b[i] * d[j] + b[j] * (d[i] if value > 0 else -d[i]),
            )


def _gram_rows(block: Block) -> Iterator[Row]:
    if isinstance(block, Dominant):
        for i, entries in groupby(block.entries, itemgetter(0)):
            yield i, [(j, value) for _, j, value in entries]
        return
    if not block.rows or not (size := len(block.basis)):
        return
    longest = max(max(max(row), -min(row)) for row in block.rows).bit_length()
    require_storable(0, size**2 // 2, 4 * longest + max(block.weights).bit_length())
    spend_on_products(len(block.rows) * size**2, 2 * longest)
    # A band of rows needs only the squares that reach into it: a third, of a triangular factor.
    for start in range(0, size, step := max(-(-size // _BANDS), _LEAST_BAND)):
        band, squares = slice(start, start + step), zip(block.weights, block.rows, strict=True)
        if kept := [(weight, row) for weight, row in squares if any(row[band])]:
            left = fmpz_mat([[weight * c for c in row[band]] for weight, row in kept])
            right = fmpz_mat([list(row[start:]) for _, row in kept])
            for k, row in enumerate((left.transpose() * right).tolist()):
                yield start + k, enumerate(map(int, row[k:]), start + k)


def quadratic_terms(basis: Sequence[Polynomial], rows: Iterable[Row], unit: fmpq) -> Coded:
    """The terms of unit * b'Gb, for the symmetric G with the given upper triangle."""
    terms = [sparse_terms(b) for b in basis]
    whole, denominator = common_denominator([c for b in terms for c in b.values()])
    numerators = iter(whole)
    scaled = [[(code_of(monomial), next(numerators)) for monomial in b] for b in terms]
    bits = max((c.bit_length() for c in whole), default=0)
    sums: dict[int, int] = defaultdict(int)
    for i, row in rows:
        entries = list(row)
        if bits > _SHORT_BITS:
            products = len(scaled[i]) * sum(len(scaled[j]) for j, _ in entries)
            spend_on_products(_PYTHON_OVER_FLINT * products, bits)
        for left, a in scaled[i]:
            both_triangles = 2 * a
            for j, value in entries:
                for right, c in scaled[j]:
                    sums[left * right] += (a if i == j else both_triangles) * c * value
    return Coded(sums, unit / denominator**2)


def require_affordable(products: int) -> None:
    if products > _MOST_PRODUCTS:
        raise RejectedError(f"it takes over {_MOST_PRODUCTS:,} products to expand one block")
    spend(products)


def products_in(block: Block) -> int:
    """How many products of terms it takes to expand the block."""
    sizes = dict(enumerate(max(len(sparse_terms(b)), 1) for b in block.basis))
    if isinstance(block, Squares):
        return sum(sizes.values()) ** 2
    return sum(sizes.get(i, 0) * sizes.get(j, 0) for i, j, _ in block.entries)


def block_codes(block: Block) -> Coded:
    """The block's polynomial, without its slack."""
    require_affordable(products_in(block))
    return quadratic_terms(block.basis, _gram_rows(block), block.unit)


def block_terms(block: Block) -> Terms:
    return block_codes(block).terms(set().union(*map(used_indices, block.basis)))


def sum_of_blocks(blocks: Iterable[Block], names: Names) -> Polynomial:
    return total(names, (from_sparse(names, block_terms(block)) for block in blocks))
