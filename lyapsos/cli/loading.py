"""A model, as the options of a command ask for it."""

from argparse import Namespace

from lyapsos.systems.library import load
from lyapsos.systems.system import System


def loaded(name: str, arguments: Namespace) -> System:
    system = load(name).trim() if arguments.trim else load(name)
    return system if arguments.taylor is None else system.taylor(arguments.taylor)
