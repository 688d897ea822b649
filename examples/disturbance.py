"""A PI cruise control on a road of any shape: how far the speed can stray, and from where."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import lyapsos as ls

# v is the speed in m/s, a the acceleration that the engine or the brakes give, and slope in rad.
car = ls.System(
    {"v": "a - 0.0004*v^2 - 9.81*sin(slope)"},
    inputs=["a"],
    equilibrium={"v": 25, "a": 0.25},
    input_limits={"a": [-3, 2]},
    state_limits={"v": [20, 30]},
    disturbances={"slope": [-0.03, 0.03]},
    name="cruise control",
)
controller = ct.ss(0, 1, 0.25, 1, states=["integral"])
region = ls.region_of_attraction(car.with_feedback(controller), V="auto")
print(region)

# The inner set is an ellipse, so its half-widths follow from P.
stray = np.sqrt(region.inner_level * np.linalg.inv(region.P)[0, 0])
print(f"Whatever the road does, the speed ends up within {stray:.2f} m/s of 25.")

runs = region.simulate(12)
assert runs.converged == 12
figure, (left, right) = plt.subplots(1, 2, figsize=(10.5, 4.6), layout="constrained")
region.plot(ax=left)
runs.plot("v", ax=right)
figure.savefig("disturbance.png", dpi=100)
