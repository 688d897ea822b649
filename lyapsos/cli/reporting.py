"""What the commands that prove something about a model print and write."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterable, Mapping
from typing import Any

from lyapsos.cli.output import print_json
from lyapsos.files import require_distinct, require_writable
from lyapsos.lyapunov.result import LoopResult, V_text, caveats_of


def require_outputs(models: Iterable[str], save: str | None, plot: str | None = None) -> None:
    """Before the long computation, not after it."""
    require_distinct(filter(os.path.isfile, models), save, plot)
    if save:
        require_writable(save)
    if plot:
        from lyapsos.plot.figures import require_figure_path

        require_figure_path(plot)


def solving_options(arguments: Namespace) -> dict[str, Any]:
    names = "decay", "method", "tol", "cone", "solver", "refine", "time_limit"
    options = {name: getattr(arguments, name) for name in names}
    return options | {"solver_options": dict(arguments.solver_options or ())}


def region_options(arguments: Namespace) -> dict[str, Any]:
    return {"within": arguments.within, "level": arguments.level, **solving_options(arguments)}


def report(result: LoopResult, arguments: Namespace, own: Mapping[str, object]) -> int:
    """Prints the result, saves its certificate, and gives the exit code."""
    if arguments.json:
        common = {
            "status": result.status,
            "scope": result.scope,
            "cone": result.cone,
            "message": " ".join([result.message, *caveats_of(result)]),
            "seconds": result.seconds,
            "states": result.states,
            "equilibrium": result.equilibrium,
            "V": V_text(result),
            **dict.fromkeys(("level", "upper_bound", "volume", "beta", "controller")),
            "counterexample": result.counterexample,
        }
        print_json({**common, **own}, arguments)
    else:
        print(result)
    if result.certificate is None:
        for path in filter(None, (arguments.save, getattr(arguments, "plot", None))):
            print(f"{path} is not written, since nothing was proved.", file=sys.stderr)
        return 1
    if arguments.save:
        result.certificate.save(arguments.save)
    return 0
