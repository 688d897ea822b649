import dataclasses
import math
import pickle

import numpy as np
import pytest

import lyapsos as ls
from lyapsos import System
from lyapsos.regions.level_search import LevelSearch
from lyapsos.run import OutOfTimeError
from lyapsos.simulation.rays import Crossing, RaySearch


def radial(names):
    """Everything inside the sphere of radius 2 converges."""
    length = " + ".join(f"{x}^2" for x in names)
    return System({x: f"{x}*({length} - 4)" for x in names})


def test_the_default_v_is_the_solution_of_the_lyapunov_equation(van_der_pol):
    assert ls.Polynomial("1.5*x1^2 - x1*x2 + x2^2") == van_der_pol.V
    assert van_der_pol.volume == pytest.approx(math.pi * van_der_pol.level / math.sqrt(1.25))
    assert str(van_der_pol).startswith("Region of attraction of van-der-pol: certified (SOS, exact")
    assert float(van_der_pol.V(van_der_pol.ceiling_point)) == pytest.approx(2.304478)


@pytest.mark.parametrize("names", ["x", "xy", "xyz"])
def test_the_volume_of_a_quartic_ball(names):
    region = ls.region_of_attraction(radial(names), " + ".join(f"{x}^4" for x in names))
    n = len(names)
    expected = (2 * math.gamma(1.25)) ** n / math.gamma(1 + n / 4) * region.level ** (n / 4)
    assert region.volume == pytest.approx(expected, rel=1e-2 if n > 2 else 1e-9)
    assert region.level == pytest.approx(16 / n, rel=1e-3)
    assert ((region.sample(300) ** 4).sum(axis=1) <= region.level).all()


def test_samples_are_uniform_and_seeded():
    region = ls.region_of_attraction(radial("xyz"))
    points = region.sample(4_000)
    assert (np.linalg.norm(points, axis=1) < 1).mean() == pytest.approx(1 / 8, abs=0.02)
    assert region.contains(points).all()
    assert (points == region.sample(4_000)).all()
    assert np.linalg.norm(region.sample(5, boundary=True), axis=1) == pytest.approx(
        [2] * 5, rel=1e-3
    )


def test_contains_is_exact_at_the_edge():
    region = ls.region_of_attraction(System({"x": "-(x-2) + (x-2)^3"}, equilibrium=[2]), "(x-2)^2")
    edge = 2 + math.sqrt(region.level)
    assert region.contains([edge - 1e-15])
    assert not region.contains({"x": edge + 1e-15})
    assert region.contains([[2], [0], [1e300]]).tolist() == [True, False, False]
    for wrong in ([1, 2], [math.nan], "x", {"y": 2}):
        with pytest.raises(ls.LyapsosError, match="not a state"):
            region.contains(wrong)


def test_v_may_name_pi_and_parameters_but_must_be_centred():
    system = ls.load("pendulum").taylor(3)
    region = ls.region_of_attraction(system, "g*(theta - pi)^2 + (theta - pi)*omega + l*omega^2")
    assert region.contains([math.pi, 0.1])
    assert ls.region_of_attraction(system, region.V).level == region.level
    with pytest.raises(ls.LyapsosError, match="not centred on the equilibrium"):
        ls.region_of_attraction(system, "theta^2 + omega^2")


def test_results_are_frozen_and_pickle(van_der_pol):
    with pytest.raises(dataclasses.FrozenInstanceError):
        van_der_pol.level = 3
    volume = van_der_pol.volume
    copy = pickle.loads(pickle.dumps(van_der_pol))
    assert (copy.level, copy.volume, copy.V) == (van_der_pol.level, volume, van_der_pol.V)
    assert ls.verify(copy.certificate)


def test_bisection_keeps_each_trial():
    region = ls.region_of_attraction(ls.load("parrilo"), "x^2 + y^2", method="bisection")
    assert 0.999 * 7.111471 < region.level < 7.111471
    assert region.history[0].level == pytest.approx(7.111471 / 2)
    assert region.level == max(t.level for t in region.history if t.status == "certified")


def test_a_missed_ceiling_is_found_from_the_dual_solution(monkeypatch):
    def one_poor_ray(search):
        levels, radii = search._crossings(search.rays)
        index = np.argsort(levels)[np.isfinite(levels).sum() // 2]
        return Crossing(levels[index], search.rays[:, index] * radii[index])

    monkeypatch.setattr(RaySearch, "lowest", one_poor_ray)
    region = ls.region_of_attraction(ls.load("chain-2").taylor(3))
    assert (region.level, region.upper_bound) == pytest.approx((0.166983, 0.166983), rel=1e-3)


def test_no_time_means_unknown():
    region = ls.region_of_attraction(ls.load("parrilo"), time_limit=1e-9)
    assert (region.status, region.level) == ("unknown", None)
    assert "time_limit" in region.message


@pytest.mark.parametrize(
    ("stop", "note"), [(OutOfTimeError, "Time ran out"), (KeyboardInterrupt, "interrupted")]
)
def test_a_search_cut_short_returns_the_best_level_so_far(monkeypatch, stop, note):
    def stopped(*_):
        raise stop

    monkeypatch.setattr(LevelSearch, "_posed", stopped)
    region = ls.region_of_attraction(ls.load("parrilo"), "x^2 + y^2", cone="sdsos")
    assert note in region.message
    assert 0 < region.level < 7
    assert ls.verify(region.certificate)


def test_progress_is_shown_only_when_asked(capsys):
    ls.region_of_attraction(ls.load("parrilo"))
    assert capsys.readouterr() == ("", "")
    ls.region_of_attraction(ls.load("parrilo"), progress=True)
    assert "parrilo [" in capsys.readouterr().err


def test_a_model_too_large_is_refused_before_it_is_expanded(no_solver):
    with pytest.raises(ls.LyapsosError, match=r"needs about \S+ GB.*Lower the Taylor order"):
        ls.region_of_attraction(ls.load("chain-15").taylor(9))
