import math
import re

import numpy as np
import pytest

import lyapsos as ls
from lyapsos import System
from lyapsos import region_of_attraction as roa
from lyapsos.cli.main import main
from lyapsos.regions.weight_search import WeightSearch
from lyapsos.run import OutOfTimeError

SKEWED = {"x": "-x + y/100 + x^2", "y": "-100*x - y"}
EVEN = {"x": "-x + y + x^2", "y": "-x - y"}
MARGINAL = {"x": "-x^3 - x*z^2", "z": "-z + 3*x^2*z"}


def rescaled(field, factors):
    """The equations of each state times its factor."""
    names = re.compile(r"\b(" + "|".join(field) + r")\b")
    return {
        x: f"{factors[x]}*({names.sub(lambda m: f'({m[0]}/{factors[m[0]]})', f)})"
        for x, f in field.items()
    }


def random_factors(field, generator):
    return {x: float(f"{10 ** generator.uniform(-6, 6):.3g}") for x in field}


def assert_follows_units(field, generator, **options):
    factors = random_factors(field, generator)
    first, second = (roa(System(f, **options), "auto") for f in (field, rescaled(field, factors)))
    assert second.volume == pytest.approx(
        first.volume * math.prod(factors.values()), rel=0.05, abs=0
    )
    return first


@pytest.mark.parametrize("seed", range(9))
def test_random_systems_have_one_region_in_any_units(seed):
    generator = np.random.default_rng(seed)
    names, is_discrete = [f"x{i}" for i in range(2 + seed % 2)], seed >= 6
    A = generator.standard_normal((len(names),) * 2)
    A = [A, np.triu(A), np.diag(A.diagonal())][seed % 3]
    values = np.linalg.eigvals(A)
    A = (
        A / (1.3 * abs(values).max())
        if is_discrete
        else A - (values.real.max() + 0.5) * np.eye(len(A))
    )
    field = {
        x: " + ".join(f"({a:.2f})*{y}" for a, y in zip(row, names, strict=True))
        + f" + {x}^2 + ({generator.normal():.2f})*{'*'.join(generator.choice(names, 2))}"
        for x, row in zip(names, A, strict=True)
    }
    region = assert_follows_units(field, generator, dt=int(is_discrete))
    assert region.volume > 0.9 * roa(System(field, dt=int(is_discrete))).volume


@pytest.mark.parametrize(
    ("field", "options"),
    [
        ({"x": "y", "y": "-y - sin(x)"}, {}),
        ({"x": "-x + x^3", "y": "-y + x"}, {}),
        ({"x": "-x^3 + x^5 + y^2", "y": "-y + x*y"}, {}),
        (
            {"x": "y", "y": "-k*x - y + x^3"},
            {"parameters": {"k": 1}, "uncertain": {"k": [0.3, 3]}},
        ),
    ],
    ids=["written", "unbounded", "marginal", "uncertain"],
)
def test_other_loops_have_one_region_in_any_units(field, options):
    assert_follows_units(field, np.random.default_rng(0), **options)


def test_the_limits_of_a_linear_loop_fix_its_units():
    def volume(k):
        field = {"x": f"{k}*y", "y": f"x/{k} + u"}
        plant = System(field, inputs=["u"], input_limits={"u": [-1, 1]})
        return roa(plant.with_lqr([k**-2, 1], 1), "auto").volume / k

    assert volume(100_000) == pytest.approx(volume(1), rel=0.05)


def test_decoupled_states_get_the_ellipse_within_their_own_bounds():
    region = roa(System({"x": "-x + x^3", "y": "-y + y^3/1e10"}), "auto")
    assert region.volume == pytest.approx(math.pi * 1e5, rel=0.01)


def test_the_default_is_kept_and_says_when_auto_is_far_larger():
    default, auto = roa(System(SKEWED)), roa(System(SKEWED), "auto")
    assert default.volume == pytest.approx(3.552e-5, rel=1e-3)
    assert 'V="auto"' in default.message
    assert auto.volume == pytest.approx(100 * roa(System(EVEN), "auto").volume, rel=1e-3)
    assert auto.volume > 100 * math.pi
    assert ls.verify(auto.certificate.to_dict(), System(SKEWED))
    for quiet in auto, roa(System(SKEWED), default.V), roa(ls.load("van-der-pol")):
        assert "auto" not in quiet.message


@pytest.mark.parametrize("field", [MARGINAL, {"x": "-x + y^2", "y": "-y - x*y"}])
def test_a_global_v_is_found_in_any_units(field):
    assert roa(System(field)).level == math.inf
    scaled = rescaled(field, random_factors(field, np.random.default_rng(0)))
    assert roa(System(scaled), "auto").level == math.inf


def test_a_search_that_runs_out_of_time_still_gives_a_v(monkeypatch):
    def stopped(*_):
        raise OutOfTimeError

    monkeypatch.setattr(WeightSearch, "estimates", stopped)
    assert roa(System(SKEWED), "auto").volume > 10
    assert roa(System(SKEWED)).status == "certified"


def test_there_is_no_hint_where_the_default_has_no_ceiling():
    region = roa(System({"x": "-x + y + x^3/(1 + x^2)/10", "y": "-x - y"}))
    assert region.upper_bound == math.inf
    assert "auto" not in region.message


def test_an_unstable_loop_is_refuted():
    assert roa(System({"x": "x + x^2"}), "auto").status == "refuted"


def test_the_flag(capsys):
    assert main(["roa", "van-der-pol", "--V", "auto"]) == 0
    assert "certified" in capsys.readouterr().out
