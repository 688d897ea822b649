"""Simulated runs against time."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lyapsos.errors import OptionError, suggestion
from lyapsos.plot.figures import axes_or_new
from lyapsos.simulation.trajectories import Simulation


def plot_simulation(simulation: Simulation, state: str | None, ax: Axes | None) -> Axes:
    states = simulation.states
    if state is not None and state not in states:
        raise OptionError(f"state: unknown name {state!r:.40}. {suggestion(state, states)}")
    ax, handles = axes_or_new(ax), []
    values = (
        simulation.heights if state is None else simulation.trajectories[..., states.index(state)]
    )
    for label, colour, runs in (
        ("converged", "C0", simulation.has_converged),
        ("did not", "crimson", ~simulation.has_converged),
    ):
        if runs.any():
            ax.plot(simulation.times, values[runs].T, color=colour, alpha=0.35, linewidth=0.7)
            handles.append(Line2D([], [], color=colour, label=f"{runs.sum()} {label}"))
    if state is None:
        ax.axhline(1, color="0.3", linestyle=":")
        ax.set_yscale("log")
        ax.set_ylim(bottom=1e-4)
    ax.set(xlabel="time", ylabel=state or "V / level", title="runs of the equations as written")
    ax.legend(handles=handles, fontsize="small", loc="upper right")
    return ax
