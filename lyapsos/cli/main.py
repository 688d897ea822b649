"""Runs a command, and turns its end into an exit code."""

import atexit
import errno
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module

from lyapsos.cli.arguments import parse_arguments
from lyapsos.errors import LyapsosError

_BAD_INPUT, _INTERRUPTED, _NO_READER = 2, 130, 141
_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)
# A proof makes millions of tuples and no cycles. By default, Python walks them again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may not fit the console.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Spares a last walk over all that is about to be dropped.
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        try:
            return _run(sys.argv[1:] if argv is None else argv)
        finally:
            print(end="", flush=True)
    except OSError as error:
        if error.errno not in _CLOSED_PIPE:
            raise
        # Or Python would try to write the rest as it ends, and complain.
        for stream in filter(None, (sys.stdout, sys.stderr)):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return _NO_READER


def _run(argv: Sequence[str]) -> int:
    arguments = parse_arguments(argv)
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
