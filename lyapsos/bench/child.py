"""The process that runs one case: it reads the case as JSON, and prints the figures as JSON."""

import json
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from lyapsos.bench.cases import Case
from lyapsos.bench.process import received_line
from lyapsos.bench.routines import Figures, measured
from lyapsos.errors import LyapsosError, TooLargeError

# Loaded before the clock starts. QICS is not: its start-up is part of what it costs.
_PRELOADED = ("clarabel", "networkx.algorithms.approximation", "psutil", "scipy.optimize", "scs")


def _peak_bytes() -> int:
    """Linux knows the exact peak; elsewhere the parent's samples have to do."""
    status = Path("/proc/self/status")
    lines = status.read_text("utf-8", "replace").splitlines() if status.exists() else []
    return sum(int(line.split()[1]) * 1024 for line in lines if line.startswith("VmHWM"))


def main(measure: Callable[[Case], Figures] = measured) -> None:
    case = Case(**json.loads(received_line()))
    for module in _PRELOADED:
        import_module(module)
    try:
        figures = measure(case)
    except LyapsosError as error:
        status = "memory" if isinstance(error, TooLargeError) else "error"
        figures = {"status": status, "message": str(error)}
    print("\n" + json.dumps(figures | {"peak_bytes": _peak_bytes()}), flush=True)


if __name__ == "__main__":
    main()
