"""From a python-control model to an LQR, its proved region, and runs from the region's edge."""

import control as ct
import numpy as np

import lyapsos as ls


def update(t, x, u, params):
    """A mass on a spring that pushes it away, and harder the farther it is."""
    force = np.clip(u[0], -4, 4)
    return [x[1], x[0] + params["hardening"] * x[0] ** 3 - 0.2 * x[1] + force]


plant = ct.nlsys(update, inputs=["u"], states=["q", "v"], params={"hardening": 0.5}, name="spring")
K, P, _ = ct.lqr(plant.linearize([0, 0], [0]), np.diag([10, 1]), 1)

region = ls.region_of_attraction(ls.System.from_control(plant).with_feedback(K), V=P)
print(region)

# python-control's own runs from the edge stay inside, and come to rest.
ax = region.plot()
loop = ct.feedback(plant, ct.ss([], [], [], K))
for start in region.sample(12, boundary=True):
    response = ct.input_output_response(loop, np.linspace(0, 15, 400), 0, start)
    ax.plot(*response.states, color="C1", linewidth=1)
    assert region.contains(response.states.T).all()
    assert np.abs(response.states[:, -1]).max() < 1e-3
ax.figure.savefig("python-control.png", dpi=110)
