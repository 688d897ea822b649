"""Runs calls that could work without end, and prints how well each keeps to its time limit.

python benchmarks/time_limits.py [NAME ...]

Each runs in a process of its own. The exit code is 1 if one overruns its limit by more than a
fifth and 3 s. `ur5` needs the extra `robots`, `scipy` needs `cvxpy`, and `bench` needs `cluster`.
"""

import argparse
import json
import math
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial

import lyapsos as ls
from lyapsos.bench.problems import random_quartic
from lyapsos.bench.process import run_limited
from lyapsos.proof.checker import Verdict

SHARE, SECONDS = 0.2, 3.0
# A call that is late goes on this much longer, to show how late it is.
PATIENCE = 120.0
GIGABYTES = 8.0
ATTITUDE = {
    "a": "(-a - i + 2*b*c)/3",
    "b": "(-b - j - a*c)/4",
    "c": "(-c - k - a*b)/2",
    "i": "(r*a + j*c - k*b)/2",
    "j": "(r*b + k*a - i*c)/2",
    "k": "(r*c + i*b - j*a)/2",
    "r": "(-i*a - j*b - k*c)/2",
}
UR5 = "package://example-robot-data/robots/ur_description/urdf/ur5_robot.urdf"

# Each case sets up its input, and then yields the call that is timed.


def verify_pieces(limit):
    """A short region that claims 3^7 cases of saturation at 2^12 corners, with no witness."""
    inputs, parameters = [f"u{k}" for k in range(7)], [f"a{k}" for k in range(12)]
    data = ls.region_of_attraction(ls.System({"x": "-x"})).certificate.to_dict()
    data["claim"] |= {
        "dynamics": {"x": f"x*({' + '.join(parameters)}) + {' + '.join(inputs)}"},
        "feedback": dict.fromkeys(inputs, "-x"),
        "input_limits": {u: ["-1", "1"] for u in inputs},
        "uncertain": {a: ["0", "0.1"] for a in parameters},
        "saturates": inputs,
    }
    data["proof"]["conditions"] = {}
    yield partial(ls.verify, data, time_limit=limit)


def verify_sturm(limit):
    """A bound by Sturm's theorem, whose chain has very long numbers."""
    data = ls.positivity.prove_univariate("x^2").certificate.to_dict()
    data["claim"]["bounds"][0]["polynomial"] = "(x+3^40)^200 + (x-7^20)^198 + (x^2+x+5^30)^90"
    yield partial(ls.verify, data, time_limit=limit)


def attitude(limit):
    """No V falls strictly, so the search goes from face to face, and rounds on each."""
    system, sphere = ls.System(ATTITUDE, equilibrium={"r": 1}), "r^2 + i^2 + j^2 + k^2 == 1"
    yield partial(ls.find_lyapunov, system, on=[sphere], degree=2, time_limit=limit)


def chain(limit):
    yield partial(ls.region_of_attraction, ls.load("chain-6"), time_limit=limit)


def ur5(limit):
    robot = ls.System.from_urdf(UR5, equilibrium={"shoulder_lift_joint": -1, "elbow_joint": 1})
    closed = robot.with_lqr([1000] * 6 + [10] * 6, 1)
    yield partial(ls.region_of_attraction, closed, time_limit=limit)


def scipy(limit):
    """A linear program that is far too large for its limit, given to a solver through cvxpy."""
    form = ls.Polynomial.from_terms(*random_quartic(26))
    yield partial(ls.minimize_on_sphere, form, cone="dsos", solver="scipy", time_limit=limit)


def bench(limit):
    """Here the limit is on silence: a piped `lyapsos bench` must say that it has no workers."""
    from distributed import LocalCluster

    def notice(address):
        command = [sys.executable, "-m", "lyapsos", "bench", "sphere-3", "--scheduler", address]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
            try:
                lines = child.communicate(timeout=limit)[1]
            except subprocess.TimeoutExpired:
                child.kill()
                lines = child.communicate()[1]
        if b"Waiting for a worker" not in lines:
            raise SystemExit("It did not say what it waits for.")
        return "says that it waits for a worker"

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        yield partial(notice, cluster.scheduler_address)


CASES = {
    "verify-pieces": (verify_pieces, 1),
    "verify-sturm": (verify_sturm, 5),
    "attitude": (attitude, 15),
    "chain-6": (chain, 60),
    "ur5": (ur5, 200),
    "scipy": (scipy, 1),
    "bench": (bench, 5),
}


def measured(name):
    case, limit = CASES[name]
    with contextmanager(case)(limit) as call:
        start = time.perf_counter()
        try:
            answer = described(call())
        except ls.LyapsosError as error:
            answer = f"refused: {error}"
        return {"seconds": time.perf_counter() - start, "message": answer}


def described(result):
    if isinstance(result, str):
        return result
    if isinstance(result, Verdict):
        return "valid" if result else f"not valid: {result.reason}"
    found = getattr(result, "stability", None) or getattr(result, "level", None)
    return f"{result.status}: {found or result.message}"


def is_on_time(name):
    """Runs the case, and prints its row."""
    limit = CASES[name][1]
    allowed = limit * (1 + SHARE) + SECONDS
    command = [sys.executable, __file__, "--child", name]
    figures = run_limited(command, "", allowed + PATIENCE, GIGABYTES)
    seconds = figures.get("seconds", math.inf)
    cells = (
        *(f"`{name}`", limit, f"{seconds:.1f}" if seconds < math.inf else "-"),
        *(f"{figures['peak_bytes'] / 1e6:.0f}", f"{figures['message']:.100}"),
        "yes" if seconds <= allowed else "no",
    )
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return seconds <= allowed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--child", choices=CASES, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    for unknown in sorted(set(arguments.names) - set(CASES)):
        parser.error(f"there is no case '{unknown}'. Choose from {', '.join(CASES)}.")
    if arguments.child:
        print("\n" + json.dumps(measured(arguments.child)))
    else:
        print("| Case | Limit | Seconds | MB | Answer | On time |\n|---|---|---|---|---|---|")
        late = [name for name in arguments.names or CASES if not is_on_time(name)]
        sys.exit(1 if late else 0)
