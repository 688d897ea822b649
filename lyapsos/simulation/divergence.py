"""Which starts come back, by simulation. This is evidence, never part of a proof."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from lyapsos.algebra.descent import normalised
from lyapsos.algebra.monomials import Floats, Mask
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.proof.rules.state_limits import limits_of
from lyapsos.run import Run
from lyapsos.simulation.directions import random_rays
from lyapsos.simulation.flow import Flow, claimed_flow
from lyapsos.simulation.sublevel import Sublevel
from lyapsos.systems.requirements import requirements_of
from lyapsos.systems.system import System, loop_of

_STEPS_A_LOOK, _LOOKS = 5, 160
_BEYOND = 2e-4
_ESCAPED = 1e3
_FIRST_RATIOS = (1.01, 1.05, 1.15, 1.4, 2.0, 4.0, 10.0, 100.0, 1e3, 1e5)
_POPULATION, _GENERATIONS = 240, 45


def runge_kutta(field: Callable[[Floats], Floats], z: Floats, first: Floats, h: Floats) -> Floats:
    """A step of its own length for each column. `first` is the field at z."""
    second = field(z + h / 2 * first)
    third = field(z + h / 2 * second)
    return z + h / 6 * (first + 2 * second + 2 * third + field(z + h * third))


class Simulator:
    """Runs many starts at once, in the region's own coordinates z, until they enter it.

    Each start has a step of its own, so one that escapes in finite time holds up no other.
    """

    def __init__(self, flow: Flow, region: Sublevel) -> None:
        self._region, self._is_discrete = region, flow.is_discrete
        self._field = partial(region.moved_by, flow)
        probes = 0.5 * random_rays(region.size, 50)
        self._longest = 0.25 / max(float(np.linalg.norm(self._field(probes), axis=0).max()), 1e-300)

    def _step(self, z: Floats) -> Floats:
        first = self._field(z)
        if self._is_discrete:
            return first
        h = np.minimum(
            self._longest, 0.2 * np.linalg.norm(z, axis=0) / np.linalg.norm(first, axis=0)
        )
        return runge_kutta(self._field, z, first, h)

    def outcomes(self, starts: Floats, may_settle: bool = False) -> tuple[Mask, Mask]:
        """Whether each start enters the region; and whether it escapes or, unless it `may_settle`
        elsewhere, gets no nearer.
        """
        active, z = np.arange(starts.shape[1]), starts
        arrived, failed = np.zeros((2, len(active)), bool)
        lowest = np.full((2, len(active)), np.inf)  # In the last quarter, and the one before.
        with np.errstate(all="ignore"):
            for look in range(_LOOKS):
                heights = self._region.heights(z)
                is_gone = ~(np.abs(z).max(axis=0) < _ESCAPED)
                failed[active[is_gone]] = arrived[active[heights <= self._region.level]] = True
                if (quarter := 4 * look // _LOOKS - 2) >= 0:
                    lowest[quarter, active] = np.minimum(lowest[quarter, active], heights)
                goes_on = ~is_gone & (heights > self._region.level)
                active, z = active[goes_on], z[:, goes_on]
                if not len(active):
                    break
                for _ in range(_STEPS_A_LOOK):
                    z = self._step(z)
        if not may_settle:
            failed[active] = np.abs(lowest[1, active] / lowest[0, active] - 1) < 1e-3
        return arrived, failed


def least_divergent(
    system: System, region: Sublevel, shape: Polynomial, beta: float, run: Run
) -> tuple[float, Floats] | None:
    """The failing start with the least value of the shape that an evolution strategy finds.

    Only a start within the state limits counts, since the model may not hold beyond them. Under a
    forced loop it has to escape: where it settles may be in the inner set of another V.
    """
    simulator, numeric = Simulator(claimed_flow(system), region), NumericPolynomial(shape)
    generator, is_forced = np.random.default_rng(0), loop_of(system).is_forced
    limits = limits_of(requirements_of(system), system.states)
    gaps = [NumericPolynomial(limit.gap) for limit in limits]

    def fail(starts: Floats) -> Mask:
        fails = simulator.outcomes(starts, may_settle=is_forced)[1]
        for gap in gaps:
            fails &= gap(region.centre + region.axes @ starts) >= 0
        return fails

    def failing(rays: Floats, values: Floats) -> tuple[Floats, Floats]:
        starts = rays * np.nan_to_num(numeric.reach(region.axes @ rays, values), posinf=0.0)
        fails = fail(starts)
        return starts[:, fails], values[fails]

    # The region comes nearest to the truth where the shape nearly touches its edge.
    edge = region.sample(20 * _POPULATION, True, generator) - region.centre
    rays = np.linalg.solve(region.axes, edge[:, np.argsort(numeric(edge))[:_POPULATION]])
    ratios = np.repeat(_FIRST_RATIOS, _POPULATION)
    elite, values = failing(np.tile(rays, len(_FIRST_RATIOS)), beta * ratios)
    if not len(values):
        return None
    spread = 0.3
    for _ in range(_GENERATIONS):
        order = np.argsort(values)[:8]
        elite, values = elite[:, order], values[order]
        if spread < 2e-3 or run.remaining <= 0:
            break
        parents = normalised(elite[:, generator.integers(len(values), size=_POPULATION)])
        noise = generator.standard_normal(parents.shape) * spread / math.sqrt(region.size)
        lower = np.maximum(values[0] * (1 - spread / 2 * generator.random(_POPULATION)), beta)
        found, lowered = failing(parents + noise, lower)
        elite, values = np.hstack([elite, found]), np.concatenate([values, lowered])
        spread *= 1.0 if len(lowered) > 2 else 0.7
    # The search ends on the very edge, which the integrator's own error could have moved.
    best = elite[:, [values.argmin()]]
    best = best * (1 + _BEYOND * fail(best * (1 + _BEYOND)))
    return float(numeric(region.axes @ best)[0]), (region.centre + region.axes @ best)[:, 0]
