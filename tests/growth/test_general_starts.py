import pytest

import lyapsos as ls
from lyapsos import System

SPRING = System({"x": "v", "v": "-x + x^3 - v/10"})


@pytest.fixture(scope="module")
def well():
    return ls.region_of_attraction(SPRING, "v^2/2 + x^2/2 - x^4/4")


def test_an_energy_stands_until_it_is_beaten(well):
    kept = ls.maximize_region(SPRING, start=well)
    assert (kept.level, kept.V) == (well.level, well.V)
    assert "no search can move a V of its kind" in kept.message
    beaten = ls.maximize_region(SPRING, start=well, degree=4)
    assert beaten.volume > 1.1 * well.volume
    assert ls.verify(beaten.certificate.to_dict(), SPRING)


def test_with_a_shape_it_says_that_the_start_is_dropped(well):
    region = ls.maximize_region(SPRING, start=well, shape="x^2 + v^2")
    assert region.beta > 0
    assert "The start is not kept" in str(region)


def test_a_kink():
    region = ls.maximize_region(System({"x": "x + sat(-2*x, -1, 1)"}))
    assert region.volume == pytest.approx(2, rel=2e-3)
    assert "Growth gained nothing" in region.message


def test_growth_on_a_plane_is_that_in_its_own_coordinates():
    field = {"a": "-b", "b": "a - (1 - a^2)*b"}
    system = System(field | {"c": "b"}, invariants=["a + c == 0"])
    region, flat = ls.maximize_region(system), ls.maximize_region(System(field))
    assert region.volume == pytest.approx(2**0.5 * flat.volume, rel=0.02)
    assert ls.verify(region.certificate.to_dict(), system)


@pytest.mark.usefixtures("few_rounds")
def test_many_inputs_end_in_saturation():
    laws = {f"u{k}": f"-2*x{k}" for k in range(4)}
    rates = {f"x{k}": f"x{k} + u{k}" for k in range(4)}
    system = ls.System(rates, inputs=list(laws), feedback=laws, input_limits=dict.fromkeys(laws, 1))
    region = ls.maximize_region(system)
    # An input meets its limit at 1/2, and loses at 1.
    assert region.contains([0.9, 0, 0, 0]) and not region.contains([1, 0, 0, 0])
