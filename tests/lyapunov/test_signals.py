"""LaSalle's theorem when a parameter may vary in time."""

import pytest

import lyapsos as ls

ENERGY = "x^2 + y^2"


def rotor(speed, **ranges):
    """Only y is damped, and only turning brings x there."""
    return ls.System({"x": f"({speed})*y", "y": f"-({speed})*x - y"}, **ranges)


def test_a_signal_that_keeps_turning_leaves_no_rest():
    found = ls.check_lyapunov(rotor("2 + w", disturbances={"w": 1}), ENERGY)
    assert found.stability == "globally asymptotically stable"
    assert not ls.verify(found.certificate, rotor("2 + w", disturbances={"w": 2}))


@pytest.mark.parametrize("speed", ["1 + w", "w^2 - 1/4"])
def test_a_signal_that_can_stop_the_turning_is_only_stable(speed):
    assert ls.check_lyapunov(rotor(speed, disturbances={"w": 1}), ENERGY).stability == "stable"


def dodged(**ranges):
    """It turns, and is damped along one direction, which takes a half turn as w goes from -1 to 1.

    Every constant w damps it. A signal can keep that direction across the state, for ever.
    """
    along = "((1 - w^2)*x + 2*w*y)"
    return ls.System({"x": f"y - (1 - w^2)*{along}", "y": f"-x - 2*w*{along}"}, **ranges)


def test_a_signal_can_dodge_the_damping_that_no_constant_can():
    frozen = ls.check_lyapunov(dodged(parameters={"w": 0.5}), ENERGY)
    assert frozen.stability == "globally asymptotically stable"
    assert ls.check_lyapunov(dodged(disturbances={"w": 1}), ENERGY).stability in ("stable", None)
