"""Witnesses, as plain data. `identity` and `cones` give them their meaning."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from flint import fmpq

from lyapsos.algebra.polynomial import Polynomial

CONES = ("dsos", "sdsos", "sos")

Entry = tuple[int, int, int]


class RejectedError(Exception):
    """The proof does not establish the claim; the message says where it fails."""


@dataclass(frozen=True)
class Squares:
    """unit * sum over k of weights[k] * (rows[k] . basis)^2."""

    basis: Sequence[Polynomial]
    unit: fmpq
    rows: Sequence[Sequence[int]]
    weights: Sequence[int]
    slack: fmpq = field(default_factory=fmpq)


@dataclass(frozen=True)
class Dominant:
    """unit * basis' G basis, where `entries` are the (i, j, G_ij) with i <= j.

    G is diagonally dominant, or becomes so once its columns are multiplied by `scaling`.
    """

    basis: Sequence[Polynomial]
    unit: fmpq
    entries: Sequence[Entry]
    scaling: Sequence[int] | None = None
    slack: fmpq = field(default_factory=fmpq)


Block = Squares | Dominant


@dataclass(frozen=True, eq=False)
class Witness:
    """The identity  p = s0 + sum of s_k * g_k + sum of l_k * h_k,  up to a small remainder.

    s0 is the sum of `blocks`, s_k the sum of `multipliers[k]`, and l_k is `cofactors[k]`.
    Each block of s0 also adds  slack * sum of basis_i^2,  which pays for the remainder.
    """

    blocks: Sequence[Block]
    multipliers: Sequence[Sequence[Block]] = ()
    cofactors: Sequence[Polynomial] = ()
