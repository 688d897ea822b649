"""Growth within limits, at a decay rate and under disturbances, against closed forms."""

import math
import re

import numpy as np
import pytest
from autograd import grad

import lyapsos as ls
from lyapsos import System
from lyapsos.growth.pace import log_time_constant
from lyapsos.growth.sector_plants import SectorPlants

# The first is grown by programs in the cone, and the second by the numerical search.
SINKS = [{"x": "-x", "y": "-y"}, {"x": "-x - x*abs(x)/100", "y": "-y"}]
BOX = {"x": [-1, 2], "y": [-3, 3]}


@pytest.mark.parametrize("field", SINKS)
@pytest.mark.usefixtures("few_rounds")
def test_the_largest_ellipse_in_a_box(field):
    region = ls.maximize_region(System(field, state_limits=BOX))
    assert 0.99 * 3 * math.pi < region.volume < 3 * math.pi


@pytest.mark.parametrize("field", SINKS)
def test_a_small_obstacle_is_not_stepped_over(field):
    system = System(field, state_limits={"x": [-3, 3], "y": [-9, 9]})
    region = ls.maximize_region(system, within=["(x - 2)^2 + y^2 >= 0.01"], V="x^2 + y^2")
    # An ellipse that reaches 1.9 toward the obstacle and fills the height has the area 17.1 pi.
    assert region.volume > 0.99 * 17.1 * math.pi
    assert not region.contains([1.901, 0])


def test_a_quartic_v_goes_into_the_corners_and_no_further():
    region = ls.maximize_region(System(SINKS[0], state_limits=BOX), degree=4)
    x, y = region.sample(500, boundary=True).T
    assert 12 < region.volume < 18
    assert x.min() >= -1 and 1.5 < x.max() <= 2 and abs(y).max() <= 3


@pytest.mark.usefixtures("few_rounds")
def test_limits_on_invariants():
    field = {"a": "-a", "b": "-b", "c": "a"}
    system = System(field, invariants=["a + c == 0"], state_limits={"c": [-1, 1], "b": [-3, 3]})
    assert ls.maximize_region(system).volume == pytest.approx(3 * 2**0.5 * math.pi, rel=0.05)


def test_a_start_that_diverges_beyond_the_limits_is_not_reported():
    system = System({"x": "-x + x^3"}, state_limits={"x": [-0.5, 0.9]})
    region = ls.maximize_region(system, shape="x^2")
    assert region.beta == pytest.approx(0.25, rel=1e-3)
    assert region.divergent_start is None


@pytest.mark.parametrize(
    ("field", "dt", "decay", "reach"),
    [
        ({"x": "-x + x^3", "y": "-y + y^3/9"}, 0, 0.5, math.sqrt(0.5)),
        ({"x": "x/2 + x^3", "y": "y/2 + y^3/9"}, 1, -math.log(0.75), 0.5),
    ],
)
def test_growth_at_a_decay_rate(field, dt, decay, reach):
    region = ls.maximize_region(System(field, dt=dt), decay=decay)
    assert region.volume == pytest.approx(3 * math.pi * reach**2, rel=0.01)


@pytest.mark.parametrize(("dynamics", "dt"), [("x + u", 0), ("1.1*x + u", 1)])
@pytest.mark.usefixtures("few_rounds")
def test_synthesis_starts_from_a_law_that_is_fast_enough(dynamics, dt):
    plant = System({"x": dynamics}, inputs=["u"], input_limits={"u": 1}, dt=dt)
    region = ls.synthesize(plant, decay=2)
    # At the edge, the whole input just gives that rate.
    edge = 1 / (1.1 - math.exp(-2)) if dt else 1 / 3
    assert 0.98 * edge < region.volume / 2 < edge
    pole = float(re.search(r"Slowest pole (?:of modulus )?(\S+), where", region.message)[1])
    gain = region.controller([1e-3])[0] / 1e-3
    assert pole == pytest.approx(abs(1.1 + gain) if dt else 1 + gain, rel=1e-2, abs=1e-3)
    assert pole <= (math.exp(-2) if dt else -2)


def test_a_start_that_is_too_slow_gives_way():
    system = System({"x": "-x + 1.9*y", "y": "-y"}, state_limits=BOX)
    start = ls.region_of_attraction(system, "x^2 + y^2")
    region = ls.maximize_region(system, start=start, decay=0.5)
    assert region.status == "certified"
    assert "The start's V proves no region" in str(region)


@pytest.mark.usefixtures("few_rounds")
def test_under_a_disturbance_the_region_grows_and_the_inner_set_stays_small(tmp_path):
    field = {"x": "-x + x^3 + w", "y": "-y + y^3/4"}
    system = System(field, disturbances={"w": [-0.1, 0.1]})
    start = ls.region_of_attraction(system, "x^2 + y^2")
    start.certificate.save(tmp_path / "start.json")
    region = ls.maximize_region(system, start=tmp_path / "start.json", shape="4*x^2 + y^2")
    assert region.beta > 1.8 * region.history[0].size
    assert ls.verify(region.certificate.to_dict(), system)
    # With w constant, x rests at 0.101 and escapes from 0.9457.
    assert not region.contains([0.946, 0])
    scale = math.sqrt(region.inner_level / region.level)
    reach = scale * abs(region.sample(500, boundary=True)).max(axis=0)
    assert reach[0] > 0.1 and (reach < 2 * math.sqrt(start.inner_level)).all()


@pytest.mark.usefixtures("few_rounds")
def test_synthesis_outdoes_a_disturbance_that_is_too_strong_for_lqr():
    plant = System({"x": "1.5*x + x^2 + u + w"}, inputs=["u"], disturbances={"w": [-2, 2]})
    region = ls.synthesize(plant.with_state_limits({"x": [-5, 5]}))
    assert region.volume == pytest.approx(10, rel=1e-2)


def test_a_sine_that_turns_full_circle_lies_between_its_sector_plants():
    system = System({"x": "y", "y": "-y - sin(x + 1) + sin(1)"})
    sectors, x = SectorPlants(system, np.zeros((0, 1))), np.linspace(-20, 20, 400)
    points = np.array([x, 0 * x])
    assert not sectors.over(points / 5)
    low, high = np.sort([plant(points, points[:0])[1] for plant in sectors.over(points)], axis=0)
    true = math.sin(1) - np.sin(x + 1)
    assert (
        (low - 1e-4 < true).all() and (true < high + 1e-4).all() and (high - low <= 2 + 1e-9).all()
    )


@pytest.mark.parametrize("is_discrete", [False, True])
def test_the_time_constant_and_its_gradient(is_discrete):
    assert log_time_constant(np.array([[-0.5]]), is_discrete) == pytest.approx(
        math.log(4 / 3 if is_discrete else 1)
    )
    A = np.array([[-0.5, 0.3, 0], [-0.4, -0.2, 0.1], [0.1, 0, -0.6]])
    nudge = 1e-7 * np.random.default_rng(0).standard_normal((3, 3))
    change = log_time_constant(A + nudge, is_discrete) - log_time_constant(A, is_discrete)
    assert (grad(log_time_constant)(A, is_discrete) * nudge).sum() == pytest.approx(change, 1e-4, 0)
