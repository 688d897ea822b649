"""Models with kinks: Taylor models, linearisations, guides, names and traced functions."""

import control as ct
import numpy as np
import pytest
import sympy

import lyapsos as ls
from lyapsos import System
from lyapsos.proof.loop_values import exactly_at_rest
from lyapsos.proof.loops import WrittenLoop
from lyapsos.systems.expansion import has_corner
from lyapsos.systems.system import guide_of, laws_of, loop_of, model_of


def cornered(system):
    return has_corner(model_of(system), laws_of(system))


@pytest.mark.parametrize(
    ("text", "active"),
    [
        ("-sat(sin(x), -1, 2)", "-sin(x)"),
        ("-x*max(2, cos(x), x)", "-2*x"),
        ("-x*abs(x - 1)", "-x*(1 - x)"),
        ("-x + abs(a)*x^2 + max(a, 0)", "-x"),
    ],
)
def test_a_kink_elsewhere_takes_its_active_side(text, active):
    system = System({"x": text}, parameters={"a": 0})
    assert system.taylor(4).dynamics == System({"x": active}).taylor(4).dynamics
    assert not cornered(system)


@pytest.mark.parametrize(
    ("term", "at"),
    [
        ("abs(x)", 0),
        ("max(x, 0)", 0),
        ("sat(x, 0, 1)", 0),
        ("abs(sin(x^5))", 0),
        ("min(cos(x^3), 1)", 0),
        ("abs(x^2 - 2)", "sqrt(2)"),
    ],
)
def test_a_corner_has_no_taylor_model(term, at):
    system = System({"x": f"({at} - x)*(1 + {term})"}, equilibrium=[at])
    assert cornered(system) and isinstance(loop_of(system), WrittenLoop)
    for use in (loop_of, lambda taylor: taylor.dynamics):
        with pytest.raises(ls.LyapsosError, match="Leave out --taylor") as refusal:
            use(system.taylor(2))
        assert f"'{term}'" in str(refusal.value)


def test_searches_go_by_the_mean_of_the_two_sides():
    assert guide_of(System({"v": "-v - v*abs(v)"})).plant == (ls.Polynomial("-v"),)
    assert guide_of(System({"v": "-v - max(v, 0)"})).plant == (ls.Polynomial("-1.5*v"),)
    plant = System({"v": "v + abs(v)/2 + sat(u, -1, 1)"}, inputs=["u"])
    gain = ct.lqr(1, 1, 1, 1)[0].item()
    assert float(sympy.sympify(plant.with_lqr(1, 1).feedback["u"]).diff()) == pytest.approx(-gain)
    assert System({"v": "6 - v - v*abs(v)"}).trim().equilibrium == {"v": 2}


def test_a_corner_in_a_law_a_mass_or_beside_an_uncertain_parameter():
    assert cornered(System({"x": "u"}, inputs=["u"], feedback=["-x - max(x, 0)"]))
    assert cornered(System({"x": "-x"}, mass={"x": {"x": "1 + abs(x)"}}))
    uncertain = System({"x": "-sat(x, -a, a) - a*x*abs(x)"}, uncertain={"a": [1, 2]})
    assert cornered(uncertain) and guide_of(uncertain).plant == (ls.Polynomial("-x"),)


@pytest.mark.parametrize(
    "text", ["-sign(x)", "-x*sqrt(abs(x))", "x*log(abs(x))", "-x*atan2(x, -pi)", "-x*asin(1 - x^2)"]
)
def test_a_jump_or_a_singularity_at_rest_is_refused(text):
    with pytest.raises(ls.LyapsosError, match="not smooth"):
        loop_of(System({"x": text}))


def test_a_linearisation_needs_one_slope():
    assert System({"v": "-v - v*abs(v)"}).linearize().A == -1
    assert System({"v": "sin(v)*(1 + abs(v - pi))"}, equilibrium=["pi"]).linearize().A == -1
    assert System({"v": "-v"}, mass={"v": {"v": "2 + abs(v)"}}).linearize().A == -0.5
    for system, name in [
        (System({"v": "-v + abs(v)/2"}), "v"),
        (System({"v": "-v + max(u, 0)"}, inputs=["u"]), "u"),
        (System({"v": "1 - v"}, mass={"v": {"v": "2 + abs(v)"}}), "v"),
    ]:
        with pytest.raises(ls.LyapsosError, match=f"two slopes in {name}"):
            system.linearize()


def test_the_series_of_an_angle():
    x = sympy.Symbol("x")
    term = x * sympy.atan2(1 + x, x - 2)
    found = sympy.sympify(System({x: term}).taylor(4).dynamics["x"])
    for k in range(5):
        assert float((found - term).diff(x, k).subs(x, 0)) == pytest.approx(0, abs=1e-14)


def test_an_arcsine_is_an_exact_equilibrium():
    swing = System({"d": "w", "w": "4 - 6.5*sin(d) - w"}, equilibrium={"d": "asin(8/13)"})
    assert exactly_at_rest(loop_of(swing)) and not any(loop_of(swing).radius)


def test_reversed_ends_are_refused():
    message = r"'sat\(x, a, -a\)' has its ends the wrong way round"
    with pytest.raises(ls.LyapsosError, match=rf"\[dynamics\] x: {message}"):
        System({"x": "-sat(x, a, -a)"}, parameters={"a": "pi"})
    with pytest.raises(ls.LyapsosError, match=message):
        System({"x": "u"}, inputs=["u"], parameters={"a": 1}).with_feedback("sat(x, a, -a)")


@pytest.mark.parametrize("name", ["sat", "max", "min", "atan2", "sinh", "arccos"])
def test_a_name_of_the_model_stays_a_name(name):
    as_state = System({name: f"-{name} + {name}^3"})
    assert ls.region_of_attraction(as_state, V=f"{name}^2").level == pytest.approx(1, rel=1e-2)
    assert System({"x": f"-{name}*(x)"}, parameters={name: 2}).linearize().A == -2
    with pytest.raises(ls.LyapsosError, match=rf"For a product, write '{name}\*\('"):
        System({"x": f"-{name}(x)"}, parameters={name: 2})


def test_traced_functions():
    def update(t, x, u, params):
        kinks = abs(x[0]) * np.abs(x)[1] + np.clip(u[0], -1, 2) + np.clip(x[0], 0, np.inf)
        return [kinks, np.arctan2(x[0], 2 + x[1]) + np.arcsin(x[0] / 9) * np.arccos(x[1] / 9)]

    system = System.from_control(ct.nlsys(update, states=["p", "q"], inputs=["u"]))
    assert system.dynamics == {
        "p": "abs(p)*abs(q) + sat(u, -1, 2) + max(p, 0)",
        "q": "atan2(p, 2 + q) + asin(p/9)*acos(q/9)",
    }


def test_a_traced_sinh_is_the_text_that_stored_certificates_hold():
    system = System.from_control(ct.nlsys(lambda t, x, u, p: np.sinh(x), states=["x"], inputs=0))
    assert system.dynamics == {"x": "(exp(x) - exp(-x))/2"}
