"""`lyapsos roa`."""

from argparse import Namespace

from lyapsos.analysis.attraction import region_of_attraction
from lyapsos.analysis.region import Region
from lyapsos.cli.loading import loaded
from lyapsos.cli.reporting import report, require_outputs


def run(arguments: Namespace) -> int:
    system = loaded(arguments.model, arguments)
    require_outputs([arguments.model], arguments.save, arguments.plot)
    region = region_of_attraction(
        system,
        arguments.V,
        method=arguments.method,
        cone=arguments.cone,
        solver=arguments.solver,
        refine=arguments.refine,
        sparse=arguments.sparse,
        time_limit=arguments.time_limit,
    )
    figures = {"level": region.level, "upper_bound": region.upper_bound, "volume": region.volume}
    code = report(region, arguments, figures)
    if region.certificate and arguments.plot:
        _draw(region, arguments.plot)
    return code


def _draw(region: Region, path: str) -> None:
    from matplotlib.figure import Figure

    from lyapsos.plot.figures import save_figure

    views = ("projection",) if len(region.states) <= 2 else ("projection", "slice")
    figure = Figure(figsize=(0.8 + 5.4 * len(views), 4.8), layout="constrained")
    for index, view in enumerate(views, 1):
        region.plot(view=view, ax=figure.add_subplot(1, len(views), index))
    save_figure(figure, path)
