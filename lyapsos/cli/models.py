"""`lyapsos models`."""

from argparse import Namespace

from lyapsos.cli.output import print_json
from lyapsos.systems.library import built_in_models


def run(arguments: Namespace) -> int:
    models = built_in_models()
    if arguments.json:
        print_json(models, arguments)
    else:
        width = max(map(len, models))
        print("\n".join(f"{name:{width}}  {summary}" for name, summary in models.items()))
    return 0
