import pytest

import lyapsos as ls
from lyapsos import System
from lyapsos.growth.growth import Growth
from lyapsos.growth.negligible import degree_that_matters
from lyapsos.growth.proposal import Proposal
from lyapsos.growth.trust_region import TrustRegionSearch
from lyapsos.growth.trust_region_step import TrustRegionStep
from lyapsos.regions.region_search import Options
from lyapsos.sos.search import SolverError
from lyapsos.systems.system import guide_of


def test_poor_units_and_a_negligible_term_cost_nothing(monkeypatch):
    degrees, framed = set(), TrustRegionSearch._framed

    def watched(search, *arguments):
        degrees.add(search._loop.degree)
        return framed(search, *arguments)

    monkeypatch.setattr(TrustRegionSearch, "_framed", watched)
    field = {"x": "-x + y/100 + x^2", "y": "-100*x - y + z", "z": "-z + v + x*z"}
    system = System(field | {"v": "-z - v + v^2 + 1e-9*(x + z + v)^7"})
    region = ls.maximize_region(system)
    assert region.volume == pytest.approx(4157, rel=5e-3)
    assert degrees == {2}
    assert ls.verify(region.certificate.to_dict(), system)


def test_a_small_term_matters_on_a_large_region():
    loop = guide_of(System({"x": "-x - x^3/100 + 1e-9*x^7"}))
    x = ls.Polynomial("x")
    assert [degree_that_matters(loop, x**2 / r**2) for r in (1, 30)] == [3, 7]


def test_a_term_is_taken_up_again_once_the_region_reaches_it():
    system = System({"x": "-x + x^2", "y": "-y + 1e-12*y^5"})
    region = ls.maximize_region(system, V="x^2 + y^2")
    # No region passes x = 1 or |y| = 1000.
    assert region.volume == pytest.approx(3141.6, rel=0.02)


def test_a_v_that_barely_falls_inside_is_not_proposed():
    toggle = System(
        {"a": "4/(1+b^2) - a", "b": "4/(1+a^2) - b"},
        equilibrium={"a": "2+sqrt(3)", "b": "2-sqrt(3)"},
    )
    region = ls.maximize_region(toggle)
    assert region.volume > 1.05 * region.history[0].size
    a, b = region.sample(200, boundary=True).T
    assert (a > b).all()


def test_synthesis_starts_from_the_better_v(monkeypatch):
    monkeypatch.setattr(Growth, "grow", lambda *_: None)
    plant = System({"x": "-x + y/100 + x^2", "y": "-100*x + u"}, inputs=["u"])
    region = ls.synthesize(plant.with_feedback({"u": "-y"}))
    assert region.volume > 314
    assert "gained nothing" in region.message


def test_growth_says_why_it_returns_its_start(monkeypatch):
    def failing(*_):
        raise SolverError

    def wrong(*_):
        yield Proposal(ls.Polynomial("x") ** 2 / 4, 4.0, Options())

    cubic = System({"x": "-x + x^3"})
    assert "found no larger region" in ls.maximize_region(cubic).message
    assert "gained nothing" not in ls.maximize_region(ls.load("van-der-pol")).message
    monkeypatch.setattr(TrustRegionStep, "moved", failing)
    assert "could not take a step" in ls.maximize_region(cubic).message
    monkeypatch.setattr(TrustRegionSearch, "proposals", wrong)
    assert "stops decreasing at 0.25 of its level" in ls.maximize_region(cubic).message
