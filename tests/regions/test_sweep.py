"""`level=`, `tol=` and `method="bisection"`, against ceilings that are known in closed form."""

import math
from fractions import Fraction

import numpy as np
import pytest

import lyapsos as ls
from lyapsos import System, region_of_attraction
from lyapsos.sos import search

CUBIC = System({"x": "-x + x^3"})
CLIPPED = System({"x": "x + u"}, inputs=["u"], input_limits={"u": 1})
KINDS = {
    "polynomial": (CUBIC, "x^2", 1),
    "written": (System({"x": "1 - exp(x) + (exp(1) - 1)*x^2"}), "x^2", 1),
    "clipped": (CLIPPED.with_feedback({"u": "-2*x"}), "x^2", 1),
    "uncertain": (System({"x": "-x + a*x^3"}, uncertain={"a": [0.5, 2]}), "x^2", 0.5),
    "forced": (System({"x": "-x + x^2 + w"}, disturbances={"w": 0.09}), "x^2", 0.81),
    "limited": (System({"x": "-x"}, state_limits={"x": [-2, 3]}), "x^2", 4),
    "two wells": (System({"x": "-x + x^3"}), "x^2/2 - x^4/4", 0.25),
    "invariants": (
        System({"x": "y + x^3", "y": "x + y^3"}, invariants=["x + y == 0"]),
        "x^2 + y^2",
        2,
    ),
}


@pytest.fixture
def solves(monkeypatch):
    made, solutions = [], search.solutions
    monkeypatch.setattr(search, "solutions", lambda *a, **k: made.append(a) or solutions(*a, **k))
    return made


@pytest.mark.parametrize(("system", "V", "ceiling"), KINDS.values(), ids=KINDS)
def test_every_kind_of_model_takes_a_level_and_bisects(system, V, ceiling):
    asked = Fraction("0.7123456789") * Fraction(str(ceiling))
    region = region_of_attraction(system, V, level=float(asked))
    assert Fraction(region.certificate.claim["level"]) == asked
    assert region.level == float(asked)

    above = region_of_attraction(system, V, level=1.1 * ceiling)
    assert (above.status, above.level, above.certificate) == ("refuted", None, None)
    assert above.upper_bound == pytest.approx(ceiling, rel=1e-4)
    assert above.counterexample == above.ceiling_point is not None

    halved = region_of_attraction(system, V, method="bisection", tol=0.3)
    assert 0.7 * ceiling <= halved.level == halved.history[-1].level < 0.9 * ceiling
    assert len(halved.history) == 2
    assert {trial.status for trial in halved.history} == {"certified"}


def test_the_ceiling_itself_is_refuted_but_a_limit_may_be_touched():
    at_rest = region_of_attraction(CUBIC, "x^2", level=1)
    assert (at_rest.status, abs(at_rest.counterexample[0])) == ("refuted", 1)
    assert region_of_attraction(*KINDS["limited"][:2], level=4).level == 4


def test_an_infinite_level_asks_for_every_state():
    assert region_of_attraction(CUBIC, "x^2", level=math.inf).status == "refuted"
    for dynamics in ("-x - x^3", "-x + sin(x)/2"):
        for level in (math.inf, 1e6):
            assert region_of_attraction(System({"x": dynamics}), "x^2", level=level).level == level


def test_a_level_that_is_not_proved_gets_no_other_certificate(monkeypatch):
    monkeypatch.setattr("lyapsos.regions.level_search._MOST_RAISES", 0)
    region = region_of_attraction(ls.load("parrilo"), "x^2 + y^2", cone="dsos", level=7.1)
    assert (region.status, region.level, region.certificate) == ("infeasible", None, None)
    assert "The level 7.1 was not proved. The highest level that was is " in region.message
    inside = region_of_attraction(*KINDS["forced"][:2], level=0.005)  # The inner level is 0.01.
    assert (inside.status, inside.certificate) == ("infeasible", None)


def test_a_tight_tol_gets_nearer_and_a_loose_one_or_a_level_solves_less(solves):
    def run(**options):
        solves.clear()
        return region_of_attraction(system, V, **options).level, len(solves)

    system, V, _ = KINDS["clipped"]
    assert run()[0] < 1 - 1e-6 < 1 - 1e-7 <= run(tol=1e-7)[0] < 1
    system, V = ls.load("parrilo"), "x^2 + y^2"
    usual, loose = (run(method="bisection", tol=tol) for tol in (0.01, 0.1))
    assert 0.9 * 7.111471 <= loose[0] < usual[0]
    assert run(level=7)[1] < loose[1] < usual[1]


@pytest.mark.parametrize("routine", [region_of_attraction, ls.maximize_region, ls.synthesize])
def test_bad_options_are_refused(routine):
    bad = [0, -1, math.nan, True, "1", -math.inf, 1j]
    options = {"level": [*bad, 10**400], "tol": [*bad, 1, math.inf], "method": ["newton", None]}
    for name, values in options.items():
        for value in values:
            with pytest.raises(ls.LyapsosError, match=f"^{name}: "):
                routine(CLIPPED, **{name: value})
    with pytest.raises(ls.LyapsosError, match="level and tol both"):
        region_of_attraction(CUBIC, level=0.5, tol=0.1)


def test_growth_scales_its_V_to_the_level():
    room = System({"x": "-x", "y": "-y"}, state_limits={"x": 1, "y": 3})
    grown = ls.maximize_region(room, shape=np.diag([9, 1]), start=np.eye(2), level=2.5, tol=0.05)
    assert grown.level == 2.5
    assert np.allclose(grown.P, np.diag([2.5, 2.5 / 9]), rtol=0.06, atol=1e-3)
    assert 0.94 * 9 < grown.beta <= 9
    assert all(hasattr(each, "is_proved") for each in grown.history)
    well = ls.maximize_region(System({"x": "-x - x^3"}), level=3)
    assert well.level == math.inf and "the level asked for holds" in well.message
    duffing = System({"x": "y", "y": "-x - x^3 - y"})
    assert ls.maximize_region(duffing, degree=4, level=math.inf).level == math.inf
    local = ls.maximize_region(CUBIC, level=math.inf)
    assert (local.status, local.certificate) == ("infeasible", None)


@pytest.mark.usefixtures("few_rounds")
def test_synthesis_takes_them_too():
    region = ls.synthesize(CLIPPED, start=[[1]], level=7, method="bisection", tol=0.1)
    assert region.level == 7
    assert region.extent["x"][1] == pytest.approx(math.sqrt(0.9375), rel=0.04)
    assert all(hasattr(each, "is_proved") for each in region.history)


def test_P_is_the_matrix_of_a_quadratic_V_about_the_equilibrium():
    system = System({"x": "1 - x", "y": "x - y"}, equilibrium={"x": 1, "y": 1})
    P = np.array([[2, 0.25], [0.25, 1]])
    assert np.array_equal(region_of_attraction(system, P).P, P)
    assert region_of_attraction(CUBIC, "x^2 + x^4").P is None
