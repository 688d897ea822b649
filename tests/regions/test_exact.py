"""Regions of equations that are not polynomial, against closed forms and simulation."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import lyapsos as ls
from lyapsos import System

LOGARITHM = {"x1": "-x1/4 + log(1 + x2)", "x2": "-3*x1/8 - x1*x2/5 + (x1/8 - x2)*cos(x1)"}
LIES = System({"x": "-2*x + exp(x) - 1"})


def root_squared(function, low, high):
    return brentq(function, low, high, xtol=1e-14) ** 2


@pytest.mark.parametrize(
    ("system", "V", "ceiling"),
    [
        (System({"x": "(-x + x^3)/(1 + x^2)"}), "x^2", 1),
        (System({"x1": "x2", "x2": "-x2 - sin(x1)"}), "4*x1^2 + 2*x1*x2 + 3*x2^2", 23.00719),
        (System(LOGARITHM), "x1^2 + x2^2", 0.273708),
        (LIES, "x^2", 1.578619),
        (System({"x": "-pi*x + x^3"}), "x^2", math.pi),
        (System({"x": "-2*x + x*sqrt(1 + x^2)"}), "x^2", 3),
        (System({"x": "x - 2*tanh(x)"}), "x^2", root_squared(lambda x: x - 2 * math.tanh(x), 1, 3)),
        (System({"x": "tan(x) - 2*x"}), "x^2", root_squared(lambda x: math.tan(x) - 2 * x, 1, 1.5)),
        (System({"x": "sin(x)"}, equilibrium=["pi"]), "(x - pi)^2", math.pi**2),
        (System({"x": "2 - x^2"}, equilibrium=["sqrt(2)"]), "(x - sqrt(2))^2", 8),
        (System({"x": "exp(x)/2 - 1/2"}, dt=1), "x^2", 1.578619),
        (System({"x": "-x + x^3/m"}, uncertain={"m": [0.25, 2]}), "x^2", 0.25),
        (System({"x": "-x*cos(a) + x^3"}, uncertain={"a": [-0.5, 1]}), "x^2", math.cos(1)),
        (System({"x": "x^3 - x"}, mass={"x": {"x": "2 + cos(x)"}}), "x^2", 1),
        (
            System({"x": "sin(x) - x + x^3/12"}),
            "x^2",
            root_squared(lambda x: math.sin(x) - x + x**3 / 12, 3, 4),
        ),
    ],
)
def test_the_level_is_just_below_the_ceiling(system, V, ceiling):
    region = ls.region_of_attraction(system, V)
    assert (region.status, region.scope) == ("certified", "exact")
    assert 0.98 * ceiling <= region.level < ceiling
    assert region.upper_bound == pytest.approx(ceiling, rel=1e-4)
    assert ls.verify(region.certificate.to_dict(), system).scope == "exact"


@pytest.mark.parametrize("cone", ["sdsos", "dsos"])
def test_the_cheaper_cones_serve_too(cone):
    region = ls.region_of_attraction(System(LOGARITHM), "x1^2 + x2^2", cone=cone)
    assert region.cone == cone
    assert 0.1 < region.level < 0.273708


@pytest.mark.parametrize(
    "field", ["-log(1 + x)", "-x/(1 - x)^2", "-x*sqrt(1 + x)", "-x*abs(1 - x)"]
)
def test_a_region_stays_where_the_equations_are_defined(field):
    assert 0.8 < ls.region_of_attraction(System({"x": field}), "x^2", tol=0.15).level < 1


def test_a_quotient_can_be_stable_everywhere():
    assert ls.region_of_attraction(System({"x": "-x/(1 + x^2)"})).level == math.inf


def test_an_equilibrium_at_pi_needs_nothing_removed():
    claim = ls.region_of_attraction(ls.load("pendulum")).certificate.claim
    assert (claim["equilibrium"]["theta"], claim["removed_residual"]) == ("pi", {})
    assert "(theta - pi)" in claim["V"]
    assert "sin(theta)" in claim["dynamics"]["omega"]


@pytest.mark.parametrize("name", ["pendulum", "cart-pole", "acrobot"])
def test_a_robot_under_lqr(name):
    region = ls.region_of_attraction(ls.load(name))
    assert region.scope == "exact"
    assert 0.9 * region.upper_bound < region.level < region.upper_bound
    assert region.simulate(20).converged == 20


def test_a_taylor_region_that_is_wrong_carries_a_warning():
    region = ls.region_of_attraction(LIES.taylor(3), "x^2")
    assert region.level == pytest.approx(1.883156, rel=1e-4)
    assert region.true_upper_bound == pytest.approx(1.578619, rel=1e-5)
    assert "Warning" in region.message
    runs = region.simulate(40)
    assert list(runs.has_converged) == list(runs.trajectories[:, 0, 0] < 0)
    assert "of 200 runs" in str(region)


def test_a_taylor_region_that_is_right_has_none():
    region = ls.region_of_attraction(System({"x": "-sin(x)"}).taylor(3), "x^2")
    assert "Warning" not in region.message
    assert region.true_upper_bound == pytest.approx(math.pi**2, rel=1e-5)


def test_simulation_follows_the_closed_form():
    runs = ls.region_of_attraction(System({"x": "-sin(x)"}).taylor(3), "x^2").simulate(4)
    expected = 2 * np.arctan(np.tan(runs.trajectories[:, :1, 0] / 2) * np.exp(-runs.times))
    assert np.nanmax(np.abs(runs.trajectories[:, :, 0] - expected)) < 5e-3
    assert len(runs.plot("x").lines) == 4


@pytest.mark.parametrize(
    ("dynamics", "V"),
    [({"x": "sin(x)"}, None), ({"x": "y", "y": "-sin(x) - y"}, "x^2 + 2*x*y + 1.1*y^2")],
)
def test_what_is_false_is_refuted(dynamics, V):
    assert ls.region_of_attraction(System(dynamics), V).status == "refuted"


def test_an_undamped_pendulum_is_neither_certified_nor_called_unstable():
    region = ls.region_of_attraction(System({"x": "y", "y": "-sin(x)"}))
    assert region.status == "infeasible"


def test_memory_alone_decides_what_is_too_large(monkeypatch):
    monkeypatch.setattr("lyapsos.memory.available_bytes", lambda: 1e9)
    with pytest.raises(ls.LyapsosError, match=r"needs about .* GB of memory, and 1 GB"):
        ls.region_of_attraction(System({f"x{k}": f"-sin(x{k})" for k in range(200)}))


@pytest.mark.usefixtures("few_rounds")
def test_growth_ends_with_an_exact_claim():
    system = System({"x1": "x2", "x2": "-x2 - sin(x1)"})
    grown = ls.maximize_region(system, shape="x1^2 + x2^2")
    assert grown.scope == "exact"
    assert grown.history[0].size < grown.beta < grown.beta_upper_bound <= math.pi**2 * 1.01


@pytest.mark.parametrize("order", [None, 3])
def test_a_v_like_an_energy_is_quartic_in_one_state_only(order):
    system = System({"x": "y", "y": "-y - sin(x)"})
    V = "4*x^2 + 2*x*y + 3*y^2 + 0.1*x^4"
    region = ls.region_of_attraction(system.taylor(order) if order else system, V)
    assert 0.98 * region.upper_bound < region.level < region.upper_bound


def test_a_stiff_robot_of_six_states():
    region = ls.region_of_attraction(ls.load("chain-3"))
    assert region.scope == "exact"
    assert region.level > 0.98 * region.upper_bound


def test_a_rise_that_ends_near_the_equilibrium_refutes_nothing():
    # V falls wherever |x| < 1e-10.
    system = System({"x": "-sin(x)^5 + 1e20*x^7", "y": "-y", "z": "-z"})
    assert ls.region_of_attraction(system, "x^2 + y^2 + z^2").status != "refuted"
