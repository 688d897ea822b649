"""Checker: how a polynomial changes along a closed loop."""

from functools import lru_cache

from flint import fmpq

from lyapsos.algebra.polynomial import (
    Polynomial,
    compose,
    in_variables,
    part_of_degree,
    total,
    used_indices,
)
from lyapsos.proof.claims import ClosedLoop
from lyapsos.proof.equilibrium import require_in_states
from lyapsos.proof.uncertainty import coefficient_of
from lyapsos.proof.witness import RejectedError


def deviation_field(loop: ClosedLoop, with_parameters: bool = False) -> list[Polynomial]:
    """The rate, or the next value, of x - equilibrium; times the denominator, if there is one."""
    dynamics = loop.family.dynamics if with_parameters and loop.family else loop.dynamics
    constants = [
        removed + (centre if loop.dt else 0)
        for centre, removed in zip(loop.equilibrium, loop.residual, strict=True)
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
    names = field[0].variables
    if not loop.dt:
        slopes = {i: in_variables(V.diff(loop.states[i]), names) for i in used_indices(V)}
        change = total(names, (slope * field[i] for i, slope in slopes.items()))
    elif (d := loop.denominator) is None:
        change = compose(V, field, names) - V
    else:
        parts = [part_of_degree(V, k) for k in range(degree + 1)]
        after = total(
            names, (compose(p, field, names) * d ** (degree - k) for k, p in enumerate(parts))
        )
        change = after - V * d**degree
    return change if loop.family is None else coefficient_of(change, loop.family, loop.states)


def clearing(loop: ClosedLoop, degree: int) -> Polynomial | fmpq:
    """The power of the denominator that makes the change of V a polynomial."""
    return fmpq(1) if loop.denominator is None else loop.denominator ** (degree if loop.dt else 1)
