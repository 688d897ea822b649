"""The claim is about the clipped loop."""

import math

import control
import numpy as np
import pytest

import lyapsos as ls
from lyapsos import System


def clipped(field="x + u", law="-2*x", limits=(-1, 1), **more):
    return System(
        {"x": field}, inputs=["u"], feedback={"u": law}, input_limits={"u": limits}, **more
    )


@pytest.mark.parametrize("cone", ["sos", "sdsos", "dsos"])
def test_the_proof_goes_into_saturation(cone):
    region = ls.region_of_attraction(clipped(), "x^2", cone=cone)
    assert 0.99 <= region.level < 1
    assert region.certificate.claim["saturates"] == ["u"]
    assert "into the saturation of u" in str(region)


@pytest.mark.parametrize(
    ("system", "ceiling"),
    [
        (clipped(limits=(-3, 0.5)), 0.25),
        (clipped(limits=(-2, math.inf)), 4),
        (clipped(limits="2*a", parameters={"a": 0.75}), 2.25),
        (clipped("2*x + u", "-1.5*x", dt=1), 1),
        (clipped("a*x + u", "-5*x", uncertain={"a": [1, 2]}), 0.25),
        (clipped("x + u - 3", "3 - 2*x", (2, 5)), 1),
        (clipped("x + u^3 + u", "-2*x"), 4),
        (clipped(law="-2*x - x^3"), 1),
        (clipped(law="-3*tanh(x)"), 1),
        (clipped("x + sin(u)", "-3*x"), math.sin(1) ** 2),
        (clipped("exp(x) - 1 + u", "-3*x"), math.log(2) ** 2),
        (clipped("exp(x) - 1 + u", "-3*x").taylor(2), (math.sqrt(3) - 1) ** 2),
    ],
)
def test_the_level_is_where_the_input_runs_out(system, ceiling):
    region = ls.region_of_attraction(system, "x^2")
    assert 0.98 * ceiling <= region.level < ceiling
    assert region.upper_bound == pytest.approx(ceiling, rel=1e-4)
    assert ls.verify(region.certificate.to_dict(), system)


@pytest.mark.parametrize("cone", ["sos", "dsos"])
def test_many_inputs_are_proved_into_saturation(cone):
    states = {f"x{k}": f"x{k} + u{k}" for k in range(4)}
    laws = {f"u{k}": f"-2*x{k}" for k in range(4)}
    system = System(states, inputs=list(laws), feedback=laws, input_limits=dict.fromkeys(laws, 1))
    region = ls.region_of_attraction(system, " + ".join(f"{x}^2" for x in states), cone=cone)
    assert 0.95 < region.level < 1
    assert region.upper_bound == pytest.approx(1, rel=1e-3)
    assert "saturation of u0, u1, u2, u3" in str(region)
    assert ls.verify(region.certificate.to_dict(), system)


def test_a_lyapunov_function_has_to_serve_in_saturation_too():
    assert ls.check_lyapunov(clipped(), "x^2").status == "refuted"
    assert ls.check_lyapunov(clipped(), "x^2", on="x^2 <= 0.9").status == "certified"
    stable = ls.find_lyapunov(clipped("-x + u"))
    assert stable.stability == "globally asymptotically stable"
    assert ls.verify(stable.certificate.to_dict(), clipped("-x + u"))


@pytest.mark.usefixtures("few_rounds")
def test_growth_honours_the_limits():
    system = ls.load("pendulum").taylor(3)
    grown = ls.maximize_region(system)
    assert grown.volume > 2 * grown.history[0].size
    # At rest, 2 N m holds the pendulum at asin(2 / 4.905) = 0.42 rad and no further.
    assert not grown.contains([math.pi + 0.43, 0])
    assert not ls.verify(grown.certificate, System({"theta": "omega", "omega": "-theta"}))


def test_a_taylor_model_keeps_a_polynomial_law_whole():
    system = clipped("u - sin(x)", "2*(pi - x) + (pi - x)^5", equilibrium=["pi"]).taylor(3)
    assert "^5" in ls.region_of_attraction(system).certificate.claim["feedback"]["u"]


def test_python_control_gets_the_clipped_loop():
    for system in (clipped(), clipped().taylor(3)):
        assert system.to_control().dynamics(0, [3], []) == pytest.approx([2])
    response = control.input_output_response(clipped().to_control(), np.linspace(0, 1, 9), 0, [1.5])
    assert response.states[0, -1] == pytest.approx(1 + 0.5 * math.e, rel=1e-2)


def test_limits_survive_a_file(tmp_path):
    system = clipped(limits=("-pi/4", None))
    system.save(tmp_path / "model.toml")
    assert ls.load(tmp_path / "model.toml") == system
    assert system.input_limits == {"u": (pytest.approx(-math.pi / 4), math.inf)}


@pytest.mark.parametrize("field", ["x + u", "sin(x) + u"])
def test_an_input_at_its_limit_at_rest_is_refused(field):
    with pytest.raises(ls.LyapsosError, match=r"u: .* not strictly within \[0, 1\]"):
        ls.region_of_attraction(clipped(field, limits=(0, 1)))
