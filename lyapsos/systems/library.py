"""Loading a model by its path, or by the name of a built-in one."""

import os
import re
from pathlib import Path

from lyapsos.errors import ModelError, suggestion
from lyapsos.files import PathLike
from lyapsos.systems.chain import chain_tables
from lyapsos.systems.model_file import model_from, read_model
from lyapsos.systems.readers.urdf.paths import names_urdf
from lyapsos.systems.system import System, checked_system, wrapped

_CHAIN = re.compile(r"chain-([0-9]{1,6})")
_MOST_LINKS = 100


def built_in_files() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    # A wheel carries the models inside the package; a checkout has them beside it.
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def built_in_models() -> dict[str, str]:
    """Each name with a line about it: the first line of the file."""
    files = {
        name: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for name, path in built_in_files().items()
    }
    return files | {"chain-N": "An inverted chain of N links under LQR, 2N states."}


def load(name_or_path: PathLike) -> System:
    """Read a model file, or give the built-in model of that name. A file of that name wins.

    A URDF file gives the open loop, as `System.from_urdf` does with its defaults.

    Examples
    --------
    >>> load("van-der-pol").states
    ('x1', 'x2')
    """
    if not isinstance(name_or_path, str | os.PathLike):
        raise ModelError(f"load: {name_or_path!r:.40} is not a name or a path. Give one as text.")
    name, files = os.fspath(name_or_path), built_in_files()
    if names_urdf(name):
        return System.from_urdf(name)
    if not os.path.isfile(name):
        if name in files:
            return wrapped(read_model(files[name], source=name))
        if chain := _CHAIN.fullmatch(name):
            if not 2 <= int(chain[1]) <= _MOST_LINKS:
                raise ModelError(f"{name}: no such chain. Give from 2 to {_MOST_LINKS} links.")
            return wrapped(model_from(chain_tables(int(chain[1])), f"{name}, "))
        if not os.path.exists(name):
            raise ModelError(
                f"{name}: there is no such file, and no built-in model of that name. "
                f"{suggestion(name, [*files, 'chain-3'])}"
            )
    return wrapped(read_model(name))


def as_system(given: object) -> System:
    """A name or a path is loaded."""
    return load(given) if isinstance(given, str | os.PathLike) else checked_system(given)


def closed_if_urdf(name: str, system: System) -> tuple[System, str]:
    """The loop that a command takes for the model `name`, and what it must tell the user."""
    if not names_urdf(name):
        return system, ""
    note = f"{name} has no feedback, so the loop is closed by LQR with unit weights, Q = R = I."
    return system.with_lqr(1, 1), note
