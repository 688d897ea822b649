"""The search for enclosures of a model's equations that lose little of a level."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from lyapsos.algebra.numbers import binary
from lyapsos.errors import ExpressionError, TooLargeError
from lyapsos.expressions.evaluation import NotPolynomialError, evaluate
from lyapsos.expressions.symbols import symbol
from lyapsos.proof.claims import ClosedLoop, Equations, RegionClaim
from lyapsos.proof.division import (
    MAX_ENCLOSURE_TERMS,
    Division,
    enclosed,
    in_proof_variables,
    pieces_in,
)
from lyapsos.proof.motion import change_of
from lyapsos.proof.witness import Proof, RejectedError
from lyapsos.regions.chebyshev import Fitter
from lyapsos.regions.frame import Frame
from lyapsos.regions.ranges import ball_proof, range_reach
from lyapsos.simulation.rays import RaySearch
from lyapsos.sos.bases import count_between
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.settings import Settings

# Solvers lose their accuracy on monomials of a higher degree than these; in one state, later.
_DEGREES, _DEGREE_OF_ONE_STATE = (4, 6, 8, 10, 14), 20
_LARGEST_SIDE, _LARGEST_SIDE_OF_ONE_CASE = 130, 170
_MOST_WORKING_TERMS = 20_000
# By the side of the Gram matrix that a higher degree would need: the loss that is accepted instead.
_LOSSES = ((35, 1e-3), (70, 5e-3), (math.inf, 0.04))
_MOST_COUPLED = 8
_MOST_LEVELS = 12


@dataclass(frozen=True)
class Enclosed:
    """Cases that hold up to `level`. A search finds that V falls in them up to `reach`."""

    proof: Proof
    division: Division
    level: float
    reach: float


def require_enclosable(loop: ClosedLoop, degree: int) -> None:
    """For a V of this degree. It is asked before any long work."""
    assert loop.written is not None
    size, coupled = len(loop.states), loop.written.mass
    if count_between(size, 0, degree + 2) > MAX_ENCLOSURE_TERMS:
        cause = f"with {size} states, the enclosure of {_first_term(loop.written)} has"
    elif (
        sum(len(row) > 1 and any(e.names for e in row.values()) for row in coupled.values())
        > _MOST_COUPLED
    ):
        cause = "the determinant of [mass] has"
    else:
        return
    raise TooLargeError(
        f"{loop.name}: {cause} too many terms for an exact proof. Pass --taylor ORDER, or call "
        "system.taylor(order), for a proof about the Taylor model."
    )


def _first_term(equations: Equations) -> str:
    for expression in [*equations.dynamics.values(), *equations.definitions.values()]:
        try:
            evaluate(expression, {x: symbol(x) for x in expression.names - {"pi"}})
        except NotPolynomialError as error:
            return f"'{error.term}'"
    return "the equations"


class _Way(NamedTuple):
    """`length` is the degree of a function's polynomial, which may leave room for its factors."""

    degree: int
    working_degree: int
    length: int
    clears: bool = True


class EnclosureSearch:
    """`claim` has no level yet. `frame` suits its V. Degrees stay `below` that, if they can."""

    def __init__(self, claim: RegionClaim, frame: Frame, settings: Settings, below: float) -> None:
        self._below = below
        self._claim, self._frame, self._settings = claim, frame, settings
        self._failure = "no enclosure of the equations is tight enough"

    def best(self, top: float) -> Enclosed:
        """The lowest degree that nearly reaches `top`; or else the highest level that any does."""
        degrees, best = self._degrees(), None
        ways = [self._ways(degree)[0] for degree in degrees[:-1]] + self._ways(degrees[-1])
        for way in ways:
            side = self._side(min(way.degree + 2, degrees[-1]))
            loss = next(loss for largest, loss in _LOSSES if side <= largest)
            if found := self._enclosed(top, way):
                if found.reach >= top * (1 - loss) or not found.division.needs_ball:
                    return found
                best = found if best is None or found.reach > best.reach else best
        low, high, ways = best.reach if best else 0.0, top, self._ways(degrees[-1])
        for _ in range(_MOST_LEVELS):
            if low > high * 0.97:
                break
            level = max(math.sqrt(low * high), high / 6)
            tried = {way: found for way in ways if (found := self._enclosed(level, way))}
            ranked = sorted(tried, key=lambda way: -tried[way].reach)
            if ranked and tried[ranked[0]].reach > low:
                best, low, ways = tried[ranked[0]], tried[ranked[0]].reach, ranked[:2]
            high = high if low >= level * 0.995 else level
        if best is None or not best.reach:
            raise InfeasibleError(self._failure)
        return best

    def _side(self, degree: int) -> int:
        return count_between(self._frame.size, 1, degree // 2)

    def _degrees(self) -> list[int]:
        least, size = self._claim.V.degree + 2, self._frame.size
        degrees = [*_DEGREES, *[_DEGREE_OF_ONE_STATE] * (size == 1)]
        higher = (degree for degree in degrees if least < degree < self._below)
        largest = _LARGEST_SIDE if self._claim.saturates else _LARGEST_SIDE_OF_ONE_CASE
        return [least, *(degree for degree in higher if self._side(degree) <= largest)]

    def _ways(self, degree: int) -> list[_Way]:
        longest = degree + 1 - self._claim.V.degree
        ways = [_Way(degree, degree, longest)]
        for more in (2, 4):
            if count_between(self._frame.size, 0, degree + more) <= _MOST_WORKING_TERMS:
                ways.append(_Way(degree, degree + more, longest + more))
        lengths = dict.fromkeys(k for k in (longest - 2, 7, 5) if 3 <= k < longest)
        ways += [_Way(degree, degree, length) for length in lengths]
        return [*ways, _Way(degree, degree, longest, clears=False)]

    def _enclosed(self, level: float, way: _Way) -> Enclosed | None:
        run, (degree, working, length, clears) = self._settings.run, way
        run.check_time()
        run.say(f"enclosing the equations, degree {degree}, level {level:.4g}")
        proof = replace(
            ball_proof(self._frame, level, self._settings),
            degree=degree,
            working_degree=working,
            clears=clears,
        )
        V = in_proof_variables(self._claim.V, proof)
        fitter = Fitter(V / binary(level), length, self._frame.is_degenerate)
        try:
            division = enclosed(self._claim, proof, fitter)
            pieces = pieces_in(division, ())
        except (RejectedError, ExpressionError) as error:
            self._failure = str(error).rstrip(".")
            return None
        is_exact = not (division.needs_ball or fitter.found)
        reach = math.inf if is_exact else level
        for piece in pieces if division.needs_ball else ():
            search = RaySearch(V, change_of(piece, V), self._frame.rates, run, piece.where)
            if not piece.is_saturated and search.rising_rays().size:
                reach = 0.0
            elif crossing := search.lowest():
                reach = min(reach, crossing.level)
            if not reach:
                break
        reach = reach and min(reach, range_reach(self._claim, proof, division, level, run))
        proof = replace(proof, approximations=fitter.found)
        return Enclosed(proof, division, math.inf if is_exact else level, reach)
