"""A model, as the options of a command ask for it."""

from argparse import Namespace

from lyapsos.systems.library import closed_if_urdf, load
from lyapsos.systems.system import System


def loaded(name: str, arguments: Namespace, needs_feedback: bool = True) -> System:
    system = load(name)
    if needs_feedback:
        system, note = closed_if_urdf(name, system)
        if note:
            print(note)
    system = system.trim() if arguments.trim else system
    return system if arguments.taylor is None else system.taylor(arguments.taylor)
