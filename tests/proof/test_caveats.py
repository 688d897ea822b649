"""A verdict names each way in which the claim is not quite about the model."""

import json
from fractions import Fraction
from pathlib import Path

import control
import pytest

import lyapsos as ls
from lyapsos import Polynomial, System
from lyapsos.cli.main import main

STORED = Path(__file__).parents[1] / "format_1"
LIES = System({"x": "-2*x + exp(x) - 1"})
PLANT = System({"x": "x + x^3 + u"}, inputs=["u"])
INTEGRATOR = System({"x": "u"}, inputs=["u"])
HALF = [[0.5]]


@pytest.fixture(scope="module")
def design():
    return ls.synthesize(PLANT)


def require_caveat(certificate, inexact, exact, words):
    verdict = ls.verify(certificate, inexact)
    (caveat,) = verdict.caveats
    assert verdict and words in caveat and caveat in verdict.reason
    strict = ls.verify(certificate, inexact, strict=True)
    assert not strict and strict.caveats == verdict.caveats and strict.scope is None
    assert ls.verify(certificate, exact, strict=True).caveats == ()
    assert ls.verify(certificate, exact, strict=True)


def test_a_taylor_proof_against_the_equations():
    region = ls.region_of_attraction(LIES.taylor(1))
    require_caveat(region.certificate, LIES, LIES.taylor(1), "Taylor model of order 1")


def test_a_synthesised_law_against_a_model_with_another(design):
    own = PLANT.with_feedback(design.controller)
    require_caveat(design.certificate, PLANT.with_feedback("-2*x"), own, "own feedback")
    assert ls.verify(design.certificate, PLANT, strict=True)


@pytest.mark.parametrize("plant", [INTEGRATOR, System({"x": "sin(u)"}, inputs=["u"])])
def test_gains_that_are_slightly_off(plant):
    region = ls.region_of_attraction(plant.with_lqr(1, 1))
    near = plant.with_lqr("(1 + 9e-7)^2", 1)
    require_caveat(region.certificate.to_dict(), near, plant.with_lqr(1, 1), "its own gains")
    assert not ls.verify(region.certificate, plant.with_lqr("(1 + 2e-6)^2", 1))


def test_a_discrete_lmi_against_a_bare_array():
    certificate = ls.stability_lmi(HALF, dt=1).certificate
    require_caveat(certificate, HALF, control.ss(HALF, 1, 1, 0, 1), "no time base")
    assert not ls.verify(certificate, [control.ss(HALF, 1, 1, 0)])


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    LIES.save("m.toml")
    ls.region_of_attraction(LIES.taylor(1)).certificate.save("p.json")
    assert main(["verify", "p.json", "--model", "m.toml", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["caveats"]) == 1
    assert main(["verify", "p.json", "--model", "m.toml", "--strict"]) == 1
    assert main(["verify", "p.json", "--model", "m.toml", "--strict", "--taylor", "1"]) == 0
    assert main(["verify", "p.json", "--time-limit", "1e-9"]) == 1


def test_friction_that_a_robot_leaves_out(tmp_path):
    text = (STORED / "rod.urdf").read_text().replace("<limit", '<dynamics friction="3"/> <limit')
    (tmp_path / "rod.urdf").write_text(text)
    rough, smooth = (
        ls.load(folder / "rod.urdf").with_lqr(1, 1).taylor(3) for folder in (tmp_path, STORED)
    )
    found = ls.find_lyapunov(rough, degree=2, on="hinge^2 + hinge_rate^2 <= 0.001")
    assert "friction" in str(found).lower()
    require_caveat(found.certificate, rough, smooth, "riction")


def test_a_bare_robot_has_no_feedback_that_a_synthesised_law_could_differ_from(tmp_path):
    rod, proof = str(STORED / "rod.urdf"), tmp_path / "p.json"
    region = ls.region_of_attraction(ls.load(rod).with_lqr(2, 1).taylor(1))
    data = region.certificate.to_dict()
    for is_synthesized in (True, False):
        data["claim"]["synthesized"] = is_synthesized
        proof.write_text(json.dumps(data))
        code = main(["verify", str(proof), "--model", rod, "--taylor", "1", "--strict"])
        assert code == (0 if is_synthesized else 1)


@pytest.mark.parametrize("order", [None, 3])
def test_the_checker_closes_the_loop_itself(order):
    data = ls.synthesize(PLANT.taylor(order) if order else PLANT).certificate.to_dict()
    assert "own controller" in ls.verify(data, strict=True).reason
    data["claim"]["feedback"]["u"] = "1000*x"
    assert not ls.verify(data)


def test_a_loop_that_was_cut_off_does_not_pass_for_the_whole():
    system = System({"x": "-x + x*u"}, inputs=["u"], feedback=["x^2"])
    assert not ls.verify(ls.region_of_attraction(system.taylor(2)).certificate.to_dict(), system)


def in_format_1(result, **claim):
    data = result.certificate.to_dict()
    del data["claim"]["equilibrium_radius"]
    proof, steps = data["proof"], data["proof"].pop("steps")
    if steps:  # A plain region of format 1 has one frame, in which a quadratic V needs no solver.
        frame = next(step for step in steps if step["conditions"] == ["decrease"])
        proof |= {"coordinates": frame["coordinates"], "radius": frame["radius"]}
        V = Polynomial(data["claim"]["V"]).substitute({"x": frame["coordinates"][0]})
        unit = str(V([Fraction(frame["radius"])]))
        block = {"basis": ["z1"], "unit": unit, "gram": [[0, 0, 1]]}
        proof["conditions"]["positive"]["blocks"] = [block]
    return {**data, "format": 1, "claim": data["claim"] | claim}


def test_format_1_does_not_vouch_for_a_law(design):
    closed = {"x": f"x + x^3 + ({design.controller['u']})"}
    honest = in_format_1(design, dynamics=closed)
    forged = in_format_1(design, dynamics=closed, feedback={"u": "1000*x"})
    for data in (honest, forged):
        verdict = ls.verify(data)
        assert verdict and "own controller" not in verdict.reason
        assert "is not checked" in verdict.caveats[0]
        assert not ls.verify(data, strict=True)
    assert "own controller" in ls.verify(honest, PLANT, strict=True).reason
    assert not ls.verify(forged, PLANT)


@pytest.mark.parametrize(
    ("rested", "field", "removed", "is_borne_out"),
    [
        ({"x": "-x - x^3"}, {"x": "1e-17 - x - x^3"}, {"x": "1e-17"}, True),
        ({"x": "-x^3"}, {"x": "1e-17 - x^3"}, {"x": "1e-17"}, False),
        (
            {"x": "-x", "y": "x^2 - y^3"},
            {"x": "-x", "y": "1e-13 + x^2 - y^3"},
            {"y": "1e-13"},
            False,
        ),
    ],
)
def test_a_residual_of_format_1_has_to_be_borne_out(rested, field, removed, is_borne_out):
    data = in_format_1(ls.find_lyapunov(System(rested)), dynamics=field, removed_residual=removed)
    verdict = ls.verify(data)
    assert verdict and "removed as rounding noise" in verdict.caveats[0]
    assert not ls.verify(data, strict=True)
    assert ls.verify(data, System(field)).valid == is_borne_out
    assert ls.verify(data, System(field), strict=True).valid == is_borne_out


def test_a_stored_robot_is_borne_out_and_serves_as_a_start():
    certificate, rod = STORED / "region-of-rod.json", ls.load(STORED / "rod.toml")
    assert ls.verify(certificate).caveats
    assert "proved to be within" in ls.verify(certificate, rod, strict=True).reason
    grown = ls.maximize_region(rod, start=certificate, time_limit=1e-3).certificate
    assert grown.to_dict()["format"] == 2
    assert ls.verify(grown.to_dict(), rod, strict=True)


def test_a_start_with_a_caveat_gives_only_its_v():
    # The first gain is just enough for the largest a, and the second is not.
    plant = System(
        {"x": "a*x + u"}, inputs=["u"], parameters={"a": 1}, uncertain={"a": [0, 2.414214]}
    )
    start = ls.region_of_attraction(plant.with_lqr(1.000002, 1), "x^2")
    assert ls.maximize_region(plant.with_lqr(1, 1), start=start).status == "refuted"
    linearised = ls.region_of_attraction(LIES.taylor(1))
    assert ls.maximize_region(LIES, start=linearised, time_limit=2).scope == "exact"


def test_rounded_constants_of_a_robot(tmp_path):
    text = (STORED / "rod.urdf").read_text().replace("<axis", '<origin rpy="0.1 0 0"/> <axis')
    (tmp_path / "tilted.urdf").write_text(text)
    rod = ls.load(tmp_path / "tilted.urdf").with_lqr(1, 1).taylor(1)
    (caveat,) = ls.verify(ls.region_of_attraction(rod).certificate, rod).caveats
    assert "rounded to 17 digits" in caveat


def test_equalities_of_format_1_have_to_be_kept_about_the_true_equilibrium():
    field = {"x": "-x", "y": "y + x*z", "z": "-z"}
    found = ls.check_lyapunov(System(field), "x^2 + y^2 + z^2", on=["y == 0", "z == 0"])
    assert found.stability == "locally asymptotically stable within the equalities"
    field["z"] = "1e-12 - z"
    data = in_format_1(found, dynamics=field, removed_residual={"z": "1e-12"})
    assert ls.verify(data)
    assert "not shown to be kept" in ls.verify(data, System(field)).reason


def test_a_taylor_claim_has_no_denominator():
    data = ls.find_lyapunov(System({"x": "-x/(1 + x^2)"})).certificate.to_dict()
    data["claim"] |= {"scope": "taylor", "taylor_order": 3}
    assert "denominator" in ls.verify(data).reason


def test_a_verdict_does_not_depend_on_the_one_before():
    # Format 2 cuts the closed loop at the Taylor order, and format 1 does not.
    plant = System({"x": "-x + x^3 + 0*u"}, inputs=["u"], feedback=["-x"]).taylor(1)
    result, dynamics = ls.region_of_attraction(plant), {"x": "-x + x^3"}
    new, old = result.certificate.to_dict(), in_format_1(result, dynamics=dynamics)
    new["claim"]["dynamics"] = dynamics
    assert result.level == float("inf") and ls.verify(in_format_1(result))
    assert [ls.verify(data).valid for data in (new, old, new)] == [True, False, True]


@pytest.mark.parametrize("level", ["0", "-1"])
def test_a_residual_is_not_weighed_against_a_level_of_zero(level):
    result = ls.region_of_attraction(System({"x": "-x^3"}), "x^2")
    changes = {"dynamics": {"x": "1e-17 - x^3"}, "removed_residual": {"x": "1e-17"}}
    assert "not positive" in ls.verify(in_format_1(result, level=level, **changes)).reason
