"""The lowest band of levels on which V falls under a forced loop, as floats show it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import takewhile

import numpy as np
from flint import fmpq

from lyapsos.algebra.descent import descend, normalised
from lyapsos.algebra.monomials import Floats
from lyapsos.run import Run
from lyapsos.simulation.component import Component, slopes_of
from lyapsos.simulation.decrease import Decrease, Turns
from lyapsos.simulation.directions import paired_rays
from lyapsos.simulation.flow import Flow

# The levels that are looked at first, as multiples of a typical one. No floor is below the least.
_LEVELS = np.geomspace(1e-18, 1e14, 33)
_RADII = np.geomspace(1e-4, 1e4, 50)
_RAYS, _LEADERS, _STEPS = 60, 6, 12
_RESOLUTION, _UNDEFINED = 1e-4, 1e100


@dataclass(frozen=True)
class LevelBand:
    """V stops falling on the way in at the `floor`, and falls well at the `middle`."""

    floor: float
    middle: float


class BandSearch:
    """`component` suits the level `scale`. `worst` has, for each level looked at, where V rises
    most: a point of x - equilibrium, and the parameters.
    """

    def __init__(self, component: Component, flows: Sequence[Flow], scale: float, run: Run) -> None:
        self._component, self._flows, self._scale, self._run = component, flows, scale, run
        chart = component.chart
        self._decrease = Decrease.of(lambda t: component.change(chart(t), flows[0])[0], chart.size)
        leaning = normalised(self._decrease.random_rays(_RAYS // 4, np.random.default_rng(0)))
        self._rays = np.hstack([paired_rays(chart.size, _RAYS), leaning, -leaning])
        self._leaders = self._rays[:, :0]
        self.worst: list[tuple[Floats, Sequence[fmpq]]] = []

    def lowest(self, top: float) -> LevelBand | None:
        """Below the level `top`."""
        from scipy.optimize import brentq

        self._run.say("looking for the inner level")
        logs = np.log([*(c for c in self._scale * _LEVELS if c < top), *[top] * math.isfinite(top)])
        rise = cache(self._rise)
        if (inside := self._falling(logs.tolist(), rise)) is None:
            return None
        high, low = inside, max((t for t in logs if t < inside), default=inside)
        if low < high:
            high = brentq(rise, low, high, xtol=_RESOLUTION, disp=False)
        beyond = (high + step for step in (0.3, 0.7, 1.4) if high + step < logs[-1])
        falling = takewhile(lambda t: rise(t) < 0, (t for t in beyond if t > inside))
        return LevelBand(math.exp(high), math.exp(max([inside, *falling])))

    @staticmethod
    def _falling(logs: list[float], rise: Callable[[float], float]) -> float | None:
        """A band may be so narrow that the first levels only show a dip toward it."""
        from scipy.optimize import minimize_scalar

        for k, here in enumerate(logs):
            if rise(here) < 0:
                return here
            near = logs[max(k - 1, 0) : k + 2]
            if k and rise(here) < rise(near[0]) and 0 <= rise(here) <= rise(near[-1]):
                found = minimize_scalar(
                    rise, bounds=(near[0], near[-1]), method="bounded", options={"xatol": 1e-3}
                )
                if found.fun < 0:
                    return float(found.x)
        return None

    def _rise(self, log_level: float) -> float:
        """The largest change of V on that level's edge, as a share of V and compressed."""
        self._run.check_time()
        level = math.exp(log_level)

        def falls(rays: Floats) -> Floats:
            return -self._rises(rays, level)[1].max(axis=0)

        rays = np.hstack([self._leaders, self._rays])
        values = falls(rays)
        rays = rays[:, np.argsort(values)[:_LEADERS]]
        # Where V rises at a quarter of the samples, that settles it.
        if len(rays) > 1 and (values <= 0).mean() < 0.25:
            turns = Turns(self._decrease, rays)

            def objective(turned: Floats) -> tuple[Floats, Floats]:
                lengths = np.linalg.norm(t := turns.rays(turned), axis=0)
                t = t / lengths
                return falls(t), turns.pulled(slopes_of(falls, t)) / lengths

            ends, values = descend(objective, turns.starts, _STEPS, self._run, sort=False)
            rays = normalised(turns.rays(ends))[:, np.argsort(values)]
        self._leaders = rays[:, : _LEADERS // 2]
        x, rises = self._rises(rays[:, :1], level)
        self.worst.append((x[:, 0], self._flows[int(rises.argmax())].parameters))
        return float(np.arcsinh(rises.max()))

    def _rises(self, rays: Floats, level: float) -> tuple[Floats, Floats]:
        """Points of the edge, and for each flow the change of V there, as a share of V."""
        component = self._component
        if (V := component.height.polynomial) and not component.chart.loop.invariants:
            radii = V.reach(component.chart(rays), level)
        else:
            radii = component.edge(rays, level, _RADII * math.sqrt(level / self._scale))
        x = component.chart(rays * np.nan_to_num(radii, posinf=0.0))
        rises = np.array([component.change(x, flow)[0] for flow in self._flows]) / level
        return x, np.nan_to_num(rises, nan=_UNDEFINED).clip(max=_UNDEFINED)
