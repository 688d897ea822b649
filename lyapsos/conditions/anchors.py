"""The anchors h of the generalised sector condition, from the LMI of the linearised loop.

With Y = t h, and d = scale * y the excess of each clipped value v, maximise the margin m in

    -change - sum of (t d (v - d) - d Y) >= m * reference,   |Y| <= t * room on |z| <= 1.

The reference is the fall without clipping, plus a multiple of |z|^2: the slow directions need the
most to spare, since the nonlinear terms weigh on all alike.
"""

from collections.abc import Sequence
from dataclasses import replace

from flint import fmpq

from lyapsos.algebra.numbers import binary, last_place, round_to
from lyapsos.algebra.polynomial import (
    Polynomial,
    constant,
    from_sparse,
    in_variables,
    sparse_terms,
    variables_of,
)
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.terms import Terms
from lyapsos.algebra.transforms import squared_length
from lyapsos.conditions.sectors import LiftedKink
from lyapsos.proof.goals import Goal
from lyapsos.sos.affine import Affine, unknown_sum
from lyapsos.sos.cones import SOS
from lyapsos.sos.putinar import Posed, Requirement
from lyapsos.sos.search import Search
from lyapsos.sos.settings import Settings

# Rounding must not take an anchor past its limit.
_SHARE_OF_ROOM = fmpq(995, 1_000)


def tuned_anchors(
    decrease: Goal, kinks: Sequence[LiftedKink], settings: Settings
) -> list[Polynomial]:
    """The goal's lifted variables are those of the kinks, in turn."""
    names, size = decrease.V.variables, decrease.size - len(kinks)
    variables, one = list(variables_of(names).values()), constant(names, 1)
    fall: Terms = {
        m: -c
        for m, c in sparse_terms(decrease.polynomial).items()
        if len(m) == 2 and m[-1] < len(names)
    }
    unclipped = from_sparse(names, {m: c for m, c in fall.items() if m[-1] < size})
    square = in_variables(squared_length(names[:size]), names)
    mean = sum((fall.get((i, i), 0) for i in range(size)), fmpq(0)) / size
    left = Affine(from_sparse(names, fall)) - unknown_sum(0, [unclipped + square * mean / 2], names)
    requirements, ball = [], square + 1
    for k, (kink, y) in enumerate(zip(kinks, variables[size:], strict=True)):
        first = 1 + k * (size + 1)
        t, Y = unknown_sum(first, [one], names), unknown_sum(first + 1, variables[:size], names)
        left -= t * (y * (in_variables(kink.slope, names) / kink.scale - y)) - Y * y
        room = kink.room * _SHARE_OF_ROOM / kink.scale
        requirements.append(Requirement(t * (ball * room / 2) - Y, BasicSet()))
    count = 1 + len(kinks) * (size + 1)
    posed = Posed([Requirement(left, BasicSet()), *requirements], [], count, SOS, sparse=False)
    search = Search(replace(posed.layout, cost={0: fmpq(-1)}), replace(settings, cone=SOS))
    _, *found = search.estimate().tolist()
    anchors = []
    for k, kink in enumerate(kinks):
        t_k, *Y_k = found[k * (size + 1) : (k + 1) * (size + 1)]
        step, share = last_place(kink.room / 10**4, 1), float(kink.scale) / max(t_k, 1e-300)
        anchors.append(
            from_sparse(
                names[:size], {(i,): round_to(binary(c * share), step) for i, c in enumerate(Y_k)}
            )
        )
    return anchors
