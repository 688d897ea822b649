"""What a proof is made of. These are plain data; `checker` gives them their meaning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from flint import fmpq

from lyapsos.algebra.polynomial import Polynomial

CONES = ("dsos", "sdsos", "sos")
FORMAT = 2
EXACT = "exact"
"""In place of a cone, for a claim that the checker decides by itself."""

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


@dataclass(frozen=True)
class Witness:
    """The identity  p = s0 + sum of s_k * g_k + sum of l_k * h_k,  up to a small remainder.

    s0 is the sum of `blocks`, s_k the sum of `multipliers[k]`, and l_k is `cofactors[k]`.
    Each block of s0 also adds  slack * sum of basis_i^2,  which pays for the remainder.
    """

    blocks: Sequence[Block]
    multipliers: Sequence[Sequence[Block]] = ()
    cofactors: Sequence[Polynomial] = ()


@dataclass(frozen=True)
class Approximation:
    """For t from `low` to `high`, f(c + t) is its Taylor terms below `order`, plus t^order times
    a number within `remainder` of polynomial(t). Coefficients are in ascending order.
    """

    function: str
    low: fmpq
    high: fmpq
    order: int
    polynomial: tuple[fmpq, ...]
    remainder: fmpq


@dataclass(frozen=True)
class Proof:
    """One witness for each condition that the checker derives from the claim.

    A region's witnesses are in the variables z, with
    state i = equilibrium i + coordinates[i](radius * z). Each of its `windows` lists blocks
    of the witness "positive"; they add up to a part of V, which the level bounds too.
    Its "containment" is in `shape_coordinates` instead.
    `floor` is a lower bound on the denominators of a Lyapunov claim, whose V is treated as of
    at least `degree`. `central` is the central
    polynomial of an H-infinity one. With uncertain parameters, `splits` cut up their box, and a
    region has for each of the `pieces` a level and a proof of its own. So it has with input
    limits, and for equations as written. Those are enclosed with the `approximations`, up to
    `working_degree`, and then cut to `degree`. Divisors are multiplied out if it `clears` them.
    `format` is that of the file which the proof came from, or will go to.
    """

    cone: str
    witnesses: Mapping[str, Witness]
    coordinates: Sequence[Polynomial] = ()
    radius: fmpq = field(default_factory=lambda: fmpq(1))
    windows: Sequence[Sequence[int]] = ()
    floor: fmpq = field(default_factory=lambda: fmpq(1))
    shape_coordinates: Sequence[Polynomial] = ()
    degree: int = 0
    factor: Sequence[str] = ()
    power: int = 0
    products: Sequence[Sequence[int]] = ()
    central: Sequence[fmpq] = ()
    splits: Sequence[Sequence[int]] = ()
    pieces: Sequence[tuple[fmpq | None, "Proof"]] = ()
    approximations: Sequence[Approximation] = ()
    working_degree: int = 0
    clears: bool = True
    format: int = FORMAT
