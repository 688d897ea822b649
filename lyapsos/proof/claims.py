"""What a certificate can claim."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from flint import fmpq

from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial, sparse_terms
from lyapsos.algebra.sets import BasicSet
from lyapsos.expressions.syntax import Expression

MAX_TAYLOR_ORDER = 30

Rows = tuple[tuple[fmpq, ...], ...]
"""A matrix in a form that pickles, which FLINT's own does not."""
Table = Mapping[str, Expression]
Limits = Mapping[str, tuple[fmpq | None, fmpq | None]]
"""The least and the largest value of each limited input. None leaves that side open."""


@dataclass(frozen=True)
class Family:
    """A loop's dynamics in its states and then its uncertain parameters, which lie in `box`.

    The loop's own `dynamics` are those at the middle of the box. With `piece`, the family stands
    for one Bernstein coefficient over the box: for each parameter, its index and its degree.
    """

    parameters: Names
    box: tuple[tuple[fmpq, fmpq], ...]
    dynamics: tuple[Polynomial, ...]
    piece: tuple[tuple[int, int], ...] | None = None


@dataclass(frozen=True)
class Equations:
    """A loop as it was written: the sum over j of mass[i][j] * x_j' is dynamics[i].

    A row of `mass` that is left out is x_i' alone. Each of the `definitions` comes after those
    that it uses. Only `dynamics` may name the inputs.
    """

    definitions: Table
    equilibrium: Table
    feedback: Table
    dynamics: Table
    mass: Mapping[str, Table]


@dataclass(frozen=True)
class Case:
    """Marks a loop that stands for another only at the states where each of `where` is >= 0.

    With a `bound` it has no dynamics: the change of V has at most the sign of that polynomial.
    """

    where: tuple[Polynomial, ...] = ()
    is_saturated: bool = False
    bound: Polynomial | None = None


@dataclass(frozen=True)
class ClosedLoop:
    """x' = dynamics, or x+ = dynamics when dt > 0.

    Every polynomial here takes x - equilibrium as its argument. With a `denominator`, which is 1
    there, `dynamics` are its numerators. `residual` is the rate of x there, or its step.
    With a `radius` for each state, the true equilibrium is the only one that near to the stated
    one, and the polynomials of a claim about the loop are measured from the true one.

    `dynamics` are made from `feedback` and `plant`, whose further variables are the inputs less
    their values at rest. With `limits` the inputs are clipped, and `dynamics` hold only while none
    saturates. A `written` loop has no polynomials, and `equilibrium` is only near its own.

    Format 1 differs in two ways. If `is_law_unchecked`, it lists a `feedback` but has no
    `plant`. If `is_residual_removed`, the loop is the equations less their value at `equilibrium`,
    which for a `written` loop `residual` only bounds.
    """

    name: str
    states: Names
    dynamics: tuple[Polynomial, ...]
    equilibrium: tuple[fmpq, ...]
    residual: tuple[fmpq, ...]
    dt: fmpq
    taylor_order: int | None = None
    feedback: Mapping[str, Polynomial] = field(default_factory=dict, hash=False)
    denominator: Polynomial | None = None
    family: Family | None = None
    limits: Limits = field(default_factory=dict, hash=False)
    plant: tuple[Polynomial, ...] = ()
    written: Equations | None = field(default=None, hash=False)
    case: Case | None = None
    radius: tuple[fmpq, ...] = ()
    is_residual_removed: bool = False
    is_law_unchecked: bool = False

    @property
    def shows_law(self) -> bool:
        """Whether the feedback is part of what is checked."""
        laws = self.written.feedback if self.written else self.feedback
        return bool(laws) and not self.is_law_unchecked

    @property
    def clipped_dynamics(self) -> tuple[Polynomial, ...]:
        """In the states, then the inputs if any is limited, and then the parameters."""
        return self.plant if self.limits else (self.family or self).dynamics

    @property
    def parameters(self) -> Names:
        return () if self.family is None else self.family.parameters

    @property
    def where(self) -> tuple[Polynomial, ...]:
        return () if self.case is None else self.case.where

    @property
    def is_saturated(self) -> bool:
        return self.case is not None and self.case.is_saturated

    @property
    def scope(self) -> str:
        return "exact" if self.taylor_order is None else "taylor"

    @property
    def degree(self) -> int:
        """The degree of the dynamics in the states, and at least 1."""
        if self.family is None:
            return max([1, *(f.degree for f in self.dynamics)])
        monomials = [m for f in self.family.dynamics for m in sparse_terms(f)]
        return max([1, *(sum(i < len(self.states) for i in m) for m in monomials)])

    def change_degree(self, degree: int) -> int:
        """The degree of the change of a V of this degree, with any denominator cleared."""
        slope = max(self.degree, self.denominator.degree if self.denominator else 0)
        return degree * slope if self.dt else degree + slope - 1


@dataclass(frozen=True)
class RegionClaim:
    """{V <= level} is bounded, invariant and attracted; a level of None means everywhere.

    It contains {shape <= beta}, if those are given. In it, only the inputs in `saturates` may
    pass their limits. With `is_synthesized`, the feedback is part of the result.
    """

    loop: ClosedLoop
    V: Polynomial
    level: fmpq | None
    shape: Polynomial | None = None
    beta: fmpq | None = None
    saturates: Names = ()
    is_synthesized: bool = False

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


@dataclass(frozen=True)
class LyapunovClaim:
    """On the set, V is positive away from the equilibrium, and along each loop its change is at
    most -rate * V. If `is_strict`, the change is negative away from the equilibrium.
    """

    loops: tuple[ClosedLoop, ...]
    V: Polynomial
    on: BasicSet
    rate: fmpq
    is_strict: bool

    @property
    def scope(self) -> str:
        return "exact" if all(loop.scope == "exact" for loop in self.loops) else "taylor"


@dataclass(frozen=True)
class LinearClaim:
    """P is positive definite, and along each A - BK the change of x'Px is below -rate * x'Px.

    K has a norm of at most `max_gain`. From any x with x' ellipsoid x <= 1, input k stays within
    max_input[k].
    """

    A: tuple[Rows, ...]
    B: tuple[Rows, ...]
    P: Rows
    K: Rows | None
    dt: fmpq
    rate: fmpq
    max_gain: fmpq | None = None
    max_input: tuple[fmpq, ...] = ()
    ellipsoid: Rows | None = None
    scope = "exact"


@dataclass(frozen=True)
class HinfClaim:
    """Under negative feedback the loop is stable, and its sensitivities are within `bounds`.

    The plant b_k/a is (a, b_1, ...) and the controller y_k/x is (x, y_1, ...), with coefficients
    in ascending order. With d = a x + sum of b_k y_k, the bounds are on a x/d, then on b_k y_k/d.
    """

    plant: Rows
    controller: Rows
    bounds: tuple[fmpq | None, ...]
    scope = "exact"


Claim = RegionClaim | BoundsClaim | LyapunovClaim | LinearClaim | HinfClaim


def loops_of(claim: Claim) -> tuple[ClosedLoop, ...]:
    if isinstance(claim, RegionClaim):
        return (claim.loop,)
    return claim.loops if isinstance(claim, LyapunovClaim) else ()
