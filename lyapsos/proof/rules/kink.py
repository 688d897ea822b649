"""A value clipped to [low, high], which is how `sat`, `min`, `max`, `abs` and input limits all
reach the checker. It is taken by cases, or by the generalised sector condition (Gomes da Silva and
Tarbouriech): with d the value less its clipped value s, and any h in [low, high],

    d (s - h) >= 0  and  |d| <= |value - h|.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from flint import fmpq

from lyapsos.algebra.enclosure import Enclosure
from lyapsos.algebra.polynomial import Polynomial, constant_term, in_variables
from lyapsos.proof.case import Case
from lyapsos.proof.kernel.witness import RejectedError

WITHIN, LOW, HIGH = "within", "low", "high"

Gaps = Mapping[str, Enclosure]
"""For each end that there is, something with the sign of value - low, or of high - value."""


@dataclass(frozen=True)
class Kink:
    """The `pieces` that the region meets. With none, d is `scale` times a lifted variable, and h is
    the value at z = 0 plus the `anchor`.
    """

    pieces: tuple[str, ...]
    anchor: Polynomial | None = None
    scale: fmpq = field(default_factory=fmpq)


def chosen_piece(case: Case, kink: Kink, gaps: Gaps) -> str:
    """One case for each piece. That no other is met is a range."""
    pieces = kink.pieces
    is_listed = len(set(pieces)) == len(pieces) and set(pieces) <= {WITHIN, *gaps}
    if not is_listed or (len(pieces) > 1 and WITHIN not in pieces) or kink.anchor or kink.scale:
        raise RejectedError("a kink does not list adjoining pieces that it has, and only those")
    if WITHIN not in pieces:
        case.require(-case.bounds(gaps[pieces[0]])[1])
        return pieces[0]
    case.require(*(case.bounds(gap)[0] for end, gap in gaps.items() if end not in pieces))
    piece = pieces[case.tape.choose(len(pieces))]
    sides = [gaps[end] for end in gaps if end in pieces] if piece == WITHIN else [-gaps[piece]]
    case.holds_origin &= all(side.at_origin() >= 0 for side in sides)
    cuts = [*map(case.above, sides)]
    # One product keeps the symmetry that its two linear factors would break.
    case.cuts += (cuts[0] * cuts[1],) if [g.degree for g in cuts] == [1, 1] else (*cuts,)
    return piece


def in_sector(case: Case, kink: Kink, value: Enclosure, gaps: Gaps) -> Enclosure:
    """The clipped value. Here the gaps are the very differences."""
    if kink.anchor is None or constant_term(kink.anchor):
        raise RejectedError("a kink has no pieces, and no anchor that is zero at the equilibrium")
    beyond = value.moving() + -case.space.of(in_variables(kink.anchor, case.space.names))
    if not 0 < kink.scale >= beyond.slope:
        raise RejectedError("the scale of a kink's variable is too small")
    signs = {LOW: -1, HIGH: 1}
    case.require(*(case.bounds(gap + beyond * signs[end])[0] for end, gap in gaps.items()))

    def constraints(y: Enclosure) -> list[Enclosure]:
        d = y * kink.scale
        room = [gap + d * signs[end] for end, gap in gaps.items()]
        limits = [room[0] * room[1]] if len(room) == 2 else [*room, y * signs[next(iter(gaps))]]
        return [y * (beyond + -d) * (1 / kink.scale), *limits]

    return value + -case.lifted(constraints) * kink.scale
