"""Checker, part 3: what must be shown, derived from the claim alone."""

import math
from collections.abc import Sequence
from functools import lru_cache

from flint import fmpq, fmpq_mat

from lyapsos.algebra.polynomial import (
    Names,
    Polynomial,
    compose,
    constant,
    constant_term,
    dilated,
    sparse_terms,
    total,
)
from lyapsos.algebra.relations import BasicSet
from lyapsos.proof.blocks import sum_of_blocks
from lyapsos.proof.claims import BoundsClaim, Claim, ClosedLoop, RegionClaim
from lyapsos.proof.identity import Condition
from lyapsos.proof.witness import Block, Proof, RejectedError

_NOISE = fmpq(1, 10**9)


def conditions_of(claim: Claim, proof: Proof) -> dict[str, Condition]:
    if isinstance(claim, BoundsClaim):
        return {
            bound_name(index): Condition(bound.polynomial - bound.at_least, bound.on)
            for index, bound in enumerate(claim.bounds)
        }
    return _region_conditions(claim, proof)


def bound_name(index: int) -> str:
    return f"bound {index + 1}"


@lru_cache(maxsize=8)
def proof_variables(size: int) -> Names:
    return tuple(f"z{index + 1}" for index in range(size))


def _region_conditions(claim: RegionClaim, proof: Proof) -> dict[str, Condition]:
    """Lyapunov's theorem, for R = {V <= level}.

    "positive": V is positive away from the equilibrium and its sublevel sets are bounded.
    "decrease": 0 > 0 at every point of R, other than the equilibrium, where V does not fall.
    So there is no such point, and R is invariant and attracted.
    """
    if claim.level is not None and claim.level <= 0:
        raise RejectedError("the level is not positive")
    if constant_term(claim.V) != 0:
        raise RejectedError("V is not zero at the equilibrium")
    _require_equilibrium(claim.loop)
    _require_invertible(proof.coordinates, len(claim.loop.states), proof.radius)
    V, change = restated(claim.loop, claim.V, tuple(proof.coordinates), proof.radius)

    inequalities = [change]
    if claim.level is not None:
        blocks = proof.witnesses["positive"].blocks if "positive" in proof.witnesses else ()
        parts = [window_sum(blocks, window, V.variables) for window in proof.windows]
        inequalities += [claim.level - part for part in (V, *parts)]
    return {
        "positive": Condition(V, BasicSet(), definite=True),
        "decrease": Condition(constant(V.variables, 0), BasicSet(tuple(inequalities)), True),
    }


def window_sum(blocks: Sequence[Block], window: Sequence[int], names: Names) -> Polynomial:
    """At most V, since "positive" shows that V is at least the sum of all its blocks."""
    if len(set(window)) < len(window) or not all(0 <= k < len(blocks) for k in window):
        raise RejectedError("a window repeats a block of V or names one that is not there")
    return sum_of_blocks((blocks[k] for k in window), names)


def _require_equilibrium(loop: ClosedLoop) -> None:
    for state, f, centre, removed in zip(
        loop.states, loop.dynamics, loop.equilibrium, loop.residual, strict=True
    ):
        if constant_term(f) - (centre if loop.dt else 0) != removed:
            raise RejectedError(f"the equation of {state} is not at rest at the equilibrium")
        if not is_noise(removed, f, loop.equilibrium):
            raise RejectedError(f"the residual removed from {state} is more than rounding noise")


def is_noise(residual: fmpq, f: Polynomial, equilibrium: Sequence[fmpq]) -> bool:
    """Whether the residual is at most 1e-9 of the size of f's lowest non-constant terms.

    Each state counts as its equilibrium value, or as 1 if that is smaller.
    """
    if residual == 0:
        return True
    terms = {monomial: c for monomial, c in sparse_terms(f).items() if monomial}
    lowest = min(map(len, terms), default=0)
    sizes = [
        math.prod((max(abs(equilibrium[i]), fmpq(1)) for i in monomial), start=abs(c))
        for monomial, c in terms.items()
        if len(monomial) == lowest
    ]
    return bool(abs(residual) <= _NOISE * sum(sizes, fmpq(0)))


def _require_invertible(coordinates: Sequence[Polynomial], size: int, radius: fmpq) -> None:
    if len(coordinates) != size or any(q.variables != proof_variables(size) for q in coordinates):
        raise RejectedError("the change of coordinates does not match the states")
    matrix = fmpq_mat(size, size)
    for row, form in enumerate(coordinates):
        for monomial, coefficient in sparse_terms(form).items():
            if len(monomial) != 1:
                raise RejectedError("the change of coordinates is not linear")
            matrix[row, monomial[0]] = coefficient
    if radius == 0 or matrix.numer_denom()[0].rank() < size:
        raise RejectedError("the change of coordinates is singular")


def deviation_field(loop: ClosedLoop) -> list[Polynomial]:
    """The rate, or the next value, of x - equilibrium."""
    return [
        f - removed - (centre if loop.dt else 0)
        for f, centre, removed in zip(loop.dynamics, loop.equilibrium, loop.residual, strict=True)
    ]


# The search asks for the same polynomials just before the check does. These functions are pure,
# and their arguments are immutable and compared exactly, so remembering them changes no answer.
@lru_cache(maxsize=1)
def change_of(loop: ClosedLoop, V: Polynomial) -> Polynomial:
    """dV/dt, or V(x+) - V(x) in discrete time."""
    field = deviation_field(loop)
    if loop.dt:
        return compose(V, field, loop.states) - V
    return total(loop.states, (V.diff(x) * f for x, f in zip(loop.states, field, strict=True)))


@lru_cache(maxsize=4)
def restated(
    loop: ClosedLoop, V: Polynomial, coordinates: tuple[Polynomial, ...], radius: fmpq
) -> tuple[Polynomial, Polynomial]:
    """V and its change, as polynomials in the proof's variables."""
    names = proof_variables(len(coordinates))
    if radius == 1:
        return compose(V, coordinates, names), compose(change_of(loop, V), coordinates, names)
    V, change = restated(loop, V, coordinates, fmpq(1))
    return dilated(V, radius), dilated(change, radius)
