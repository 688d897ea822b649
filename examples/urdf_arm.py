"""How far an arm may be knocked from its pose, and come back within all the limits of its URDF."""

from pathlib import Path

import control as ct
import numpy as np

import lyapsos as ls

pose = {"shoulder": 0.5, "elbow": 0.7}
arm = ls.System.from_urdf(Path(__file__).with_name("arm.urdf"), equilibrium=pose)
K, _, _ = ct.lqr(arm.linearize(), np.diag([10, 3, 1, 1]), np.eye(2))

region = ls.region_of_attraction(arm.with_feedback(K), V="auto")
print(region)

runs = region.simulate(20)
print(runs)
assert runs.converged == 20
region.plot(view="pairs").figure.savefig("urdf-arm.png", dpi=110)
