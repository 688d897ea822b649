"""What a traced function does is kept, refused or mentioned."""

import itertools
import math
from functools import partial
from math import copysign, sin

import control
import numpy as np
import pytest

import lyapsos as ls
from lyapsos import System


def scalar(rate, **options):
    return control.nlsys(lambda t, x, u, p: [rate(x[0])], inputs=0, states=["x"], **options)


def test_zero_times_an_undefined_term_limits_the_region():
    region = ls.region_of_attraction(scalar(lambda x: -x + 0 * np.log(1 + x)), "x^2", tol=0.1)
    assert 0 < region.level <= 1


@pytest.mark.parametrize("term", [lambda x: 1 / (1 - x), np.tan, lambda x: (x + 2) ** 0.5])
def test_such_a_term_stays_in_the_equation(term):
    assert System.from_control(scalar(lambda x: -x + 0 * term(x) * x)).dynamics["x"] != "-x"


@pytest.mark.parametrize(
    "term", [np.sin, lambda x: np.sqrt(x * x), lambda x: x / (1 + x**2), lambda x: 2**x / -3]
)
def test_zero_times_a_term_that_is_always_defined_is_zero(term):
    assert System.from_control(scalar(lambda x: -x + 0 * term(x))).dynamics == {"x": "-x"}


def test_a_loop_keeps_what_an_output_dropped_and_nothing_else():
    def output(t, x, u, p):
        return 2 + x + 0 * u + 0 * np.log(3 + x)

    plant = control.nlsys(lambda t, x, u, p: u - x, output, inputs=1, outputs=1, states=1, name="p")
    inverse = control.nlsys(None, lambda t, x, u, p: 1 / (u + 1) - 1 / 4, inputs=1, outputs=1)
    rate = System.from_control(control.feedback(plant, inverse)).dynamics["p_x0"]
    assert (rate.count("0*("), rate.endswith("0*(log(3 + p_x0))")) == (1, True)


@pytest.mark.parametrize(
    ("factor", "shown"),
    [(np.pi, "3.141592653589793"), (1 / 3, "0.3333333333333333"), (np.float32(1 / 3), "0.333333")],
)
def test_a_rounded_float_is_mentioned(factor, shown):
    assert f"Floats such as {shown}" in str(ls.region_of_attraction(scalar(lambda x: -x * factor)))


def test_a_short_decimal_is_not():
    assert "Floats" not in str(ls.region_of_attraction(scalar(lambda x: -9.81 * x / 3)))


def test_a_name_may_hold_the_word_time():
    lag = control.nlsys(lambda t, x, u, p: -x, inputs=0, states=["dead_time_1"])
    assert System.from_control(lag).dynamics == {"dead_time_1": "-dead_time_1"}


def test_a_function_may_write_into_its_argument():
    def update(t, x, u, p):
        x *= -2
        return x

    system = System.from_control(control.nlsys(update, inputs=0, states=1))
    assert system.linearize().A.tolist() == [[-2]]


@pytest.mark.parametrize(
    ("labels", "message"), [(["x", "x"], "share the labels"), (["x[1]", "x1"], "both become 'x1'")]
)
def test_labels_that_collide_are_refused(labels, message):
    with pytest.raises(ls.LyapsosError, match=message):
        System.from_control(control.nlsys(lambda t, x, u, p: -x, inputs=0, states=labels))


def test_a_function_that_drifts_from_call_to_call_is_refused():
    calls = itertools.count()
    with pytest.raises(ls.LyapsosError, match="each time it is called"):
        System.from_control(scalar(lambda x: -x + 1e-12 * next(calls) * x**3))


def test_a_function_that_keeps_a_state_in_its_parameters_is_refused():
    def delayed(t, x, u, params):
        last, params["last"] = params.get("last", x[0]), x[0]
        return [x[0] - 1.5 * last]

    with pytest.raises(ls.LyapsosError, match="remembers earlier calls"):
        System.from_control(control.nlsys(delayed, inputs=0, states=1, dt=1))


def direction(speed):
    return copysign(1, speed)


def car(t, x, u, params={}):  # noqa: B006
    mass, drag = map(params.get, ["mass", "drag"], [1600.0, 0.5])
    (speed, _), throttle = x, np.clip(u[0], 0, 1)
    torque = np.clip(190 * (1 - 0.4 * (speed / 35 - 1) ** 2), 0, None)
    losses = 9.8 * mass * (sin(x[1]) + direction(speed + 1) / 100) + drag * abs(speed) * speed
    return (12 * torque * throttle - losses) / mass, -x[1]


def filled(t, x, u, params):
    from math import atan2

    rate, turn = np.zeros(2), np.eye(2)
    turn[0, 1] = math.cos(x[0])
    rate[0:2] = turn @ x
    rate[1] += atan2(u[0], 2) + float(x[0])
    return rate.astype(float)


def arm(t, x, u, params):
    mass = np.array([[3 + np.cos(x[1]), 1], [1, 2]], dtype=float)
    fixed = np.diag([2.0, 3.0])
    return np.linalg.solve(mass, x) + np.linalg.inv(mass @ fixed) @ np.linalg.solve(fixed, x * u)


class Spring:
    stiffness = 2

    def force(self, stretch):
        return self.stiffness * math.tanh(stretch)

    def update(self, t, x, u, params, offset=0):
        return [x[1], offset - self.force(x[0])]


@pytest.mark.parametrize(
    "update",
    [
        car,
        filled,
        arm,
        partial(Spring().update, offset=1),
        lambda t, x, u, p: np.clip(x, [-1, 0], 0.5) + np.minimum(x, u) - np.maximum(0, x[::-1]),
        lambda t, x, u, p: [min(x[0], 1, u[0]) + max(x), np.max(x) * x.min() + np.linalg.norm(x)],
        lambda t, x, u, p: np.arctan2(1, x) + np.hypot(x, 2) * np.deg2rad(u) + np.arcsin(x / 20),
        lambda t, x, u, p: np.sin(np.array([1.0, x[0]])) * np.sign(x - 1) + np.log10(1 + u**2),
        lambda t, x, u, p: [math.sqrt(2 + x[0]), math.pow(x[1], 3) + math.log(2 + u[0] ** 2, 3)],
        lambda t, x, u, p: [p["curve"](x[0]), control.saturation_nonlinearity(1)(x[1])],
    ],
)
def test_a_function_in_the_usual_style_is_traced(update):
    original = control.nlsys(update, inputs=1, states=2, params={"curve": math.atan})
    ours = System.from_control(original).to_control()
    for *x, u in np.random.default_rng(1).uniform(-2, 2, (8, 3)):
        assert ours.dynamics(0, x, [u]) == pytest.approx(original.dynamics(0, x, [u]), rel=1e-12)


def test_no_module_is_patched_even_meanwhile():
    def rate(x):
        seen.append(vars(np_itself[0])["zeros"])
        return -math.sin(x)

    seen, np_itself = [], [np]
    assert System.from_control(scalar(rate)).dynamics == {"x": "-sin(x)"}
    assert set(seen) == {np.zeros}


@pytest.mark.parametrize(
    ("drag", "text"),
    [
        (lambda v: np.sign(v) * v**2, "x*abs(x)"),
        (lambda v: 0.5 * v * v / 4 * copysign(3, v), "3*0.5*abs(x)*x/4"),
        (lambda v: -np.sign(v) / 2 * abs(v), "(-1)/2*x"),
    ],
)
def test_a_sign_that_makes_no_jump_is_written_without_one(drag, text):
    assert System.from_control(scalar(drag)).dynamics == {"x": text}


def test_a_jump_at_the_equilibrium_is_explained_and_one_elsewhere_ends_the_region():
    with pytest.raises(ls.LyapsosError, match=r"sign\(x\).*(jump|smooth)"):
        ls.region_of_attraction(scalar(lambda x: -x - np.sign(x)))
    region = ls.region_of_attraction(scalar(lambda x: 1 - x - direction(x + 0.5)), "x^2", tol=0.1)
    assert 0.2 < region.level <= 0.25


BUFFER = np.zeros(1)


def buffered(t, x, u, params):
    BUFFER[0] = -x[0]
    return BUFFER


@pytest.mark.parametrize(
    ("update", "message"),
    [
        (lambda t, x, u, p: -x if t < 5 else x, "depends on time"),
        (buffered, r"BUFFER\[0\] = .*only floats"),
        (lambda t, x, u, p: -x * np.cos(t), "depends on time"),
        (lambda t, x, u, p: np.arcsinh(x), "no equation may hold arcsinh"),
        (lambda t, x, u, p: -x if x.dtype == object else x, "traced equations give"),
        (
            lambda t, x, u, p: np.clip(x, -50, 50) if type(x[0]) is np.float64 else x,
            "traced equations give",
        ),
    ],
)
def test_what_cannot_be_traced_says_where_and_what_to_do(update, message):
    with pytest.raises(ls.LyapsosError, match=rf"test_tracing.py, line \d+.*{message}.*as text"):
        System.from_control(control.nlsys(update, inputs=0, states=1))
