"""Proves large or stiff models as written, as a user would, and prints the table of the manual.

python benchmarks/large.py [MODEL ...]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MODELS = ("two-link-arm", "ur5", "chain-6", "generators", "chain-15", "humanoid")
RUNS = 200


def lyapsos(*words: str) -> tuple[dict, float, float]:
    """What the command prints, its seconds, and its GB."""
    start, command = time.perf_counter(), [sys.executable, "-m", "lyapsos", *words, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    return json.loads(output), time.perf_counter() - start, usage.ru_maxrss / 1e6


if __name__ == "__main__":
    print("| Model | Level | Level / ceiling | Seconds | GB | `verify`, seconds | Converged |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        proof = str(Path(folder, "proof.json"))
        for name in sys.argv[1:] or MODELS:
            region, seconds, memory = lyapsos("roa", name, "--save", proof, "--simulate", str(RUNS))
            verdict, checking, _ = lyapsos("verify", proof, "--model", name)
            assert verdict["valid"] and region["scope"] == "exact"
            level, runs = region["level"], region["simulation"]
            figures = f"{level / region['upper_bound']:.3f} | {seconds:.0f} | {memory:.1f}"
            print(f"| `{name}` | {level:.4g} | {figures} | {checking:.0f} | {runs} |", flush=True)
