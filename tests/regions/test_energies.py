"""Lyapunov functions as people have them, against ceilings known in closed form."""

import math

import numpy as np
import pytest
import sympy

import lyapsos as ls
from lyapsos import System

ENERGY = "w^2/2 + 1 - cos(q)"
PENDULUM = System({"q": "w", "w": "-sin(q) - w/2"})
SOFT = System({"x": "v", "v": "-x + x^3 - v/10"}), "v^2/2 + x^2/2 - x^4/4"
CIRCLE = System(
    {"s": "c*w", "c": "-s*w", "w": "-s - w/2"}, equilibrium={"c": 1}, invariants=["s^2 + c^2 == 1"]
)
ATTITUDE = System(
    {
        "a": "(-a - i + 2*b*c)/3",
        "b": "(-b - j - a*c)/4",
        "c": "(-c - k - a*b)/2",
        "i": "(r*a + j*c - k*b)/2",
        "j": "(r*b + k*a - i*c)/2",
        "k": "(r*c + i*b - j*a)/2",
        "r": "(-i*a - j*b - k*c)/2",
    },
    equilibrium={"r": 1},
    invariants=["r^2 + i^2 + j^2 + k^2 == 1"],
)
KNOWN = {
    "pendulum": (PENDULUM, ENERGY, 2),
    "soft spring": (*SOFT, 0.25),
    "hidden cycle": (System({"x": "y", "y": "-x - y*(x^2 + y^2 - 1)^2"}), "x^2 + y^2", 1),
    "attitude": (ATTITUDE, "(3*a^2 + 4*b^2 + 2*c^2)/2 + i^2 + j^2 + k^2 + (r - 1)^2", 4),
    "circle": (CIRCLE, "w^2/2 + 1 - c", 2),
    "drag": (System({"q": "w", "w": "-sin(q) - w*abs(w)"}), ENERGY, 2),
    "uncertain": (System({"q": "w", "w": "-sin(q) - b*w"}, uncertain={"b": [0.1, 1]}), ENERGY, 2),
    "milliradians": (
        System({"q": "1000*w", "w": "-sin(q/1000) - w/2"}),
        "w^2/2 + 1 - cos(q/1000)",
        2,
    ),
    "parameters": (
        System(
            {"q": "w", "w": "g/l*sin(q) - w"},
            parameters={"g": 9.81, "l": "1/2"},
            equilibrium={"q": "pi"},
        ),
        "l*w^2/2 + g*(1 + cos(q))",
        2 * 9.81,
    ),
    # The other well, at x = 3, lies lower than the saddle at x = 2.
    "two wells": (
        System({"x": "v", "v": "-x*(x - 2)*(x - 3) - v"}),
        "v^2/2 + x^4/4 - 5*x^3/3 + 3*x^2",
        8 / 3,
    ),
    "discrete": (System({"x": "x/2 + x^2"}, dt=1), "log(1 + x^2)", math.log(1.25)),
    "rises beyond": (System({"x": "-y", "y": "x - (1 - x^2)*y"}), "x^2 + y^2", 1),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_level_is_just_below_the_ceiling(name):
    system, V, ceiling = KNOWN[name]
    region = ls.region_of_attraction(system, V)
    assert region.scope == "exact"
    assert 0.95 * ceiling < region.level < ceiling
    assert ceiling <= region.upper_bound < 1.001 * ceiling
    assert ls.verify(region.certificate.to_dict(), system, strict=True)


@pytest.mark.parametrize("cone", ["sdsos", "dsos"])
def test_the_cheap_cones_take_an_energy(cone):
    region = ls.region_of_attraction(*SOFT, cone=cone)
    assert (region.cone, region.contains([3, 0])) == (cone, False)
    assert 0.24 < region.level < 0.25


@pytest.mark.parametrize(
    ("dynamics", "V"),
    [
        ({"x": "v", "v": "-x - x^3 - v/2"}, "v^2/2 + x^2/2 + x^4/4"),
        ({"x": "v", "v": "-x - v"}, "x^2 + v^2"),
        ({"a": "u", "b": "v", "u": "b - 2*a - u", "v": "a - b"}, "u^2 + v^2 + a^2 + (a - b)^2"),
        ({"x": "-x + y*exp(x*y)", "y": "-y - x*exp(x*y)"}, "x^2 + y^2"),
    ],
)
def test_an_energy_that_holds_everywhere(dynamics, V):
    region = ls.region_of_attraction(System(dynamics), V)
    assert region.level == math.inf
    assert ls.verify(region.certificate.to_dict(), System(dynamics))


def test_v_may_come_from_sympy():
    q, w = sympy.symbols("q w")
    assert ls.region_of_attraction(PENDULUM, w**2 / 2 + 1 - sympy.cos(q)).level > 1.9


@pytest.mark.parametrize(
    ("system", "V", "reason"),
    [
        (System({"q": "w", "w": "-sin(q)"}), ENERGY, "dV/dt = 0 all along"),
        (PENDULUM, "w^2 + 1 - cos(q)", "V does not decrease"),
        (PENDULUM, "w^2/2 - 1 + cos(q)", "V is not positive"),
        (System({"x": "-x + 2*abs(x)"}), "x^2", "V does not decrease"),
    ],
)
def test_what_is_false_is_refuted(system, V, reason):
    region = ls.region_of_attraction(system, V)
    assert (region.status, region.certificate) == ("refuted", None)
    assert reason in region.message


def test_an_undamped_mode_is_never_certified():
    system = System({"q": "w", "w": "-sin(q)", "z": "-z"})
    assert ls.region_of_attraction(system, f"{ENERGY} + z^2").certificate is None


@pytest.mark.parametrize(
    ("V", "message"),
    [
        ("w^2/2 - cos(q)", "it is -1 at the equilibrium.*Subtract"),
        ("w^2 + abs(q)", "abs, which is not smooth"),
        ("w^2 + log(q)", r"V: .*log\(q\)"),
        ("w^2 + 1 - cos(p)", "V: .*'p'"),
    ],
)
def test_a_bad_v_is_explained(V, message):
    with pytest.raises(ls.LyapsosError, match=message):
        ls.region_of_attraction(PENDULUM, V)


def test_the_default_v_on_a_conserved_sum():
    # With a = b = 2 - c, the reaction is c' = (c - 1)(c - 4), which comes back from below 4.
    rates = {"a": "c - a*b", "b": "c - a*b", "c": "a*b - c"}
    sums = ["a + c == 2", "b + c == 2"]
    system = System(rates, equilibrium=dict.fromkeys("abc", 1), invariants=sums)
    region = ls.region_of_attraction(system)
    assert [region.contains([2 - c, 2 - c, c]) for c in (3.9, 4.0)] == [True, False]
    alone = System(rates, equilibrium=dict.fromkeys("abc", 1))
    assert not ls.verify(region.certificate, alone)


def test_the_default_v_on_a_circle_stops_at_the_top():
    region = ls.region_of_attraction(CIRCLE)
    assert region.contains([np.sin(2.5), np.cos(2.5), 0])
    assert not region.contains([0, -1, 0])


def test_an_invariant_that_the_flow_leaves_is_refused():
    system = System(
        {"s": "w", "c": "-s*w", "w": "-s - w"}, equilibrium={"c": 1}, invariants=["s^2 + c^2 == 1"]
    )
    with pytest.raises(ls.LyapsosError, match="not shown to keep"):
        ls.region_of_attraction(system)
