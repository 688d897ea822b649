"""Compares synthesised regions with those of LQR, and prints the table of the manual.

python benchmarks/synthesis.py
"""

import lyapsos as ls

ROBOTS = ("pendulum", "cart-pole", "acrobot", "planar-quadrotor")
CASES = [
    *((name, 3) for name in (*ROBOTS, "quadrotor")),
    *((name, None) for name in ROBOTS),
]

if __name__ == "__main__":
    print("| Model | Scope | Volume under LQR | Times that | Times LQR with a grown V | Seconds |")
    print("|---|---|---|---|---|---|")
    for name, order in CASES:
        system = ls.load(name).taylor(order) if order else ls.load(name)
        region, grown = ls.synthesize(system), ls.maximize_region(system)
        first = region.history[0].size
        ratios = " | ".join(f"{region.volume / other:.3g}" for other in (first, grown.volume))
        print(
            f"| `{name}` | {region.scope} | {first:.3g} | {ratios} | {region.seconds:.0f} |",
            flush=True,
        )
