"""Proves regions of equations that are not polynomial, and prints the table of the manual.

python benchmarks/exact.py
"""

import lyapsos as ls

SMALL = {
    "x' = (-x + x^3)/(1 + x^2)": ({"x": "(-x + x^3)/(1 + x^2)"}, "x^2"),
    "x' = -2x + exp(x) - 1": ({"x": "-2*x + exp(x) - 1"}, "x^2"),
    "A damped pendulum": ({"x1": "x2", "x2": "-x2 - sin(x1)"}, "4*x1^2 + 2*x1*x2 + 3*x2^2"),
    "Chesi's, with log and cos": (
        {"x1": "-x1/4 + log(1 + x2)", "x2": "-3*x1/8 - x1*x2/5 + (x1/8 - x2)*cos(x1)"},
        "x1^2 + x2^2",
    ),
}

if __name__ == "__main__":
    cases = {name: (ls.System(dynamics), V) for name, (dynamics, V) in SMALL.items()}
    cases |= {f"`{name}`": (ls.load(name), None) for name in ("chain-2", "chain-3", "chain-4")}
    print("| Model | Level | Level / ceiling | Seconds |\n|---|---|---|---|")
    for name, (system, V) in cases.items():
        region = ls.region_of_attraction(system, V)
        share = region.level / region.upper_bound
        print(f"| {name} | {region.level} | {share:.4f} | {region.seconds:.1f} |", flush=True)
