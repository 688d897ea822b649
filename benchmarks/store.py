"""The rows measured so far: one file for each host and each state of the code."""

import hashlib
import os
import platform
import re
import subprocess
from pathlib import Path

import psutil

from lyapsos.bench.records import append_row, read_rows, versions

ROOT = Path(__file__).parent.parent
_CODE = ("lyapsos/**/*.py", "models/*.toml", "benchmarks/probes.py")


class Store:
    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.code = folder, code_digest()
        self._stamp = {"host": _host(), "code": self.code, "commit": _commit()}
        self._host = _digest(f"{_host()} {versions() | {'lyapsos': None}}".encode())
        self.path = folder / f"{self._host}-{self.code}.jsonl"
        self.rows = {row["key"]: row for row in read_rows(self.path)}

    def add(self, row):
        """A row that has a stamp keeps it."""
        self.rows[row["key"]] = row = row | self._stamp | row  # "format" stays first.
        append_row(self.path, row)
        return row

    def earlier(self):
        """The latest rows from other code, on this host and with these packages."""
        paths = sorted(self.folder.glob(f"{self._host}-*.jsonl"), key=os.path.getmtime)
        rows = {row["key"]: row for path in paths for row in read_rows(path)}
        return [row for key, row in rows.items() if key not in self.rows]


def code_digest():
    paths = sorted(path for pattern in _CODE for path in ROOT.glob(pattern))
    return _digest(b"\0".join(path.read_bytes() for path in paths))


def _digest(data):
    return hashlib.sha256(data).hexdigest()[:10]


def _host():
    info = Path("/proc/cpuinfo")
    named = info.exists() and re.search(r"model name\s*: (.*)", info.read_text("utf-8"))
    processor = named[1].strip() if named else platform.processor() or platform.machine()
    memory = psutil.virtual_memory().total / 2**30
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GB, {platform.system()}"


def _commit():
    def git(*words):
        return subprocess.check_output(["git", "-C", ROOT, *words], text=True).strip()

    try:
        has_changes = git("status", "--porcelain", "lyapsos", "models", "benchmarks/probes.py")
        return git("rev-parse", "--short", "HEAD") + "-dirty" * bool(has_changes)
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
