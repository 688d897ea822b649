"""What a region has to stay within: a ball, input limits, and the ranges of its enclosures."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from lyapsos.algebra.matrices import jacobian, quadratic_part, to_floats
from lyapsos.algebra.numbers import binary, short_binary
from lyapsos.algebra.polynomial import Polynomial, constant_term
from lyapsos.proof.claims import RegionClaim
from lyapsos.proof.division import BALL, Division, range_conditions
from lyapsos.proof.kernel.identity import Condition, is_proved
from lyapsos.proof.witness import Proof, Witness
from lyapsos.regions.frame import Frame
from lyapsos.run import Run
from lyapsos.simulation.rays import RaySearch, farthest
from lyapsos.sos.affine import Affine
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.putinar import Posed, Requirement
from lyapsos.sos.rounding import Rounded
from lyapsos.sos.search import Search, SolverError
from lyapsos.sos.settings import Settings

_RAISE_UP_TO = 30
# How much wider than the region its ball is, for a quadratic V and for any other.
_ROOM, _ROUGH_ROOM = 1 + 2e-6, 1.02
_CHEAP_ROUGH_ROOM = 1.3


def ball_proof(frame: Frame, level: float, settings: Settings) -> Proof:
    """The start of a proof, in whose variables {V <= level} just fits the unit ball."""
    frame = frame.fitted(level)
    if frame.V.degree == 2:
        least = np.linalg.eigvalsh(to_floats(quadratic_part(frame.V)))[0]
        reach = math.sqrt(level / least) * _ROOM
    else:
        room = _CHEAP_ROUGH_ROOM if settings.cone.depends_on_basis else _ROUGH_ROOM
        reach = room * farthest(frame.V - binary(level), settings.run)
    radius = short_binary(float(frame.radius) * reach, bits=24)
    return Proof(settings.cone.name, {}, frame.coordinates, radius)


def first_zero(V: Polynomial, p: Polynomial, run: Run, where: tuple[Polynomial, ...] = ()) -> float:
    """The least V, as far as a numerical search shows, at which p is no longer positive."""
    if not where and constant_term(p) <= 0:
        return 0.0
    if not where and p.degree == 1 and V.degree == 2:
        slope = to_floats(jacobian([p], range(len(V.variables))))[0]
        return float(constant_term(p)) ** 2 / (
            slope @ np.linalg.solve(to_floats(quadratic_part(V)), slope)
        )
    crossing = (
        RaySearch(V, -p, np.ones(len(V.variables)), run, where).lowest() if p.degree else None
    )
    return math.inf if crossing is None else crossing.level


def range_reach(
    claim: RegionClaim, proof: Proof, division: Division, level: float, run: Run
) -> float:
    """About the highest level at which the ranges hold."""
    conditions = range_conditions(
        replace(claim, level=binary(level)), proof, division, division.needs_ball
    )
    zeros = (
        first_zero(division.V, condition.polynomial, run, condition.on.inequalities[1:])
        for name, condition in conditions.items()
        if name != BALL
    )
    return min(zeros, default=math.inf) * (1 - 1e-3)


def range_witnesses(
    claim: RegionClaim, proof: Proof, division: Division, settings: Settings
) -> dict[str, Witness] | None:
    witnesses = {}
    for name, condition in range_conditions(
        claim, proof, division, claim.level is not None
    ).items():
        if (witness := witness_for(condition, settings)) is None:
            return None
        witnesses[name] = witness
    return witnesses


def witness_for(condition: Condition, settings: Settings) -> Witness | None:
    def accept(posed: Posed, rounded: Rounded) -> Witness | None:
        (witness,) = posed.witnesses(rounded)
        return witness if is_proved(condition, witness, settings.cone.name) else None

    plain = Requirement(Affine(condition.polynomial), condition.on)
    raised = replace(plain, degree=2 * plain.half_degrees[1] + 2)
    for requirement in [plain, raised] if raised.dense_side <= _RAISE_UP_TO else [plain]:
        with suppress(InfeasibleError, SolverError):
            posed = Posed([requirement], [], 0, settings.cone, sparse=False)
            search = Search(posed.layout, settings).rescaled(1).refined()
            if search.is_inside(search.centre) and (
                witness := search.prove(partial(accept, posed))
            ):
                return witness
    return None
