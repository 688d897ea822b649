import numpy as np
import pytest
from matplotlib.figure import Figure

import lyapsos as ls
from lyapsos import System


def drawn(region, *states, **options):
    ax = region.plot(states or None, ax=Figure().add_subplot(), **options)
    outlines = [np.vstack(c.allsegs[0]) for c in ax.collections if c.get_gid() == "region"]
    curves = [line.get_xydata() for line in ax.lines if line.get_gid() == "region"]
    return np.vstack(outlines + curves).T, bool(curves)


def test_only_the_well_of_an_energy_is_drawn():
    region = ls.region_of_attraction(
        System({"x": "v", "v": "-x + x^3 - v"}), "v^2/2 + x^2/2 - x^4/4"
    )
    (x, v), _ = drawn(region)
    assert v**2 / 2 + x**2 / 2 - x**4 / 4 == pytest.approx(region.level, rel=0.01)
    assert np.abs(x).max() < 1


def test_a_bowl_casts_a_shadow_and_has_a_slice():
    field = {"x": "-x + x^3", "y": "-y", "h": "2*x*(-x + x^3) - 2*y^2"}
    region = ls.region_of_attraction(System(field, invariants=["h == x^2 + y^2"]), "x^2 + y^2")
    for view in ("projection", "slice"):
        (x, y), is_curve = drawn(region, "x", "y", view=view)
        assert not is_curve
        assert x**2 + y**2 == pytest.approx(region.level, rel=0.01)
    (x, h), _ = drawn(region, "x", "h")
    assert np.minimum(h - x**2, region.level - h) == pytest.approx(0, abs=0.03)


def test_states_that_an_invariant_ties_give_a_curve():
    system = System({"x": "-x + x^3", "y": "x - x^3"}, invariants=["x + y == 0"])
    (x, y), is_curve = drawn(ls.region_of_attraction(system))
    assert is_curve
    assert x + y == pytest.approx(0, abs=1e-9)
    assert (x.min(), x.max()) == pytest.approx((-1, 1), abs=0.02)
