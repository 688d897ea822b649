"""A claim is about a true equilibrium of what the user wrote, and about their own V."""

import copy
import math
from fractions import Fraction

import pytest

import lyapsos as ls
from lyapsos import System

GLOBAL = "globally asymptotically stable"
PRESSURE = {"p": 101325}
CUBIC = System({"x": "3 - x - x^3"}, equilibrium=[1]).trim()


@pytest.mark.parametrize("routine", [ls.find_lyapunov, ls.region_of_attraction])
@pytest.mark.parametrize("order", [None, 3])
@pytest.mark.parametrize(
    "system",
    [
        System({"p": "101325 - p", "y": "5 - y^3 + (p - 101325)^2"}, equilibrium=PRESSURE),
        System({"x": "-x", "y": "1e-9 + x^2"}),
        System({"x": "1e-50 + x^2"}),
        System({"x": "x + 1e-20"}, dt=1),
        System({"x": "1e-20 + 2e-10*x + 2*x^2"}),
    ],
)
def test_a_point_with_no_equilibrium_beside_it_is_refused(routine, order, system):
    with pytest.raises(ls.LyapsosError, match="not an equilibrium"):
        routine(system.taylor(order) if order else system)


@pytest.mark.parametrize("root", ["sqrt(3)", 3**0.5, "1.7320508075688773", "1.7320508075688772"])
def test_rounding_the_equilibrium_cannot_make_it_stable(root):
    # There y' = y^3. Just above the root, the linear term has the stabilising sign.
    system = System({"x": "3 - x^2", "y": "(3 - x^2)*y + y^3"}, equilibrium={"x": root})
    V = f"(x - {root})^2 + y^2"
    assert ls.check_lyapunov(system, V, on=[f"{V} <= 1e-20"], time_limit=2).status != "certified"
    assert ls.region_of_attraction(system, V, time_limit=0.5).status != "certified"


@pytest.mark.parametrize(
    "V",
    [
        "(p - 101325)^2 + (y - 3)^2",
        "(p - 101325)^2 + (y - 1e-6)^2",
        "(p - 101325)^2 + y^2 + 1e-5",
        "(p - 101325.00001)^2 + y^2",
    ],
)
def test_a_v_about_another_point_is_refused(V):
    system = System({"p": "101325 - p", "y": "-y + y^3"}, equilibrium=PRESSURE)
    with pytest.raises(ls.LyapsosError, match="not centred"):
        ls.region_of_attraction(system, V)


@pytest.mark.parametrize(
    ("V", "note"),
    [(f"x^2 - 0.2*x + {0.1 * 0.1!r}", "not quite centred"), ("pi*(x - 0.1)^2", "17 digits")],
)
def test_a_change_to_v_is_stated(V, note):
    system = System({"x": "0.1 - x + (x - 0.1)^3"}, equilibrium=[0.1])
    assert note in str(ls.region_of_attraction(system, V))
    assert note in str(ls.check_lyapunov(system, V, on="x^2 <= 0.5"))
    assert note not in str(ls.region_of_attraction(system, "(x - 0.1)^2"))


def test_a_point_that_is_slightly_off_is_moved_and_said_to_be():
    system = System({"x": "1e-12 - x - x^3"})
    for result in (ls.find_lyapunov(system), ls.region_of_attraction(system)):
        assert result.equilibrium == pytest.approx([1e-12], rel=1e-15, abs=0)
        assert "off by x = 1e-12" in str(result)
        assert ls.verify(result.certificate.to_dict(), system, strict=True)


def test_an_irrational_limit_is_said_to_be_rounded():
    system = System({"x": "x + u"}, inputs=["u"], feedback=["-2*x"], input_limits={"u": "pi"})
    region = ls.region_of_attraction(system)
    assert "limits of u are rounded" in str(region)
    assert "limits of u are rounded" in ls.verify(region.certificate, system).caveats[0]


def trimmed(dynamics, start, **options):
    return System(dynamics, equilibrium=start, **options).trim()


@pytest.mark.parametrize(
    "system",
    [
        CUBIC,
        System({"x": "2 - x^3"}, equilibrium=["2^(1/3)"]),
        trimmed({"x": "y", "y": "3 - x - x^3 - y"}, [1, 0]),
        trimmed({"x": "3 - x - x^3", "y": "-y^3"}, [1, 0]),
        trimmed({"x": "3 - x - x^3", "y": "-y + y*z^2", "z": "-z - y^2*z"}, [1, 0, 0]),
        trimmed({"x": "(3 - x - x^3)/(1 + x^2)"}, [1]),
        trimmed({"x": "0.3 + 0.5/(1 + x^2)"}, [0.6], dt=1),
        trimmed(
            {"x": "1 - x^3 + u"}, [0.7], inputs=["u"], feedback=["-x"], input_limits={"u": 0.9}
        ),
        System({"x": "-(x^2 - 3)^3"}, equilibrium=["sqrt(3)"]).taylor(3),
        [System({"x": f}, equilibrium=["2^(1/3)"]) for f in ("2 - x^3", "(2 - x^3)*(1 + x^2)")],
    ],
)
def test_global_claims_about_inexact_equilibria(system):
    found = ls.find_lyapunov(system)
    assert found.stability == GLOBAL
    assert ls.verify(found.certificate.to_dict(), system, strict=True)


@pytest.mark.parametrize("cone", ["sos", "sdsos", "dsos"])
def test_a_trimmed_region_may_be_everything(cone):
    assert ls.region_of_attraction(CUBIC, cone=cone).level == math.inf


@pytest.mark.parametrize(
    ("system", "ceiling"),
    [
        # The other equilibrium is at -sqrt(2).
        (trimmed({"x": "2 - x^2"}, [1]), 8),
        (System({"x": "a*(2 - x^2)"}, equilibrium=[2**0.5], uncertain={"a": [1, 2]}), 8),
        (trimmed({"x": "x/2 + x^2 + 0.01"}, [0], dt=1), 0.21),
        (trimmed({"x": "0.5 - sin(x)"}, [0.5]), (2 * math.pi / 3) ** 2),
    ],
)
def test_regions_about_inexact_equilibria(system, ceiling):
    region = ls.region_of_attraction(system, f"(x - {system.equilibrium['x']!r})^2")
    assert 0.99 * ceiling < region.level < ceiling
    assert ls.verify(region.certificate.to_dict(), system, strict=True)


def test_systems_that_rest_a_hair_apart_have_no_common_v():
    systems = [System({"x": f"2 + {gap} - x^3"}, equilibrium=["2^(1/3)"]) for gap in (0, "1e-30")]
    with pytest.raises(ls.LyapsosError, match="very same point"):
        ls.find_lyapunov(systems)
    data = ls.find_lyapunov([systems[0]] * 2).certificate.to_dict()
    data["claim"]["switches_with"][0]["dynamics"]["x"] += " + 1e-30"
    assert "very same point" in ls.verify(data).reason


@pytest.mark.parametrize(
    "make",
    [
        lambda: ls.find_lyapunov(CUBIC),
        lambda: ls.region_of_attraction(CUBIC),
        lambda: ls.region_of_attraction(trimmed({"x": "0.5 - sin(x)"}, [0.5])),
        lambda: ls.region_of_attraction(trimmed({"x": "x/2 + x^2 + 0.01"}, [0], dt=1)),
    ],
)
def test_the_box_has_to_hold_the_equilibrium_and_to_be_paid_for(make, monkeypatch):
    data = make().certificate.to_dict()
    wide = {**data, "claim": data["claim"] | {"equilibrium_radius": {"x": "1e-5"}}}
    assert "not tiny" in ls.verify(wide).reason
    monkeypatch.setattr("lyapsos.proof.rules.equilibrium._WIDEST", 100)
    radius = Fraction(data["claim"]["equilibrium_radius"]["x"])
    for forged, reason in [
        ({}, "at rest"),
        ({"x": str(radius / 10)}, "exactly one"),
        ({"x": str(-radius)}, "radius"),
        ({"x": "10"}, "exactly one"),
        ({"x": "0.01"}, "slack|remainder"),
    ]:
        changed = copy.deepcopy(data)
        changed["claim"]["equilibrium_radius"] = forged
        assert any(word in ls.verify(changed).reason for word in reason.split("|"))


def test_a_state_is_exact_only_if_its_equation_is():
    data = ls.find_lyapunov(
        trimmed({"x": "3 - x - x^3", "y": "-y^3"}, [1, 0])
    ).certificate.to_dict()
    assert data["claim"]["equilibrium_radius"].keys() == {"x"}
    data["claim"]["dynamics"]["y"] += " + 1e-40"
    assert "exactly one" in ls.verify(data).reason


def test_no_input_may_reach_its_limit_in_the_box():
    system = trimmed(
        {"x": "1 - x^3 + u"}, [0.7], inputs=["u"], feedback=["-x"], input_limits={"u": 1}
    )
    data = ls.find_lyapunov(system).certificate.to_dict()
    rest = -Fraction(data["claim"]["equilibrium"]["x"])
    data["claim"]["input_limits"]["u"][0] = str(rest - Fraction(1, 10**30))
    assert "not strictly within" in ls.verify(data).reason


LONG = {"inputs": ["u"], "parameters": {"m": 1 / 3, "g": 1 / 7, "unused": "pi"}}


@pytest.mark.parametrize("limits", [None, {"u": "unused"}])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_irrational_parameter_does_not_round_an_input(sign, limits):
    def closed(text, law):
        return System({"y": text}, feedback=[law], input_limits=limits, **LONG)

    unstable = closed(f"{sign}e25*(m*g - u)*y + y", "m*g")
    assert ls.region_of_attraction(unstable).status == "refuted"
    assert ls.find_lyapunov(closed(f"{sign}*(m*g - u)*y", "m*g"), degree=2).stability == "stable"
    assert ls.region_of_attraction(closed("u - m*g", "m*g - y^3")).status == "certified"


@pytest.mark.parametrize("root", ["sqrt(3)", 3**0.5])
@pytest.mark.parametrize("sign", [1, -1])
def test_rounding_the_equilibrium_cannot_make_it_unstable(root, sign):
    # At the root this is a stable cascade, with the eigenvalue 0 three times.
    field = {"p": "3 - p^2", "a": "b - a^3", "b": "c - b^3", "c": f"{sign}e6*(p^2 - 3)*a - c^3"}
    system = System(field, equilibrium={"p": root})
    assert ls.region_of_attraction(system, time_limit=0.3).status != "refuted"
    assert ls.find_lyapunov(system, time_limit=0.3).status != "refuted"


@pytest.mark.parametrize(
    "system",
    [
        System({"x": "x^2 - 3", "y": "y^2 - 3"}, equilibrium=[3**0.5] * 2),
        System({"x": "sin(x) - 0.5"}, equilibrium=[math.pi / 6], mass={"x": {"x": "2 + x"}}),
        System({"x": "x^2 - 1"}, equilibrium=[(1 + 5**0.5) / 2], dt=1),
        System({"x": "3 - x^2"}, equilibrium=["sqrt(3)"], mass={"x": {"x": "-x"}}),
    ],
)
def test_an_inexact_equilibrium_that_is_unstable_is_refuted(system):
    assert "is unstable" in ls.region_of_attraction(system).message


@pytest.mark.parametrize("root", [1.732050808, 1.7320508075688773])
def test_an_exact_series_keeps_its_constant(root):
    system = System({"x": "3 - x^2", "y": "(3 - x^2)*y + y^3"}, equilibrium={"x": root}).taylor(3)
    assert ls.region_of_attraction(system, time_limit=0.5).status != "certified"
    offset = System({"p": "1 - p", "y": "5e-10 - y"}, equilibrium={"p": 1}).taylor(1)
    assert ls.find_lyapunov(offset).equilibrium == (1, 5e-10)


@pytest.mark.parametrize(
    ("text", "point"), [("-(exp(x) - 2)^3", "log(2)"), ("(cos(x) - sin(x))^3", "pi/4")]
)
def test_a_singular_taylor_model_at_an_irrational_point(text, point):
    region = ls.region_of_attraction(System({"x": text}, equilibrium=[point]).taylor(3))
    assert region.level == math.inf and "to 17 digits" in str(region)


@pytest.mark.parametrize(
    "system",
    [
        System({"x": "(x + 2/x)/2"}, equilibrium=["sqrt(2)"], dt=1),
        [System({"x": f}, equilibrium=["sqrt(2)"]) for f in ("2*x - x^3", "2 - x^2")],
    ],
)
def test_local_claims_about_a_root(system):
    found = ls.check_lyapunov(system, "(x - sqrt(2))^2", on="1.2 <= x <= 2")
    assert found.stability == "locally asymptotically stable"
