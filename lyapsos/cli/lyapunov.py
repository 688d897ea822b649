"""`lyapsos lyapunov`."""

from argparse import Namespace
from functools import partial

from lyapsos.cli.loading import loaded
from lyapsos.cli.reporting import report, require_outputs, solving_options
from lyapsos.errors import OptionError
from lyapsos.lyapunov.functions import check_lyapunov, find_lyapunov


def run(arguments: Namespace) -> int:
    systems = [loaded(name, arguments) for name in arguments.models]
    require_outputs(arguments.models, arguments.save)
    if arguments.V is None:
        routine = partial(find_lyapunov, degree=arguments.degree, monomials=arguments.monomials)
    elif arguments.degree is None and arguments.monomials is None:
        routine = partial(check_lyapunov, V=arguments.V)
    else:
        raise OptionError(
            "--V gives the function, so --degree and --monomials do not apply. Drop one."
        )
    result = routine(systems, on=arguments.on, **solving_options(arguments))
    return report(result, arguments, {"stability": result.stability, "decay": result.decay})
