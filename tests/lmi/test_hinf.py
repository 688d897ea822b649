"""Henrion's inverted pendulum, judged by python-control's frequency response."""

import pickle

import control
import numpy as np
import pytest

import lyapsos as ls

DENOMINATOR = [1, 0, -20, 0, 0]
POSITION, ANGLE = control.tf([2, 0, -20], DENOMINATOR), control.tf([-2, 0, 0], DENOMINATOR)
CENTRAL = "(s+20)*(s+10)*(s+3)^2*(s+1)^2*(s+0.01)"
AXIS = 1j * np.geomspace(1e-4, 1e4, 4_000)


def test_order_three_bounds_the_sensitivity():
    design = ls.fixed_order_hinf(POSITION, 3, CENTRAL, sensitivity=20)
    sensitivity = control.feedback(1, POSITION * design.controller)
    assert len(design.controller.poles()) == 3
    assert sensitivity.poles().real.max() < 0
    assert np.abs(sensitivity(AXIS)).max() <= 20
    assert ls.verify(design.certificate.to_dict(), POSITION)
    assert not ls.verify(design.certificate, ANGLE)


def test_order_two_with_both_measurements():
    plant = control.tf([[[2, 0, -20]], [[-2, 0, 0]]], [[DENOMINATOR]] * 2)
    design = ls.fixed_order_hinf(
        plant, 2, np.poly([-20, -20, -1, -1, -0.1, -0.1]), complementary=[2, 3]
    )
    tops, bottom = design.controller.num[0], design.controller.den[0][0]
    loop = control.tf(
        np.polyadd(np.polymul([2, 0, -20], tops[0]), np.polymul([-2, 0, 0], tops[1])),
        np.polymul(DENOMINATOR, bottom),
    )
    assert control.feedback(loop).poles().real.max() < 0
    parts = plant(AXIS)[:, 0] * design.controller(AXIS)[0]
    assert (np.abs(parts / (1 + parts.sum(axis=0))).max(axis=1) <= [2, 3]).all()
    assert ls.verify(design.certificate.to_dict(), [POSITION, ANGLE])


def test_an_impossible_bound_is_infeasible():
    design = ls.fixed_order_hinf(POSITION, 3, CENTRAL, sensitivity=2)
    assert (design.status, design.controller) == ("infeasible", None)


@pytest.mark.parametrize("cone", ["sos", "sdsos", "dsos"])
@pytest.mark.parametrize("bounds", [{}, {"sensitivity": 3, "complementary": 3}])
def test_each_cone_on_a_state_space_plant(cone, bounds):
    plant = control.ss([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 0)
    design = ls.fixed_order_hinf(plant, 1, (control.tf("s") + 1) ** 3, cone=cone, **bounds)
    assert control.feedback(plant, design.controller).poles().real.max() < 0
    assert ls.verify(design.certificate.to_dict())


def test_a_lowered_bound_or_another_controller_is_rejected():
    certificate = ls.fixed_order_hinf(POSITION, 3, CENTRAL, sensitivity=20).certificate
    lowered, zeroed, uncentred = (certificate.to_dict() for _ in range(3))
    lowered["claim"]["bounds"][0] = "5"
    zeroed["claim"]["controller"][1] = ["0"]
    uncentred["proof"]["steps"][0]["central"] = ["0"]
    assert not any(map(ls.verify, (lowered, zeroed, uncentred)))


@pytest.mark.parametrize(
    ("plant", "central", "message"),
    [
        (POSITION, "(s + 1)^3", "degree 7"),
        (POSITION, "(s - 1)^7", "not stable"),
        (control.tf(1, [1, 1], 0.1), CENTRAL, "continuous"),
        ([1, 2], CENTRAL, "control.tf"),
    ],
)
def test_mistakes_are_explained(plant, central, message):
    with pytest.raises(ls.LyapsosError, match=message):
        ls.fixed_order_hinf(plant, 3, central)


def test_two_measurements_join_in_python_control_and_reach_the_stated_peaks():
    central = np.poly([-20, -20, -1, -1, -0.1, -0.1])
    design = ls.fixed_order_hinf([POSITION, ANGLE], 2, central, complementary=[2, 3])
    plant, controller = design.plant, pickle.loads(pickle.dumps(design.controller))
    assert plant(2j)[:, 0] == pytest.approx([POSITION(2j), ANGLE(2j)])
    closed = control.feedback(plant, controller)
    assert closed.nstates == 6
    assert closed.poles().real.max() < 0
    for form in (control.ss, control.tf):
        assert form(controller)(2j) == pytest.approx(controller(2j))
    parts = plant(AXIS)[:, 0] * controller(AXIS)[0]
    peaks = np.abs(np.vstack([np.ones(len(AXIS)), parts]) / (1 + parts.sum(axis=0))).max(axis=1)
    assert [design.sensitivity, *design.complementary] == pytest.approx(peaks, rel=1e-3)
    assert f"|T2| = {design.complementary[1]:.4g}" in str(design)


def test_a_nearly_common_pole_is_named_with_remedies_that_work():
    G = control.tf(1, [1, -0.1])
    rounded = [G, G * control.tf(1, [1, 0.3])]
    with pytest.raises(ls.LyapsosError, match=r"nearly common pole, at 0\.1\."):
        ls.fixed_order_hinf(rounded, 1, "(s+1)^3", sensitivity=5)
    assert "nearly common pole" in ls.fixed_order_hinf(rounded, 1, "(s+1)^4", sensitivity=5).message
    space = control.ss([[0.1, 0], [1, -0.3]], [[1], [0]], np.eye(2), 0)
    for plant in (space, [G, control.tf(1, [1, 0.2, -0.03])]):
        design = ls.fixed_order_hinf(plant, 1, "(s+1)^3", sensitivity=5)
        assert "nearly" not in design.message
        assert control.feedback(space, design.controller).poles().real.max() < 0
