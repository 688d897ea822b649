"""Proves regions with energies, kinks and invariants, and prints the table of the manual.

python benchmarks/energies.py
"""

from time_limits import ATTITUDE

import lyapsos as ls
from lyapsos import System

QUATERNION = System(
    ATTITUDE,
    equilibrium={"r": 1},
    invariants=["r^2 + i^2 + j^2 + k^2 == 1"],
)
GENERATOR = System({"d": "w", "w": "4 - 6.5*sin(d) - w/2"}, equilibrium={"d": "asin(8/13)"})
CASES = {
    "A pendulum's energy": (System({"q": "w", "w": "-sin(q) - w/2"}), "w^2/2 + 1 - cos(q)"),
    "A soft spring's": (System({"x": "v", "v": "-x + x^3 - v/10"}), "v^2/2 + x^2/2 - x^4/4"),
    "A hard spring's": (System({"x": "v", "v": "-x - x^3 - v/2"}), "v^2/2 + x^2/2 + x^4/4"),
    "An orbit on which V is constant": (
        System({"x": "y", "y": "-x - y*(x^2 + y^2 - 1)^2"}),
        "x^2 + y^2",
    ),
    "v' = -v - v abs(v)": (System({"v": "-v - v*abs(v)"}), "v^2"),
    "v' = -v + v abs(v)": (System({"v": "-v + v*abs(v)"}), "v^2"),
    "x' = x + sat(-2x, -1, 1)": (System({"x": "x + sat(-2*x, -1, 1)"}), "x^2"),
    "A dead zone": (System({"x": "-x + 2*(x - sat(x, -1, 1))"}), "x^2"),
    "x' = x - tanh(50x)": (System({"x": "x - tanh(50*x)"}), "x^2"),
    "A servo with a sine": (System({"x": "y", "y": "sin(x) - 4.4142*x - 3.3163*y"}), None),
    "A generator": (GENERATOR, None),
    "Attitude, with a quaternion": (
        QUATERNION,
        "(3*a^2 + 4*b^2 + 2*c^2)/2 + i^2 + j^2 + k^2 + (r - 1)^2",
    ),
    "`quadrotor`, as written": (ls.load("quadrotor"), None),
}

if __name__ == "__main__":
    print("| Model | Level | Ceiling | Seconds |\n|---|---|---|---|")
    for name, (system, V) in CASES.items():
        region = ls.region_of_attraction(system, V)
        figures = f"{region.level} | {region.upper_bound:.5g} | {region.seconds:.1f}"
        print(f"| {name} | {figures} |", flush=True)
