"""Checker: how a polynomial changes along a closed loop."""

from collections.abc import Sequence
from functools import lru_cache

from flint import fmpq

from lyapsos.algebra.polynomial import (
    Polynomial,
    compose,
    constant_term,
    in_variables,
    total,
    used_indices,
)
from lyapsos.algebra.transforms import part_of_degree
from lyapsos.proof.claims import ClosedLoop
from lyapsos.proof.uncertainty import coefficient_of
from lyapsos.proof.witness import RejectedError


def require_in_states(loop: ClosedLoop, V: Polynomial) -> None:
    """Substitution goes by position, while polynomials compare by name."""
    laws = loop.feedback.values() if loop.limits else ()
    if any(p.variables != loop.states for p in (V, *loop.dynamics, loop.denominator or V, *laws)):
        raise RejectedError("V and the dynamics are not written in the claim's states")
    family = loop.family
    if family and any(f.variables != (*loop.states, *family.parameters) for f in family.dynamics):
        raise RejectedError("the dynamics are not written in the states and then the parameters")


def residual_of(loop: ClosedLoop) -> tuple[fmpq, ...]:
    """The rate of x, or its step, at the stated point of a polynomial loop."""
    pairs = zip(loop.dynamics, loop.equilibrium, strict=True)
    return tuple(constant_term(f) - (centre if loop.dt else 0) for f, centre in pairs)


def deviation_field(loop: ClosedLoop, with_parameters: bool = False) -> list[Polynomial]:
    """The rate, or the next value, of x - equilibrium, less its value at the equilibrium.

    It is multiplied by the denominator, if there is one.
    """
    dynamics = loop.family.dynamics if with_parameters and loop.family else loop.dynamics
    constants = [
        residual + (centre if loop.dt else 0)
        for centre, residual in zip(loop.equilibrium, loop.residual, strict=True)
    ]
    d = 1 if loop.denominator is None else loop.denominator
    return [f - d * c if c else f for f, c in zip(dynamics, constants, strict=True)]


# The search asks for the same polynomial just before the check does. The function is pure, and
# its arguments are immutable and compared exactly, so remembering it changes no answer.
@lru_cache(maxsize=1)
def change_of(loop: ClosedLoop, V: Polynomial) -> Polynomial:
    """dV/dt or V(x+) - V(x), as `cleared_change` gives it."""
    return cleared_change(loop, V, V.degree)


def cleared_change(loop: ClosedLoop, V: Polynomial, degree: int) -> Polynomial:
    """The change of V times `clearing`. For a piece of a family, that piece's coefficient of it.

    `degree` is at least V's.
    """
    if loop.case is not None and (bound := loop.case.bound) is not None:
        return bound if loop.family is None else coefficient_of(bound, loop.family, loop.states)
    if loop.written is not None or loop.limits:
        raise RejectedError("no one polynomial field stands for these equations")
    require_in_states(loop, V)
    field = deviation_field(loop, with_parameters=True)
    change = moved_by(V, field, bool(loop.dt), loop.denominator, degree)
    if loop.dt:
        change -= V * clearing(loop, degree)
    return change if loop.family is None else coefficient_of(change, loop.family, loop.states)


def moved_by(
    V: Polynomial,
    field: Sequence[Polynomial],
    is_discrete: bool,
    denominator: Polynomial | None = None,
    degree: int = 0,
) -> Polynomial:
    """V's derivative along the field; or else V(field / denominator) * denominator^degree."""
    names = field[0].variables
    if not is_discrete:
        slopes = {i: in_variables(V.diff(V.variables[i]), names) for i in used_indices(V)}
        return total(names, (slope * field[i] for i, slope in slopes.items()))
    if denominator is None:
        return compose(V, field, names)
    parts = [compose(part_of_degree(V, k), field, names) for k in range(degree + 1)]
    return total(names, (p * denominator ** (degree - k) for k, p in enumerate(parts)))


def clearing(loop: ClosedLoop, degree: int) -> Polynomial | fmpq:
    """The power of the denominator that makes the change of V a polynomial."""
    return fmpq(1) if loop.denominator is None else loop.denominator ** (degree if loop.dt else 1)
