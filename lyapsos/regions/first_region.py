"""The first answer, by Lyapunov's indirect method: a ball so small that V's quadratic decrease
outweighs everything else on it. Its goals are quadratic, so they seldom need a solver.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lyapsos.algebra.matrices import quadratic_part, to_floats
from lyapsos.algebra.monomials import coefficients_of
from lyapsos.algebra.numbers import as_float
from lyapsos.algebra.polynomial import sparse_terms
from lyapsos.conditions.frame import Frame, frame_for, own_frame
from lyapsos.conditions.ways import Way
from lyapsos.errors import ExpressionError
from lyapsos.proof.claims import RegionClaim, polynomial_V
from lyapsos.proof.goals import DECREASE, RANGE, Goal
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loops import WrittenLoop
from lyapsos.proof.region import region_goals
from lyapsos.proof.rules.uncertainty import Uncertainty
from lyapsos.regions.enclosure_search import enclosed
from lyapsos.regions.goal_ceiling import Ceilings, GoalCeiling
from lyapsos.regions.relaxation import Relaxation
from lyapsos.sos.settings import Settings

_MOST_TRIES, _SHRINKING = 16, 400
# The share of its slowest decrease that V must keep, which leaves room for rounding.
_KEPT = 0.01


def first_region(
    claim: RegionClaim, guides: Sequence[GoalCeiling], settings: Settings
) -> Relaxation | None:
    """`guides` are the pieces of a polynomial loop that is the claim's near its equilibrium."""
    if any(each.frame.is_degenerate for each in guides):
        return None
    slowest = min(-_fastest_rise(each.frame.moved) for each in guides)
    if slowest <= 0:
        return None
    frame, level = guides[0].frame, _guess(guides[0].frame, slowest)
    for _ in range(_MOST_TRIES):
        with suppress(RejectedError, ExpressionError):
            found = _linearised(claim, frame, level, settings)
            rise = max(_fastest_rise(found.goals[name]) for name in found.goals.named(DECREASE))
            if rise < -_KEPT * slowest and not found.goals.named(RANGE):
                return found
        level /= _SHRINKING
    return None


def _guess(frame: Frame, slowest: float) -> float:
    """A level at which the sizes of the guide's higher terms come to half its decrease."""
    scale = min(as_float(sparse_terms(frame.V)[i, i]) for i in range(frame.goal.size))
    degrees = [*map(len, sparse_terms(frame.rise))]
    sizes = np.sqrt(np.bincount(degrees, coefficients_of(frame.rise) ** 2))[3:]
    share = scale * slowest / 2 / max(int(np.count_nonzero(sizes)), 1)
    radii = ((share / size) ** (1 / k) for k, size in enumerate(sizes.tolist(), 1) if size)
    return float(scale * min(radii, default=1.0) ** 2)


def _linearised(claim: RegionClaim, frame: Frame, level: float, settings: Settings) -> Relaxation:
    goals = region_goals(claim, settings.cone.name)
    if isinstance(claim.loop, WrittenLoop):
        degree = polynomial_V(claim).degree
        way = Way(degree, degree, 1, clears=False, is_dense=True)
        found = replace(enclosed(goals, frame, level, way, settings, frame_for), top=level)
        found = found.split(Uncertainty()).within_ball()
        return found.linearised() if degree > 2 else found
    found = Relaxation(goals, (), Ceilings(own_frame, settings.run), level)
    found = found.split(Uncertainty()).moved(frame.ball(level, settings), RANGE, DECREASE)
    return found.linearised().within_ball()


def _fastest_rise(goal: Goal) -> float:
    """The largest ratio of a decrease's quadratic part to V's."""
    P, Q = (to_floats(quadratic_part(p)) for p in (goal.V, goal.polynomial))
    try:
        root = np.linalg.inv(np.linalg.cholesky(P))
    except np.linalg.LinAlgError:
        return math.inf
    return float(np.linalg.eigvalsh(root @ Q @ root.T)[-1])
