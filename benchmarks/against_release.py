"""Whole processes of this checkout against those of another, in turn on the same machine.

git worktree add ../lyapsos-0.1 5947c37
python benchmarks/against_release.py ../lyapsos-0.1
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CHAIN = "-m lyapsos roa chain-15 --taylor 3"
# Each with how many times it is run.
COMMANDS = [
    ("-m lyapsos roa van-der-pol", 15),
    (f"{CHAIN} --save proof.json", 1),
    ("-m lyapsos verify proof.json", 3),
    (f"{CHAIN} --cone sdsos", 1),
    (f"{CHAIN} --cone dsos", 1),
    ("-m lyapsos bench sphere-30 --cone sos", 1),
    ("-m lyapsos bench sphere-40 --cone sos", 1),
    (f"{Path(__file__).resolve().parent / 'matrix_inequality.py'}", 1),
]


def cpu_seconds(checkout, folder, words):
    start, environment = os.times(), {**os.environ, "PYTHONPATH": str(checkout)}
    command = [sys.executable, *(words.split() if words.startswith("-m") else [words])]
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return sum(os.times()[2:4]) - sum(start[2:4])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path)
    checkouts = parser.parse_args().other.resolve(), Path(__file__).resolve().parent.parent
    print("| Command | Other, CPU seconds | This | Times faster |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        places = list(zip(checkouts, (first, second), strict=True))
        for words, count in COMMANDS:
            runs = [[cpu_seconds(*place, words) for place in places] for _ in range(count)]
            old, new = map(min, zip(*runs, strict=True))
            name = Path(words.removeprefix("-m ")).name
            print(f"| `{name}` | {old:.2f} | {new:.2f} | {old / new:.1f} |", flush=True)


if __name__ == "__main__":
    main()
