"""LaSalle's theorem, invariants, ellipsoids, a written V and cancellation each refuse a false
premise.
"""

import pytest

from lyapsos import System

SPRING = {"x": "v", "v": "-x - v"}


@pytest.mark.parametrize(
    ("entries", "reason"),
    [
        ({"dynamics": {"x": "v", "v": "-x + v"}}, "the witness of 'fall 1' fails"),
        ({"auxiliary": "-z1*z2"}, "the witness of 'decrease' fails"),
        ({"auxiliary": "0"}, "the witness of 'decrease' fails"),
    ],
)
def test_lasalle_needs_V_not_to_rise_and_W_to_fall(enclosed, fault, entries, reason):
    assert reason in fault(enclosed(System(SPRING), "x^2 + v^2", auxiliary="z1*z2"), **entries)


@pytest.mark.parametrize("W", ["z1*z2", "z1^2 - z2^2", "z1"])
def test_lasalle_proves_nothing_of_an_undamped_spring(enclosed, W):
    assert enclosed(System({"x": "v", "v": "-x"}), "x^2 + v^2", auxiliary=W) is None


def test_lasalle_needs_damping_for_every_value_of_a_parameter(enclosed):
    def proof(least):
        dynamics, box = {"x": "v", "v": "-x - b*v"}, {"b": [least, 1]}
        spring = System(dynamics, parameters={"b": 1}, uncertain=box)
        return enclosed(spring, "x^2 + v^2", auxiliary="z1*z2")

    assert proof(0.5)
    assert proof(0) is None


def test_lasalle_asks_for_a_little_more_than_the_level(enclosed, fault):
    data = enclosed(System(SPRING), "x^2 + v^2", "1", radius="1.01", auxiliary="z1*z2")
    lasalle, enclosure, *others = data["proof"]["steps"]
    step = {"rule": "level", "condition": "fall 1", "level": "1"}
    assert "lower level" in fault(data, steps=[lasalle, enclosure, step, *others])


@pytest.mark.parametrize(
    ("entries", "reason"),
    [({"lasalle": False}, "differ on LaSalle's theorem"), ({"rate": "1"}, "with no rate")],
)
def test_lasalle_gives_no_strict_decrease(enclosed, fault, entries, reason):
    data = enclosed(System(SPRING), "x^2 + v^2", on=[], auxiliary="z1*z2")
    assert reason in fault(data, **entries)


@pytest.mark.parametrize(("dt", "kept", "lost"), [(0, "0", "x"), (1, "y", "y + x/2")])
def test_an_invariant_is_kept_by_the_flow(enclosed, fault, dt, kept, lost):
    system = System({"x": "-x/2", "y": kept}, dt=dt, invariants=["y == 0"])
    data = enclosed(system, "x^2")
    assert "not shown to be kept" in fault(data, dynamics={"x": "-x/2", "y": lost})


def test_an_invariant_holds_at_the_equilibrium(enclosed, fault):
    data = enclosed(System({"x": "-x", "y": "0"}, invariants=["y == 0"]), "x^2")
    assert "not shown to hold at the equilibrium" in fault(data, invariants=["y - 1"])


@pytest.mark.parametrize(
    ("entries", "reason"),
    [
        ({"level": "0.49"}, "the witness of 'edge' fails"),
        ({"level": "inf"}, "has no finite level"),
        ({"ellipsoid": "1.25*x^2 + 1"}, "does not hold the equilibrium"),
    ],
)
def test_a_region_keeps_off_the_edge_of_its_ellipsoid(enclosed, fault, entries, reason):
    system, way = System({"x": "-x + x^3"}), {"radius": "1", "degrees": (6, 6, 5)}
    data = enclosed(system, "x^2 - x^4/2", "0.3", ellipsoid="1.25*x^2", **way)
    assert reason in fault(data, **entries)


@pytest.mark.parametrize(
    ("rate", "dt", "V", "ellipsoid"),
    [("x", 0, "-x^2", "x^2"), ("x", 0, "-x^2", "-x^2"), ("2*x", 1, "-x^2", "x^2")],
    ids=["crosses the edge", "has no edge", "steps out"],
)
def test_an_ellipsoid_holds_no_trajectory_on_which_V_falls_for_ever(
    enclosed, rate, dt, V, ellipsoid
):
    assert enclosed(System({"x": rate}, dt=dt), V, "1", ellipsoid=ellipsoid, radius="1.1") is None


def test_a_step_stays_within_the_ellipsoid(enclosed, fault):
    data = enclosed(System({"x": "x/2"}, dt=1), "x^2", "4", ellipsoid="x^2", radius="1.1")
    assert "'range 1' does not follow" in fault(data, dynamics={"x": "2*x"}, V="-x^2/4")


@pytest.mark.parametrize(
    ("entries", "reason"),
    [
        ({"V": "2 - cos(x)"}, "not below the level at the equilibrium"),
        ({"V": "(1 - cos(x))/9"}, "does not cover"),
        ({"cancels": False}, "needs an enclosure that cancels"),
        ({"range": ["-0.5", "0.5"]}, "'range 1' does not follow"),
    ],
)
def test_a_written_V(enclosed, fault, entries, reason):
    way = {"radius": "1.1", "written": True, "degrees": (6, 6, 5)}
    data = enclosed(System({"x": "-x"}), "1 - cos(x)", "0.3", ellipsoid="x^2", **way)
    assert reason in fault(data, **entries)


def test_a_written_V_with_a_sector_has_no_level(enclosed, fault):
    data = enclosed(System({"x": "0"}, dt=1), "2*x^2 + x*tanh(x)", written=True)
    assert "only be proved for every state" in fault(data, level="1")


def test_a_written_lyapunov_function_is_zero_at_rest(enclosed, fault):
    data = enclosed(System({"x": "-x"}), "x^2", on=[], written=True)
    assert "not zero at the equilibrium" in fault(data, V="x^2 + 1")


def test_a_written_V_grows_without_bound(enclosed, fault):
    data = enclosed(System({"x": "-x"}), "x^2", written=True)
    assert "the witness of 'positive' fails" in fault(data, V="-x^2", dynamics={"x": "x"})


@pytest.mark.parametrize(
    ("ours", "theirs", "reason"),
    [
        ("exp(x*y)", "exp(2*x*y)", "has no approximation"),
        ("log(2 + x)", "log(2 + x)", "has no approximation"),
        ("sqrt(2 + x)", "sqrt(2 + x)", "has no approximation"),
        ("sign(2 + x)", "sign(2 + x)", "has no approximation"),
        ("(2 + x)^-1", "(2 + x)^-1", "has no stored bound"),
    ],
)
def test_what_cancels_is_equal_and_defined(enclosed, fault, ours, theirs, reason):
    def turning(a, b):
        return {"x": f"-x + y*{a}", "y": f"-y - x*{b}"}

    data = enclosed(System(turning("exp(x*y)", "exp(x*y)")), "x^2 + y^2", cancels=True)
    assert reason in fault(data, dynamics=turning(ours, theirs))


def test_an_input_that_cancels_keeps_within_its_limits(enclosed):
    def proof(limit):
        dynamics, law = {"x": "-x + y*u", "y": "-y - x*u"}, {"u": "x"}
        system = System(dynamics, inputs=["u"], feedback=law, input_limits={"u": limit})
        return enclosed(system, "x^2 + y^2", "1", radius="1.01", cancels=True)

    assert proof(2)
    assert proof(0.5) is None
