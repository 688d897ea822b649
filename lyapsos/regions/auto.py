"""V="auto": the V of Lyapunov's equation, in whichever units give it the largest region.

The default solves A'P + PA = -W with W = I. Other units would give another diagonal W, so the best
of all diagonal W does not depend on the units. The search for it runs in units that the model's own
terms fix, and so takes one path however the states are scaled. Under LQR, W also has a share of the
running cost. Nothing here is trusted: the V that comes out is proved like any other.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import fmpq

from lyapsos.algebra.allowance import on_the_clock
from lyapsos.algebra.matrices import from_floats, jacobian, quadratic_part, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import as_float
from lyapsos.algebra.polynomial import Polynomial, constant_term
from lyapsos.algebra.spectrum import slowest_mode
from lyapsos.lyapunov.units import covariant_units, state_rates
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.regions.candidate import (
    global_candidate,
    local_candidate,
    lyapunov_form,
    lyapunov_solution,
    running_cost,
    searched_candidate,
)
from lyapsos.regions.ray_table import SampledLoop
from lyapsos.regions.region import Region, system_of
from lyapsos.regions.region_search import may_saturate
from lyapsos.regions.weight_search import Effort, Estimate, WeightSearch
from lyapsos.run import OutOfTimeError
from lyapsos.simulation.flow import claimed_flow, parameter_samples
from lyapsos.simulation.sublevel import log_ball_volume
from lyapsos.sos.settings import Settings
from lyapsos.systems.system import System, guide_of, loop_of, model_of

# For V itself; to see whether a hint may be due; and to make sure of one.
_FULL = Effort(rounds=10, rays=48, steps=30, climbs=15)
_GLANCE = Effort(rounds=1, rays=16, steps=6, climbs=0)
_CHECK = Effort(rounds=2, rays=24, steps=15, climbs=8)
# Above this many states the Riccati cost is kept: the loop is slow to sample, and gains little.
_TUNES_LQR_UP_TO = 12
# A global V is looked for while its Gram matrix is so small that this takes a moment.
_QUICK_SIDE = 35
# Beside a W that is known to serve, the diagonal starts with this share.
_BESIDE = 0.01
# The gain in volume that is worth a hint.
_SEVERAL = 4.0
# A glance sees little of a gain, so this much earns a check.
_WORTH_A_CHECK = 1.5
_DIFFERENCE = 1e-6


def is_auto(V: object) -> bool:
    return isinstance(V, str) and V.strip() == "auto"


def auto_candidate(system: System, settings: Settings) -> Polynomial | None:
    """If time runs short, it is the best so far."""
    return _chosen(system, settings)[0]


def auto_beyond(volume: float, system: System, settings: Settings) -> Polynomial | None:
    """The V of "auto", if there is time, and its region may be larger than the default's volume."""
    if math.isinf(volume) or _keeps_riccati(system) or settings.run.remaining <= 0:
        return None
    with suppress(OutOfTimeError), on_the_clock(settings.run):
        V, log_volume = _chosen(system, settings)
        return V if not volume or log_volume > math.log(volume) else None
    return None


def _chosen(system: System, settings: Settings) -> tuple[Polynomial | None, float]:
    """With the logarithm of its region's volume, as estimated; infinite if it is not known."""
    with settings.run.overtime():
        family = _Family(system, settings)
    guide = family.guide
    if not family.is_stable:
        return searched_candidate(guide, settings, family.units), math.inf
    with suppress(OutOfTimeError):
        # Terms that cancel exactly may make a V global, and no search in floats hits that V.
        is_whole = guide is loop_of(system) and guide.degree > 1
        if is_whole and (V := global_candidate(guide, settings, [2], _QUICK_SIDE)):
            return V, math.inf
    if not family.serves_all_parameters():
        common = local_candidate(guide, settings, family.units)
        if common is None or common.degree > 2 or not family.start_from(common):
            return common, math.inf
    found = family.best(_FULL)
    with settings.run.overtime():
        if found is None:
            return family.V(family.start), math.inf
        return family.V(found.weights), found.log_volume + family.log_unit_ball


def with_auto_hint(region: Region, settings: Settings) -> Region:
    """For a region of the default V: says so if that of "auto" would be several times larger."""
    if not region.volume or math.isinf(region.volume) or settings.run.remaining <= 0:
        return region
    gain = 0.0
    with suppress(KeyboardInterrupt):
        gain = _log_gain(region, settings)
    if gain < math.log(_SEVERAL):
        return region
    digits = round(gain / math.log(10))
    times = f"{math.exp(gain):.0f}" if digits < 3 else f"1e{digits}"
    hint = (
        f' The default V suits this model poorly: V="auto" (--V auto) may give a region some '
        f"{times} times as large, or more."
    )
    return replace(region, message=region.message + hint)


def _log_gain(region: Region, settings: Settings) -> float:
    """Ceiling against ceiling, since a cone or an enclosure that falls short does so for any V."""
    system, size = system_of(region), len(region.states)
    if _keeps_riccati(system) or not (family := _Family(system, settings)).is_stable:
        return 0.0
    assert region.volume and region.level
    ceiling = region.upper_bound or math.inf
    is_reachable = math.isfinite(ceiling) and may_saturate(loop_of(system))
    own = math.log(region.volume) + (
        size / 2 * math.log(ceiling / region.level) if is_reachable else 0
    )
    own -= family.log_unit_ball
    if not family.serves_all_parameters():
        return 0.0
    for effort, needed in (_GLANCE, _WORTH_A_CHECK), (_CHECK, _SEVERAL):
        found = family.best(effort)
        if found is None or found.log_volume - own < math.log(needed):
            return 0.0
    return found.log_volume - own if found else 0.0


def _keeps_riccati(system: System) -> bool:
    return model_of(system).lqr is not None and len(system.states) > _TUNES_LQR_UP_TO


class _Family:
    """The V for each W = sum of w_k W_k, with the loop in its own `units`."""

    def __init__(self, system: System, settings: Settings) -> None:
        self._system, self._run, self.guide = system, settings.run, guide_of(system)
        size, self._is_discrete = len(system.states), bool(self.guide.dt)
        self.units = covariant_units(self.guide, loop_of(system).limits)
        self._exact_A = jacobian(self.guide.nominal, range(size))
        self._A = to_floats(self._exact_A) * self.units / self.units[:, None]
        self._squares = np.outer(self.units, self.units)
        self.log_unit_ball = log_ball_volume(size) + float(np.log(self.units).sum())
        self.is_stable = slowest_mode(self._A, float(self.guide.dt))[0] > 0
        self._rates = np.einsum("ki,kj->kij", np.eye(size), np.eye(size))
        self.start = state_rates(self._A - self._is_discrete * np.eye(size))
        if self.is_stable and (lqr := model_of(system).lqr) is not None:
            self._lead_with(to_floats(running_cost(lqr, self.guide, self.units)) * self._squares)

    def _lead_with(self, W: Floats) -> None:
        share = 0.0 if _keeps_riccati(self._system) else _BESIDE
        self._rates = np.concatenate([self._rates[: len(W)], [W]])
        self.start = np.append(share / np.linalg.inv(W).diagonal(), 1.0)

    def start_from(self, V: Polynomial) -> bool:
        """Says whether the linear parts bear it out."""
        self._lead_with(self._loop.rates(to_floats(quadratic_part(V)) * self._squares)[0])
        return self.serves_all_parameters()

    def serves_all_parameters(self) -> bool:
        """Whether the V of `start` falls near the equilibrium at each sample of them."""
        if not loop_of(self._system).parameters:
            return True
        P = self._solution(np.tensordot(self.start, self._rates, 1))
        return bool(np.linalg.eigvalsh(np.array(self._loop.rates(P))).min() > 0)

    def best(self, effort: Effort) -> Estimate | None:
        """None if there is nothing to tune, or no time."""
        loop, found = loop_of(self._system), None
        is_linear = isinstance(loop, PolynomialLoop) and loop.degree == 1 and not loop.limits
        if is_linear or _keeps_riccati(self._system):
            return None
        # The proof keeps at least half of the time.
        stop = self._run.remaining / 2
        with np.errstate(all="ignore"), suppress(OutOfTimeError, ValueError, OverflowError):
            self._run.check_time()
            forms = np.array([*map(self._solution, self._rates)])
            for each in WeightSearch(self._loop, forms, effort, self._run).estimates(self.start):
                found = each if math.isfinite(each.log_volume) else found
                if self._run.remaining < stop:
                    break
        return found

    def V(self, weights: Floats) -> Polynomial | None:
        W = from_floats(np.tensordot(weights, self._rates, 1) / self._squares)
        return lyapunov_form(self.guide, self._exact_A, (W + W.transpose()) / 2, self.units)

    def _solution(self, W: Floats) -> Floats:
        return lyapunov_solution(self._A, W, self._is_discrete, np.ones(len(W)))

    @cached_property
    def _loop(self) -> SampledLoop:
        loop, size = loop_of(self._system), len(self.units)
        flows = [self._flow(values) for values in parameter_samples(loop)]
        steps = _DIFFERENCE * np.eye(size)
        corners = [(flow(steps) - flow(-steps)) / (2 * _DIFFERENCE) for flow in flows[1:]]
        gains = []
        for u in (
            () if may_saturate(loop) else sorted(loop.limits.keys() & self.guide.feedback.keys())
        ):
            law = self.guide.feedback[u]
            gain = to_floats(jacobian([law], range(size)))[0] * self.units
            rooms = (
                as_float(end - constant_term(law)) for end in loop.limits[u] if end is not None
            )
            gains += [gain / room for room in rooms if room and gain.any()]
        return SampledLoop(
            flows, [self._A, *corners], self._is_discrete, np.reshape(gains, (-1, size))
        )

    def _flow(self, parameters: Sequence[fmpq]) -> Callable[[Floats], Floats]:
        flow, units = claimed_flow(self._system, parameters), self.units[:, None]
        return lambda x: flow(units * x) / units
