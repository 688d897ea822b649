"""How long a short circuit may last before two generators lose step with the grid."""

import control as ct
import numpy as np

import lyapsos as ls

# Swing equations, per unit: d is a rotor's angle against the grid, and w its slip.
# A short circuit at the first generator (fault = 1) takes away its lines.
equations = {
    "d1": "w1",
    "w1": "0.8 - 0.6*w1 - (1 - fault)*(2*sin(d1) + 0.5*sin(d1 - d2))",
    "d2": "w2",
    "w2": "0.4 - 0.6*w2 - 2*sin(d2) - (1 - fault)*0.5*sin(d2 - d1)",
}
network = ls.System(equations, parameters={"fault": 0}, name="two generators").trim()
region = ls.region_of_attraction(network, V="auto")
print(region)

swing = network.to_control()


def run(start, fault, times):
    return ct.input_output_response(swing, times, 0, start, params={"fault": fault}).states


# The fault may be cleared at any moment at which the state is still in the region.
times = np.linspace(0, 4, 401)
during = run(region.equilibrium, 1, times)
last = np.argmin(region.contains(during.T)) - 1
print(f"Any fault of up to {times[last]:.2f} time units is survived.")

after = run(during[:, last], 0, np.linspace(0, 30, 600))
assert np.allclose(after[:, -1], region.equilibrium, atol=0.01)

ax = region.plot(["d1", "w1"])
ax.plot(*during[:2, : last + 1], color="C3")
ax.plot(*after[:2], color="C1")
ax.annotate("  fault cleared", during[:2, last])
ax.figure.savefig("power-network.png", dpi=110)
