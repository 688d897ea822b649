"""What a traced function does is kept, refused or mentioned."""

import itertools
from contextlib import suppress

import control
import numpy as np
import pytest

import lyapsos as ls
from lyapsos import System


def scalar(rate, **options):
    return control.nlsys(lambda t, x, u, p: [rate(x[0])], inputs=0, states=["x"], **options)


def test_zero_times_an_undefined_term_limits_the_region():
    region = ls.region_of_attraction(scalar(lambda x: -x + 0 * np.log(1 + x)), "x^2")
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


def test_a_branch_is_refused_even_if_the_function_catches_the_refusal():
    def rate(x):
        with suppress(Exception):
            if x > 100:
                return x
        return -x

    with pytest.raises(ls.LyapsosError, match="branches"):
        System.from_control(scalar(rate))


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
