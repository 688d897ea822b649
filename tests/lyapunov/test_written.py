"""Lyapunov functions of equations as written, energies, and invariants."""

import copy
import json
import pickle
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import lyapsos as ls
from lyapsos import System
from lyapsos.cli.main import main

GLOBAL, LOCAL = "globally asymptotically stable", "locally asymptotically stable"
WITHIN = " within the equalities"
CONES = ["sos", "sdsos", "dsos"]
SINE = System({"x": "y", "y": "sin(x) - 4.4142*x - 3.3163*y"})
PENDULUM = System({"q": "w", "w": "-sin(q) - w/2"})
UNDAMPED = System({"q": "w", "w": "-sin(q)"})
SPRING = System({"x": "v", "v": "-x - x^3 - v/2"})
ENERGY, BOX = "w^2/2 + 1 - cos(q)", ["-3 <= q <= 3", "-2 <= w <= 2"]


def proves(result, stability, system):
    assert (result.status, result.stability, result.scope) == ("certified", stability, "exact")
    data = json.loads(json.dumps(result.certificate.to_dict()))
    assert ls.verify(data, system, strict=True)
    return data


def falls_along(V, field, points, is_discrete=False):
    """By differences of V, in floats, on equations that are typed a second time."""
    for x in points:
        after = np.array(field(*x)) if is_discrete else x + 1e-7 * np.array(field(*x))
        assert 0 <= V(list(after)) < V(list(x))


def scattered(size, radius):
    return np.random.default_rng(1).uniform(-radius, radius, (60, size))


def circle(rate="-s - w/2", invariant="s^2 + c^2 == 1", **equilibrium):
    return System(
        {"s": "c*w", "c": "-s*w", "w": rate},
        equilibrium=equilibrium or {"c": 1},
        invariants=[invariant],
    )


@pytest.mark.parametrize("cone", CONES)
def test_a_sine_in_its_sector(cone):
    result = ls.find_lyapunov(SINE, cone=cone)
    proves(pickle.loads(pickle.dumps(result)), GLOBAL, SINE)
    assert result.V.degree == 2
    falls_along(result.V, lambda x, y: (y, np.sin(x) - 4.4142 * x - 3.3163 * y), scattered(2, 9))
    assert not ls.verify(result.certificate, System({"x": "y", "y": "sin(x) - 4*x - 3.3163*y"}))


@pytest.mark.parametrize(
    ("dynamics", "field"),
    [
        ({"v": "-v - v*abs(v)"}, lambda v: [-v - v * abs(v)]),
        ({"x": "-tanh(0.37*x)"}, lambda x: [-np.tanh(0.37 * x)]),
        ({"x": "-x/(2 + sin(x))"}, lambda x: [-x / (2 + np.sin(x))]),
        (
            {"x": "y", "y": "-x - y + sat(-2*x - y, -1, 1)"},
            lambda x, y: (y, -x - y + np.clip(-2 * x - y, -1, 1)),
        ),
        (
            {"x": "-x + y*cos(x)/2", "y": "-y + x*sin(y)/2"},
            lambda x, y: (-x + y * np.cos(x) / 2, -y + x * np.sin(y) / 2),
        ),
    ],
)
def test_kinks_and_bounded_functions_everywhere(dynamics, field):
    proves(result := ls.find_lyapunov(System(dynamics)), GLOBAL, System(dynamics))
    falls_along(result.V, field, scattered(len(dynamics), 20))


def test_an_equilibrium_that_is_only_enclosed():
    system = System({"x": "cos(x) - 2*x"}, equilibrium=[0.45]).trim()
    proves(result := ls.find_lyapunov(system), GLOBAL, system)
    assert np.cos(result.equilibrium[0]) == pytest.approx(2 * result.equilibrium[0])


def test_a_rate_up_to_the_slope_of_the_sine():
    system = System({"x": "sin(x) - 2*x"})
    proves(ls.find_lyapunov(system, decay=0.99), GLOBAL, system)
    assert "too slowly" in ls.check_lyapunov(system, "x^2", decay=1.01).message


def test_switching_with_the_states_in_another_order():
    modes = [System({"x": "tanh(y)/2 - x", "y": "-y"}), System({"y": "sin(x) - 2*y", "x": "-x"})]
    proves(result := ls.find_lyapunov(modes), GLOBAL, modes)
    falls_along(result.V, lambda x, y: (-x, np.sin(x) - 2 * y), scattered(2, 5))
    wrong = ls.check_lyapunov(modes, "x^2 + 20*y^2")
    x, y = wrong.counterexample
    assert -2 * x**2 + 40 * y * (np.sin(x) - 2 * y) > 0


def test_uncertain_parameters_in_discrete_time():
    system = System({"x": "y/2 + a*sin(x)", "y": "-x/2"}, uncertain={"a": [-0.3, 0.4]}, dt=1)
    proves(result := ls.find_lyapunov(system), GLOBAL, system)
    falls_along(result.V, lambda x, y: (y / 2 + 0.4 * np.sin(x), -x / 2), scattered(2, 5), True)


@pytest.mark.parametrize("cone", ["sos", "dsos"])
def test_a_set_on_which_the_v_of_the_linearisation_rises(cone):
    on = ["-2 <= q <= 2", "-2 <= w <= 2"]
    assert ls.check_lyapunov(PENDULUM, "9*q^2 + 4*q*w + 8*w^2", on=on).status == "refuted"
    proves(result := ls.find_lyapunov(PENDULUM, on=on, cone=cone), LOCAL, PENDULUM)
    falls_along(result.V, lambda q, w: (w, -np.sin(q) - w / 2), scattered(2, 2))


@pytest.mark.parametrize(
    ("system", "on"),
    [
        (PENDULUM, "q^2 <= 4"),
        (PENDULUM, ["q >= -1", "w >= -1", "q + w <= 1"]),
        (System({"q": "w", "w": "sin(q) - w"}, equilibrium={"q": "pi"}), ["2 <= q <= 4", "w^2<=1"]),
        (System({"x": "1 - sqrt(x)"}, equilibrium=[1]), "0.2 <= x <= 4"),
    ],
)
def test_sets_of_other_shapes(system, on):
    proves(ls.find_lyapunov(system, on=on), LOCAL, system)


def test_with_other_equilibria_the_remedy_works():
    result = ls.find_lyapunov(PENDULUM, degree=2)
    assert result.status == "infeasible"
    proves(
        ls.find_lyapunov(PENDULUM, on=re.search("on='(.*?)'", result.message)[1]), LOCAL, PENDULUM
    )


def test_only_what_is_false_is_refuted():
    assert ls.find_lyapunov(System({"x": "2*sin(x) - x"})).status == "refuted"
    assert ls.check_lyapunov(System({"x": "-x"}), "cosh(x) - 1").status == "infeasible"
    assert ls.check_lyapunov(System({"x": "-x"}), "x - log(1 + x)", on="x^2<=4").status != "refuted"
    pumped = ls.check_lyapunov(System({"q": "w", "w": "-sin(q) + w/100"}), ENERGY, on=BOX)
    assert pumped.status == "refuted" and 0 < abs(pumped.counterexample[1]) <= 2
    upside_down = ls.check_lyapunov(PENDULUM, "w^2/2 + cos(q) - 1", on=BOX)
    q, w = upside_down.counterexample
    assert w**2 / 2 + np.cos(q) - 1 < 0


@cache
def pendulum_energy(cone="sos"):
    return proves(ls.check_lyapunov(PENDULUM, ENERGY, on=BOX, cone=cone), LOCAL, PENDULUM)


@pytest.mark.parametrize("cone", CONES)
def test_energies_by_lasalle(cone):
    result = ls.check_lyapunov(SPRING, "v^2/2 + x^2/2 + x^4/4", cone=cone)
    assert proves(result, GLOBAL, SPRING)["claim"]["lasalle"] and "LaSalle" in result.message
    assert pendulum_energy(cone)["claim"]["lasalle"]


@pytest.mark.parametrize(
    ("system", "V"),
    [
        (System({"x": "v", "v": "-x - tanh(v)"}), "x^2 + v^2"),
        (System({"x": "v", "v": "-x^3 - v^3"}), "x^4/4 + v^2/2"),
        (System({"x": "y", "y": "x/2"}, dt=1), "x^2 + y^2"),
    ],
)
def test_other_kinds_of_damping(system, V):
    proves(ls.check_lyapunov(system, V), GLOBAL, system)


@pytest.mark.parametrize(
    ("system", "V", "on"),
    [
        (UNDAMPED, ENERGY, BOX),
        (System({"x": "v", "v": "-x - v*(x^2 + v^2 - 1)^2"}), "x^2 + v^2", []),  # A cycle.
        (
            System({"x": "2*x*(1 - y)", "y": "y*(x - 3)"}, equilibrium=[3, 1]),
            "x - 3 - 3*log(x/3) + 2*(y - 1 - log(y))",
            ["2 <= x <= 4", "0.5 <= y <= 1.5"],
        ),
    ],
)
def test_closed_orbits_are_only_stable(system, V, on):
    data = proves(ls.check_lyapunov(system, V, on=on), "stable", system)
    for change in ({}, {"lasalle": True}):
        forged = copy.deepcopy(data)
        forged["claim"] |= {"stability": LOCAL if on else GLOBAL, **change}
        assert not ls.verify(forged)


@pytest.mark.parametrize(
    "change",
    [
        {"on": ["16 - q^2 >= 0", "4 - w^2 >= 0"]},
        {"on": [], "stability": GLOBAL},
        {"stability": GLOBAL},
        {"lasalle": False},
        {"rate": "0.01"},
        {"V": "w^2/2 + cos(q) - 1"},
        {"dynamics": {"q": "w", "w": "-sin(q) + w/2"}},
        {"dynamics": {"q": "w", "w": "sin(q) - w/2"}},
        {"dynamics": {"q": "w", "w": "-sin(q)"}},
    ],
)
def test_a_claim_that_is_made_false_is_rejected(change):
    data = copy.deepcopy(pendulum_energy())
    data["claim"] |= change
    assert not ls.verify(data)


def test_the_claim_of_lasalle_needs_its_step():
    data = copy.deepcopy(pendulum_energy())
    data["proof"]["steps"] = [s for s in data["proof"]["steps"] if s["rule"] != "lasalle"]
    assert "LaSalle" in ls.verify(data).reason


def test_a_global_claim_for_another_sign_is_rejected():
    data = ls.find_lyapunov(System({"x": "-x - 2*tanh(x)"})).certificate.to_dict()
    data["claim"]["dynamics"]["x"] = "-x + 2*tanh(x)"
    assert not ls.verify(data)


def test_invariants_join_the_set():
    result = ls.check_lyapunov(circle(), "w^2/2 + 1 - c", on=["c >= 0", "w^2 <= 4"])
    data = proves(result, LOCAL + WITHIN, circle())
    assert not ls.verify(data, circle("-s - w"))
    data["claim"] |= {"on": [r for r in data["claim"]["on"] if "==" not in r], "stability": LOCAL}
    assert not ls.verify(data)
    written = circle("-s - w - tanh(w)")
    found = ls.find_lyapunov(written, on=["c >= 0.5", "w^2 <= 1"])
    assert not ls.verify(proves(found, LOCAL + WITHIN, written), circle())


def test_an_invariant_about_an_irrational_point_is_not_rounded():
    result = ls.find_lyapunov(circle("1/2 - s - w", s=0.5, c="sqrt(3)/2"), degree=2)
    assert result.status == "infeasible" and "is not used" in str(result)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: ls.check_lyapunov(PENDULUM, "abs(q) + w^2"), "smooth V"),
        (lambda: ls.check_lyapunov(PENDULUM, "w^2/2 - cos(q)"), "Subtract"),
        (lambda: ls.find_lyapunov(circle(invariant="2*s^2 + c^2 == 1")), "not shown to keep"),
        (lambda: ls.find_lyapunov([circle(), circle(invariant="c == 1 + s")]), "invariants"),
    ],
)
def test_mistakes_are_explained(ask, message):
    with pytest.raises(ls.LyapsosError, match=message):
        ask()


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text('[dynamics]\nq = "w"\nw = "-sin(q) - w/2"')
    words = ["--V", ENERGY, "--on", "q^2 + w^2 <= 1", "--json", "--save", "p.json"]
    assert main(["lyapunov", "p.toml", *words]) == 0
    data = json.loads(capsys.readouterr().out)
    assert (data["stability"], data["scope"], data["V"]) == (LOCAL, "exact", ENERGY)
    assert main(["verify", "p.json", "--model", "p.toml"]) == 0


def test_an_energy_about_an_irrational_point():
    upright = ls.System({"q": "w", "w": "sin(q) - w/2"}, equilibrium={"q": "pi"})
    found = ls.check_lyapunov(upright, "w^2/2 + 1 + cos(q)", on=["(q - pi)^2 + w^2 <= 4"])
    assert found.stability == "locally asymptotically stable"
    assert ls.verify(found.certificate.to_dict(), upright)
