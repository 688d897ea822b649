"""What a certificate can claim."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from flint import fmpq

from lyapsos.algebra.polynomial import Names, Polynomial
from lyapsos.algebra.relations import BasicSet

MAX_TAYLOR_ORDER = 30


@dataclass(frozen=True)
class ClosedLoop:
    """x' = dynamics, or x+ = dynamics when dt > 0, less the constants in `residual`.

    Every polynomial here and in a `RegionClaim` takes x - equilibrium as its argument.
    `feedback` records the law that is already substituted into `dynamics`.
    """

    name: str
    states: Names
    dynamics: tuple[Polynomial, ...]
    equilibrium: tuple[fmpq, ...]
    residual: tuple[fmpq, ...]
    dt: fmpq
    taylor_order: int | None = None
    feedback: Mapping[str, Polynomial] = field(default_factory=dict, compare=False)

    @property
    def scope(self) -> str:
        return "exact" if self.taylor_order is None else "taylor"


@dataclass(frozen=True)
class RegionClaim:
    """{V <= level} is bounded, invariant and attracted; a level of None means everywhere."""

    loop: ClosedLoop
    V: Polynomial
    level: fmpq | None

    @property
    def scope(self) -> str:
        return self.loop.scope


@dataclass(frozen=True)
class Bound:
    """polynomial >= at_least at every point of `on`."""

    polynomial: Polynomial
    at_least: fmpq
    on: BasicSet


@dataclass(frozen=True)
class BoundsClaim:
    variables: Names
    bounds: Sequence[Bound]
    scope = "exact"


Claim = RegionClaim | BoundsClaim
