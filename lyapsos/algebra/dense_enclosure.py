"""Taylor models on the unit ball in dense arrays of floats, with every rounding error bounded.

A function's *sizes* s are three bounds at once. It is a sum over k of functions f_k, with

    |f_k| <= s[c, k] r(z)^c |z|^(k - c)   for c = 0, 1 and 2; or with k for c, if that is less.

Here r(z)^2 is the sum of rates[i] z_i^2, and each rate is at least 1. With the rates at which V
falls, the last two bounds know that an error in a fast state costs little.

Rounding. In any order and rounding mode, a float sum of n products is off by at most (n + 1) ULP
times the sum of their absolute values. For a product of polynomials that sum is the product of
the two with absolute coefficients, at |z|; and taking those changes no size. So each operation
adds such a multiple of the product of its operands' sizes to its errors. Sizes themselves are
sums of positive terms, which `sizes.above` rounds up. This takes IEEE doubles, and a BLAS that
multiplies matrices entry by entry, as opposed to by Strassen's method.

Every bound is about one point at a time. So it holds wherever those of the operands do, which may
be less than the whole ball.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.balls import middle, size_bound
from lyapsos.algebra.dense_forms import (
    ENTRIES_OF_A_TERM,
    Room,
    all_monomials,
    form_product,
    inverse_weights,
    places_of,
    term_count,
)
from lyapsos.algebra.enclosure import Enclosure, Space
from lyapsos.algebra.limits import MAX_DEGREE, UndefinedError
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms
from lyapsos.algebra.sizes import (
    ULP,
    above,
    as_size,
    nearest_float,
    product_sizes,
    require_moderate,
)

_TERMS_OF_AN_OPERATION = 20
_NO_SHARES = np.zeros(0)


class Remainder(NamedTuple):
    """A function n that is at most factor * |base|^order. With no base it is at most factor times
    r(z) |z|^(order - 1), which is 1 for order 0; and |z| |n| <= fast_factor r(z)^2 |z|^(order - 1).
    """

    factor: float
    order: int
    base: "DenseEnclosure | None" = None
    fast_factor: float = math.inf


@dataclass(eq=False)
class _Named:
    remainders: list[Remainder] = field(default_factory=list)
    table: Floats = field(default_factory=lambda: np.zeros((0, 0)))


@dataclass(frozen=True, eq=False)
class DenseSpace:
    """The variables of the `exact` space, which lifts none. Terms above `degree` go into the
    errors, and so do those that are not affine in the parameters.
    """

    exact: Space
    rates: tuple[float, ...]
    degree: int
    _named: _Named = field(default_factory=_Named)
    room: Room = field(default_factory=Room)

    @property
    def remainders(self) -> Sequence[Remainder]:
        return self._named.remainders

    @property
    def rows(self) -> int:
        """Of a part: its own coefficients, and then those of each parameter."""
        return 1 + len(self.exact.names) - self.exact.size

    def no_sizes(self) -> Floats:
        return np.zeros((3, self.exact.degree + 1))

    def of(self, value: "DenseEnclosure | Polynomial | fmpq | arb") -> "DenseEnclosure":
        if isinstance(value, DenseEnclosure):
            return value if value.space is self else value.cut_to(self)
        if isinstance(value, Polynomial):
            return self._of_terms(sparse_terms(value))
        if isinstance(value, arb):
            size_bound(value)  # Refuses what is too large to write out.
            near = fmpq(0) if value.contains(0) else middle(value)
            return self.of(near).widened(size_bound(value - near))
        return self._of_terms({(): value} if value else {})

    def _of_terms(self, terms: Mapping[tuple[int, ...], fmpq]) -> "DenseEnclosure":
        """They have to be affine in the parameters."""
        size, groups = self.exact.size, dict[tuple[int, int], dict[tuple[int, ...], float]]()
        spend(len(terms))
        for monomial, value in terms.items():
            row = monomial[-1] - size + 1 if monomial and monomial[-1] >= size else 0
            own = monomial[:-1] if row else monomial
            assert not own or own[-1] < size
            groups.setdefault((len(own), row), {})[own] = nearest_float(value)
        if max((k for k, _ in groups), default=0) > self.exact.degree:
            raise UndefinedError("has a degree above that of its enclosure. Lower its degree.")
        counts = {k: len(all_monomials(size, k)) for k, _ in groups}
        self.room.take(self.rows * sum(counts.values()))
        parts = {k: np.zeros((self.rows, count)) for k, count in counts.items()}
        for (k, row), group in groups.items():
            places = places_of(np.array([*group], np.intp).reshape(len(group), k), size)
            parts[k][row, places] = [*group.values()]
        rounded = DenseEnclosure(self, parts, self.no_sizes())
        return rounded.with_errors(ULP * rounded.norms).cut_to(self)

    def named(self, remainder: Remainder, sizes: Floats) -> "DenseEnclosure":
        """A function of these sizes, which from now on is carried as an unknown of its own."""
        named, sizes = self._named, require_moderate(above(sizes))
        spend(_TERMS_OF_AN_OPERATION + named.table.size / ENTRIES_OF_A_TERM)
        named.remainders.append(remainder)
        named.table = np.vstack([named.table.reshape(-1, sizes.size), sizes.ravel()])
        shares = np.zeros(len(named.table))
        shares[-1] = 1
        return DenseEnclosure(self, {}, self.no_sizes(), shares)

    def sizes_of_shares(self, shares: Floats) -> Floats:
        if not len(shares):
            return self.no_sizes()
        table = self._named.table[: len(shares)]
        self.room.take(table.size)
        return above(above(shares) @ table).reshape(3, -1)

    def combined(
        self, matrix: Floats, values: Sequence["DenseEnclosure"]
    ) -> list["DenseEnclosure"]:
        """The matrix times the values, for any matrix whose entries round to these."""
        weights, parts = require_moderate(above(matrix)), dict[int, Floats]()
        for k in {k for value in values for k in value.parts}:
            used = [j for j, value in enumerate(values) if k in value.parts]
            self.room.take((len(used) + len(matrix)) * values[used[0]].parts[k].size)
            stack = np.stack([values[j].parts[k] for j in used])
            spend(len(matrix) * stack.size / ENTRIES_OF_A_TERM / 10)
            parts[k] = np.tensordot(matrix[:, used], stack, 1)
        rounding = (len(values) + 2) * ULP
        lost = np.stack([value.errors + rounding * value.sizes for value in values])
        errors, shares = above(np.tensordot(weights, lost, 1)), matrix @ shares_of(values)
        return [
            DenseEnclosure(self, {k: p[i] for k, p in parts.items() if p[i].any()}, *rest)
            for i, rest in enumerate(zip(errors, shares, strict=True))
        ]


def shares_of(values: Sequence["DenseEnclosure"]) -> Floats:
    """One row a value, and one column a remainder."""
    shares = np.zeros((len(values), max(len(value.shares) for value in values)))
    for row, value in zip(shares, values, strict=True):
        row[: len(value.shares)] = value.shares
    return shares


@dataclass(frozen=True, eq=False)
class DenseEnclosure:
    """The sum of the `parts` by degree, of each of the space's remainders times its share, and of
    a function whose sizes are `errors`.

    It stands in for an `Enclosure`, and the methods that they share mean the same.
    """

    space: DenseSpace
    parts: Mapping[int, Floats]
    errors: Floats
    shares: Floats = field(default_factory=lambda: _NO_SHARES)

    @property
    def _entries(self) -> int:
        return sum(part.size for part in self.parts.values())

    @cached_property
    def _row_norms(self) -> Floats:
        """By Cauchy and Schwarz, as in `Space.norm`."""
        space = self.space
        spend(_TERMS_OF_AN_OPERATION + self._entries / ENTRIES_OF_A_TERM)
        space.room.take(space.rows * self.errors.size + self._entries)
        norms = np.zeros((space.rows, *self.errors.shape))
        for k, part in self.parts.items():
            with np.errstate(over="ignore", under="ignore"):
                norms[:, :, k] = as_size(np.sqrt((part * part) @ inverse_weights(space.rates, k)))
        return require_moderate(norms)

    @cached_property
    def norms(self) -> Floats:
        """The sizes of its parts."""
        return above(self._row_norms.sum(axis=0))

    @cached_property
    def doubt(self) -> Floats:
        """The sizes of all else."""
        return require_moderate(above(self.errors + self.space.sizes_of_shares(self.shares)))

    @cached_property
    def sizes(self) -> Floats:
        return above(self.norms + self.doubt)

    @property
    def _constant(self) -> float:
        return float(self.parts[0][0, 0]) if 0 in self.parts else 0.0

    @cached_property
    def _other_norms(self) -> Floats:
        """The sizes of its parts but for the constant."""
        norms = self.norms.copy()
        norms[:, 0] = above(self._row_norms[1:, :, 0].sum(axis=0))
        return norms

    @property
    def nominal(self) -> fmpq:
        require_moderate(self.sizes)
        return binary(self._constant)

    @property
    def is_still(self) -> bool:
        return not self.sizes[0, 1:].any()

    @property
    def has_parameters(self) -> bool:
        return 0 in self.parts and bool(self.parts[0][1:].any())

    def at_origin(self) -> arb:
        spread = float(self._other_norms[0, 0] * self.has_parameters), float(self.doubt[0, 0])
        return arb(self.nominal) + arb(0, 1) * (arb(spread[0]) + arb(spread[1]))

    def apart(self) -> tuple["DenseEnclosure", "DenseEnclosure"]:
        varying, nominal = self.parts[0].copy(), np.zeros_like(self.parts[0])
        varying[0], nominal[0] = 0, self._constant
        alone = DenseEnclosure(self.space, {0: varying}, self.space.no_sizes())
        return alone, replace(self, parts={**self.parts, 0: nominal})

    def moving(self) -> "DenseEnclosure":
        """Only for one whose error of degree 0, if any, does not depend on z."""
        assert not self.space.sizes_of_shares(self.shares)[0, 0]
        errors = self.errors.copy()
        errors[:, 0] = 0
        return replace(self, parts={k: p for k, p in self.parts.items() if k}, errors=errors)

    def with_errors(self, more: Floats) -> "DenseEnclosure":
        return replace(self, errors=above(self.errors + more))

    def widened(self, error: fmpq) -> "DenseEnclosure":
        more = self.space.no_sizes()
        more[:, 0] = above(np.array(nearest_float(error)))
        return self.with_errors(more)

    def polynomial(self, *degrees: int) -> "DenseEnclosure":
        """Another function: exactly its parts, or those of these degrees."""
        parts = {k: part for k, part in self.parts.items() if k in degrees or not degrees}
        return DenseEnclosure(self.space, parts, self.space.no_sizes())

    def power_remainder(self, factor: fmpq, order: int) -> "DenseEnclosure":
        """A new remainder, which is at most factor * |self|^order."""
        sizes = self.space.of(fmpq(0)).widened(factor).errors
        remainder = Remainder(float(sizes[0, 0]), order, self)
        for _ in range(order):
            sizes = require_moderate(above(product_sizes([(sizes, self.sizes, 1.0)])))
        return self.space.named(remainder, sizes)

    def slow_apart(self, rate: float) -> tuple["DenseEnclosure", "DenseEnclosure"]:
        """Two whose sum it is. The first is its linear terms in the z of a lower rate."""
        if 1 not in self.parts:
            return self * 0, self
        slow = self.parts[1] * (np.array(self.space.rates) < rate)
        alone = DenseEnclosure(self.space, {1: slow} if slow.any() else {}, self.space.no_sizes())
        return alone, replace(self, parts={**self.parts, 1: self.parts[1] - slow})

    def cut_to(self, space: DenseSpace) -> "DenseEnclosure":
        """In a space of the same remainders, whose degree may be lower; even -1."""
        lost = self.norms * (np.arange(self.errors.shape[1]) > space.degree)
        parts = {k: part for k, part in self.parts.items() if k <= space.degree}
        return DenseEnclosure(space, parts, above(self.errors + lost), self.shares)

    def with_named_errors(self, highest: int) -> "DenseEnclosure":
        """Its errors become remainders: one of order 0, and one of each odd order to `highest`."""
        space, orders = self.space, [0, *range(1, highest + 1, 2)]
        for order, end in zip(orders, [*orders[1:], None], strict=True):
            sizes = space.no_sizes()
            sizes[:, order:end] = self.errors[:, order:end]
            _, factor, fast_factor = above(sizes.sum(axis=1)).tolist()
            space.named(Remainder(factor, order, None, fast_factor if order else math.inf), sizes)
        shares = np.zeros(len(space.remainders))
        shares[: len(self.shares)], shares[-len(orders) :] = self.shares, 1
        return DenseEnclosure(space, self.parts, space.no_sizes(), shares)

    @cached_property
    def exact(self) -> Enclosure:
        """If its error of degree 0 depends on z, the result serves only for bounds."""
        space, errors = self.space.exact, self.doubt[0]
        require_moderate(self.sizes)
        parts = []
        for k in range(space.degree + 1):
            terms: dict[tuple[int, ...], fmpq] = {}
            for row, values in enumerate(self.parts.get(k, ())):
                used, tail = np.flatnonzero(values), (space.size + row - 1,) * bool(row)
                spend(len(used))
                pairs = zip(all_monomials(space.size, k)[used].tolist(), values[used], strict=True)
                terms |= {(*monomial, *tail): binary(value) for monomial, value in pairs}
            parts.append(from_sparse(space.names, terms))
        return Enclosure(space, tuple(parts), tuple(map(binary, errors)))

    def _as_number(self) -> fmpq | None:
        return None if self.sizes.any() else fmpq(0)

    def __add__(self, other: "DenseEnclosure | fmpq | int") -> "DenseEnclosure":
        if not isinstance(other, DenseEnclosure):
            return self + self.space.of(fmpq(other)) if other else self
        errors = above(self.errors + other.errors + ULP * (self.sizes + other.sizes))
        self.space.room.take(other._entries)
        parts = dict(self.parts)
        for k, part in other.parts.items():
            parts[k] = parts[k] + part if k in parts else part
        return DenseEnclosure(self.space, parts, errors, _sum(self.shares, other.shares))

    def __mul__(self, other: "DenseEnclosure | fmpq | int") -> "DenseEnclosure":
        space = self.space
        if isinstance(other, DenseEnclosure):
            errors = self._errors_of_product(other)
            shares = _sum(self.shares * other._constant, other.shares * self._constant)
            return DenseEnclosure(space, self._parts_of_product(other), errors, shares)
        if not other:
            return space.of(fmpq(0))
        factor = nearest_float(fmpq(other))
        errors = above(above(np.array(factor)) * (self.errors + 3 * ULP * self.sizes))
        space.room.take(self._entries)
        parts = {k: part * factor for k, part in self.parts.items()}
        return DenseEnclosure(space, parts, errors, self.shares * factor)

    def _parts_of_product(self, other: "DenseEnclosure") -> dict[int, Floats]:
        size, parts = self.space.exact.size, dict[int, Floats]()
        for i, a in self.parts.items():
            for j, b in other.parts.items():
                if i + j > self.space.degree:
                    continue
                spend(a.size * b.shape[1] / ENTRIES_OF_A_TERM)
                self.space.room.take(a.size * b.shape[1])
                rows = [form_product(size, i, a[0], j, row) for row in b]
                for number, row in enumerate(a[1:], 1):
                    rows[number] += form_product(size, i, row, j, b[0])
                part = np.stack(rows) if rows[1:] else rows[0][None]
                parts[i + j] = parts[i + j] + part if i + j in parts else part
        return parts

    def _errors_of_product(self, other: "DenseEnclosure") -> Floats:
        """All is lost but the parts' products, and a constant times the other's remainders."""
        space = self.space
        summands = 2 * min(2**space.degree, term_count(space.exact.size + 1, space.degree))
        pairs: list[tuple[Floats, Floats, Any]] = [
            (self.norms, other.norms, _beyond(space.degree, self.errors.shape[1])),
            (self._other_norms + self.doubt, other.doubt, 1.0),
            (self.doubt, other._other_norms, 1.0),
            (self.sizes, other.sizes, (summands + 2) * ULP),
        ]
        if space.rows > 1:
            pairs.append((self._row_norms[1:].sum(axis=0), other._row_norms[1:].sum(axis=0), 1.0))
        ours, theirs = above(np.array([self._constant, other._constant]))
        return above(product_sizes(pairs) + ours * other.errors + theirs * self.errors)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "DenseEnclosure":
        self.space.room.take(self._entries)
        return replace(self, parts={k: -p for k, p in self.parts.items()}, shares=-self.shares)

    def __pow__(self, power: int) -> "DenseEnclosure":
        if power > MAX_DEGREE:
            raise UndefinedError(f"has a power above the limit of {MAX_DEGREE}. Check it.")
        return math.prod([self] * (power - 1), start=self) if power else self.space.of(fmpq(1))


@lru_cache(maxsize=64)
def _beyond(degree: int, slots: int) -> Floats:
    """1 for each pair of degrees whose sum is above this one."""
    return (np.add.outer(np.arange(slots), np.arange(slots)) > degree) * 1.0


def _sum(left: Floats, right: Floats) -> Floats:
    short, long = (left, right) if len(left) < len(right) else (right, left)
    if not len(short):
        return long
    total = long.copy()
    total[: len(short)] += short
    return total
