"""Coordinates in which the unit ball holds the set of a Lyapunov claim."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from flint import fmpq

from lyapsos.algebra.matrices import linear_forms
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.polynomial import constant_term, sparse_terms
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.transforms import squared_length
from lyapsos.conditions.covering import ball_with
from lyapsos.conditions.extent import Extent
from lyapsos.conditions.fixed_level import proof_of_goals
from lyapsos.lyapunov.domain import Domain, DomainExtent
from lyapsos.proof.claims import RegionClaim
from lyapsos.proof.goals import BALL, Goal, Goals, in_z, proof_variables
from lyapsos.proof.loops import ClosedLoop
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.simulation.sublevel import axes_of
from lyapsos.sos.settings import Settings

# Room widens every remainder. More is for corners that samples miss, and for the weaker cones.
_ROOMS = (1.01, 1.1, 1.5, 3.0)
_MOST_SIDES = 5


class Cover(NamedTuple):
    """Unless it `is_proved` to hold the set, the ball only gives a scale.

    That proof is in the coordinates of the set's `own` ball, if this is another.
    """

    ball: Coordinates
    extent: Extent
    is_proved: bool
    own: Coordinates | None = None


def with_products(on: BasicSet) -> BasicSet:
    """The same set. Multipliers of linear bounds cannot outweigh a term of the highest degree.

    So two opposite bounds become their product, and a few others gain theirs.
    """
    slabs = _with_slabs(on)
    linear = [g for g in slabs.inequalities if g.degree == 1]
    if not 1 < len(linear) <= _MOST_SIDES:
        return slabs
    return BasicSet(
        (*slabs.inequalities, *(g * h for g, h in combinations(linear, 2))), on.equalities
    )


def _with_slabs(on: BasicSet) -> BasicSet:
    for (i, g), (j, h) in combinations(enumerate(on.inequalities), 2):
        if g.degree == h.degree == 1:
            ours, theirs = (p - constant_term(p) for p in (g, h))
            monomial, slope = next(iter(sparse_terms(ours).items()))
            ratio = sparse_terms(theirs).get(monomial, fmpq(0)) / slope
            if ratio < 0 and theirs == ours * ratio:
                others = (p for k, p in enumerate(on.inequalities) if k not in (i, j))
                return _with_slabs(BasicSet((*others, g * h), on.equalities))
    return on


def cover_of(
    domain: Domain,
    root: Floats,
    loop: ClosedLoop,
    settings: Settings,
    own: Coordinates | None = None,
) -> Cover:
    """With axes along the columns of `root`."""
    inverse, names = np.linalg.inv(root), proof_variables(len(root))

    def length(points: Floats) -> Floats:
        return np.asarray(np.linalg.norm(inverse @ points, axis=0))

    points = domain.highest(length, domain.cloud) if domain.is_bounded else domain.cloud
    reach = float(length(points).max()) or 1.0
    for room in _ROOMS if domain.is_bounded else ():
        ball = ball_with(root, room * reach)
        goals = Goals(RegionClaim(loop, squared_length(loop.states), None), settings.cone.name)
        where, equalities = (tuple(ball.of(in_z(p)) for p in part) for part in domain.on)
        size = squared_length(names)
        goals[BALL] = Goal(size, None, 1 - size, where=where, equalities=equalities)
        if own is not None:
            move_to(own, ball, [BALL]).apply(goals)
        if proof_of_goals(goals, (), settings):
            return Cover(ball, DomainExtent(domain, axes_of(ball), names), True, own)
    ball = ball_with(root, _ROOMS[1] * reach)
    return Cover(ball, DomainExtent(domain, axes_of(ball), names), False)


def move_to(wanted: Coordinates, ball: Coordinates, conditions: Sequence[str]) -> Coordinates:
    """The step that takes these goals from the coordinates of the ball to the wanted ones."""
    size = len(ball.coordinates)
    forms = linear_forms(ball.matrix(size).inv() * wanted.matrix(size), proof_variables(size))
    return Coordinates(tuple(forms), fmpq(1), tuple(conditions))
