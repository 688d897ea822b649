"""`lyapsos roa`."""

import sys
from argparse import Namespace
from pathlib import Path

from lyapsos.analysis.attraction import region_of_attraction
from lyapsos.analysis.region import Region
from lyapsos.cli.loading import loaded
from lyapsos.cli.output import print_json
from lyapsos.files import require_distinct, require_writable
from lyapsos.status import Status


def run(arguments: Namespace) -> int:
    system = loaded(arguments.model, arguments)
    require_distinct(
        [arguments.model] * Path(arguments.model).is_file(), arguments.save, arguments.plot
    )
    if arguments.save:
        require_writable(arguments.save)
    if arguments.plot:
        from lyapsos.plot.figures import require_figure_path

        require_figure_path(arguments.plot)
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
    if arguments.json:
        print_json(_as_json(region))
    else:
        print(region)
    if region.certificate is None:
        for path in filter(None, (arguments.save, arguments.plot)):
            print(f"{path} is not written, since nothing was proved.", file=sys.stderr)
    elif arguments.save:
        region.certificate.save(arguments.save)
    if region.certificate and arguments.plot:
        _draw(region, arguments.plot)
    return 0 if region.status is Status.CERTIFIED else 1


def _as_json(region: Region) -> dict[str, object]:
    return {
        "status": region.status,
        "scope": region.scope,
        "cone": region.cone,
        "message": " ".join([region.message, *region._caveats]),
        "seconds": region.seconds,
        "states": region.states,
        "equilibrium": region.equilibrium,
        "V": region._V_text,
        "level": region.level,
        "upper_bound": region.upper_bound,
        "volume": region.volume,
        "beta": None,
        "controller": None,
        "counterexample": region.counterexample,
    }


def _draw(region: Region, path: str) -> None:
    from matplotlib.figure import Figure

    from lyapsos.plot.figures import save_figure

    views = ("projection",) if len(region.states) <= 2 else ("projection", "slice")
    figure = Figure(figsize=(0.8 + 5.4 * len(views), 4.8), layout="constrained")
    for index, view in enumerate(views, 1):
        region.plot(view=view, ax=figure.add_subplot(1, len(views), index))
    save_figure(figure, path)
