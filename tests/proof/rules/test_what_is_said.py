"""A valid certificate says no more than its proof shows."""

import pytest

import lyapsos as ls
from lyapsos import System
from lyapsos.proof.kernel.witness import RejectedError


def test_lasalle_does_not_make_V_decrease_on_a_set_that_can_be_left(enclosed):
    spring = System({"x": "v", "v": "-x - v"})
    around, half = (
        enclosed(spring, "x^2 + v^2", on=[side], auxiliary="z1*z2")
        for side in ("x >= -1", "x >= 0")
    )
    assert "converge by LaSalle's theorem" in ls.verify(around).reason
    # V is constant to first order where v = 0, so "decreasing on the set" is false.
    assert "needs a set that trajectories cannot leave" in ls.verify(half).reason


def test_V_has_a_value_at_the_next_state_even_where_it_cancels(enclosed):
    def on_disc(step):
        system, V = System({"x": step, "y": "0"}, dt=1), "x^2 + 10*y^2 + 0*log(3/2 + x)"
        return enclosed(system, V, on=["x^2 + y^2 <= 1"], written=True, radius="1.01")

    assert ls.verify(on_disc("y"))
    with pytest.raises(RejectedError, match="log is not smooth"):
        on_disc("2*y")


def test_a_written_V_is_not_said_to_move_with_the_equilibrium(enclosed):
    rest = "0.6823278038280193"
    spring = System({"x": "v", "v": "1 - x - x^3 - v"}, equilibrium={"x": float(rest)})
    data = enclosed(
        spring,
        "v^2/2 + x^4/4 + x^2/2 - x + 1",
        "0.62",
        written=True,
        radius="0.3",
        auxiliary="z1*z2",
        ellipsoid=f"20*(x - {rest})^2 + 20*v^2",
    )
    assert "V is as written. Any ellipsoid or set is measured from" in ls.verify(data).reason
