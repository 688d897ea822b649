"""Runs a command, and turns its end into an exit code."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module

from lyapsos.cli.arguments import parse_arguments
from lyapsos.errors import LyapsosError

_BAD_INPUT, _INTERRUPTED = 2, 130
# A proof makes millions of tuples and no cycles. By default, Python walks them again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may not fit the console.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Spares a last walk over all that is about to be dropped.
    arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
    arguments.stdout = sys.stdout
    try:
        # Each command is imported alone, so that `verify` loads no solver.
        command = import_module(f"lyapsos.cli.{arguments.command}")
        # Whatever a solver prints must not end up among the JSON.
        with redirect_stdout(sys.stderr if arguments.json else sys.stdout):
            code: int = command.run(arguments)
    except LyapsosError as error:
        print(error, file=sys.stderr)
        return _BAD_INPUT
    except MemoryError:
        print("Memory ran out. Lower the degree, or allow more memory.", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _INTERRUPTED
    return code
