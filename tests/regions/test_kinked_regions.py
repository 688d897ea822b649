"""Kinks, steep functions and many inputs, against closed forms, rays and simulation."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_lyapunov

import lyapsos as ls
from lyapsos import System


@pytest.mark.parametrize(
    ("rate", "ceiling"),
    [
        ("-x + x*abs(x)", 1),
        ("x + sat(-2*x, -1, 1)", 1),
        ("x + min(max(-2*x, -1), 1)", 1),
        ("-x + 2*(x - sat(x, -1, 1))", 4),
        ("x + sat(sat(-4*x, -3, 3), -2, 5)", 4),
        ("x - tanh(50*x)", 1),
    ],
)
def test_the_level_is_just_below_the_ceiling(rate, ceiling):
    system = System({"x": rate})
    region = ls.region_of_attraction(system, "x^2")
    assert region.scope == "exact"
    assert 0.99 * ceiling < region.level < ceiling
    assert ls.verify(region.certificate.to_dict(), system)


@pytest.mark.parametrize("cone", ["sos", "sdsos", "dsos"])
@pytest.mark.parametrize(
    "dynamics",
    [
        {"v": "-v - v*abs(v)"},
        {"v": "-v*abs(v)"},
        {"x": "y", "y": "sin(x) - 4.4142*x - 3.3163*y"},
        {"x": "-x + atan(y)/2", "y": "-y + tanh(x)/2"},
    ],
)
def test_a_global_claim(dynamics, cone):
    region = ls.region_of_attraction(System(dynamics), cone=cone)
    assert region.level == math.inf
    assert ls.verify(region.certificate.to_dict(), System(dynamics))


def test_an_equilibrium_with_an_arcsine():
    system = System({"d": "w", "w": "4 - 6.5*sin(d) - w/2"}, equilibrium={"d": "asin(8/13)"})
    assert 0.999 * 0.832599 < ls.region_of_attraction(system).level < 0.832599


def test_a_jump_at_the_equilibrium_is_refused():
    with pytest.raises(ls.LyapsosError, match=r"sign\(x\)"):
        ls.region_of_attraction(System({"x": "-sign(x) + x"}), "x^2")


def test_ten_inputs_take_one_case():
    laws = {f"u{k}": f"-2*x{k}" for k in range(10)}
    rates = {f"x{k}": f"x{k} + u{k}" for k in range(10)}
    system = System(rates, inputs=list(laws), feedback=laws, input_limits=dict.fromkeys(laws, 1))
    region = ls.region_of_attraction(system, " + ".join(f"{x}^2" for x in rates))
    assert 0.95 < region.level < 1  # Each input meets its limit at 1/4.
    conditions = region.certificate.to_dict()["proof"]["conditions"]
    assert [name for name in conditions if name.startswith("decrease")] == ["decrease"]


# Each is zero with no slope at the origin, but for the last two, which have a corner there.
KINKS = {
    "(@ - sat(@, -0.5, 0.8))": lambda t: t - np.clip(t, -0.5, 0.8),
    "@*abs(@)": lambda t: t * np.abs(t),
    "max(@ - 0.4, 0)": lambda t: np.maximum(t - 0.4, 0),
    "(min(abs(@), 0.7) - abs(@))": lambda t: np.minimum(np.abs(t), 0.7) - np.abs(t),
    "(sin(@) - sat(@, -0.6, 0.6))": lambda t: np.sin(t) - np.clip(t, -0.6, 0.6),
    "abs(@)/20": lambda t: np.abs(t) / 20,
    "min(@, 0)/20": lambda t: np.minimum(t, 0) / 20,
}


class Kinked:
    """x' = A x + a cubic term + the sum of b kink(c'x), in two states."""

    def __init__(self, seed):
        draw = np.random.default_rng(seed)
        A = draw.standard_normal((2, 2))
        self.A = (A - (np.linalg.eigvals(A).real.max() + 1) * np.eye(2)).round(2)
        self.P = solve_continuous_lyapunov(self.A.T, -np.eye(2)).round(3)
        names = [[*KINKS][seed % len(KINKS)], draw.choice([*KINKS])]
        self.terms = [(name, *draw.uniform(-2, 2, (2, 2)).round(1)) for name in names]

    def rate(self, x):
        kinks = (np.multiply.outer(b, KINKS[name](c @ x)) for name, b, c in self.terms)
        return self.A @ x + x**3 / 10 + sum(kinks)

    def region(self):
        def form(row):
            return f"(({row[0]})*x + ({row[1]})*y)"

        def equation(i):
            kinks = (f"({b[i]})*{name.replace('@', form(c))}" for name, b, c in self.terms)
            return " + ".join([form(self.A[i]), f"{'xy'[i]}^3/10", *kinks])

        V = f"x*{form(self.P[0])} + y*{form(self.P[1])}"
        return ls.region_of_attraction(System({"x": equation(0), "y": equation(1)}), V)

    def ceiling(self):
        """The least V at which it rises, on a fine polar grid."""
        angles, radii = np.linspace(0, 2 * np.pi, 1_500), np.geomspace(1e-2, 30, 1_500)
        x = np.array([np.outer(np.cos(angles), radii), np.outer(np.sin(angles), radii)]).reshape(
            2, -1
        )
        slopes = self.P @ x
        return (slopes * x).sum(axis=0)[(slopes * self.rate(x)).sum(axis=0) >= 0].min()


@pytest.mark.parametrize("seed", range(28, 35))
def test_random_kinks_agree_with_rays_and_simulation(seed):
    kinked = Kinked(seed)
    region, ceiling = kinked.region(), kinked.ceiling()
    assert 0.9 * ceiling < region.level < ceiling
    for start in region.sample(4, boundary=True):
        end = solve_ivp(lambda _, x: kinked.rate(x), (0, 60), start, rtol=1e-7, atol=1e-10).y[:, -1]
        assert np.linalg.norm(end) < 1e-4
