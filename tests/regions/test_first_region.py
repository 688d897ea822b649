"""Whatever stops the search, a model with a stable linearisation has a small proved region."""

import copy
from fractions import Fraction

import pytest

import lyapsos as ls
from lyapsos import System
from lyapsos.regions.goal_ceiling import Ceilings
from lyapsos.run import OutOfTimeError

CUBIC = {"x": "-x + x^3"}
CLIPPED = {"inputs": ["u"], "feedback": ["-2*x"], "input_limits": {"u": 0.01}}
# Each with the highest true level of x^2, or of its own V.
SYSTEMS = {
    "cubic": (System(CUBIC), 1),
    "discrete": (System({"x": "x/2 + x^2"}, dt=1), 0.25),
    "uncertain": (System({"x": "-x + a*x^3"}, uncertain={"a": [0.5, 4]}), 0.25),
    "clipped": (System({"x": "x + u"}, **CLIPPED), 1e-4),
    "inexact": (System({"x": "1e-17 - x + x^2"}), 1),
    "steep": (System({"x": "x - tanh(500*x)"}), 1),
    "singular": (System({"x": "-x/(1 - 1000*x)"}), 1e-6),
    "clipped as written": (System({"x": "sin(x) + u"}, **CLIPPED), 1.0001e-4),
}


@pytest.fixture
def no_search(monkeypatch):
    def stopped(self, goals):
        raise OutOfTimeError

    monkeypatch.setattr(Ceilings, "tight_split", stopped)


@pytest.mark.parametrize("cone", ["sos", "dsos"])
@pytest.mark.parametrize("name", SYSTEMS)
def test_it_needs_no_solver(name, cone, no_search, no_solver):
    system, ceiling = SYSTEMS[name]
    region = ls.region_of_attraction(system, "x^2", cone=cone)
    assert 0 < region.level < ceiling and "Time ran out" in region.message
    assert ls.verify(region.certificate.to_dict(), system)


@pytest.mark.parametrize("name", ["cart-pole", "chain-3"])
def test_a_robot_as_written(name, no_search, no_solver):
    region = ls.region_of_attraction(ls.load(name))
    assert ls.verify(region.certificate.to_dict(), name)
    assert region.simulate(10).converged == 10


def test_a_v_of_higher_degree(no_search):
    assert 0 < ls.region_of_attraction(System(CUBIC), "x^2 + x^4").level < 2


def test_the_remainder_and_the_ball_are_checked(no_search):
    honest = ls.region_of_attraction(System(CUBIC), "x^2").certificate.to_dict()
    smaller, higher, no_ball = (copy.deepcopy(honest) for _ in range(3))
    step = next(step for step in smaller["proof"]["steps"] if step["rule"] == "linearisation")
    step["remainder"] = str(Fraction(step["remainder"]) * Fraction(9, 10))
    assert "remainder" in ls.verify(smaller).reason
    higher["claim"]["level"] = "1.5"
    assert "'ball' fails" in ls.verify(higher).reason
    del no_ball["proof"]["conditions"]["ball"]
    assert "'ball' has no witness" in ls.verify(no_ball).reason


def test_it_stands_when_the_solver_fails(monkeypatch):
    monkeypatch.setattr("lyapsos.sos.search.solutions", lambda *_: iter(()))
    region = ls.region_of_attraction(System(CUBIC), "x^2")
    assert region.level < region.upper_bound == pytest.approx(1)
    assert "only a first, small region" in region.message and "solver failed" in region.message
