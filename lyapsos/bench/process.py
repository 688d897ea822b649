"""A command in a process of its own, under limits of time and memory."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import psutil

_POLL_SECONDS = 0.05
_ORPHAN_SECONDS = 0.5


def run_limited(
    command: Sequence[str], line: str, seconds: float, gigabytes: float
) -> dict[str, Any]:
    """The JSON object on the command's last line, or a status that says why there is none.

    The command gets `line` from `received_line`.
    """
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as output:
        given.write(f"{os.getpid()}\n{line}".encode())
        given.seek(0)
        child = subprocess.Popen(command, stdin=given, stdout=output, stderr=subprocess.STDOUT)
        try:
            breach, peak = _watch(child, seconds, gigabytes)
        finally:
            for member in _family(child):
                with suppress(psutil.Error):
                    member.kill()
            child.kill()
            child.wait()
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


def received_line() -> str:
    """In the command's process: its line. From now on, the process ends if its starter does."""
    starter, _, line = sys.stdin.buffer.read().decode().partition("\n")
    threading.Thread(target=_end_with, args=(int(starter),), daemon=True).start()
    return line


def _end_with(pid: int) -> None:
    # Polled, since on Windows a thread that waits on a pipe can deadlock the loading of a library.
    with suppress(psutil.NoSuchProcess):
        starter = psutil.Process(pid)
        while starter.is_running() and starter.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_ORPHAN_SECONDS)
    os._exit(1)


def _family(child: subprocess.Popen[bytes]) -> list[psutil.Process]:
    """On Windows a virtual environment's python.exe only launches the one that does the work."""
    with suppress(psutil.Error):
        if child.poll() is None:
            head = psutil.Process(child.pid)
            return [*head.children(recursive=True), head]
    return []


def _watch(
    child: subprocess.Popen[bytes], seconds: float, gigabytes: float
) -> tuple[dict[str, Any], int]:
    deadline, peak = time.monotonic() + seconds, 0
    while child.poll() is None:
        # Resident memory, since solvers reserve far more address space than they touch.
        with suppress(psutil.Error):
            peak = max(peak, sum(member.memory_info().rss for member in _family(child)))
        if peak > gigabytes * 1e9:
            return {"status": "memory", "message": f"Stopped above {gigabytes:g} GB."}, peak
        if time.monotonic() > deadline:
            return {"status": "timeout", "message": f"Stopped after {seconds:g} s."}, peak
        time.sleep(_POLL_SECONDS)
    return {}, peak
