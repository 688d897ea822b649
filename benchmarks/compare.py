"""lyapsos, Drake and SumOfSquares.py on the same problems, one process at a time.

    pip install drake sumofsquares
    python benchmarks/compare.py

Each time runs from a problem in the tool's own polynomial type to its answer. Imports are left
out on every side. lyapsos's times include its exact check, which the others do not have.
"""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path

import lyapsos as ls
from lyapsos.bench.cases import Case, cases_for
from lyapsos.bench.problems import random_quartic
from lyapsos.bench.process import run_limited
from lyapsos.bench.runner import run_case

HERE = Path(__file__).parent
DRAKE_DEFAULT, DRAKE_SCS, DRAKE_CLARABEL = (("drake", s) for s in ("default", "scs", "clarabel"))
SUMOFSQUARES = ("sumofsquares", "cvxopt")
COMPARISONS = [
    ("chain-2", "sos", [DRAKE_DEFAULT, DRAKE_SCS, DRAKE_CLARABEL, SUMOFSQUARES]),
    ("sphere-10", "sos", [DRAKE_DEFAULT, DRAKE_SCS, SUMOFSQUARES]),
    ("sphere-20", "sos", [DRAKE_DEFAULT, DRAKE_SCS, SUMOFSQUARES]),
    ("sphere-30", "sdsos", [DRAKE_DEFAULT, DRAKE_SCS, DRAKE_CLARABEL]),
    ("sphere-30", "dsos", [DRAKE_DEFAULT, DRAKE_SCS, DRAKE_CLARABEL]),
]


def as_terms(p):
    return [[exponents, float(coefficient)] for exponents, coefficient in p.terms().items()]


def problem_data(name):
    """The problem as plain numbers: the very polynomials that lyapsos works on."""
    family, size = name.split("-")
    if family == "sphere":
        form = ls.Polynomial.from_terms(*random_quartic(int(size)))
        return {"size": int(size), "form": as_terms(form)}
    claim = ls.region_of_attraction(ls.load(name).taylor(3)).certificate.claim
    states = claim["states"]
    return {
        "size": len(states),
        "field": [as_terms(ls.Polynomial(f, states)) for f in claim["dynamics"].values()],
        "V": as_terms(ls.Polynomial(claim["V"], states)),
    }


def show(problem, cone, tool, figures, ours):
    level, seconds = figures.get("level"), figures.get("seconds")
    cells = [problem, cone.upper(), tool]
    if level is None:
        cells += [figures["message"], "", ""]
    else:
        cells += [f"{level:.7g}", f"{seconds:.2f}", f"{seconds / ours['seconds']:.1f}"]
    print(f"| {' | '.join(cells)} | {figures['peak_bytes'] / 1e6:.0f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", help="only these, such as chain-2")
    parser.add_argument("--python", default=sys.executable, help="an interpreter with the peers")
    parser.add_argument("--time-limit", type=float, default=90, metavar="SECONDS")
    parser.add_argument("--memory-limit", type=float, default=8, metavar="GB")
    arguments = parser.parse_args()
    limits = arguments.time_limit, arguments.memory_limit
    options = replace(Case(), time_limit=limits[0], memory_limit=limits[1])

    print("| Problem | Cone | Tool | Answer | Seconds | Times ours | MB |")
    print("|---|---|---|---|---|---|---|")
    for problem, cone, peers in COMPARISONS:
        if arguments.problems and problem not in arguments.problems:
            continue
        ours = run_case(*cases_for([problem], [cone], options))
        show(problem, cone, "lyapsos", ours, ours)
        data = problem_data(problem)
        for peer, solver in peers:
            line = json.dumps({**data, "cone": cone, "solver": solver})
            figures = run_limited([arguments.python, str(HERE / f"with_{peer}.py")], line, *limits)
            show(problem, cone, f"{peer}, {figures.get('solver', solver)}", figures, ours)


if __name__ == "__main__":
    main()
