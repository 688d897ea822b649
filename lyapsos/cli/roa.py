"""`lyapsos roa`."""

from argparse import Namespace

from lyapsos.cli.loading import loaded
from lyapsos.cli.reporting import region_options, report, require_outputs
from lyapsos.regions.attraction import region_of_attraction
from lyapsos.regions.region import Region, reported_simulation

_FIGURES = (
    *("level", "upper_bound", "volume", "beta"),
    *("true_upper_bound", "beta_upper_bound", "divergent_start"),
)


def run(arguments: Namespace) -> int:
    system = loaded(arguments.model, arguments)
    require_outputs([arguments.model], arguments.save, arguments.plot)
    options = {"sparse": arguments.sparse, **region_options(arguments)}
    return report_region(region_of_attraction(system, arguments.V, **options), arguments)


def report_region(region: Region, arguments: Namespace) -> int:
    runs = reported_simulation(region)
    own = {
        **{name: getattr(region, name) for name in _FIGURES},
        "controller": None if region.controller is None else dict(region.controller),
        "simulation": runs and {"runs": runs.runs, "converged": runs.converged},
        **{name: getattr(region, name) for name in ("extent", "limited_by", "inner_level")},
        "P": None if region.P is None else region.P.tolist(),
    }
    code = report(region, arguments, own)
    if region.certificate and arguments.plot:
        _draw(region, arguments.plot)
    return code


def _draw(region: Region, path: str) -> None:
    from lyapsos.plot.figures import save_figure
    from lyapsos.plot.overview import overview

    save_figure(overview(region), path)
