"""Drake and SumOfSquares.py on our problems, from a virtual environment of their own.

Each time runs from a problem in the tool's own polynomial type to its answer.
"""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import lyapsos as ls
from lyapsos.bench.problems import random_quartic
from lyapsos.bench.process import run_limited
from lyapsos.bench.routines import problem_of
from lyapsos.systems.system import loop_of

_INSTALL_SECONDS = 600


def run_peer(package, case, folder):
    """`package` is the tool's name on PyPI, and `folder` holds the environment."""
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    if (version := _installed(package, folder, python)) is None:
        return {"status": "error", "message": f"pip cannot install {package} on this host."}
    line = json.dumps(_problem_data(case) | {"cone": case.cone, "solver": case.solver})
    command = [str(python), "-I", str(Path(__file__).with_name(f"with_{package}.py"))]
    figures = run_limited(command, line, case.time_limit, case.memory_limit)
    return {"status": "measured", "peer": f"{package} {version}"} | figures


@cache
def _installed(package, folder, python):
    """Its version, or None."""
    print(f"Setting up {package} in {folder}.", file=sys.stderr, flush=True)
    asked = f"from importlib import metadata; print(metadata.version({package!r}))"
    try:
        for command in (
            [sys.executable, "-m", "venv", folder],
            [python, "-I", "-m", "pip", "install", "--quiet", package],
            [python, "-I", "-c", asked],
        ):
            done = subprocess.run(
                command, capture_output=True, text=True, check=True, timeout=_INSTALL_SECONDS
            )
    except (OSError, subprocess.SubprocessError) as failure:
        print(getattr(failure, "stderr", None) or failure, file=sys.stderr)
        return None
    return done.stdout.strip()


def _problem_data(case):
    """As plain numbers: the very polynomials that lyapsos works on, about the origin."""
    if case.family == "sphere":
        form = ls.Polynomial.from_terms(*random_quartic(case.size))
        return {"size": case.size, "form": _terms(form)}
    system, _ = problem_of(case)
    field, V = loop_of(system).dynamics, ls.region_of_attraction(system).V
    return {"size": case.size, "field": [*map(_terms, field)], "V": _terms(V)}


def _terms(p):
    return [[exponents, float(coefficient)] for exponents, coefficient in p.terms().items()]
