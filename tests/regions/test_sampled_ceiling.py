"""Ceilings and floors that lie in narrow pockets, against closed forms and scipy."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq
from scipy.optimize import minimize, minimize_scalar

import lyapsos as ls
from lyapsos.algebra.matrices import jacobian, quadratic_part, to_floats
from lyapsos.conditions.frame import frame_for
from lyapsos.proof.goals import Goal, in_z
from lyapsos.regions.candidate import linear_candidate
from lyapsos.regions.sampled_ceiling import sampled_ceiling
from lyapsos.run import Run
from lyapsos.simulation.band import BandSearch
from lyapsos.simulation.chart import Chart
from lyapsos.simulation.component import Component
from lyapsos.simulation.flow import claimed_flow, claimed_flows
from lyapsos.simulation.heights import FloatHeight
from lyapsos.systems.system import guide_of, loop_of, model_of, wrapped

# x grows only where the bump passes 1, and V rises there only while y and z are all but zero.
BUMP = "x^2/2*exp(-(x - 2)^2)"


def ceiling_of(system, V=None, **options):
    """The frame knows nothing of the rates."""
    V = in_z(V or ls.Polynomial(" + ".join(f"{x}^2" for x in system.states), system.states))
    return sampled_ceiling(system, claimed_flow, frame_for(Goal(V, None, V)), Run(), **options)


def first_x_with_bump(height):
    def gap(x):
        return abs(x**2 / 2 * math.exp(-((x - 2) ** 2)) - height)

    return minimize_scalar(gap, bounds=(0, 2), method="bounded", options={"xatol": 1e-10}).x


def tilted(slow="-x + x*BUMP", fast="-1e5*{}", rate=0, **options):
    """In states a, b and c, of which x, y and z are a rotation, so no axis meets the pocket."""
    x, y, z = "((a + 2*b + 2*c)/3)", "((2*a + b - 2*c)/3)", "((2*a - 2*b + c)/3)"
    f = "exp".join(part.replace("x", x) for part in slow.replace("BUMP", BUMP).split("exp"))
    g, h = fast.format(y), fast.format(z)
    rows = {"a": (1, 2, 2), "b": (2, 1, -2), "c": (2, -2, 1)}
    field = {s: f"(({i})*({f}) + ({j})*({g}) + ({k})*({h}))/3" for s, (i, j, k) in rows.items()}
    return wrapped(replace(model_of(ls.System(field, **options)), rate=fmpq(rate)))


@pytest.mark.parametrize(
    ("options", "height"),
    [
        ({}, 1),
        ({"rate": fmpq(1, 2)}, 0.75),
        ({"slow": "x + (x*BUMP - x)/100000", "fast": "{}/2", "dt": 1}, 1),
        ({"slow": "-x + k*x*BUMP", "uncertain": {"k": (0.1, 2)}}, 0.5),
    ],
)
def test_a_thin_pocket_that_ends_along_its_ray_is_found(options, height):
    found = ceiling_of(tilted(**options))
    assert found.level == pytest.approx(first_x_with_bump(height) ** 2, rel=1e-4)


def test_a_pocket_below_the_level_asked_for_is_passed_over():
    system = tilted("-x + x*BUMP + x*(x/10)^20")
    assert ceiling_of(system, above=25.0).level == pytest.approx(100, rel=1e-4)


def test_a_search_from_seeds_alone_finds_the_pocket_near_them():
    system, near = tilted("-x + x*BUMP + x*(x/10)^20"), np.array([0.4, 0.9, 0.7])
    found = ceiling_of(system, seeds=[near], only_seeds=True)
    assert found.level == pytest.approx(first_x_with_bump(1) ** 2, rel=1e-4)
    found = ceiling_of(system, seeds=[-7 * near], only_seeds=True)
    assert found.level == pytest.approx(100, rel=1e-4)
    assert ceiling_of(system, only_seeds=True) is None


def test_the_light_arm_has_its_ceiling_at_a_folded_elbow():
    system = ls.load("two-link-arm")
    guide, flow = guide_of(system), claimed_flow(system)
    V = linear_candidate(model_of(system), guide, jacobian(guide.nominal, range(4)))
    P = to_floats(quadratic_part(V))
    rises = {"type": "ineq", "fun": lambda x: x @ P @ flow(x[:, None])[:, 0]}
    least = minimize(lambda x: x @ P @ x, [0.9, -2.8, 1.2, -2.7], constraints=rises).fun
    assert least == pytest.approx(8.801, rel=1e-4)
    assert ceiling_of(system, V).level == pytest.approx(least, rel=1e-5)


def test_the_floor_of_a_stiff_forced_loop_is_at_the_tip_of_its_thin_pocket():
    system = tilted("d - x", disturbances={"d": (-0.2, 0.2)})
    loop, V = loop_of(system), ls.Polynomial("a^2 + b^2 + c^2")
    component = Component(FloatHeight(V, loop), Chart.of(loop))
    band = BandSearch(component, claimed_flows(system), 1.0, Run()).lowest(math.inf)
    assert band.floor == pytest.approx(0.2**2, rel=1e-3)
