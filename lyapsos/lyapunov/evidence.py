"""What samples say of a V on the set: where it rises, and where it stalls. None of it is proof."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.conditions.stalls import Stalls, stalls_of
from lyapsos.lyapunov.domain import Domain
from lyapsos.proof.claims import Height
from lyapsos.proof.loops import ClosedLoop
from lyapsos.run import Run
from lyapsos.simulation.chart import Chart
from lyapsos.simulation.component import Component
from lyapsos.simulation.crossings import first_crossings
from lyapsos.simulation.flow import Flow, claimed_flow, parameter_samples
from lyapsos.simulation.heights import FloatHeight
from lyapsos.simulation.plant import Plant
from lyapsos.systems.system import System

# As a share of the terms of a change, what rounding may explain.
_NOISE = 1e-6
# In the sizes of the set: how far to look for stalls, and how far again if it has no bound.
_REACHES = (3.0, 0.3, 30.0)
_OVERFLOW = 1e100
_RADII = np.geomspace(1e-4, 1, 60)


class _Reordered(Plant):
    def __init__(self, flow: Flow, order: Sequence[int]) -> None:
        self._flow, self._order = flow, list(order)

    def __call__(self, x: Floats, u: Floats) -> Floats:
        return self._flow(x[np.argsort(self._order)])[self._order]


def flows_of(system: System, loop: ClosedLoop) -> list[Flow]:
    """For some values of the parameters, with the states in the loop's order."""
    flows = [claimed_flow(system, values) for values in parameter_samples(loop)]
    order = [system.states.index(x) for x in loop.states]
    if order == sorted(order):
        return flows
    return [replace(flow, plant=_Reordered(flow, order)) for flow in flows]


@dataclass(frozen=True)
class _Inside(Component):
    """The set as a sublevel set: the length of t, but infinite outside."""

    domain: Domain

    def __call__(self, points: Floats) -> Floats:
        lengths = np.linalg.norm(points, axis=0)
        return np.where(self.domain.contains(self.chart(points)), lengths, 1e300)

    def edge(self, rays: Floats, level: float, grid: Floats = _RADII) -> Floats:
        radii = first_crossings(lambda t: self(t) - level, rays, 1.01 * level * grid)[0]
        return np.clip(np.nan_to_num(radii), level * grid[0], level)


class Evidence:
    """`flows` has those of each loop."""

    def __init__(
        self, V: Height, loop: ClosedLoop, flows: Sequence[Flow], domain: Domain, rate: float
    ) -> None:
        self._height, self._flows = FloatHeight(V, loop), flows
        self._domain, self._rate = domain, rate
        self._component = Component(self._height, Chart(loop, np.diag(domain.sizes)))

    def rise(self, points: Floats, flow: Flow) -> Floats:
        """The change plus rate * V, as a share of its terms."""
        change, size = self._component.change(points, flow)
        with np.errstate(all="ignore"):
            owed = self._rate * self._height(points)
            return (change + owed) / np.maximum(size + np.abs(owed), 1e-300)

    def depth(self, points: Floats) -> Floats:
        """-V, over the square of the distance."""
        lengths = np.linalg.norm(points / self._domain.sizes[:, None], axis=0)
        with np.errstate(all="ignore"):
            return np.asarray(-self._height(points) / lengths**2)

    @cached_property
    def is_plausible(self) -> bool:
        """Floats lose a V such as 1 - cos(q) near the equilibrium, so no sample is very near."""
        points = self._domain.samples
        points = points[:, np.abs(points / self._domain.sizes[:, None]).max(axis=0) > 1e-2]
        rises = (self.rise(points, flow) > _NOISE for flow in self._flows)
        return not ((self.depth(points) > 0).any() or any(each.any() for each in rises))

    def stalls(self, run: Run) -> Stalls:
        domain, chart = self._domain, self._domain.chart
        if not chart.size:  # The equalities leave only the equilibrium.
            return Stalls(domain.cloud[:, :0], domain.cloud[:, :0], np.zeros(0), False)
        reach = np.linalg.norm(chart.axes * domain.sizes[:, None], axis=0)
        inside = _Inside(self._height, replace(chart, axes=chart.axes * reach), domain)
        # A walk along equalities is slow, and a long one goes astray.
        reaches = _REACHES[:1] if domain.is_bounded or domain.on.equalities else _REACHES
        found = [stalls_of(inside, self._flows, level, run) for level in reaches]
        points, moves, levels = (
            np.hstack([getattr(each, part) for each in found])
            for part in ("points", "moves", "levels")
        )
        order = np.argsort(levels)
        order = order[np.abs(moves[:, order]).max(axis=0) < _OVERFLOW]
        return Stalls(points[:, order], moves[:, order], levels[order], found[0].is_discrete)
