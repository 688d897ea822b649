import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import lyapsos as ls
from lyapsos.plot import plot_regions


@pytest.fixture
def ax(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda *_: pytest.fail("show() was called"))
    return Figure().add_subplot()


def outlines(ax):
    return [np.vstack(c.allsegs[0]) for c in ax.collections if c.get_gid() == "region"]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def three_states(V):
    return ls.region_of_attraction(ls.System({x: f"{x}*(x^2 + y^2 + z^2 - 1)" for x in "xyz"}), V)


def test_the_outline_is_the_level_set(ax, van_der_pol):
    assert van_der_pol.plot(ax=ax) is ax
    heights = [float(van_der_pol.V(point)) for point in outlines(ax)[0]]
    assert heights == pytest.approx([van_der_pol.level] * len(heights), rel=1e-3)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x1", "x2")
    assert list(van_der_pol.ceiling_point) in [line.get_xydata()[0].tolist() for line in ax.lines]


def test_several_regions_share_a_figure_and_a_legend(ax, van_der_pol):
    dsos = ls.region_of_attraction(ls.load("van-der-pol"), cone="dsos")
    refuted = ls.region_of_attraction(ls.load("van-der-pol"), "x1^2")
    plot_regions([dsos, refuted], ax=ax)
    van_der_pol.plot(ax=ax)
    assert len(outlines(ax)) == 2
    assert {"SOS: refuted, no region", f"SOS: V ≤ {van_der_pol.level}"} < set(legend(ax))
    assert len(legend(ax)) == 5


@pytest.mark.parametrize("power", [2, 4])
def test_a_projection_is_wider_than_a_slice(ax, power):
    region = three_states(f"x^{power} + y^{power} + (z - x)^{power}")
    for view in ("projection", "slice"):
        region.plot(["x", "y"], view=view, ax=ax)
    reaches = [outline[:, 0].max() ** power for outline in outlines(ax)]
    assert reaches == pytest.approx([region.level, region.level / 2], rel=2e-2)


def test_one_state_is_an_interval(ax):
    system = ls.System({"x": "-(x - 2) + (x - 2)^3"}, equilibrium=[2])
    ls.region_of_attraction(system).plot(ax=ax)
    (span,) = (patch for patch in ax.patches if patch.get_gid() == "region")
    assert (span.get_x(), span.get_width()) == pytest.approx((1, 2), abs=1e-3)


@pytest.mark.parametrize("dt", [0, 1])
def test_a_global_region_and_a_name_that_looks_like_markup(ax, tmp_path, dt):
    system = ls.System({"_x": "-_x/2", "y": "-y/2"}, dt=dt, name=r"$\bad{$ <b>")
    ls.region_of_attraction(system).plot(ax=ax)
    ax.figure.savefig(tmp_path / "drawn.png")
    assert ax.get_title() == r"\$\bad{\$ <b>"
    assert "SOS: every state" in legend(ax)


def test_mistakes_are_explained(ax, van_der_pol):
    with pytest.raises(ls.LyapsosError, match="unknown name 'x3'"):
        van_der_pol.plot(["x1", "x3"], ax=ax)
    with pytest.raises(ls.LyapsosError, match="different states"):
        plot_regions([van_der_pol, three_states(None)], ax=ax)
