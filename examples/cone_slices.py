"""Where x^4 + y^4 + a x^3 y + (1 - a/2 - b/2) x^2 y^2 + 2b x y^3 is DSOS, SDSOS and SOS."""

import matplotlib.pyplot as plt
import numpy as np

import lyapsos as ls


def farthest(cone, angle):
    """The proved point of the set that lies farthest in this direction."""
    program = ls.Program()
    a, b = program.scalar("a"), program.scalar("b")
    program.nonnegative("x^4 + y^4 + a*x^3*y + (1 - a/2 - b/2)*x^2*y^2 + 2*b*x*y^3")
    program.maximize(np.cos(angle) * a + np.sin(angle) * b)
    result = program.solve(cone)
    assert result.status == "certified"
    return float(result[a]), float(result[b])


figure, ax = plt.subplots(layout="constrained")
for cone in ("sos", "sdsos", "dsos"):
    corners = [farthest(cone, angle) for angle in np.linspace(0, 2 * np.pi, 90, endpoint=False)]
    ax.fill(*zip(*corners, strict=True), alpha=0.6, label=cone.upper())
ax.set(xlabel="a", ylabel="b")
ax.legend()
figure.savefig("cone-slices.png", dpi=110)
