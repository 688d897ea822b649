"""A barrier certificate: no trajectory from one disc ever reaches another.

The system and the discs are those of Prajna and Jadbabaie. B is negative at the start, positive
on the unsafe disc, and cannot rise through zero, because dB/dt <= -B.
"""

import matplotlib.pyplot as plt
import numpy as np

import lyapsos as ls

field = {"x": ls.Polynomial("y"), "y": ls.Polynomial("-x + x^3/3 - y")}

program = ls.Program()
B = program.polynomial("B", ["x", "y"], 4)
program.nonnegative(-B - 1, on="(x - 1.5)^2 + y^2 <= 0.25")
program.nonnegative(B - 1, on="(x + 1)^2 + (y + 1)^2 <= 0.16")
program.nonnegative(-B - sum(B.diff(name) * f for name, f in field.items()))
result = program.solve()
print(result)
assert ls.verify(result.certificate)

x, y = np.meshgrid(np.linspace(-3, 3.5, 300), np.linspace(-3, 3, 300))
heights = result["B"](x=x, y=y)
figure, ax = plt.subplots(layout="constrained")
ax.streamplot(x, y, y, -x + x**3 / 3 - y, color="0.7", linewidth=0.6)
ax.contour(x, y, heights, [0], colors="black")
ax.add_patch(plt.Circle((1.5, 0), 0.5, color="C0", alpha=0.6, label="start"))
ax.add_patch(plt.Circle((-1, -1), 0.4, color="C3", alpha=0.6, label="unsafe"))
ax.set(xlabel="x", ylabel="y", title="B = 0")
ax.legend()
figure.savefig("barrier.png", dpi=110)
