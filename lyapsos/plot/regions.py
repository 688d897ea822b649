"""Regions of attraction, over the phase portrait."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Rectangle

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.names import checked_names
from lyapsos.errors import OptionError, suggestion
from lyapsos.lyapunov.result import first_loop
from lyapsos.options import one_of
from lyapsos.plot.evidence import draw_evidence
from lyapsos.plot.figures import axes_or_new, literal
from lyapsos.plot.views import Picture, View, motion
from lyapsos.regions.region import Region, sublevel_of, system_of, was_grown
from lyapsos.simulation.flow import claimed_flow

_FLOW = "0.68"
_FILL = 0.18
_ROOM = 1.45


def plot_regions(
    regions: Region | Iterable[Region],
    states: Sequence[str] | None = None,
    *,
    view: str = "projection",
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one region or several, with the equilibrium and the point that sets the ceiling.

    Parameters
    ----------
    regions : Region or sequence of Region
        With the same states. The phase portrait is the first one's.
    states : one or two names, optional
        The axes; by default the first two states. One gives an interval.
    view : {"projection", "slice"}
        What to do with the other states. A projection shows where the region reaches for *some*
        values of them. A slice holds them at the equilibrium, so all that it shows is certified.
        Those that invariants tie to the shown states move as little as they must.
    labels : sequence of str, optional
        For the legend; by default each region's cone and level.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    listed = _checked_regions(regions, labels)
    first = listed[0]
    shown = _shown_states(first, states)
    is_whole = len(shown) == len(first.states)
    is_slice = one_of(view, "view", ("projection", "slice")) == "slice" or is_whole
    ax = axes_or_new(ax)
    taken = sum(artist.get_gid() == "region" for artist in ax.get_children())
    centre = np.array(first.equilibrium)[shown]
    reaches, handles, corner = [], [], "upper left"
    for index, region in enumerate(listed):
        colour = f"C{(taken + index) % 10}"
        if region.level is not None and math.isfinite(region.level):
            edge = _draw(ax, View(sublevel_of(region), shown, is_slice).picture(), colour)
            if np.prod(edge - centre[:, None], axis=0).sum() < 0:
                corner = "upper right"  # The region leans to the left.
            reaches.append(np.abs(edge - centre[:, None]).max(axis=1, initial=0.0))
        label = literal(labels[index] if labels else _label(region))
        handles.append(Patch(facecolor=to_rgba(colour, _FILL), edgecolor=colour, label=label))
    marks = _draw_marks(ax, listed, shown, is_whole, is_slice)
    if not reaches and first.ceiling_point:
        reaches.append(
            np.full(len(shown), np.abs(np.array(first.ceiling_point)[shown] - centre).max())
        )
    reach = _ROOM * np.max(reaches, axis=0) if reaches else np.ones(len(shown))
    # The invariants may hold a state still.
    reach = np.where(reach > 1e-12 * (np.abs(centre) + reach.max()), reach, reach.max() or 1.0)
    if taken:
        limits = np.array([ax.get_xlim(), ax.get_ylim()])[: len(shown)]
        reach = np.maximum(reach, np.abs(limits - centre[:, None]).max(axis=1))
    for index, region in enumerate(listed):
        if region.level == math.inf and first_loop(region).invariants:
            picture = View(sublevel_of(region), shown, is_slice).of_invariants(reach)
            _draw(ax, picture, f"C{(taken + index) % 10}")
        elif region.level == math.inf:
            fill = handles[index].get_facecolor()
            ax.add_artist(
                Rectangle((0, 0), 1, 1, transform=ax.transAxes, facecolor=fill, gid="region")
            )
    if is_slice and not taken:
        _draw_flow(ax, first, shown, centre, reach)
    grown = [region for region in listed if was_grown(region) and region.level != math.inf]
    if grown:
        marks += draw_evidence(ax, grown[0], shown, is_slice, centre, reach)
    _dress(ax, first, shown, centre, reach, "" if is_whole else view.lower())
    _extend_legend(ax, [*handles, *marks], corner)
    return ax


def _checked_regions(
    regions: Region | Iterable[Region], labels: Sequence[str] | None
) -> list[Region]:
    listed = list(regions) if isinstance(regions, Iterable) else [regions]
    if not listed or not all(isinstance(region, Region) for region in listed):
        raise OptionError("regions: give a result of region_of_attraction, or a list of them.")
    if any(region.states != listed[0].states for region in listed):
        raise OptionError("regions: they have different states. Draw them on separate axes.")
    if labels is not None and len(labels) != len(listed):
        raise OptionError(f"labels: {len(labels)} for {len(listed)} regions. Give one each.")
    return listed


def _shown_states(region: Region, states: Sequence[str] | None) -> list[int]:
    names = region.states[:2] if states is None else checked_names(states, "states")
    if len(names) not in (1, 2):
        raise OptionError(f"states: {len(names)} were given. Give one or two.")
    for name in names:
        if name not in region.states:
            raise OptionError(f"states: unknown name '{name}'. {suggestion(name, region.states)}")
    return [region.states.index(name) for name in names]


def _label(region: Region) -> str:
    if region.level is None:
        return f"{region.cone.upper()}: {region.status}, no region"
    every = "every state" + " on the invariants" * bool(first_loop(region).invariants)
    extent = every if math.isinf(region.level) else f"V ≤ {region.level}"
    return f"{region.cone.upper()}: {extent}"


def _draw(ax: Axes, picture: Picture, colour: str) -> Floats:
    """Returns points of the edge."""
    points, heights, curve = picture
    if curve is not None:
        x, y, *_ = [*curve, np.zeros(curve.shape[1])]
        ax.plot(x, y, "o", color=colour, markersize=2.5, markeredgewidth=0, zorder=3, gid="region")
        return curve
    if len(points) == 2:
        ax.contourf(
            *points, heights, [min(heights.min(), 0) - 1, 1], colors=[colour], alpha=_FILL, zorder=2
        )
        line = ax.contour(*points, heights, [1], colors=[colour], linewidths=1.8, zorder=3)
        line.set_gid("region")
        return np.vstack([np.zeros((0, 2)), *line.allsegs[0]]).T
    excess = heights - 1
    before = np.flatnonzero(np.diff(excess <= 0))
    share = excess[before] / (excess[before] - excess[before + 1])
    crossings = points[0, before] + share * np.diff(points[0])[before]
    ends = np.sort([*crossings, *points[0, [0, -1]][excess[[0, -1]] <= 0]])
    for low, high in zip(ends[::2], ends[1::2], strict=False):
        ax.axvspan(low, high, facecolor=to_rgba(colour, _FILL), edgecolor=colour, gid="region")
    return ends[None, :]


def _draw_marks(
    ax: Axes, regions: list[Region], shown: list[int], is_whole: bool, is_slice: bool
) -> list[Artist]:
    def mark(points: list[tuple[float, ...]], style: str, colour: str, label: str) -> list[Artist]:
        if not points:
            return []
        x, y, *_ = [*np.array(points)[:, shown].T, np.zeros(len(points))]
        return [*ax.plot(x, y, style, color=colour, markersize=6, zorder=4, label=label)]

    ceilings = [r.ceiling_point for r in regions if r.ceiling_point and (is_whole or not is_slice)]
    return [
        *mark([regions[0].equilibrium], "o", "black", "equilibrium"),
        *mark(ceilings, "X", "crimson", "V stops decreasing" + ", projected" * (not is_whole)),
    ]


def _draw_flow(ax: Axes, region: Region, shown: list[int], centre: Floats, reach: Floats) -> None:
    loop = first_loop(region)
    count = 200 if len(shown) == 1 else 17 if loop.dt else 60
    ticks = [np.linspace(-r, r, count) for r in reach]
    offsets = np.array(np.meshgrid(*ticks))
    flow = claimed_flow(system_of(region))
    moves = motion(flow, region, shown, offsets.reshape(len(shown), -1)).reshape(offsets.shape)
    if len(shown) == 2 and np.isnan(moves).mean() > 0.9:
        return  # The invariants leave only a curve.
    places = [tick + middle for tick, middle in zip(ticks, centre, strict=True)]
    if len(shown) == 1:
        ax.axhline(0, color=_FLOW, linewidth=0.6)
        ax.plot(places[0], moves[0], color="0.35", linewidth=1.2)
        ax.set_ylabel(f"{'step' if loop.dt else 'rate'} of {loop.states[shown[0]]}")
    elif loop.dt:
        lengths = np.maximum(np.linalg.norm(moves / reach[:, None, None], axis=0), 1e-300)
        arrows = moves / lengths / count
        ax.quiver(*places, *arrows, angles="xy", scale_units="xy", scale=0.7, color=_FLOW)
    elif np.nan_to_num(moves).any():
        (x, y), (u, v) = places, moves
        ax.streamplot(x, y, u, v, color=_FLOW, linewidth=0.6, arrowsize=0.8, zorder=1)


def _dress(
    ax: Axes, region: Region, shown: list[int], centre: Floats, reach: Floats, view: str
) -> None:
    names = [region.states[index] for index in shown]
    ax.set(xlabel=names[0], xlim=(centre[0] - reach[0], centre[0] + reach[0]))
    if len(shown) == 2:
        ax.set(ylabel=names[1], ylim=(centre[1] - reach[1], centre[1] + reach[1]))
    elif view == "projection":
        ax.set_yticks([])
    order = first_loop(region).taylor_order
    notes = [f"Taylor model of order {order}"] * bool(order) + [view] * bool(view)
    ax.set_title(literal(first_loop(region).name) + (f" ({', '.join(notes)})" if notes else ""))


def _extend_legend(ax: Axes, handles: list[Artist], corner: Any) -> None:
    old = ax.get_legend()
    kept = zip(old.get_texts(), old.legend_handles, strict=True) if old else ()
    entries = {text.get_text(): handle for text, handle in kept if handle}
    entries |= {str(handle.get_label()): handle for handle in handles}
    ax.legend(entries.values(), entries.keys(), loc=corner, fontsize="small", framealpha=0.95)
