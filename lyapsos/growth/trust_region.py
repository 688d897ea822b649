"""Proposals of larger regions of a polynomial loop, by rounds of programs in the cone."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial, sparse_terms
from lyapsos.algebra.transforms import part_of_degree
from lyapsos.conditions.frame import diagonal_frame
from lyapsos.errors import TooLargeError
from lyapsos.growth.limits import limit_gaps
from lyapsos.growth.negligible import degree_that_matters, truncated
from lyapsos.growth.proposal import Proposal, in_decimals, until_settled
from lyapsos.growth.trust_region_step import Iterate, TrustRegionStep
from lyapsos.lyapunov.search import branches
from lyapsos.proof.goals import Goal, Sense, in_z
from lyapsos.proof.rules.uncertainty import Uncertainty
from lyapsos.regions.region_search import Options
from lyapsos.simulation.directions import even_rays
from lyapsos.simulation.rays import RaySearch
from lyapsos.simulation.sublevel import log_ball_volume
from lyapsos.sos.bases import count_between, require_room_for
from lyapsos.sos.cones import SOS, Cone
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.search import SolverError
from lyapsos.sos.settings import Settings
from lyapsos.systems.requirements import requirements_of
from lyapsos.systems.system import System, guide_of

# The logarithm of the factor by which V may change in a round.
_FIRST_REACH, _LAST_REACH = math.log(3), 0.03
_MOST_ROUNDS, _RAYS = 60, 10_000
_STARTING_LEVELS = (0.95, 0.8, 0.6, 0.35, 0.15, 0.04, 0.01)
_SPARE_DEGREE_UP_TO = 30
# DSOS and SDSOS depend on the coordinates, so for them those change only now and then.
_ROUNDS_A_FRAME = 5
# Above this side an accurate round is slow. So rough ones come first, whose reach shrinks by a
# factor whenever they gain little, until it is short. Their frame changes only after a large gain.
_SLOW_SIDE, _ROUGH_SHRINKING, _ROUGH_REACH = 30, 1.5, 0.15
_LITTLE, _LARGE = 0.01, 0.15
# A rough V may be far from proving its level, and to find how far would take long.
_ROUGH_LEVEL = 0.9
# An accurate round that changes the size by less than this share ends a slow search.
_SETTLED = 2e-3


class TrustRegionSearch:
    """`split` cuts up the box of any uncertain parameters.

    The programs leave out the loop's highest degrees for as long as those are negligible.
    """

    def __init__(
        self,
        system: System,
        split: Uncertainty | None,
        shape: Polynomial | None,
        settings: Settings,
        tol: float | None,
    ) -> None:
        self._split, self._shape, self._settings, self._tol = split, shape, settings, tol
        self._loop = self._whole = guide_of(system)
        self._gaps, self._rate = _paired(limit_gaps(system)), requirements_of(system).rate

    @property
    def knows_cone(self) -> bool:
        return self._loop is self._whole

    def _fit_loop(self, V: Polynomial) -> None:
        self._loop = truncated(self._whole, degree_that_matters(self._whole, V))

    def _is_outgrown(self, V: Polynomial) -> bool:
        return not self.knows_cone and degree_that_matters(self._whole, V) > max(
            self._loop.degree, 2
        )

    def require_room(self, V: Polynomial, degree: int) -> None:
        """For a search from {V <= 1}."""
        self._fit_loop(V)
        require_room_for([self._side(self._half(degree))], self._settings.cone)

    def _side(self, half: int) -> int:
        return count_between(len(self._loop.states), 1, half)

    def _half(self, degree: int) -> int:
        least = max((self._loop.change_degree(degree) + 1) // 2, degree // 2 + 1)
        return least + (self._side(least + 1) <= _SPARE_DEGREE_UP_TO)

    def proposals(self, system: System, V: Polynomial, degree: int) -> Iterator[Proposal]:
        self._fit_loop(V)
        for proposal in until_settled(self._rounds(V, degree), lambda each: each.size, self._tol):
            is_outgrown = self._is_outgrown(proposal.V)
            yield replace(proposal, is_due=proposal.is_due or is_outgrown)
            if is_outgrown:
                # What is proved so far stands, if the larger programs do not fit in memory.
                with suppress(TooLargeError):
                    self.require_room(proposal.V, degree)
                    yield from self.proposals(system, proposal.V, degree)
                return

    def _rounds(self, V: Polynomial, degree: int) -> Iterator[Proposal]:
        is_cheap = self._settings.cone.depends_on_basis
        # The rounds aim at level 1, and in a large program a little more is not worth a search.
        is_slow = self._side(self._half(degree)) > _SLOW_SIDE and not is_cheap
        step, iterate = self._started(_of_degree(V, degree))
        reach, peak, is_rough = _FIRST_REACH, 0.0, is_slow and self._settings.solver == "auto"
        accurate = step, iterate
        for count in range(1, _MOST_ROUNDS + 1):
            if iterate is None or reach < _LAST_REACH:
                return
            before, goal = self._measured(step, iterate.V)
            try:
                iterate = step.moved(iterate, math.exp(reach), goal, is_rough)
                accurate = accurate if is_rough else (step, iterate)
            except (InfeasibleError, SolverError):
                # A rough iterate may be outside the cone, and then nothing is within its reach.
                reach = reach / 3 if iterate is accurate[1] and not is_rough else _FIRST_REACH
                (step, iterate), is_rough = accurate, False
                continue
            size = self._measured(step, iterate.V)[0]
            if not 0 < size < 1e100:
                return
            gain = math.log(size / before) * (1 if self._shape else 2 / len(step.names))
            reach = _next_reach(reach, gain, is_rough, is_slow)
            plain = iterate.composed(step.from_states)
            restarts = is_cheap and (count % _ROUNDS_A_FRAME == 0 or reach < _LAST_REACH)
            forms = step.to_states if is_cheap else ()
            enough = _ROUGH_LEVEL if is_rough else 0.9998 if is_slow else math.inf
            options = Options(coordinates=forms, enough=enough)
            V = in_decimals(plain.V, step.axes)
            yield Proposal(
                V,
                size,
                options,
                is_due=restarts,
                is_tight=not (is_cheap or is_rough),
                is_rough=is_rough,
            )
            if is_slow and not is_rough and abs(gain) < _SETTLED:
                return
            if restarts:
                if size < 1.01 * peak:
                    return
                (step, iterate), reach, peak = self._started(plain.V), _FIRST_REACH, size
            elif not is_cheap and (gain > _LARGE or not is_rough):
                step = self._framed(plain.V, SOS)
                iterate = plain.composed(step.to_states).shortened()
                accurate = accurate if is_rough else (step, iterate)
            is_rough &= reach > _ROUGH_REACH

    def _framed(self, V: Polynomial, cone: Cone) -> TrustRegionStep:
        pieces = branches(self._loop, V.degree, self._split)
        goal = Goal(in_z(V), None, in_z(-pieces[0].fall(V, V.degree, self._rate)), Sense.NEGATIVE)
        frame, settings = diagonal_frame(goal).fitted(1.0), replace(self._settings, cone=cone)
        half = self._half(V.degree)
        return TrustRegionStep(frame, pieces, self._shape, self._gaps, self._rate, half, settings)

    def _started(self, V: Polynomial) -> tuple[TrustRegionStep, Iterate | None]:
        # V is only a candidate, so where a cheaper cone finds no start, SOS may move it.
        for cone, level in product(dict.fromkeys([self._settings.cone, SOS]), _STARTING_LEVELS):
            step = self._framed(V / binary(level), cone)
            if iterate := step.started():
                return step, iterate
        return step, None

    def _measured(self, step: TrustRegionStep, V: Polynomial) -> tuple[float, float | Floats]:
        """The size of {V <= 1}, and the goal of a round from there: beta itself, or how the
        volume that the origin sees falls as V gains each term.
        """
        size, numeric = len(V.variables), NumericPolynomial(V)
        if step.shape is not None:
            crossing = RaySearch(step.shape, V - 1, np.ones(size), self._settings.run).lowest()
            return (crossing.level,) * 2 if crossing else (math.inf,) * 2
        rays = even_rays(size, _RAYS)
        radii = np.nan_to_num(numeric.reach(rays, 1.0), posinf=1e3)
        edge = rays * radii
        # Raising V by d moves the edge inward by d / (dV/dr).
        weights = radii**size / np.maximum((numeric.gradient(edge) * edge).sum(axis=0), 1e-2)
        slopes = np.array([NumericPolynomial(b)(edge) @ weights for b in step.V_basis])
        stretch = math.exp(log_ball_volume(size) + np.linalg.slogdet(step.axes)[1])
        return stretch * (radii**size).mean(), slopes / weights.sum()


def _next_reach(reach: float, gain: float, is_rough: bool, is_slow: bool) -> float:
    if is_rough:
        return reach if gain > _LITTLE else reach / _ROUGH_SHRINKING
    if is_slow:
        return min(3 * reach, _FIRST_REACH) if gain > -_LITTLE else reach / 3
    return reach if gain > 1e-3 * reach else reach / 3


def _paired(gaps: list[Polynomial]) -> list[Polynomial]:
    """Two planes that mirror each other become one product, which keeps the symmetry."""
    paired: list[Polynomial] = []
    for gap in gaps:
        if gap.degree == 1 and 2 - gap in paired:
            paired[paired.index(2 - gap)] *= gap
        else:
            paired.append(gap)
    return paired


def _of_degree(V: Polynomial, degree: int) -> Polynomial:
    """About the same set at level 1, with room to move in every degree up to this one."""
    lowest = min(map(len, sparse_terms(V)))
    lowest_part = part_of_degree(V, lowest)
    while V.degree + lowest <= degree:
        V = V * (4 + lowest_part) * fmpq(1, 5)
    return V
