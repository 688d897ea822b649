"""The ways to enclose a task, and the step that one of them gives."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.conditions.enclosure_cost import expressions_of, is_affordable, require_room_to_enclose
from lyapsos.conditions.extent import Extent
from lyapsos.conditions.sectors import LiftedKink, Lifting, SectorFitter
from lyapsos.expressions.syntax import functions_in
from lyapsos.proof.claims import RegionClaim, polynomial_V
from lyapsos.proof.enclosing import Source
from lyapsos.proof.goals import Goals
from lyapsos.proof.loops import ClosedLoop, Loop, WrittenLoop
from lyapsos.proof.remainder import MAX_ENCLOSURE_DEGREE
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.proof.rules.enclosure import MAX_LIFTED, Enclosures
from lyapsos.sos.bases import count_between
from lyapsos.systems.expansion import KINKS

# Solvers lose their accuracy on monomials of a higher degree than these; in one state, later.
_DEGREES, _DEGREE_OF_ONE_STATE = (4, 6, 8, 10, 14), 20
_MOST_LIFTED_FUNCTIONS = 16
MOST_WORKING_TERMS = 20_000
_LARGEST_SIDE = 70
_EXACT_DEGREES, _MOST_EXACT_TERMS = (12, 8, 6, 4, 2), 2_000


class Way(NamedTuple):
    """`length` is the degree of a function's polynomial, which may leave room for its factors.

    With no `lifting`, a kink is taken by cases and a function by its polynomial. One that
    `is_dense` lifts and cancels nothing, and needs a V that falls quadratically.
    Its functions keep their Taylor terms below `order`: with fewer, they fit better far out.
    """

    degree: int
    working_degree: int
    length: int
    clears: bool = True
    cancels: bool = False
    lifting: Lifting | None = None
    is_dense: bool = False
    order: int = 3


def degrees_from(least: int, size: int, largest_side: int) -> list[int]:
    """That one, and the higher ones whose Gram matrices in so many variables are small enough."""
    higher = (d for d in [*_DEGREES, *[_DEGREE_OF_ONE_STATE] * (size == 1)] if d > least)
    return [least, *(d for d in higher if count_between(size, 1, d // 2) <= largest_side)]


def ways_for(size: int, least: int, cancels: bool, liftings: Sequence[Lifting]) -> list[Way]:
    """The cheapest first. The last works out two more degrees than it keeps, if it can.

    A high degree is there to follow functions, so it is not tried with those lifted.
    """
    degrees = [(d, d) for d in degrees_from(least, size, _LARGEST_SIDE)]
    if count_between(size, 0, (last := degrees[-1][0]) + 2) <= MOST_WORKING_TERMS and size > 2:
        degrees.append((last, last + 2))
    return [
        Way(degree, working, working - 1, cancels=cancels, lifting=lifting)
        for number, (degree, working) in enumerate(degrees)
        for lifting in liftings
        if number < 2 or not lifting.steep
    ]


def dense_ways(loop: ClosedLoop, V: Polynomial, degree: int, may_refit: bool = False) -> list[Way]:
    """By the residual of a mass matrix, and then by Cramer's rule, which bears a wider change in
    the matrix. Each works out as much of a product of two functions as is affordable.

    If it `may_refit`, those that are cheap come again with remainders of first order.
    """
    kept, ways, refitted = degree + 1 - V.degree, [], []
    # Where a cubic serves, terms above the fifth degree are too small to be worth their time.
    most = min(5 if kept <= 3 else 2 * kept + 1, MAX_ENCLOSURE_DEGREE + 1 - V.degree)
    for clears in (False, True):
        fits = partial(is_affordable, loop, is_dense=True, clears=clears)
        field = max(filter(fits, range(kept, most + 1, 2)), default=kept)
        if not clears or fits(kept):
            ways.append(Way(degree, field + V.degree - 1, kept, clears, is_dense=True))
            refitted += [ways[-1]._replace(order=1)] * (may_refit and field > kept)
    return ways + refitted


def global_ways(size: int, cancels: Sequence[bool]) -> list[Way]:
    """Nothing may be left to a remainder, so the degree is as high as can be afforded."""
    degree = next((d for d in _EXACT_DEGREES if count_between(size, 0, d) <= _MOST_EXACT_TERMS), 2)
    liftings = Lifting(), Lifting(kinks=True)
    return [
        Way(degree, degree, degree, cancels=c, lifting=each) for c in cancels for each in liftings
    ]


def require_room_for_way(claim: RegionClaim, way: Way) -> None:
    spared = polynomial_V(claim).degree - 1 if way.is_dense else 0
    degree = way.working_degree - spared
    require_room_to_enclose(claim.loop, degree, is_dense=way.is_dense, clears=way.clears)


def most_cases(loop: Loop) -> int:
    """Each needs a program of its own. Beyond so many, kinks are held by sectors."""
    return 27 if len(loop.states) <= 6 else 9


def most_lifted(loop: Loop) -> int:
    return min(_MOST_LIFTED_FUNCTIONS + len(loop.limits), MAX_LIFTED)


class Enclosed(NamedTuple):
    """`lifted` has each term that became a variable, with None for a function."""

    step: Enclosures
    goals: Goals
    lifted: Sequence[LiftedKink | None]


def enclosed_by(
    way: Way,
    goals: Goals,
    ball: Coordinates,
    extent: Extent | None,
    is_degenerate: bool,
    decay: Floats | None = None,
) -> Enclosed:
    """The goals have a task. With no `extent`, it is enclosed for every state.

    A dense way needs the `decay`: about how fast V falls along each axis of the ball.
    """
    loop, counted, goals = goals.claim.loop, copy(goals), copy(goals)
    room = 0 if way.lifting is None else most_lifted(loop)
    step = Enclosures(
        ball.coordinates,
        ball.radius,
        way.degree,
        way.working_degree,
        way.clears,
        lifted=room,
        cancels=way.cancels,
    )
    fitter = SectorFitter(extent, way.length, is_degenerate, way.lifting or Lifting())
    source: Source = fitter
    if way.is_dense:
        assert decay is not None
        from lyapsos.conditions.dense_fitter import DenseFitter

        source = dense = DenseFitter(extent, way.length, way.order, decay)
        step = replace(step, rates=dense.rates)
    counted.pieces = most_cases(loop) * (len(goals.task.loops) if goals.task else 1)
    (step := step.filled(counted, source)).apply(goals)
    return Enclosed(step, goals, fitter.lifted)


def may_saturate(loop: Loop) -> bool:
    """By cases, that is. Each such input triples the work, so more get sectors instead."""
    return 3 ** len(loop.limits) <= most_cases(loop)


def has_kinks(loop: ClosedLoop) -> bool:
    """In the equations or the law, that is, beside any input limits."""
    written = expressions_of(loop) if isinstance(loop, WrittenLoop) else ()
    return any(KINKS & functions_in(each.tree) for each in written)
