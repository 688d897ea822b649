"""Grows regions of the F/A-18 falling-leaf models, and prints the table of the manual.

python benchmarks/falling_leaf.py MODEL.toml ... [--degrees 2 4]

The models of Chakraborty, Seiler and Balas are not distributed with lyapsos. A file has the states
beta, alpha, p, q, r, phi and xc, as deviations from trim in rad and rad/s.
"""

import argparse
import time

import lyapsos as ls

# The authors' shape: each state over 10, 25, 35, 30, 15, 25 and 20 degrees, or degrees a second.
SHAPE = (
    "32.828064*beta^2 + 5.252490*alpha^2 + 2.679842*p^2 + 3.647563*q^2 + 14.590250*r^2"
    " + 5.252490*phi^2 + 8.207016*xc^2"
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Regions of the F/A-18 falling-leaf models.")
    parser.add_argument("models", nargs="+")
    parser.add_argument("--degrees", nargs="+", type=int, default=[2, 4])
    arguments = parser.parse_args()
    print("| Model | Degree | beta | A start diverges at | Seconds |")
    print("|---|---|---|---|---|")
    for path in arguments.models:
        for degree in arguments.degrees:
            start, system = time.perf_counter(), ls.load(path)
            region = ls.maximize_region(system, degree=degree, shape=SHAPE)
            seconds, bound = time.perf_counter() - start, region.beta_upper_bound
            figures = f"{region.beta:.5g} | {bound and round(bound, 3)} | {seconds:.0f}"
            print(f"| {system.name} | {degree} | {figures} |", flush=True)
