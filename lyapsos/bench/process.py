"""A command in a process of its own, under limits of time and memory."""

import json
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import psutil

_POLL_SECONDS = 0.05


def run_limited(
    command: Sequence[str], line: str, seconds: float, gigabytes: float
) -> dict[str, Any]:
    """The JSON object on the command's last line, or a status that says why there is none.

    The command reads `line`. Its input stays open until the end, so it can tell if we die.
    """
    with tempfile.TemporaryFile() as output:
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=output)
        assert child.stdin is not None
        try:
            with suppress(OSError):
                child.stdin.write(f"{line}\n".encode())
                child.stdin.flush()
            breach, peak = _watch(child, seconds, gigabytes)
        finally:
            child.kill()
            child.wait()
            with suppress(OSError):
                child.stdin.close()
        output.seek(0)
        lines = output.read().decode(errors="replace").strip().splitlines() or [""]
    figures = breach or {
        "status": "error",
        "message": f"The process ended with code {child.returncode}. {lines[-1]:.300}".strip(),
    }
    if not breach and child.returncode == 0:
        with suppress(ValueError, StopIteration):
            figures = json.loads(next(line for line in reversed(lines) if line.startswith("{")))
    return figures | {"peak_bytes": max(peak, figures.get("peak_bytes", 0))}


def _watch(
    child: subprocess.Popen[bytes], seconds: float, gigabytes: float
) -> tuple[dict[str, Any], int]:
    deadline, peak = time.monotonic() + seconds, 0
    while child.poll() is None:
        # Resident memory, since solvers reserve far more address space than they touch.
        with suppress(psutil.Error):
            peak = max(peak, psutil.Process(child.pid).memory_info().rss)
        if peak > gigabytes * 1e9:
            return {"status": "memory", "message": f"Stopped above {gigabytes:g} GB."}, peak
        if time.monotonic() > deadline:
            return {"status": "timeout", "message": f"Stopped after {seconds:g} s."}, peak
        time.sleep(_POLL_SECONDS)
    return {}, peak
