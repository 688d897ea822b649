"""A valid certificate says no more than its proof shows."""

import lyapsos as ls
from lyapsos import System


def test_lasalle_does_not_make_V_decrease_on_a_set_that_can_be_left(enclosed):
    spring = System({"x": "v", "v": "-x - v"})
    around, half = (
        enclosed(spring, "x^2 + v^2", on=[side], auxiliary="z1*z2")
        for side in ("x >= -1", "x >= 0")
    )
    assert "converge by LaSalle's theorem" in ls.verify(around).reason
    # V is constant to first order where v = 0, so "decreasing on the set" is false.
    assert "needs a set that trajectories cannot leave" in ls.verify(half).reason
