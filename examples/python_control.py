"""From a python-control model to an LQR, its proved region, and runs from the region's edge."""

import control as ct
import numpy as np

import lyapsos as ls


def update(t, x, u, params):
    """A mass on a spring that pushes it away, and harder the farther it is."""
    return [x[1], x[0] + params["hardening"] * x[0] ** 3 - 0.2 * x[1] + u[0]]


plant = ct.nlsys(update, inputs=["u"], states=["q", "v"], params={"hardening": 0.5}, name="spring")
model = ls.System.from_control(plant)

K, S, _ = ct.lqr(model.linearize(), np.diag([10, 1]), [[1]])
closed = model.with_feedback(f"-({K[0, 0]}*q + {K[0, 1]}*v)")
V = ls.Polynomial.from_terms(["q", "v"], [[2, 0], [1, 1], [1, 1], [0, 2]], S.ravel())
region = ls.region_of_attraction(closed, V)
print(region)

ax = region.plot()
loop = ct.feedback(plant, ct.ss([], [], [], K))
for start in region.sample(12, boundary=True):
    response = ct.input_output_response(loop, np.linspace(0, 15, 400), 0, start)
    ax.plot(*response.states, color="C1", linewidth=1)
    assert region.contains(response.states.T).all()
    assert np.abs(response.states[:, -1]).max() < 1e-3
ax.figure.savefig("python-control.png", dpi=110)
