"""The inner level under a forced loop, and the bands from there up to where a level search starts.

Each band is a whole claim, proved at its own scale (see rules/band.py).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from flint import fmpq

from lyapsos.algebra.numbers import binary, significant_above
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.conditions.enclosure_cost import is_affordable
from lyapsos.conditions.fixed_level import proof_of_goals
from lyapsos.conditions.frame import own_frame
from lyapsos.conditions.sectors import Lifting
from lyapsos.conditions.ways import Way, dense_ways, has_kinks, ways_for
from lyapsos.lyapunov.search import refusing_too_many
from lyapsos.proof.certificate import region_claim
from lyapsos.proof.goals import DECREASE, RANGE, Goals, RegionStep
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.proof.region import region_goals
from lyapsos.regions.best import Best
from lyapsos.regions.goal_ceiling import Ceilings
from lyapsos.regions.refutation import require_band_possible
from lyapsos.regions.relaxation import Relaxation
from lyapsos.regions.trials import Placement, Trials
from lyapsos.simulation.band import BandSearch, LevelBand
from lyapsos.simulation.ceiling import Ceiling
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.settings import Settings

# Multiples of the floor at which to look for a first inner level, and how closely to settle it.
_ABOVE_FLOOR, _RESOLUTION = (1.002, 1.02, 1.2, 2, 5, 30, 1e3, 1e5), 1.02
# The innermost band is narrow, so that its ball is small. A program resolves a band that is
# wide, and in the cheaper cones less so, since the terms at its two edges differ in size.
_NARROW, _WIDE, _CHEAP_WIDE = 1.5, 200.0, 10.0
# The loss that is accepted rather than a higher degree, which in many states takes minutes.
_LOSS, _LARGE_LOSS, _FEW_STATES = 1.01, 1.04, 6
_DIGITS = 5


Prover = Callable[[Placement], bool]


def short_inner(level: float) -> fmpq:
    return significant_above(binary(level), _DIGITS)


def lower_inner(holds: Callable[[float], bool], floor: float, top: float) -> None:
    """Asks whether inner levels below `top` hold, until the least is about known."""
    low, high = floor, top
    for level in (floor * factor for factor in _ABOVE_FLOOR if floor * factor < top):
        if holds(level):
            high = level
            break
        low = level
    while high > low * _RESOLUTION:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)


def lowest_band(
    search: Best, bands: BandSearch, limit: Ceiling | None, hill: float = math.inf
) -> LevelBand:
    """Below any limit, and any hill of V. If there is none, it raises the error that says why."""
    top = limit.level if limit else math.inf
    if band := bands.lowest(min(top, hill)):
        return band
    require_band_possible(search.claim, bands.worst[::-1], top)
    where = " below its first hill" if hill < top else " within the limits" * bool(limit)
    raise InfeasibleError(
        f"on every level of V{where}, floats show a point where the disturbances or uncertain "
        "parameters keep it from falling, so their ranges may be too wide"
    )


class InnerBands:
    """For a plain V. `place` gives the claim and the ball of a level."""

    def __init__(
        self, best: Best, place: Callable[[fmpq | None], Placement], settings: Settings
    ) -> None:
        self._best, self._place, self._settings = best, place, settings
        self._trials = Trials(best, place, settings)

    def climb(self, band: LevelBand, top: float) -> None:
        """Up to a level from which one program reaches `top`, or as far as it gets."""
        best, ways = self._best, self._ways()
        if top == best.sweep.height <= band.floor:
            raise InfeasibleError(f"V is not seen to fall on any level below {band.floor:.3g}")

        def holds(ways: Sequence[Prover], inner: float) -> bool:
            level = min(_NARROW * inner, math.sqrt(inner * top))
            return self._holds(short_inner(inner), short_inner(level), ways)

        # The cheapest way gives an answer soon, and mostly the best one.
        lower_inner(partial(holds, ways[:1]), band.floor, top / _RESOLUTION)
        known = float(region_claim(best.best).inner_level) if best.best else top
        loss = _LOSS if len(best.loop.states) <= _FEW_STATES else _LARGE_LOSS
        if ways[1:] and (best.best is None or known > band.floor * loss):
            lower_inner(partial(holds, ways[1:]), band.floor, known / _LOSS)
        if best.best is None:
            raise InfeasibleError(f"no inner level could be proved: {self._trials.failure}")
        best.stand_on_best()
        width = _CHEAP_WIDE if self._settings.cone.depends_on_basis else _WIDE
        while (ratio := top / best.level) > width >= _NARROW:
            step = min(width, math.sqrt(ratio))
            if self._holds(best.claim.inner_level, short_inner(best.level * step), ways):
                best.stand_on_best()
            else:
                width = math.sqrt(step)

    def _ways(self) -> list[Prover]:
        """The cheapest first. Polynomials need no enclosure, and may be linearised."""
        loop, V = self._best.loop, self._best.V
        assert isinstance(V, Polynomial)
        if isinstance(loop, PolynomialLoop):
            cuts = [True, False] if loop.change_degree(V.degree) > 2 else [False]
            return [partial(self._direct, linearises=each) for each in cuts]
        liftings = [Lifting(), Lifting(steep=True, kinks=has_kinks(loop))]
        ways = [Way(2, 4, 3), *ways_for(len(loop.states), V.degree + 2, False, liftings)[:5]]
        if not (is_affordable(loop, 4, is_dense=False) or self._place(fmpq(1)).is_degenerate):
            ways = [Way(V.degree, V.degree + 2, 3, False, is_dense=True)]
            ways += dense_ways(loop, V, V.degree + 2)[:1]
        return [partial(self._trials.proves, way=way) for way in ways]

    def _holds(self, inner: fmpq, level: fmpq, ways: Sequence[Prover]) -> bool:
        placed = self._place(level)
        placed = placed._replace(claim=replace(placed.claim, inner_level=inner))
        return inner < level and any(proves(placed) for proves in ways)

    def _direct(self, placed: Placement, linearises: bool) -> bool:
        settings = self._settings

        def in_ball(pieces: Goals) -> Sequence[RegionStep]:
            found = Relaxation(pieces, (), Ceilings(own_frame, settings.run), math.inf)
            found = found.moved(placed.ball, RANGE, DECREASE)
            return (found.linearised() if linearises else found).within_ball().steps

        settings.run.check_time()
        with refusing_too_many():
            goals = region_goals(placed.claim, settings.cone.name)
            proof = proof_of_goals(goals, (), settings, in_ball)
        return proof is not None and self._best.offer(placed.claim, proof)
