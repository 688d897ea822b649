"""Regions whose ceilings are known in closed form or are published."""

import math

import pytest

import lyapsos as ls
from lyapsos import Polynomial, System
from lyapsos.bench.problems import ring

U = Polynomial("100*x^4 - 384*x^2*y^2 + 400*y^4")
CUBIC, PARRILO = System({"x": "-x + x^3"}), ls.load("parrilo")
CEILINGS = {
    "cubic": (CUBIC, "x^2", 1),
    "cubic, quartic V": (CUBIC, "3*x^4", 3),
    "shifted": (System({"x": "-(x-2) + (x-2)^3"}, equilibrium={"x": 2}), "(x-2)^2", 1),
    **{f"parrilo {k}": (PARRILO, f"{k}*(x^2 + y^2)", 7.111471 * k) for k in (1e-8, 1, 1e8)},
    "van-der-pol": (ls.load("van-der-pol"), "1.5*x1^2 - x1*x2 + x2^2", 2.304478),
    "star": (System({x: (U - 1) * U.diff(x) for x in "xy"}), "x^2 + y^2", 0.05),
    "discrete": (System({"x": "x/2 + x^2"}, dt=1), "x^2", 0.25),
    "touching": (System({"x": "-x*(1 - x)^2"}), "x^2", 1),
    "marginal, local": (System({"x": "y - x^3 + x^5", "y": "-x - y^3"}), "x^2 + y^2", 1),
    "Taylor of exp": (System({"x": "-2*x + exp(x) - 1"}).taylor(3), "x^2", 1.883156),
    "chain-2": (ls.load("chain-2").taylor(3), None, 0.166983),
    "chain-4": (ls.load("chain-4").taylor(3), None, 0.0313790),
    "chain-6": (ls.load("chain-6").taylor(3), None, 0.0113570),
}


@pytest.mark.parametrize("name", CEILINGS)
def test_sos_comes_within_a_thousandth_of_the_ceiling(name):
    system, V, ceiling = CEILINGS[name]
    region = ls.region_of_attraction(system, V)
    assert 0.999 * ceiling < region.level < min(ceiling, region.upper_bound)
    assert region.upper_bound == pytest.approx(ceiling, rel=1e-5)
    assert ls.verify(region.certificate.to_dict(), system)


@pytest.mark.parametrize(("cone", "published"), [("dsos", 1.1643), ("sdsos", 3.19)])
def test_the_cheaper_cones_beat_the_published_program(cone, published):
    region = ls.region_of_attraction(PARRILO, "x^2 + y^2", cone=cone)
    assert published < region.level < 7.111471
    assert ls.verify(region.certificate.to_dict()).reason.endswith(f"({cone.upper()}).")


@pytest.mark.parametrize(
    ("dynamics", "V"),
    [
        ({"x": "-x^3"}, "x^2"),
        ({"x": "-x^3"}, None),
        ({"x": "-x + 5*y", "y": "-y"}, None),
        ({"x": "y - x^3", "y": "-2*x - y^3"}, None),
        ({"x1": "-x1 - 2*x2^2", "x2": "-x2 - x1*x2 - 2*x2^3"}, "x1^2 + 2*x2^2"),
    ],
)
def test_global_stability(dynamics, V):
    region = ls.region_of_attraction(System(dynamics), V)
    assert region.level == region.upper_bound == region.volume == math.inf
    assert region.contains([1e100] * len(dynamics))
    assert ls.verify(region.certificate.to_dict())


@pytest.mark.parametrize(
    ("system", "V", "status", "reason"),
    [
        (System({"x": "x - x^3"}), None, "refuted", "eigenvalue 1"),
        (System({"x": "x - x^3"}), "x^2", "refuted", "eigenvalue 1"),
        (System({"x": "-2*x"}, dt=1), None, "refuted", "eigenvalue -2"),
        (System({"x": "-x^2"}), None, "infeasible", "no Lyapunov function"),
        (System({"x": "-x^2"}), "x^2", "refuted", "V does not decrease"),
        (System({"x": "y", "y": "-x"}), None, "infeasible", "may not attract"),
        (System({"x": "y", "y": "-x"}), "x^2 + y^2", "refuted", "dV/dt = 0"),
        (System({"x": "y", "y": "-x", "z": "-z"}), "x^2 + y^2 + z^2", "refuted", "dV/dt = 0"),
        (System({"x": "0", "y": "-y"}), "x^2 + y^2", "refuted", "dV/dt = 0"),
        (System({"x": "-x + 5*y", "y": "-y"}), "x^2 + y^2", "refuted", "V does not decrease"),
        (PARRILO, "x^2", "refuted", "V is not positive"),
        (PARRILO, "x^2 - y^2", "refuted", "V is not positive"),
        (PARRILO, "(x - 3*y)^2", "refuted", "V is not positive"),
        (CUBIC, "x^4 - x^2", "refuted", "V is not positive"),
        (CUBIC, "0", "refuted", "V is not positive"),
    ],
)
def test_what_is_never_certified_says_why(system, V, status, reason):
    region = ls.region_of_attraction(system, V)
    assert (region.status, region.level, region.certificate) == (status, None, None)
    assert reason in region.message
    assert not region.contains(region.equilibrium)
    if point := region.counterexample:
        change = sum(region.V.diff(x) * Polynomial(f) for x, f in system.dynamics.items())
        assert any(point)
        assert region.V(point) <= 1e-15 or Polynomial(change, system.states)(point) >= 0


def test_a_system_with_no_global_polynomial_v_gets_a_finite_level():
    region = ls.region_of_attraction(System({"x": "-x + x*y", "y": "-y"}), "x^2 + y^2")
    assert region.level == pytest.approx(27 / 4, rel=1e-3)


def test_a_sparse_ring_is_proved_with_small_blocks():
    system, V = ring(12)
    region = ls.region_of_attraction(system, V)
    proof = region.certificate.to_dict()["proof"]
    assert 0.95 * region.upper_bound < region.level < region.upper_bound
    assert max(len(block["basis"]) for block in proof["conditions"]["decrease"]["blocks"]) <= 36
    assert ls.verify(region.certificate.to_dict(), system)


@pytest.mark.parametrize("cone", ["dsos", "sdsos"])
def test_refinement_raises_the_level(cone):
    system = ls.load("chain-3").taylor(3)
    plain, refined = (ls.region_of_attraction(system, cone=cone, refine=k) for k in (0, 1))
    assert 1.3 * plain.level < refined.level < 0.0665949
