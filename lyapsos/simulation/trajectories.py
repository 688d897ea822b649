"""Runs of the equations as written, from the edge of a region. Evidence, never part of a proof."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lyapsos.algebra.monomials import Floats, Mask
from lyapsos.simulation.flow import Flow, true_flow
from lyapsos.simulation.sublevel import Sublevel
from lyapsos.systems.system import System

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# As shares of the region's level: where a run has arrived, and where it is given up.
_ARRIVED, _GONE = 1e-4, 1e4
_STAGES, _SAMPLES = 40, 12
_MOST_EVALUATIONS = 30_000
_MOST_STEPS = 20_000
_BANDED_UP_TO = 60


@dataclass(frozen=True, repr=False, eq=False)
class Simulation:
    """Runs from the edge of a region. One converges when V falls to a ten-thousandth of the level.

    Attributes
    ----------
    runs, converged : int
    times : array, shape (samples,)
    trajectories : array, shape (runs, samples, states)
        NaN once a run has converged or is given up.
    heights : array, shape (runs, samples)
        V, as a share of the level.
    has_converged : array of bool, one a run
    """

    states: tuple[str, ...]
    times: Floats
    trajectories: Floats
    heights: Floats
    has_converged: Mask

    @property
    def runs(self) -> int:
        return len(self.has_converged)

    @property
    def converged(self) -> int:
        return int(self.has_converged.sum())

    def plot(self, state: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a state, or by default V, against time."""
        from lyapsos.plot.simulation import plot_simulation

        return plot_simulation(self, state, ax)

    def __repr__(self) -> str:
        return (
            f"In simulation of the equations as written, {self.converged} of {self.runs} runs "
            "from the edge converged."
        )


def simulated(system: System, region: Sublevel, starts: Floats) -> Simulation:
    """`starts` are states, one a row. Each stage is longer, and drops the runs that have ended."""
    runner = _Runner(true_flow(system), region)
    z = np.linalg.solve(region.axes, starts.T - region.centre)
    times, samples = [np.zeros(1)], [z[:, :, None]]
    active, arrived = np.arange(len(starts)), np.zeros(len(starts), bool)
    span = runner.first_span(z)
    for _ in range(_STAGES):
        ticks, path = runner.advanced(z, span)
        if not len(ticks):
            break
        path = region.onto_invariants(path.reshape(region.size, -1)).reshape(path.shape)
        times.append(times[-1][-1] + ticks)
        samples.append(np.full((region.size, len(starts), len(ticks)), np.nan))
        samples[-1][:, active] = path
        shares = region.heights(path[:, :, -1]) / region.level
        arrived[active[shares < _ARRIVED]] = True
        goes_on = (shares >= _ARRIVED) & (shares < _GONE / 2)
        active, z, span = active[goes_on], path[:, goes_on, -1], 1.5 * span
        if not len(active):
            break
    paths = np.concatenate(samples, axis=2)
    flat = paths.reshape(region.size, -1)
    states = (region.centre + region.axes @ flat).reshape(paths.shape).transpose(1, 2, 0)
    heights = region.heights(flat).reshape(paths.shape[1:]) / region.level
    return Simulation(
        system.states, np.concatenate(times) * (system.dt or 1), states, heights, arrived
    )


class _SpentError(Exception):
    """The runs that are left neither converge nor leave."""


class _Runner:
    """Works in the region's own coordinates, with all runs as one system."""

    def __init__(self, flow: Flow, region: Sublevel) -> None:
        self._flow, self._region, self._evaluations = flow, region, 0

    def _field(self, z: Floats) -> Floats:
        self._evaluations += 1
        return self._region.moved_by(self._flow, z)

    def first_span(self, z: Floats) -> float:
        if self._flow.is_discrete:
            return _SAMPLES
        speeds = np.linalg.norm(self._field(z), axis=0) / np.linalg.norm(z, axis=0)
        return 1 / float(np.median(np.nan_to_num(speeds)) or 1.0)

    def advanced(self, z: Floats, span: float) -> tuple[Floats, Floats]:
        """Times, and the runs at each; no times once the work allowed is spent."""
        try:
            return (self._iterated if self._flow.is_discrete else self._integrated)(z, span)
        except _SpentError:
            return np.zeros(0), np.zeros((*z.shape, 0))

    def _iterated(self, z: Floats, span: float) -> tuple[Floats, Floats]:
        ticks, path = np.unique(np.linspace(1, steps := round(span), _SAMPLES).round()), []
        if self._evaluations + steps > _MOST_STEPS:
            raise _SpentError
        for step in range(1, steps + 1):
            z = self._field(z)
            path += [z] * (step in ticks)
        return ticks, np.stack(path, axis=2)

    def _integrated(self, z: Floats, span: float) -> tuple[Floats, Floats]:
        from scipy.integrate import solve_ivp

        size, region = len(z), self._region

        def rates(_: float, flat: Floats) -> Floats:
            if self._evaluations > _MOST_EVALUATIONS:
                raise _SpentError
            points = flat.reshape(-1, size).T
            # A run slows to a stop far out, so that one that escapes holds up no other.
            brake = np.clip(2 - region.heights(points) / region.level / _GONE, 0, 1)
            return np.nan_to_num(self._field(points) * brake, posinf=0.0, neginf=0.0).T.ravel()

        options: dict[str, Any] = {"method": "RK45"}
        if size <= _BANDED_UP_TO:
            options = {"method": "LSODA", "lband": size - 1, "uband": size - 1}
        ticks = np.linspace(0, span, _SAMPLES + 1)[1:]
        found = solve_ivp(
            rates, (0, span), z.T.ravel(), t_eval=ticks, rtol=1e-4, atol=1e-6, **options
        )
        if not found.success:
            raise _SpentError
        return ticks, found.y.reshape(-1, size, len(ticks)).transpose(1, 0, 2)
