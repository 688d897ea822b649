"""Checker, part 3: what must be shown, derived from the claim alone."""

from collections.abc import Sequence
from functools import lru_cache

from flint import fmpq, fmpq_mat

from lyapsos.algebra.polynomial import (
    Names,
    Polynomial,
    compose,
    constant,
    dilated,
    sparse_terms,
    total,
)
from lyapsos.algebra.relations import BasicSet
from lyapsos.proof.blocks import require_in_cone, sum_of_blocks
from lyapsos.proof.claims import BoundsClaim, Claim, ClosedLoop, RegionClaim
from lyapsos.proof.equilibrium import require_at_rest, require_in_states
from lyapsos.proof.identity import Condition
from lyapsos.proof.witness import Block, Proof, RejectedError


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
    require_at_rest(claim.loop, claim.V, claim.level)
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
    for k in window:
        require_in_cone(blocks[k], "sos")
    return sum_of_blocks((blocks[k] for k in window), names)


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
    require_in_states(loop, V)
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
        require_in_states(loop, V)
        return compose(V, coordinates, names), compose(change_of(loop, V), coordinates, names)
    V, change = restated(loop, V, coordinates, fmpq(1))
    return dilated(V, radius), dilated(change, radius)
