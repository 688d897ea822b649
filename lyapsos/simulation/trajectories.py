"""Runs of the equations as written, from the edge of a region. Evidence, never part of a proof."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lyapsos.algebra.monomials import Floats, Mask
from lyapsos.proof.claims import RegionClaim
from lyapsos.simulation.limits import room_left
from lyapsos.simulation.runner import GONE, Runner
from lyapsos.simulation.signals import Signals
from lyapsos.simulation.sublevel import Sublevel
from lyapsos.systems.system import System
from lyapsos.threads import one_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ARRIVED = 1e-4
"""As a share of the region's level: where a run has arrived, if there is no inner level."""
# Pushed runs never rest, so each stage costs more. After so many, the highest must still fall.
_STAGES, _PATIENCE, _STILL = 40, 10, 1e-7
# A level or a limit counts as passed by this share, which is above the integrator's error.
_SLACK = 1e-3


@dataclass(frozen=True, repr=False, eq=False)
class Simulation:
    """Runs from the edge of a region. One converges when V falls to a ten-thousandth of the level;
    or, with an inner level, when it has stayed below that for the last third of the time.

    Its text also says how many left the region, or broke a limit.

    Attributes
    ----------
    runs, converged : int
    times : array, shape (samples,)
    trajectories : array, shape (runs, samples, states)
        NaN once a run is given up or, with no inner level, has converged.
    heights : array, shape (runs, samples)
        V, as a share of the level at which the runs start. Above 1, a run has left the region.
    has_converged : array of bool, one a run
    """

    states: tuple[str, ...]
    times: Floats
    trajectories: Floats
    heights: Floats
    has_converged: Mask
    _claim: RegionClaim
    _start: float

    @property
    def runs(self) -> int:
        return len(self.has_converged)

    @property
    def converged(self) -> int:
        return int(self.has_converged.sum())

    def plot(self, state: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a state with its limits, or by default V with the inner level, against time."""
        from lyapsos.plot.simulation import plot_simulation

        return plot_simulation(self, self._claim, self._start, state, ax)

    def __repr__(self) -> str:
        claim = self._claim
        pushed = " under worst-case and random disturbances," * bool(claim.loop.disturbances)
        undecided = (~self.has_converged & (self.heights[:, -1] < GONE / 2)).sum()
        rest = f" {undecided} had neither converged nor diverged by t = {self.times[-1]:.3g}."
        start = f"V = {self._start:.4g}" if claim.level is None else "the edge"
        return (
            f"In simulation of the equations as written,{pushed} {self.converged} of {self.runs} "
            f"runs from {start} converged{' to the inner set' * bool(claim.inner_level)}."
            f"{rest * bool(undecided)}{self._breaches()}"
        )

    def _breaches(self) -> str:
        claim, counts = self._claim, {}
        if claim.level is not None:
            counts["left the region"] = (self.heights > 1 + _SLACK).any(axis=1).sum()
        if has_limits := bool(claim.requirements.state_limits or claim.requirements.within):
            offsets = self.trajectories - np.array(claim.loop.equilibrium, float)
            room = room_left(claim, offsets.reshape(-1, len(self.states)).T)
            counts["broke a limit"] = (room.reshape(self.runs, -1) < -_SLACK).any(axis=1).sum()
        if any(counts.values()):
            return f" {' and '.join(f'{n} {did}' for did, n in counts.items())}."
        is_worth_saying = counts and (has_limits or claim.loop.disturbances)
        return f" None {' or '.join(counts)}." if is_worth_saying else ""


@one_thread()
def simulated(
    system: System, claim: RegionClaim, region: Sublevel, count: int, seed: int | None
) -> Simulation:
    """Runs start on the edge of `region`. Each stage is longer, and drops those that have ended."""
    generator = np.random.default_rng(seed)
    z = np.linalg.solve(region.axes, region.sample(count, True, generator) - region.centre)
    inner = float(claim.inner_level) / region.level
    runner = Runner(system, region, Signals(claim.loop, count, generator), inner or ARRIVED)
    times, samples = [np.zeros(1)], [z[:, :, None]]
    active, arrived = np.arange(count), np.zeros(count, bool)
    span, top = runner.first_span(z), math.inf
    for stage in range(_STAGES):
        ticks, path = runner.advanced(z, span)
        if not len(ticks):
            break
        flat = region.onto_invariants(path.reshape(region.size, -1))
        path, shares = flat.reshape(path.shape), region.heights(flat) / region.level
        shares = shares.reshape(path.shape[1:])
        times.append(times[-1][-1] + ticks)
        samples.append(np.full((region.size, count, len(ticks)), np.nan))
        samples[-1][:, active] = path
        goes_on = shares[:, -1] < GONE / 2
        if inner:
            # A run could be pushed out again, so all go on until the last has stayed for a stage.
            arrived[active] = (shares <= inner * (1 + _SLACK)).all(axis=1)
            goes_on &= not arrived[active[goes_on]].all()
        else:
            arrived[active] = shares[:, -1] < ARRIVED
            goes_on &= ~arrived[active]
        before, top = top, float(shares[goes_on].max(initial=0.0))
        if claim.loop.disturbances and stage >= _PATIENCE and top > before * (1 - _STILL):
            break
        active, z, span = active[goes_on], path[:, goes_on, -1], 1.5 * span
        if not len(active):
            break
        runner.keep(np.flatnonzero(goes_on))
    paths = np.concatenate(samples, axis=2)
    flat = paths.reshape(region.size, -1)
    states = (region.centre + region.axes @ flat).reshape(paths.shape).transpose(1, 2, 0)
    heights = region.heights(flat).reshape(paths.shape[1:]) / region.level
    all_times = np.concatenate(times) * (system.dt or 1)
    return Simulation(system.states, all_times, states, heights, arrived, claim, region.level)
