"""Around a grown region: its shape, the start that diverges, and the simulated true region."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lyapsos.algebra.monomials import Floats
from lyapsos.plot.views import View
from lyapsos.proof.certificate import proof_of, region_claim
from lyapsos.proof.claims import RegionClaim
from lyapsos.regions.region import Region, sublevel_of, system_of
from lyapsos.simulation.divergence import Simulator
from lyapsos.simulation.flow import claimed_flow
from lyapsos.simulation.general_sublevel import sublevel_set

_GRID = 220


def draw_evidence(
    ax: Axes, region: Region, shown: list[int], is_slice: bool, centre: Floats, reach: Floats
) -> list[Artist]:
    assert region.certificate is not None
    claim, is_whole = region_claim(region.certificate), len(shown) == len(region.states)
    handles: list[Artist] = []
    if claim.shape is not None and len(shown) == 2:
        inner = sublevel_set(
            RegionClaim(claim.loop, claim.shape, claim.beta), proof_of(region.certificate)
        )
        points, heights, curve = View(inner, shown, is_slice).picture()
        if curve is None:
            ax.contour(
                *points, heights, [1], colors=["C2"], linestyles="--", linewidths=1.3, zorder=3
            )
        else:
            ax.plot(*curve, "o", color="C2", markersize=1, markeredgewidth=0, zorder=3)
        handles.append(Line2D([], [], color="C2", linestyle="--", label=f"shape ≤ {region.beta}"))
    if region.divergent_start is not None and (is_whole or not is_slice):
        x, y, *_ = [*np.array(region.divergent_start)[shown], 0.0]
        label = f"diverges: shape = {region.beta_upper_bound:.5g}"
        handles += ax.plot(x, y, "^", color="darkorange", zorder=4, label=label)
    if is_whole and len(shown) == 2 and not claim.loop.invariants:
        offsets = np.array(np.meshgrid(*(np.linspace(-r, r, _GRID) for r in reach)))
        starts = np.linalg.solve(
            sublevel_of(region).axes, offsets.reshape(2, -1)[np.argsort(shown)]
        )
        simulator = Simulator(claimed_flow(system_of(region)), sublevel_of(region))
        if not (arrives := simulator.outcomes(starts)[0].reshape(_GRID, _GRID)).all():
            places = offsets + centre[:, None, None]
            ax.contour(*places, arrives, [0.5], colors=["0.1"], linewidths=0.9)
            handles.append(
                Line2D([], [], color="0.1", linewidth=0.9, label="true region, simulated")
            )
    return handles
