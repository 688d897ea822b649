"""What a failed search advises has to work."""

import re

import pytest

import lyapsos as ls


def test_a_global_search_names_a_set_that_works():
    system = ls.load("van-der-pol")
    message = ls.find_lyapunov(system).message
    assert "looked for a global V" in message
    assert "maximize_region" in message
    local = ls.find_lyapunov(system, on=re.search("on='(.*?)'", message)[1])
    assert local.stability == "locally asymptotically stable"


@pytest.mark.parametrize(
    "routine",
    [
        lambda **k: ls.find_lyapunov(ls.load("van-der-pol"), degree=2, **k),
        lambda **k: ls.state_feedback_lmi(1, 1, max_gain=0.5, **k),
    ],
)
def test_refinement_is_not_advised_once_it_was_used(routine):
    assert "refine=" in routine(cone="sdsos").message
    assert "refine=" not in routine(cone="sdsos", refine=3).message


def test_no_set_is_advised_for_a_linear_system():
    message = ls.find_lyapunov(ls.System({"x": "-x"}), degree=2, decay=2).message
    assert "a slower decay" in message
    assert "on=" not in message
