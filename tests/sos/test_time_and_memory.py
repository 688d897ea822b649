"""Building, rounding and facial reduction keep to the clock and to the memory there is."""

from types import SimpleNamespace

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

import lyapsos as ls
from lyapsos.algebra.allowance import on_the_clock
from lyapsos.algebra.polynomial import variables_of
from lyapsos.errors import TooLargeError
from lyapsos.proof.kernel.cones import sum_of_blocks
from lyapsos.run import OutOfTimeError, Run
from lyapsos.sos import equations, search
from lyapsos.sos.cones import SOS
from lyapsos.sos.equations import Equation, satisfy

# Its Gram matrices are singular, and it is proved on a face.
ON_A_FACE = "(x^2 - x*y/3 - 2*y^2/7)^2*(1 + x^2 + y^2)"


@pytest.fixture(autouse=True)
def no_simple_fractions(monkeypatch):
    """They would prove these small cases before the roundings that are tested."""
    monkeypatch.setattr("lyapsos.sos.scaled_try._COARSE", ())


@pytest.fixture
def clock(monkeypatch):
    """Time stands still, but for what a test adds to `now`."""
    fake = SimpleNamespace(now=0.0)
    monkeypatch.setattr("lyapsos.run.time", SimpleNamespace(perf_counter=lambda: fake.now))
    return fake


@pytest.fixture
def no_memory(monkeypatch):
    return lambda: monkeypatch.setattr("lyapsos.memory.fits", lambda _: False)


def before(monkeypatch, name, action):
    original = getattr(search, name)

    def preceded(*arguments):
        action()
        return original(*arguments)

    monkeypatch.setattr(search, name, preceded)


def coupled(size, bits):
    """Equations that all hold every unknown, with a start that satisfies none."""
    rows = np.random.default_rng(0).integers(1, 1000, (size, size)).tolist()
    system = [
        Equation({k: fmpq(c * 2**bits + 1, 2**bits) for k, c in enumerate(row)}, fmpq(1, row[0]))
        for row in rows
    ]
    return system, dict.fromkeys(range(size), fmpq(0)), np.ones(size)


@pytest.mark.parametrize(("now", "status"), [(11, "certified"), (14, "unknown")])
def test_rounding_may_go_into_overtime_and_no_further(clock, monkeypatch, now, status):
    before(monkeypatch, "rounded_inside", lambda: setattr(clock, "now", now))
    assert ls.prove_nonnegative("x^2 + x*y + y^2 + 1", time_limit=10).status == status


def test_no_face_is_solved_once_time_is_up(clock, monkeypatch):
    monkeypatch.setattr(search, "rounded_on_boundary", lambda *_: None)
    assert ls.prove_nonnegative(ON_A_FACE, time_limit=10).status == "certified"
    before(monkeypatch, "faces", lambda: setattr(clock, "now", 11))
    assert "Time ran out" in ls.prove_nonnegative(ON_A_FACE, time_limit=10).message


def test_a_face_that_does_not_fit_in_memory_is_passed_over(monkeypatch, no_memory):
    monkeypatch.setattr(search, "rounded_on_boundary", lambda *_: None)
    before(monkeypatch, "faces", no_memory)
    assert ls.prove_nonnegative(ON_A_FACE).status == "numerical"


@pytest.mark.parametrize("refusal", [OutOfTimeError(), TooLargeError("too large")])
def test_a_rounding_that_is_refused_leaves_the_next_its_turn(monkeypatch, refusal):
    def refuse():
        raise refusal

    before(monkeypatch, "rounded_inside", refuse)
    assert ls.prove_nonnegative("x^2 + x*y + y^2 + 1").status == "certified"


def test_a_weak_lyapunov_function_outlives_the_search_for_a_strict_one(clock, monkeypatch):
    before(monkeypatch, "faces", lambda: setattr(clock, "now", 99))
    result = ls.find_lyapunov(ls.System({"x": "y", "y": "-x"}), time_limit=10)
    assert result.stability == "stable"


def test_an_exact_solve_that_cannot_end_in_time_is_not_begun(clock, monkeypatch):
    system, values, units = coupled(40, bits=2000)
    with on_the_clock(Run(time_limit=0.1)), monkeypatch.context() as patch:
        patch.setattr(equations, "fmpz_mat", lambda *_: pytest.fail("begun"))
        with pytest.raises(OutOfTimeError):
            satisfy(system, values, units)
    with on_the_clock(Run(time_limit=0.1)):
        assert satisfy(*coupled(40, bits=1))


def test_an_exact_solve_asks_for_memory(no_memory):
    no_memory()
    with pytest.raises(TooLargeError, match="Solving the equations exactly"):
        satisfy(*coupled(3, bits=1))


def test_a_conflict_below_floating_point_is_found_without_solving(monkeypatch):
    system, values, units = coupled(5, bits=1)
    left, target = system[0]
    assert satisfy([*system, Equation(left, target)], dict(values), units)
    monkeypatch.setattr(equations, "_solution", lambda _: pytest.fail("solved"))
    assert not satisfy([*system, Equation(left, target + fmpq(1, 10**40))], values, units)


def test_exact_elimination_is_right_and_reads_the_clock(clock):
    names = ("w", "x", "y", "z")
    w, x, y, z = basis = list(variables_of(names).values())
    factor = fmpq_mat([[2, 4, 0, 1], [0, 0, 3, fmpq(1, 7)]])
    gram = factor.transpose() * factor
    expected = (w * 2 + x * 4 + z) ** 2 + (y * 3 + z * fmpq(1, 7)) ** 2
    assert sum_of_blocks(SOS.exact(gram, basis), names) == expected
    with on_the_clock(Run(time_limit=1)), pytest.raises(OutOfTimeError):
        clock.now = 2
        SOS.exact(gram, basis)
