"""Rounds of growth, from one degree of V to the next, with a proof now and then."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from flint import fmpq

from lyapsos.algebra.numbers import binary, significant
from lyapsos.algebra.polynomial import Polynomial, from_sparse, part_of_degree, sparse_terms
from lyapsos.analysis.containment import with_shape
from lyapsos.analysis.divided_level import LevelFinder, level_search
from lyapsos.analysis.frame import diagonal_frame
from lyapsos.analysis.geometry import Sublevel
from lyapsos.analysis.growth_round import Iterate, Rounds
from lyapsos.analysis.highest_level import MovedEquilibriumError, all_pieces
from lyapsos.analysis.refutation import RefutedError
from lyapsos.analysis.size import least_shape, log_volume
from lyapsos.proof.certificate import Certificate, region_claim
from lyapsos.sos.bases import count_between, require_room_for
from lyapsos.sos.cones import SOS, Cone
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.search import SolverError
from lyapsos.sos.settings import Settings
from lyapsos.systems.system import System

# The logarithm of the factor by which V may change in a round.
_FIRST_REACH, _LAST_REACH = math.log(3), 0.03
_MOST_ROUNDS = 60
_STARTING_LEVELS = (0.95, 0.8, 0.6, 0.35, 0.15, 0.04, 0.01)
_SPARE_DEGREE_UP_TO = 30
# DSOS and SDSOS depend on the coordinates, so for them those change only now and then.
_ROUNDS_A_FRAME = 5
_SLOW_SIDE = 40


@dataclass(frozen=True)
class Round:
    """`size` is beta, or with no shape the volume. Unless `is_proved`, it is an estimate."""

    degree: int
    size: float
    is_proved: bool
    seconds: float


class Growth:
    """`best` is always a proved region, and is only ever replaced by a larger one."""

    def __init__(self, system: System, shape: Polynomial | None, settings: Settings) -> None:
        self.system, self.loop, self.shape = system, system._loop, shape
        self.settings, self._run = settings, settings.run
        self.best: Certificate | None = None
        self.source: LevelFinder | None = None
        self.size = 0.0
        self.history: list[Round] = []
        self._coordinates: Sequence[Polynomial] = ()
        self._proof_seconds = self._last_proof = 0.0

    def offer(self, certificate: Certificate, source: LevelFinder | None) -> None:
        shaped = with_shape(certificate, self.shape, self.settings)
        if shaped is None:
            return
        claim = region_claim(shaped)
        size = math.inf if claim.beta is None else float(claim.beta)
        size = Sublevel(claim, shaped._proof).volume if self.shape is None else size
        self.history.append(Round(claim.V.degree, size, True, self._run.seconds))
        if size > self.size or self.best is None:
            self.best, self.size, self.source = shaped, size, source

    def grow(self, degree: int) -> None:
        assert self.best is not None
        require_room_for([self._side(self._half(degree))], self.settings.cone)
        first = region_claim(self.best).V.degree  # A start of a higher degree keeps it.
        for each in range(first, max(first, degree) + 1, 2):
            claim = region_claim(self.best)
            if claim.level is None:
                return
            self._grow_from(_of_degree(claim.V / claim.level, each))

    def _side(self, half: int) -> int:
        return count_between(len(self.loop.states), 1, half)

    def _half(self, degree: int) -> int:
        slope = self.loop.degree
        least = max((degree * slope + 1 if self.loop.dt else degree + slope) // 2, degree // 2 + 1)
        return least + (self._side(least + 1) <= _SPARE_DEGREE_UP_TO)

    def _grow_from(self, V: Polynomial) -> None:
        unproved, started, attempted = None, self._run.seconds, 0.0
        for V_now, size, is_new_frame in self._rounds(V):
            now = self._run.seconds
            self.history.append(Round(V.degree, size, False, now))
            self._run.say(f"degree {V.degree}: about {size:.5g}, proved {self.size:.5g}")
            unproved, cost = V_now, max(self._proof_seconds, 2 * (now - started))
            is_late = self._run.remaining < 1.5 * cost + now - started
            is_due = now - self._last_proof > max(6 * cost, 10.0) and size > 1.02 * self.size
            # Where the true region is unbounded, the last round may be too wild to prove.
            has_leapt = size > 4 * max(attempted, self.size) and self._proof_seconds < 1
            if is_late or is_due or is_new_frame or has_leapt:
                self._prove(V_now)
                unproved, attempted = None, size
            started = self._run.seconds
        if unproved is not None:
            self._prove(unproved)

    def _rounds(self, V: Polynomial) -> Iterator[tuple[Polynomial, float, bool]]:
        """Each round's V and its estimated size, and whether the rounds start afresh from it."""
        is_cheap = self.settings.cone.depends_on_basis
        rounds, iterate = self._started(V)
        reach, peak = _FIRST_REACH, 0.0
        for count in range(1, _MOST_ROUNDS + 1):
            if iterate is None or reach < _LAST_REACH:
                return
            before, goal = self._measured(rounds, iterate.V)
            try:
                iterate = rounds.moved(iterate, math.exp(reach), goal)
            except (InfeasibleError, SolverError):
                reach /= 3
                continue
            size = self._measured(rounds, iterate.V)[0]
            if not 0 < size < 1e100:
                return
            gain = math.log(size / before) * (1 if self.shape else 2 / len(rounds.names))
            reach /= 1 if gain > 1e-3 * reach else 3
            plain = iterate.composed(rounds.from_states)
            restarts = is_cheap and (count % _ROUNDS_A_FRAME == 0 or reach < _LAST_REACH)
            self._coordinates = rounds.to_states
            yield _decimal(plain.V, rounds), size, restarts
            if restarts:
                if size < 1.01 * peak:
                    return
                (rounds, iterate), reach, peak = self._started(plain.V), _FIRST_REACH, size
            elif not is_cheap:
                rounds = self._framed(plain.V, SOS)
                iterate = plain.composed(rounds.to_states).shortened()

    def _framed(self, V: Polynomial, cone: Cone) -> Rounds:
        assert self.best is not None
        pieces = all_pieces(self.loop, V.degree, self.best._proof.splits)
        frame = diagonal_frame(pieces[0], V).fitted(1.0)
        return Rounds(
            frame, pieces, self.shape, self._half(V.degree), replace(self.settings, cone=cone)
        )

    def _started(self, V: Polynomial) -> tuple[Rounds, Iterate | None]:
        # V is only a candidate, so where a cheaper cone finds no start, SOS may move it.
        for cone, level in product(dict.fromkeys([self.settings.cone, SOS]), _STARTING_LEVELS):
            rounds = self._framed(V / binary(level), cone)
            if iterate := rounds.started():
                return rounds, iterate
        return rounds, None

    def _measured(self, rounds: Rounds, V: Polynomial) -> tuple[float, float | np.ndarray]:
        """The size of {V <= 1}, and the goal of a round from there."""
        if rounds.shape is not None:
            beta = least_shape(V, rounds.shape, self._run)
            return beta, beta
        logarithm, slopes = log_volume(V, rounds.V_basis)
        return math.exp(logarithm + np.linalg.slogdet(rounds.axes)[1]), slopes

    def _prove(self, V: Polynomial) -> None:
        start = self._run.seconds
        # The rounds aim at level 1, and in a large program a little more is not worth a search.
        is_cheap = self.settings.cone.depends_on_basis
        enough = (
            0.9998 if self._side(self._half(V.degree)) > _SLOW_SIDE and not is_cheap else math.inf
        )
        settings = replace(self.settings, is_precise=not is_cheap)
        for coordinates in [(), self._coordinates] if is_cheap else [()]:
            search = level_search(self.system, V, settings, enough=enough, coordinates=coordinates)
            with suppress(InfeasibleError, SolverError, RefutedError, MovedEquilibriumError):
                try:
                    search.search()
                finally:  # A search that is cut short may still have proved a level.
                    with self._run.without_limit():
                        if certificate := search.certificate():
                            self.offer(certificate, search)
        self._last_proof = self._run.seconds
        self._proof_seconds = self._last_proof - start


def _of_degree(V: Polynomial, degree: int) -> Polynomial:
    """About the same set at level 1, with room to move in every degree up to this one."""
    lowest = min(map(len, sparse_terms(V)))
    lowest_part = part_of_degree(V, lowest)
    while V.degree + lowest <= degree:
        V = V * (4 + lowest_part) * fmpq(1, 5)
    return V


def _decimal(V: Polynomial, rounds: Rounds) -> Polynomial:
    """Rounded before it is proved. A thin region needs more digits, since its terms cancel."""
    axes = rounds.axes / np.linalg.norm(rounds.axes, axis=1, keepdims=True)
    digits = 8 + math.ceil(V.degree * math.log10(np.linalg.cond(axes)))
    return from_sparse(V.variables, {m: significant(c, digits) for m, c in sparse_terms(V).items()})
