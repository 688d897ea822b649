"""Many runs of a loop as written, advanced together in a region's own coordinates."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from lyapsos.algebra.monomials import Floats, Indices
from lyapsos.simulation.component import slopes_of
from lyapsos.simulation.flow import true_flows
from lyapsos.simulation.signals import Signals
from lyapsos.simulation.sublevel import Sublevel
from lyapsos.systems.system import System

GONE = 1e4
"""As a share of the region's level: where a run is given up."""
_SAMPLES = 12
# A disturbance is held while the runs move about this share of their distance from the centre, so
# that the worst case can follow an oscillation.
_HELD = 0.3
# Of one span under disturbances: the samples that are kept, and the switches between two of them.
_MOST_SAMPLES, _MOST_EACH = 120, 12
# An explicit method restarts cheaply. A loop is stiff if that takes so many evaluations a hold.
_STIFF = 40
_MOST_EVALUATIONS = 30_000
_MOST_STEPS = 20_000
_BANDED_UP_TO = 60


class _SpentError(Exception):
    """The runs that are left neither converge nor leave."""


class Runner:
    """All runs are one system. They are followed accurately down to the share `least` of V."""

    def __init__(self, system: System, region: Sublevel, signals: Signals, least: float) -> None:
        self._flows, self._region, self._signals = true_flows(system), region, signals
        self._flow, self._evaluations = self._flows(signals.values), 0
        self._tolerance = 1e-4 * math.sqrt(least)
        self._most, self._is_stiff = _MOST_EVALUATIONS * (1 + signals.vary), False
        self._method: dict[str, Any] = {"method": "RK45"}
        if (size := region.size) <= _BANDED_UP_TO:
            self._method = {"method": "LSODA", "lband": size - 1, "uband": size - 1}

    def keep(self, runs: Indices) -> None:
        self._signals.keep(runs)
        self._flow = self._flows(self._signals.values)

    def _field(self, z: Floats) -> Floats:
        self._evaluations += 1
        return self._region.moved_by(self._flow, z)

    def _pace(self, z: Floats) -> float:
        with np.errstate(all="ignore"):
            speeds = np.linalg.norm(self._field(z), axis=0) / np.linalg.norm(z, axis=0)
        return float(np.median(np.nan_to_num(speeds)) or 1.0)

    def first_span(self, z: Floats) -> float:
        if self._flow.is_discrete:
            return _SAMPLES
        # The worst case all but stands still on the edge, which says nothing of the runs' pace.
        return 1 / max(self._pace(z), self._pace(z / 2) if len(self._signals.values) else 0.0)

    def advanced(self, z: Floats, span: float) -> tuple[Floats, Floats]:
        """Times, and the runs at each; no times once the work allowed is spent."""
        try:
            if self._flow.is_discrete:
                return self._iterated(z, span)
            if self._signals.vary:
                return self._pushed(z, span)
            return self._solved(z, span, _SAMPLES, self._most, **self._method)
        except _SpentError:
            return np.zeros(0), np.zeros((*z.shape, 0))

    def _switch(self, z: Floats) -> None:
        self._signals.switch(partial(self._rise, z))
        self._flow = self._flows(self._signals.values)

    def _rise(self, z: Floats, runs: Indices, parameters: Floats) -> Floats:
        region = self._region
        moved = region.moved_by(self._flows(parameters), z[:, runs])
        if self._flow.is_discrete:
            return region.heights(moved)
        with np.errstate(all="ignore"):
            return np.asarray((slopes_of(region.heights, z)[:, runs] * moved).sum(axis=0))

    def _iterated(self, z: Floats, span: float) -> tuple[Floats, Floats]:
        count = _MOST_SAMPLES if self._signals.vary else _SAMPLES
        ticks, path = np.unique(np.linspace(1, steps := round(span), count).round()), []
        if self._evaluations + steps > _MOST_STEPS:
            raise _SpentError
        for step in range(1, steps + 1):
            if self._signals.vary:
                self._switch(z)
            z = self._field(z)
            path += [z] * (step in ticks)
        return ticks, np.stack(path, axis=2)

    def _pushed(self, z: Floats, span: float) -> tuple[Floats, Floats]:
        """The integrator starts anew at each switch, so it never meets a jump, nor chatters."""
        holds = max(span * self._pace(z) / _HELD, _SAMPLES)
        count, path = round(min(holds, _MOST_SAMPLES)), []
        for _ in range(count):
            # The fast modes of a stiff loop must not set the pace of the switches.
            for _ in range(each := 1 if self._is_stiff else round(min(holds / count, _MOST_EACH))):
                self._switch(z)
                z = self._held(z, span / count / each)
            path.append(z)
        return np.linspace(0, span, count + 1)[1:], np.stack(path, axis=2)

    def _held(self, z: Floats, span: float) -> Floats:
        if not self._is_stiff:
            with suppress(_SpentError):
                most = min(self._evaluations + _STIFF, self._most)
                return self._solved(z, span, 1, most, method="RK45", first_step=span)[1][:, :, 0]
            self._is_stiff = True
        return self._solved(z, span, 1, self._most, **self._method)[1][:, :, 0]

    def _solved(
        self, z: Floats, span: float, samples: int, most: int, **options: Any
    ) -> tuple[Floats, Floats]:
        from scipy.integrate import solve_ivp

        size, region = len(z), self._region

        def rates(_: float, flat: Floats) -> Floats:
            if self._evaluations > most:
                raise _SpentError
            points = flat.reshape(-1, size).T
            # A run slows to a stop far out, so that one that escapes holds up no other.
            brake = np.clip(2 - region.heights(points) / region.level / GONE, 0, 1)
            return np.nan_to_num(self._field(points) * brake, posinf=0.0, neginf=0.0).T.ravel()

        ticks = np.linspace(0, span, samples + 1)[1:]
        found = solve_ivp(
            rates, (0, span), z.T.ravel(), t_eval=ticks, rtol=1e-4, atol=self._tolerance, **options
        )
        if not found.success:
            raise _SpentError
        return ticks, found.y.reshape(-1, size, len(ticks)).transpose(1, 0, 2)
