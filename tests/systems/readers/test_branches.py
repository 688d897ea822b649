"""A function that branches is traced whole where its pieces meet, and else up to its jumps."""

import math
from contextlib import suppress

import control
import numpy as np
import pytest

import lyapsos as ls
from lyapsos import System


def scalar(rate, **options):
    return control.nlsys(lambda t, x, u, p: [rate(x[0])], inputs=0, states=["x"], **options)


def limited(value, limit=1):
    if value > limit:
        return limit
    if value < -limit:
        return -limit
    return value


def compared(original, points, **options):
    """Where the traced equations are defined. There they have to equal the function."""
    ours, size = System.from_control(original, **options).to_control(), original.nstates
    is_defined = []
    for point in np.array(points, float):
        with np.errstate(all="ignore"):
            found = ours.dynamics(0, point[:size], point[size:])
        is_defined.append(bool(np.isfinite(found).all()))
        if is_defined[-1]:
            assert found == pytest.approx(original.dynamics(0, point[:size], point[size:]))
    return is_defined


GRID = [(x, u) for x in (-2.5, -1, -0.5, 0, 0.3, 1, 2) for u in (-3, -1, 0, 0.5, 1, 2.5)]


@pytest.mark.parametrize(
    "rate",
    [
        lambda x, u: limited(u) - x,
        lambda x, u: limited(limited(u) + x),
        lambda x, u: limited(x * u),
        lambda x, u: math.tan(limited(u - x, 0.5)) / 3 - x,
        lambda x, u: math.copysign(2, u) if abs(u) > 2 else u,
        lambda x, u: np.where(np.abs(x) < 0.5, 0, x - 0.5 * np.sign(x)),
        lambda x, u: -x * (x > 0) - 2 * x * (x <= 0),
        lambda x, u: x * u if x > 0 and u > 0 else 0,
        lambda x, u: np.interp(x + u, [-1, 0, 2], [-3, 0, 1]),
        lambda x, u: max(x, -2 * x, key=lambda each: each) + (u if u < math.inf else 7),
    ],
)
def test_pieces_that_meet_are_kept_whole(rate):
    assert all(compared(control.nlsys(lambda t, x, u, p: rate(*x, *u), inputs=1, states=1), GRID))


def wrapped(x):
    while x > 3:
        x -= 6
    return -x


def checked(x):
    if x <= -1:
        raise ValueError("too low")
    return -x


@pytest.mark.parametrize(
    ("rate", "low", "high"),
    [
        (lambda x: -x if x < 1 else x, -9, 1),
        (lambda x: -x if x < 1 else -x + 1e-12, -9, 1),
        (lambda x: 5 if x == 1 else -x, -9, 1),
        (lambda x: x if x < -2 or x > 3 else -limited(x), -2, 3),
        (lambda x: -x if x < 1 else -1 / x, -9, 1),
        (lambda x: -x * [1, 2, 3][int(x)], -1, 1),
        (lambda x: -x * (1 + round(x / 2) + math.floor(x / 4 + 0.5)), -1, 1),
        (lambda x: 2 - (x + 2) % 4, -2, 2),
        (lambda x: np.heaviside(x - 2, 0.5) - x, -9, 2),
        (checked, -1, 9),
        (lambda x: -x if np.hypot(x, 1.5) < 2.5 else x, -2, 2),
        (wrapped, -9, 3),
    ],
)
def test_at_a_jump_the_side_of_the_equilibrium_is_kept(rate, low, high):
    points = np.arange(-2.75, 4, 0.25)
    assert compared(scalar(rate), points[:, None]) == [low < x < high for x in points]


def test_a_root_may_be_guarded():
    tank = scalar(lambda h: 1 - math.sqrt(h) if h > 0 else 1)
    assert compared(tank, [[0.5], [4]], equilibrium=[1]) == [True, True]


def test_the_equilibrium_chooses_the_side():
    system = System.from_control(scalar(lambda x: 3 - x if x > 1 else -x), ["pi"])
    assert system.dynamics == {"x": "3 - x + 0*(log(sign(x - 1)))"}


def random_function(generator, depth):
    """Of x and u. Its pieces meet or jump, and its tests may be on functions like itself."""
    a, b, c = generator.integers(-4, 5, 3) / 2
    if not depth:
        return lambda x, u: a * x + b * u + c * x * u * (a > 1)
    first, second = (random_function(generator, generator.integers(depth)) for _ in range(2))
    corner = c + 0.25
    return [
        lambda x, u: limited(first(x, u), abs(corner)) + second(x, u),
        lambda x, u: first(x, u) + (second(x, u) * (x - corner) if x > corner else 0),
        lambda x, u: first(x, u) if a * x + u < corner else second(x, u),
        lambda x, u: first(x, u) if abs(second(x, u)) >= abs(corner) or u == 1 else b,
    ][generator.integers(4)]


@pytest.mark.parametrize("seed", range(8))
def test_a_random_piecewise_function_equals_its_equations_wherever_they_are_defined(seed):
    generator = np.random.default_rng(seed)
    rate = random_function(generator, 2)
    points = [(0, 0), *generator.integers(-8, 9, (60, 2)) / 4]
    assert compared(control.nlsys(lambda t, x, u, p: rate(*x, *u), inputs=1, states=1), points)[0]


@pytest.mark.parametrize("dt", [0, 1])
def test_a_region_ends_at_a_jump_and_its_file_keeps_that(dt, tmp_path):
    original = scalar(lambda x: -x / 2 if -1 < x < 3 else 2 * x, dt=dt)
    System.from_control(original).save(tmp_path / "jump.toml")
    region = ls.region_of_attraction(ls.load(tmp_path / "jump.toml"), "x^2", level=0.6)
    assert region.status == "certified"
    assert ls.region_of_attraction(original, "x^2", level=1.1).status != "certified"
    assert "hold only where x > -1 (test_branches.py, line" in str(region)
    run = control.input_output_response(original, np.arange(20), X0=[-math.sqrt(region.level)])
    assert abs(run.states[0, -1]) < 1e-3


def test_hares_that_can_only_be_fed():
    def update(t, x, u, params):
        hares, lynxes = x
        food = u[0] if u[0] > 0 else 0
        eaten = 3.2 * hares * lynxes / (50 + hares)
        return np.array(
            [(1.6 + food) * hares * (1 - hares / 125) - eaten, 0.6 * eaten - lynxes / 2]
        )

    points = np.random.default_rng(0).uniform([1, 1, -2], [90, 90, 2], (8, 3))
    assert all(compared(control.nlsys(update, inputs=1, states=2), points))


def car_update(t, x, u, params):
    from math import copysign, sin

    ratio = params.get("ratios", [40, 25, 16, 12, 10])[int(u[1]) - 1]
    torque = np.clip(190 * (1 - 0.4 * (ratio * x[0] / 420 - 1) ** 2), 0, None)
    losses = 15680 * (sin(u[2]) + 0.01 * copysign(1, x[0])) + 0.5 * abs(x[0]) * x[0]
    return (ratio * torque * np.clip(u[0], 0, 1) - losses) / 1600


CAR = control.nlsys(
    car_update, inputs=["throttle", "gear", "theta"], outputs="v", states="v", name="car"
)


def test_a_car_in_a_fixed_gear():
    rest = control.find_operating_point(CAR, [20], [0.2, 4, 0], [20], iu=[1, 2], iy=[0])
    car = System.from_control(CAR, rest)
    assert car.with_lqr(1, 1).feedback["gear"] == "4"
    region = ls.region_of_attraction(car.with_feedback([[0.05], [0], [0]]), "(v - 20)^2", level=4)
    assert region.status == "certified"
    closed = scalar(lambda v: car_update(0, [v], rest.inputs - [0.05 * (v - 20), 0, 0], {}))
    for start in (18, 22):
        run = control.input_output_response(closed, [0, 100], X0=[start])
        assert run.states[0, -1] == pytest.approx(20, abs=0.05)


def test_a_car_with_an_integrator_that_does_not_wind_up():
    def command(t, z, u, params):
        return 0.5 * (u[1] - u[0]) + 0.1 * z[0]

    def integrate(t, z, u, params):
        wanted = command(t, z, u, params)
        return u[1] - u[0] + 20 * (np.clip(wanted, 0, 1) - wanted)

    law = control.nlsys(integrate, command, inputs=["v", "goal"], outputs="throttle", states="z")
    loop = control.interconnect([CAR, law], inputs=["goal", "gear", "theta"], outputs="v")
    points = [(19, 1, 20, 4, 0), (15, 9, 20, 4, 0.1), (25, 0, 20, 4, 0), (20, 1, 20, 3, 0)]
    found = compared(loop, points, equilibrium=[20, 1.7], u0=[20, 4, 0])
    assert found == [True, True, True, False]


@pytest.mark.parametrize("gain", [lambda n: [-1, -1, 1][int(n)], lambda n: 1 if n == 2 else -1])
@pytest.mark.parametrize("law", ["2 + x", "2 - x^10", "1"])
def test_a_law_may_not_move_an_input_that_selects_a_mode(gain, law):
    plant = control.nlsys(lambda t, x, u, p: -gain(u[0]) * x, inputs=["mode"], states=["x"])
    system = System.from_control(plant, u0=[2])
    assert ls.find_lyapunov(system.with_feedback({"mode": 2})).status == "certified"
    moved = system.with_feedback({"mode": law})
    for each in (moved, moved.taylor(1)):
        with pytest.raises(ls.LyapsosError, match="selects a gear or a mode"):
            ls.region_of_attraction(each, "x^2", level=0.01)


def test_a_controller_may_branch():
    law = control.nlsys(None, lambda t, x, u, p: limited(2 * u[0]), inputs=1, outputs=1)
    closed = System({"x": "x + u"}, inputs=["u"]).with_feedback(law).to_control()
    assert [closed.dynamics(0, [x], [])[0] for x in (-3, 0.25, 2)] == [-2, -0.25, 1]


def test_a_function_that_catches_a_refusal_is_still_refused():
    def rate(x):
        with suppress(Exception):
            return np.float32(x)
        return -x

    with pytest.raises(ls.LyapsosError, match="only floats"):
        System.from_control(scalar(rate))


def test_a_backlash_is_refused_and_left_as_it_was():
    backlash = control.friction_backlash_nonlinearity(1)
    with pytest.raises(ls.LyapsosError, match="remembers earlier calls"):
        System.from_control(scalar(lambda x: backlash(x) - x))
    assert backlash(0.25) == 0


def hysteresis():
    def rate(x):
        memory[0] = 1 if x > 1 else -1 if x < -1 else memory[0]
        return memory[0] - x

    memory = [-1]
    return rate


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (lambda x: 1 if x < 0 else -1, "jump at the equilibrium"),
        (lambda x: -x if x else 1, "jump at the equilibrium"),
        (lambda x: [1, 2, 3][int(x + 1)], "jump at the equilibrium"),
        (lambda x: x % 6.28, "jump at the equilibrium"),
        (lambda x: sum(x > k for k in range(1, 10)) - x, "more than 256 paths"),
        (hysteresis(), "remembers earlier calls"),
    ],
)
def test_what_cannot_be_traced_says_where_and_what_to_do(rate, message):
    with pytest.raises(ls.LyapsosError, match=rf"test_branches.py, line \d+.*{message}.*as text"):
        System.from_control(scalar(rate))


@pytest.mark.parametrize(
    "is_float",
    [
        lambda x: np.isscalar(x),
        lambda x: isinstance(x, float),
        lambda x: isinstance(x, np.floating),
    ],
)
def test_a_test_of_type_takes_the_path_of_a_simulation(is_float):
    """The paths differ only far beyond the points at which a trace is checked."""
    original = scalar(lambda x: -x + 2 * max(x - 1e6, 0) if is_float(x) else -x)
    assert System.from_control(original).to_control().dynamics(0, [3e6], []) == [1e6]
