"""How a region grew."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lyapsos.errors import OptionError
from lyapsos.plot.figures import axes_or_new
from lyapsos.regions.region import Region, Round, was_grown


def plot_growth(region: Region, *, ax: Axes | None = None) -> Axes:
    """Draw beta, or the volume, round by round, of `maximize_region` or `synthesize`."""
    if not isinstance(region, Region) or not was_grown(region):
        raise OptionError(
            "region: it has no rounds of growth. Give one that maximize_region found."
        )
    ax, count = axes_or_new(ax), 0
    estimates: dict[int, list[tuple[int, float]]] = {}
    proved: list[tuple[int, float]] = []
    for step in region.history:
        assert isinstance(step, Round)
        count += not step.is_proved
        (proved if step.is_proved else estimates.setdefault(step.degree, [])).append(
            (count, step.size)
        )
    for degree, points in estimates.items():
        ax.plot(*zip(*points, strict=True), ".-", label=f"degree {degree}, estimated")
    ax.plot(*zip(*proved, strict=True), "o", color="black", fillstyle="none", label="proved")
    if region.beta_upper_bound is not None:
        ax.axhline(
            region.beta_upper_bound, color="crimson", linestyle=":", label="a start diverges"
        )
    sizes = [size for _, size in proved]
    ax.set(xlabel="round", ylabel="volume" if region.beta is None else "beta", title="growth")
    ax.set_yscale("log" if max(sizes) > 10 * min(sizes) > 0 else "linear")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(fontsize="small", loc="lower right")
    return ax
