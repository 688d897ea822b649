"""`lyapsos roa`."""

from argparse import Namespace
from collections.abc import Mapping

from lyapsos.analysis.attraction import region_of_attraction
from lyapsos.analysis.region import Region
from lyapsos.cli.loading import loaded
from lyapsos.cli.reporting import report, require_outputs, solving_options


def run(arguments: Namespace) -> int:
    system = loaded(arguments.model, arguments)
    require_outputs([arguments.model], arguments.save, arguments.plot)
    options = {"method": arguments.method, "sparse": arguments.sparse, **solving_options(arguments)}
    return report_region(region_of_attraction(system, arguments.V, **options), arguments, {})


def report_region(region: Region, arguments: Namespace, own: Mapping[str, object]) -> int:
    figures = {name: getattr(region, name) for name in ("level", "upper_bound", "volume", "beta")}
    code = report(region, arguments, {**figures, **own})
    if region.certificate and arguments.plot:
        _draw(region, arguments.plot)
    return code


def _draw(region: Region, path: str) -> None:
    from matplotlib.figure import Figure

    from lyapsos.plot import plot_growth
    from lyapsos.plot.figures import save_figure

    views = ("projection",) if len(region.states) <= 2 else ("projection", "slice")
    count = len(views) + region._was_grown
    figure = Figure(figsize=(0.8 + 5.4 * count, 4.8), layout="constrained")
    for index, view in enumerate(views, 1):
        region.plot(view=view, ax=figure.add_subplot(1, count, index))
    if region._was_grown:
        plot_growth(region, ax=figure.add_subplot(1, count, count))
    save_figure(figure, path)
