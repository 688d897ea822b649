"""Checker: a loop with clipped inputs, as cases that between them cover every state."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from flint import arb, fmpq

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.polynomial import (
    Polynomial,
    constant_term,
    value_at,
)
from lyapsos.proof.claims import Case, ClosedLoop
from lyapsos.proof.rules.feedback import closed_by
from lyapsos.proof.uncertainty import MAX_PIECES
from lyapsos.proof.witness import RejectedError

Held = Mapping[str, fmpq | None]
"""For each input that may saturate: the limit that holds it, or None if it follows its law."""
Laws = Mapping[str, tuple[Polynomial, Polynomial]]
"""For each limited input, a polynomial below its law and one above."""


class Range(NamedTuple):
    """polynomial >= 0 at the points of the region where each of `where` is.

    Each of its coefficients may be off by that of `error`.
    """

    polynomial: Polynomial
    where: tuple[Polynomial, ...] = ()
    error: Polynomial | None = None


def is_within(value: arb | fmpq, ends: tuple[fmpq | None, fmpq | None]) -> bool:
    low, high = ends
    return bool((low is None or value > low) and (high is None or value < high))


def case_count(loop: ClosedLoop, saturates: Sequence[str]) -> int:
    if len(set(saturates)) < len(saturates) or not loop.limits.keys() >= set(saturates):
        raise RejectedError("an input that may saturate is named twice, or has no limits")
    count = math.prod(3 - loop.limits[u].count(None) for u in saturates)
    if count > MAX_PIECES:
        raise RejectedError(f"the input limits need over {MAX_PIECES} cases")
    return count


def ways_to_saturate(loop: ClosedLoop, saturates: Sequence[str]) -> list[Held]:
    """The first is the one that holds at the equilibrium."""
    spend(case_count(loop, saturates))
    options = [[None, *(end for end in loop.limits[u] if end is not None)] for u in saturates]
    return [dict(zip(saturates, values, strict=True)) for values in product(*options)]


def saturation_set(loop: ClosedLoop, held: Held, laws: Laws) -> tuple[Polynomial, ...]:
    """Polynomials that are nonnegative wherever the inputs saturate in this way."""
    where = []
    for u, value in held.items():
        (low, high), (below, above) = loop.limits[u], laws[u]
        if value is not None:
            where.append(above - high if value == high else low - below)
            continue
        sides = _gaps(low, high, above, below)
        # One product keeps the symmetry that its two linear factors would break.
        where += [sides[0] * sides[1]] if len(sides) == 2 and above.degree <= 1 else sides
    return tuple(where)


def limit_ranges(loop: ClosedLoop, held: Held, laws: Laws) -> list[Range]:
    """The other inputs stay within their limits. Only the first case has to show that."""
    is_first = all(value is None for value in held.values())
    others = sorted(loop.limits.keys() - held.keys()) if is_first else []
    return [Range(gap) for u in others for gap in _gaps(*loop.limits[u], *laws[u])]


def _gaps(
    low: fmpq | None, high: fmpq | None, up: Polynomial, down: Polynomial
) -> list[Polynomial]:
    return [*([] if low is None else [up - low]), *([] if high is None else [high - down])]


def clipped(value: arb | fmpq, ends: tuple[fmpq | None, fmpq | None]) -> arb | fmpq:
    if is_within(value, ends):
        return value
    low, high = ends
    value = arb(value) if low is None else arb(value).max(arb(low))
    return value if high is None else value.min(arb(high))


def clipped_field(
    loop: ClosedLoop, point: Sequence[fmpq], parameters: Sequence[fmpq] = ()
) -> list[arb]:
    """The rate, or the next value, of x - equilibrium. Call it `precise`."""
    x = [arb(value) for value in point]
    inputs = [
        clipped(value_at(law, x), loop.limits.get(u, (None, None))) - constant_term(law)
        for u, law in (loop.feedback.items() if loop.limits else ())
    ]
    divisor = arb(1 if loop.denominator is None else value_at(loop.denominator, x))
    field = zip(loop.clipped_dynamics, loop.equilibrium, strict=True)
    arguments = [*x, *inputs, *parameters]
    return [value_at(f, arguments) / divisor - centre * bool(loop.dt) for f, centre in field]


def exact_laws(loop: ClosedLoop) -> Laws:
    return {u: (loop.feedback[u], loop.feedback[u]) for u in loop.limits}


def polynomial_cases(loop: ClosedLoop, saturates: Sequence[str]) -> list[ClosedLoop]:
    """Plain loops, each with the set on which the clipped loop is that one."""
    if loop.written is not None:
        raise RejectedError("the equations are not polynomial")
    if not loop.limits:
        case_count(loop, saturates)
        return [loop]
    for u, ends in loop.limits.items():
        if not is_within(constant_term(loop.feedback[u]), ends):
            raise RejectedError(f"the input {u} is not strictly within its limits at rest")
    return [
        replace(
            closed_by(loop, held) if number else loop,
            limits={},
            plant=(),
            case=Case(saturation_set(loop, held, exact_laws(loop)), is_saturated=bool(number)),
        )
        for number, held in enumerate(ways_to_saturate(loop, saturates))
    ]
