"""Proves large or stiff models as written, and prints the table of the manual.

python benchmarks/large.py [MODEL ...]
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import lyapsos as ls

MODELS = ("two-link-arm", "ur5", "chain-6", "generators", "chain-15", "humanoid")
RUNS = 200


def row(name: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path, start = Path(folder, "proof.json"), time.perf_counter()
        region = ls.region_of_attraction(ls.load(name))
        region.certificate.save(path)
        proved, memory = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        assert ls.verify(path, name).scope == "exact"
        checking = time.perf_counter() - proved
    converged = f"{sum(region.simulate(RUNS).has_converged)} of {RUNS}"
    figures = f"{region.level / region.upper_bound:.3f} | {proved - start:.0f} | {memory / 1e6:.1f}"
    return f"| `{name}` | {region.level:.4g} | {figures} | {checking:.0f} | {converged} |"


if __name__ == "__main__":
    print("| Model | Level | Level / ceiling | Seconds | GB | `verify`, seconds | Converged |")
    print("|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:
        for line in fresh.map(row, sys.argv[1:] or MODELS):
            print(line, flush=True)
