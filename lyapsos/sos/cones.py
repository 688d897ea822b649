"""The three cones: how a Gram matrix is constrained, and how it is rounded."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import combinations, compress
from typing import ClassVar, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from lyapsos.algebra.allowance import spend, spend_on_products
from lyapsos.algebra.matrices import to_floats
from lyapsos.algebra.monomials import Floats, Indices, Mask
from lyapsos.algebra.numbers import common_denominator
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.memory import require_room
from lyapsos.options import one_of
from lyapsos.proof.kernel.cones import require_in_cone
from lyapsos.proof.kernel.witness import Block, Dominant, RejectedError, Squares
from lyapsos.sos.layout import Mix
from lyapsos.sos.products import upper_triangle

BITS = 48
_ONE = fmpq(1)
Basis = Sequence[Polynomial]


class Lift(NamedTuple):
    """`size` solver variables of one kind; variables[k] adds values[k] to entry entries[k]."""

    kind: str
    size: int
    entries: Indices
    variables: Indices
    values: Floats


def _lift(kind: str, *parts: tuple[Indices, float | Floats, int], width: int = 1) -> Lift:
    """Group k of `width` variables adds, for each part, value * variable[offset] to entries[k]."""
    groups = np.arange(len(parts[0][0]))
    return Lift(
        kind,
        width * len(groups),
        np.concatenate([entries for entries, _, _ in parts]),
        np.concatenate([width * groups + offset for _, _, offset in parts]),
        np.concatenate([np.broadcast_to(value, groups.shape) for _, value, _ in parts]),
    )


class Cone(ABC):
    name: ClassVar[str]
    bytes_per_entry: ClassVar[float]
    """Peak memory of a proof that needs no solver, for each entry of a Gram matrix's triangle."""
    bytes_with_solver: ClassVar[float]
    depends_on_basis: ClassVar[bool] = True
    depends_on_scale: ClassVar[bool] = False

    @abstractmethod
    def lifts(self, side: int, may_rise: Mask, may_fall: Mask) -> list[Lift]:
        """The matrix in solver variables. The masks say which signs each entry could use."""

    @abstractmethod
    def margin(self, gram: Floats) -> float:
        """The largest t with gram - t*I in the cone."""

    @abstractmethod
    def rounded(self, gram: Floats, basis: Basis, unit: fmpq, bits: int = BITS) -> Block:
        """unit * gram to about so many bits, for a matrix with a positive margin."""

    @abstractmethod
    def exact(self, gram: fmpq_mat, basis: Basis) -> list[Block] | None:
        """Blocks that add up to exactly this matrix, or None if it is not seen to be inside."""

    @abstractmethod
    def atoms(self, side: int) -> list[Mix]:
        """Smaller blocks, each positive semidefinite, whose sums make up the cone."""


class Semidefinite(Cone):
    name = "sos"
    bytes_per_entry, bytes_with_solver = 1_500, 2_000
    depends_on_basis = False

    def lifts(self, side: int, may_rise: Mask, may_fall: Mask) -> list[Lift]:
        i, j = upper_triangle(side)
        kind = "semidefinite" if side > 1 else "nonnegative"
        return [_lift(kind, (np.arange(len(i)), np.where(i == j, 1.0, np.sqrt(0.5)), 0))]

    def margin(self, gram: Floats) -> float:
        return float(np.linalg.eigvalsh(gram)[0])

    def rounded(self, gram: Floats, basis: Basis, unit: fmpq, bits: int = BITS) -> Squares:
        rows, step = _whole(np.linalg.cholesky(gram).T, bits)
        return Squares(basis, unit * step**2, rows.tolist(), [1] * len(rows))

    def exact(self, gram: fmpq_mat, basis: Basis) -> list[Block] | None:
        floats = to_floats(gram)
        margin = self.margin(floats)
        if len(basis) > 4 and margin > 1e-11 * len(basis) * np.abs(floats).max():
            # Rounded squares plus a dominant rest have far shorter numbers than an exact LDL'.
            squares = self.rounded(floats - margin / 2 * np.eye(len(basis)), basis, _ONE)
            spend_on_products(len(basis) ** 3, BITS)
            factor = fmpz_mat([list(row) for row in squares.rows])
            rest = DSOS.exact(gram - fmpq_mat(factor.transpose() * factor) * squares.unit, basis)
            if rest is not None:
                return [squares, *rest]
        return _eliminated(gram, basis)

    def atoms(self, side: int) -> list[Mix]:
        return [[{k: _ONE} for k in range(side)]]


class _Dominance(Cone):
    @abstractmethod
    def _scaling(self, gram: Floats) -> list[int] | None: ...

    def rounded(self, gram: Floats, basis: Basis, unit: fmpq, bits: int = BITS) -> Block:
        whole, step = _whole(gram, bits)
        i, j = np.nonzero(np.triu(whole))
        entries = list(zip(i.tolist(), j.tolist(), whole[i, j].tolist(), strict=True))
        return Dominant(basis, unit * step, entries, self._scaling(gram))

    def exact(self, gram: fmpq_mat, basis: Basis) -> list[Block] | None:
        places = [(i, j) for i in range(len(basis)) for j in range(i, len(basis)) if gram[i, j]]
        whole, denominator = common_denominator([gram[place] for place in places])
        entries = [(i, j, value) for (i, j), value in zip(places, whole, strict=True)]
        scalings = [None, self._scaling(to_floats(gram))]
        if len(entries) == 3 and len(basis) == 2:
            scalings.append([abs(whole[1]), whole[0]])  # Serves a singular matrix too.
        for scaling in scalings:
            block = Dominant(basis, fmpq(1, denominator), entries, scaling)
            try:
                require_in_cone(block, self.name)
            except RejectedError:
                continue
            return [block]
        return None


class ScaledDominant(_Dominance):
    name = "sdsos"
    bytes_per_entry, bytes_with_solver = 1_500, 5_000

    def lifts(self, side: int, may_rise: Mask, may_fall: Mask) -> list[Lift]:
        """A pair's triple (t, u, v) is the matrix [[t + u, v], [v, t - u]]."""
        pairs, first, second, diagonal = _pairs(side, may_rise | may_fall)
        corners = (first, 1.0, 0), (first, 1.0, 1), (second, 1.0, 0), (second, -1.0, 1)
        alone = np.setdiff1d(diagonal, np.concatenate([first, second]))
        return [
            _lift("nonnegative", (alone, 1.0, 0)),
            _lift("second_order", *corners, (pairs, 1.0, 2), width=3),
        ]

    def margin(self, gram: Floats) -> float:
        return float(np.linalg.eigvalsh(_comparison(gram))[0])

    def _scaling(self, gram: Floats) -> list[int] | None:
        # A positive definite comparison matrix C has a nonnegative inverse, so C d = 1 gives d > 0.
        try:
            scaling = np.linalg.solve(_comparison(gram), np.ones(len(gram)))
        except np.linalg.LinAlgError:
            return None
        if not (np.isfinite(scaling) & (scaling > 0)).all():
            return None
        return [round(d) for d in (scaling * np.abs(gram).sum(axis=1).max() * 2**10).tolist()]

    def atoms(self, side: int) -> list[Mix]:
        return [[{k: _ONE} for k in pair] for pair in combinations(range(side), min(side, 2))]


class DiagonallyDominant(_Dominance):
    name = "dsos"
    bytes_per_entry, bytes_with_solver = 1_700, 4_000
    depends_on_scale = True

    def lifts(self, side: int, may_rise: Mask, may_fall: Mask) -> list[Lift]:
        """One variable for each b_i^2 and each (b_i +- b_j)^2."""
        lifts = []
        for sign, allowed in ((1.0, may_rise), (-1.0, may_fall)):
            pairs, first, second, diagonal = _pairs(side, allowed)
            lifts.append(_lift("nonnegative", (first, 1.0, 0), (second, 1.0, 0), (pairs, sign, 0)))
        return [*lifts, _lift("nonnegative", (diagonal, 1.0, 0))]

    def margin(self, gram: Floats) -> float:
        return float(_comparison(gram).sum(axis=1).min())

    def _scaling(self, gram: Floats) -> None:
        return None

    def atoms(self, side: int) -> list[Mix]:
        pairs = combinations(range(side), 2)
        mixed = [{i: _ONE, j: sign} for i, j in pairs for sign in (_ONE, -_ONE)]
        return [[row] for row in [*({k: _ONE} for k in range(side)), *mixed]]


SOS, SDSOS, DSOS = Semidefinite(), ScaledDominant(), DiagonallyDominant()
_BY_NAME = {cone.name: cone for cone in (SOS, SDSOS, DSOS)}


def cone_named(name: object) -> Cone:
    return _BY_NAME[one_of(name, "cone", _BY_NAME)]


def _pairs(side: int, allowed: Mask) -> tuple[Indices, Indices, Indices, Indices]:
    """The allowed entries off the diagonal, the two diagonal entries of each, and the diagonal."""
    i, j = upper_triangle(side)
    diagonal, pairs = np.flatnonzero(i == j), np.flatnonzero(allowed & (i != j))
    return pairs, diagonal[i[pairs]], diagonal[j[pairs]], diagonal


def _comparison(gram: Floats) -> Floats:
    comparison = -np.abs(gram)
    np.fill_diagonal(comparison, gram.diagonal())
    return comparison


def _whole(matrix: Floats, bits: int) -> tuple[Indices, fmpq]:
    exponent = math.frexp(np.abs(matrix).max())[1] - bits
    return np.rint(np.ldexp(matrix, -exponent)).astype(np.int64), fmpq(2) ** exponent


def _eliminated(gram: fmpq_mat, basis: Basis) -> list[Block] | None:
    """One square for each pivot of an exact LDL' factorisation."""
    blocks: list[Block] = []
    upper = [row[k:] for k, row in enumerate(gram.tolist())]
    while upper:
        row = upper.pop(0)
        if row[0] < 0 or (row[0] == 0 and any(row)):
            return None
        if not row[0]:
            continue
        # The numbers grow with each pivot, so the clock is read for each row that it changes.
        bits = max(entry.height_bits() for entry in row)
        require_room(len(row) ** 2 * bits / 4, "An exact factorisation", "Lower the degree.")
        ratios = [entry / row[0] for entry in row]
        for k in compress(range(1, len(row)), row[1:]):
            spend(len(row) - k, bits)
            upper[k - 1] = [a - ratios[k] * b for a, b in zip(upper[k - 1], row[k:], strict=True)]
        whole, denominator = common_denominator(ratios)
        padded = [0] * (len(basis) - len(row)) + whole
        blocks.append(Squares(basis, row[0] / denominator**2, [padded], [1]))
    return blocks
