"""The weights w for which V = x'(sum of w_k P_k)x has the largest region, in floats.

Each round tabulates the loop along rays through the present region, some random and some climbed
to where V rises most. It then moves the logarithms of the weights by Rprop, within a trust region.
A round that the next table shows to have lost is taken back. Rprop goes by the signs of slopes
alone, so the rounding errors that a change of units brings do not alter its path.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.regions.ray_table import RayTable, SampledLoop
from lyapsos.run import Run

# Where the true region is unbounded, a wider range gives a longer region and a harder proof.
_MOST_CHANGE = math.log(1e3)
_FIRST_REACH, _LAST_REACH = math.log(10), 0.05
# A weight moves only if doubling it changes the volume by about this share. That keeps a weight
# that hardly matters from vanishing, and the rate of V's decrease with it.
_LEAST_SLOPE = 0.01
# Rays within about this share of the lowest level steer too. Less is sharper, but zigzags.
_SOFTNESS = 0.03
# A climb costs as many values of the loop as it has states. More climbs miss fewer failures.
_MOST_CLIMBERS = 10
# In radii of the region: while its size is unknown, and afterwards.
_WIDE = np.geomspace(1e-4, 1e4, 28)
_NEAR = np.concatenate([[0.02, 0.07], np.geomspace(0.15, 2.5, 22), [3.5, 5, 8, 16]])


@dataclass(frozen=True)
class Effort:
    """Each round has random `rays`, `steps` of Rprop, and `climbs`, the steps of a ray's climb."""

    rounds: int
    rays: int
    steps: int
    climbs: int


@dataclass(frozen=True)
class Estimate:
    """{x'Px <= 1} is about the region of these weights. Its volume is over the unit ball's."""

    weights: Floats
    P: Floats
    log_volume: float


class WeightSearch:
    """`forms` are the matrices P_k, one after another."""

    def __init__(self, loop: SampledLoop, forms: Floats, effort: Effort, run: Run) -> None:
        self._loop, self._forms, self._effort, self._run = loop, forms, effort, run
        self._size, self._generator = forms.shape[1], np.random.default_rng(0)
        self._worst: Floats = np.zeros((self._size, 0))

    def estimates(self, start: Floats) -> Iterator[Estimate]:
        """Each replaces the one before. The first has the weights `start`, up to a factor."""
        best = self._estimate(start, RayTable(self._loop, self._rays(self._P(start)), _WIDE))
        best = self._estimate(best.weights, table := self._table(best.P))
        yield best
        reach = _FIRST_REACH
        for _ in range(self._effort.rounds):
            moved = self._moved(best.weights, table, start, reach)
            if moved is best.weights or reach < _LAST_REACH:
                return
            fresh = self._table(self._estimate(moved, table).P)
            tried = self._estimate(moved, fresh)
            if tried.log_volume > best.log_volume:
                best, table = tried, fresh
            else:
                # The new worst rays may show that the best was overrated too.
                best, reach = self._estimate(best.weights, table := self._table(best.P)), reach / 3
            yield best

    def _P(self, weights: Floats) -> Floats:
        return np.einsum("k,kij->ij", weights, self._forms)

    def _estimate(self, weights: Floats, table: RayTable) -> Estimate:
        log_volume = table.log_volume(P := self._P(weights), _SOFTNESS)[0]
        level = math.exp((2 * log_volume + np.linalg.slogdet(P)[1]) / self._size)
        return Estimate(weights / level, P / level, log_volume)

    def _rays(self, P: Floats) -> Floats:
        """Points of {x'Px = 1}. Half lean toward where V falls slowly, as failures tend to."""
        rays = self._generator.standard_normal((2, self._size, self._effort.rays // 4))
        roots = np.linalg.cholesky(np.stack([P, self._loop.rates(P)[0]])).transpose(0, 2, 1)
        rays = np.hstack([*np.linalg.solve(roots, rays)])
        return _on_edge(np.hstack([rays, -rays, self._worst]), P)

    def _table(self, P: Floats) -> RayTable:
        self._run.check_time()
        table = RayTable(self._loop, rays := self._rays(P), _NEAR)
        if not self._effort.climbs:
            return table
        levels = table.ceilings(P)[0].reshape(-1, rays.shape[1]).min(axis=0)
        # The lowest rays crowd about one failure, so as many random ones look for the others.
        count = min(self._size + 6, _MOST_CLIMBERS)
        starts = rays[:, [*np.argsort(levels, kind="stable")[:count], *range(count)]]
        edge = P / math.exp(levels.min())
        climbed = self._loop.worst_rays(edge, starts, self._effort.climbs, self._run)
        self._worst = np.hstack([climbed, self._worst])[:, : 8 * count]
        table.extend(RayTable(self._loop, _on_edge(climbed, P), _NEAR))
        return table

    def _moved(self, weights: Floats, table: RayTable, start: Floats, reach: float) -> Floats:
        first = np.log(weights / start)
        middle = (first.max() + first.min()) / 2
        low = np.maximum(first - reach, middle - _MOST_CHANGE)
        high = np.minimum(first + reach, middle + _MOST_CHANGE)
        logs, steps, last = first, np.full(len(first), reach / 4), np.zeros(len(first))
        best, most, at = weights, -math.inf, weights
        for _ in range(self._effort.steps):
            if self._falls(P := self._P(at)):
                log_volume, slope = table.log_volume(P, _SOFTNESS)
                if log_volume > most + _LEAST_SLOPE / 10:
                    best, most = at, log_volume
                slopes = at * np.einsum("kij,ij->k", self._forms, slope)
                signs = np.sign(slopes) * (np.abs(slopes) > _LEAST_SLOPE)
            else:
                signs = np.sign(np.log(best / at).round(9))
            if not signs.any():
                break
            steps *= np.where(signs * last < 0, 0.5, np.where(signs * last > 0, 1.2, 1.0))
            logs, last = np.clip(logs + signs * steps, low, high), signs
            at = start * np.exp(logs)
        return best

    def _falls(self, P: Floats) -> bool:
        """Whether each sample of the uncertain parameters keeps a share of the nominal rate."""
        if len(self._loop.flows) == 1:
            return True
        nominal, *others = self._loop.rates(P)
        return bool(np.linalg.eigvalsh(np.array(others) - _LEAST_SLOPE * nominal).min() > 0)


def _on_edge(rays: Floats, P: Floats) -> Floats:
    edge: Floats = rays / np.sqrt((rays * (P @ rays)).sum(axis=0))
    return edge
