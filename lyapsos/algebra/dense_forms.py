"""Forms as arrays with one entry for every monomial of their degree, in colexicographic order."""

import math
from functools import lru_cache

import numpy as np

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.limits import UndefinedError
from lyapsos.algebra.monomials import Floats, Indices
from lyapsos.algebra.sizes import MOST_SUMMANDS
from lyapsos.memory import require_room

# numpy handles about this many entries while Python handles one exact term.
ENTRIES_OF_A_TERM = 200
# And this many, if it only passes over them once.
_ENTRIES_OF_A_PASS = 2_000
_ENTRIES_BETWEEN_LOOKS = 10_000_000
TAYLOR_INSTEAD = (
    "Pass --taylor ORDER, or call system.taylor(order), for a proof about the Taylor model."
)


class Room:
    """Counts the entries of new arrays. Each may be small, and all together still fill memory."""

    def __init__(self) -> None:
        self._unseen = 0

    def take(self, entries: int) -> None:
        spend(entries / _ENTRIES_OF_A_PASS)
        self._unseen += entries
        if self._unseen > _ENTRIES_BETWEEN_LOOKS:
            needed, self._unseen = 24 * self._unseen, 0
            require_room(needed, "The next part of an enclosure", TAYLOR_INSTEAD)


def term_count(size: int, degree: int) -> int:
    return math.comb(size + degree - 1, degree)


def _require_table(entries: int, degree: int) -> None:
    if entries > MOST_SUMMANDS:
        raise UndefinedError(f"has an enclosure of over {MOST_SUMMANDS:,} terms. Lower its degree.")
    spend(entries * degree / ENTRIES_OF_A_TERM)
    require_room(24 * entries * degree, f"An enclosure of degree {degree}", TAYLOR_INSTEAD)


@lru_cache(maxsize=64)
def all_monomials(size: int, degree: int) -> Indices:
    """One row of ascending variable indices each."""
    if not degree:
        return np.zeros((1, 0), np.intp)
    _require_table(term_count(size, degree), degree)
    shorter = all_monomials(size, degree - 1)
    heads = (shorter[: term_count(last + 1, degree - 1)] for last in range(size))
    return np.vstack([np.insert(head, degree - 1, last, axis=1) for last, head in enumerate(heads)])


def places_of(monomials: Indices, size: int) -> Indices:
    """Where each row of ascending indices stands among all those of its degree."""
    places = np.zeros(len(monomials), np.intp)
    for position, column in enumerate(monomials.T):
        before = [math.comb(index + position, position + 1) for index in range(size)]
        places += np.array(before, np.intp)[column]
    return places


@lru_cache(maxsize=256)
def _product_places(size: int, i: int, j: int) -> Indices:
    _require_table(term_count(size, i) * term_count(size, j), i + j)
    left, right = all_monomials(size, i), all_monomials(size, j)
    pairs = np.hstack([np.repeat(left, len(right), axis=0), np.tile(right, (len(left), 1))])
    return places_of(np.sort(pairs, axis=1), size)


def form_product(size: int, i: int, left: Floats, j: int, right: Floats) -> Floats:
    """Of forms of degrees i and j. An entry is a sum of at most binomial(i + j, i) products."""
    if not (i and j):
        return left * right
    if i > j:
        return form_product(size, j, right, i, left)
    places, products = _product_places(size, i, j), np.multiply.outer(left, right)
    return np.asarray(np.bincount(places, products.ravel(), term_count(size, i + j)), float)


@lru_cache(maxsize=64)
def inverse_weights(rates: tuple[float, ...], degree: int) -> Floats:
    """For each monomial m, 1/w_m in three columns. In column c, the sum of w_m z^2m is the square
    of r^c |z|^(degree - c), where r^2 is the sum of rates[i] z_i^2 and c is at most the degree.
    """
    monomials = all_monomials(len(rates), degree)
    orderings, run = np.ones((2, len(monomials)))
    singles, pairs = np.zeros((2, len(monomials)))
    for k, rate in enumerate(np.array(rates)[monomials].T):
        run = np.where(monomials[:, k] == monomials[:, k - 1], run + 1, 1.0) if k else run
        orderings *= (k + 1) / run
        singles, pairs = singles + rate, pairs + singles * rate
    first = singles / degree if degree else 1.0
    second = pairs / math.comb(degree, 2) if degree > 1 else first
    return 1 / np.column_stack([orderings, orderings * first, orderings * second])
