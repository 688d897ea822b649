"""The largest decay rate, against closed forms."""

import math

import numpy as np
import pytest

import lyapsos as ls
from lyapsos.run import OutOfTimeError, Run

S = ls.System
SPIRAL = S({"x": "-x + 2*y", "y": "-3*x - 4*y"})


@pytest.mark.parametrize(
    ("system", "on", "rate"),
    [
        (SPIRAL, (), 2.5),
        (S({"x": "-x - x^3"}), (), 1),
        (S({"x": "-x + x^3"}), "x^2 <= 1/4", 0.75),
        (S({"x": "x/2", "y": "x - y/4"}, dt=0.1), (), 10 * math.log(2)),
        (S({"x": "-a*x"}, uncertain={"a": [1, 3]}), (), 1),
        (S({"x": "-x - x*sin(x)^2"}), (), 1),
    ],
)
def test_the_fastest_searched_V(system, on, rate):
    found = ls.find_lyapunov(system, on=on, decay="max", tol=0.01)
    assert 0.99 * rate <= found.decay <= rate
    assert f"Decay rate {found.decay:.7g}" in str(found)
    assert ls.verify(found.certificate.to_dict(), system)


@pytest.mark.parametrize(
    ("system", "V", "rate"),
    [(SPIRAL, np.eye(2), 2.5 - math.sqrt(2.5)), (S({"x": "-x - x^3"}), "x^4", 2)],
)
def test_the_rate_of_a_given_V(system, V, rate):
    assert 0.999 * rate <= ls.check_lyapunov(system, V, decay="max").decay <= rate


@pytest.mark.parametrize("dynamics", [{"x": "-x^3"}, {"x": "y", "y": "-x"}])
def test_stability_stands_where_there_is_no_rate(dynamics):
    found = ls.find_lyapunov(S(dynamics), decay="max")
    assert (found.status, found.decay) == ("certified", 0)
    assert "No decay rate above 0" in found.message


def test_the_rate_that_was_asked_for():
    assert ls.find_lyapunov(SPIRAL, decay=0.7).decay == 0.7
    assert ls.find_lyapunov(S({"x": "x"}), decay="max").decay is None


ROUTINES = [
    (lambda **k: ls.stability_lmi([[[-3]], [[-7]]], **k), 3),
    (lambda **k: ls.state_feedback_lmi(1, 1, max_gain=4, **k), 3),
    (lambda **k: ls.find_lyapunov(S({"x": "-a*x"}, uncertain={"a": [3, 9]}), **k), 3),
    (lambda **k: ls.check_lyapunov(S({"x": "-4*x + x^3"}), "x^2", on="x^2 <= 1", **k), 3),
]


@pytest.mark.parametrize(("routine", "rate"), ROUTINES)
def test_a_tolerance(routine, rate):
    assert 0.8 * rate <= routine(decay="max", tol=0.2, method="bisection").decay <= rate
    for mistake in ({"tol": 0}, {"tol": "fine"}, {"method": "newton"}, {"decay": "most"}):
        with pytest.raises(ls.LyapsosError, match=next(iter(mistake))):
            routine(**mistake)


@pytest.mark.parametrize(("routine", "rate"), ROUTINES[1:])
def test_a_time_limit_returns_the_best_rate_so_far(routine, rate, monkeypatch):
    tried = []

    def say(self, activity):
        tried.extend([activity] * activity.startswith("decay rate"))
        if len(tried) > 4:
            raise OutOfTimeError

    monkeypatch.setattr(Run, "say", say)
    result = routine(decay="max", time_limit=600)
    assert result.status == "certified"
    assert rate / 2 < result.decay <= rate
    assert "Time ran out; a faster decay may hold." in result.message
