"""`lyapsos verify`."""

from argparse import Namespace

from lyapsos.cli.output import print_json
from lyapsos.errors import OptionError
from lyapsos.verification import verify


def run(arguments: Namespace) -> int:
    system = arguments.model
    if arguments.trim:
        from lyapsos.systems.library import load

        if system is None:
            raise OptionError("--trim: there is no model to trim. Give one with --model.")
        system = load(system).trim()
    verdict = verify(arguments.file, system)
    if arguments.json:
        print_json({"valid": verdict.valid, "reason": verdict.reason})
    else:
        print(verdict)
    return 0 if verdict else 1
