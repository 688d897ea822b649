"""How the proved region of the reversed Van der Pol oscillator changes with its damping."""

from concurrent.futures import ProcessPoolExecutor

import lyapsos as ls


def region_for(damping):
    dynamics = {"x1": "-x2", "x2": "x1 + mu*(x1^2 - 1)*x2"}
    return ls.region_of_attraction(ls.System(dynamics, parameters={"mu": damping}))


if __name__ == "__main__":
    dampings = [0.25, 0.5, 1, 2]
    with ProcessPoolExecutor(2) as executor:
        regions = ls.sweep(region_for, dampings, executor=executor)
    for damping, region in zip(dampings, regions, strict=True):
        print(f"mu = {damping}: area {region.volume:.3f}")
        assert region.status == "certified"
