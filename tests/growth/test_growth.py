import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from scipy.linalg import eigh

import lyapsos as ls
from lyapsos import Polynomial, System
from lyapsos.growth.trust_region_step import TrustRegionStep
from lyapsos.plot import plot_growth
from lyapsos.run import OutOfTimeError
from lyapsos.sos.search import SolverError

VAN_DER_POL, CIRCLE = ls.load("van-der-pol"), "x1^2 + x2^2"


@pytest.fixture(scope="module")
def quadratic():
    return ls.maximize_region(VAN_DER_POL, shape=CIRCLE)


def test_the_best_quadratic_v_of_van_der_pol(quadratic):
    assert quadratic.history[0].size == pytest.approx(1.2739, abs=1e-4)
    assert 1.516 < quadratic.beta < 1.5169
    assert quadratic.beta_upper_bound == pytest.approx(2.3462, rel=2e-3)
    assert ls.verify(pickle.loads(pickle.dumps(quadratic)).certificate.to_dict(), VAN_DER_POL)
    angles = np.linspace(0, 7, 500)
    assert quadratic.contains(
        math.sqrt(quadratic.beta) * np.c_[np.cos(angles), np.sin(angles)]
    ).all()


def test_the_divergent_start_diverges(quadratic):
    def escapes(_, x):
        return np.dot(x, x) - 100

    escapes.terminal = True
    field = VAN_DER_POL.to_control().dynamics
    run = solve_ivp(
        lambda t, x: field(t, x, []), (0, 60), quadratic.divergent_start, events=escapes, rtol=1e-9
    )
    assert run.status == 1


def test_a_saved_region_is_grown_further(quadratic, tmp_path):
    quadratic.certificate.save(tmp_path / "proof.json")
    region = ls.maximize_region(VAN_DER_POL, degree=4, shape=CIRCLE, start=tmp_path / "proof.json")
    assert region.history[0].size == quadratic.beta
    assert 2.12 < region.beta < 2.3462


def test_without_a_shape_the_volume_nears_the_true_area():
    region = ls.maximize_region(VAN_DER_POL, degree=6)
    assert (region.beta, region.V.degree) == (None, 6)
    assert 0.9 * 13.722 < region.volume < 13.722


def test_the_short_period_mode():
    region = ls.maximize_region(
        ls.load("gtm-short-period"), degree=4, shape="8.207016*a^2 + 1.313123*q^2"
    )
    assert 1.76 < region.beta < 1.7726 < region.beta_upper_bound < 1.78


def test_the_system_of_tan():
    generator, names = np.random.default_rng(0), ["a", "b", "c", "d"]
    B, R = (M @ M.T + np.eye(4) for M in generator.standard_normal((2, 4, 4)))
    squares = (np.eye(4, dtype=int)[:, None] + np.eye(4, dtype=int)).reshape(-1, 4)
    pull, shape = (Polynomial.from_terms(names, squares, M.ravel()) for M in (B, R))
    region = ls.maximize_region(System({x: (pull - 1) * Polynomial(x) for x in names}), shape=shape)
    exact = 1 / eigh(B, R, eigvals_only=True)[-1]
    assert 0.99 * exact < region.beta < exact < region.beta_upper_bound


@pytest.mark.parametrize("cone", ["sdsos", "dsos"])
def test_the_cheaper_cones_improve_on_their_start(cone):
    region = ls.maximize_region(VAN_DER_POL, shape=CIRCLE, cone=cone)
    assert region.beta > 1.05 * region.history[0].size
    assert ls.verify(region.certificate.to_dict()).reason.endswith(f"({cone.upper()}).")


def test_discrete_time_off_the_origin():
    system = System(
        {"x": "1 + (x - 1)/2 + y^2", "y": "0.3*y - (x - 1)*y"}, equilibrium=[1, 0], dt=1
    )
    region = ls.maximize_region(system, shape="(x - 1)^2 + 4*y^2")
    assert region.history[0].size * 1.1 < region.beta < region.beta_upper_bound
    assert ls.verify(region.certificate.to_dict(), system)


@pytest.mark.parametrize("stop", [OutOfTimeError, KeyboardInterrupt, SolverError])
def test_a_search_cut_short_returns_its_start(monkeypatch, quadratic, stop):
    def stopped(*_):
        raise stop

    monkeypatch.setattr(TrustRegionStep, "moved", stopped)
    region = ls.maximize_region(VAN_DER_POL, degree=4, shape=CIRCLE, start=quadratic)
    assert (region.status, region.beta) == ("certified", quadratic.beta)


def test_global_and_unstable_systems_need_no_growth():
    assert ls.maximize_region(System({"x": "-x^3"}), shape="x^2").beta == math.inf
    assert ls.maximize_region(System({"x": "x"})).status == "refuted"


@pytest.mark.parametrize(
    "change", [{"beta": "1.52"}, {"beta": "inf"}, {"shape": "x1^2"}, {"shape": None, "beta": None}]
)
def test_a_corrupted_containment_is_rejected(quadratic, change):
    data = quadratic.certificate.to_dict()
    data["claim"] |= change
    assert not ls.verify(data)


def test_the_plots_show_the_evidence(quadratic):
    left, right = Figure().subplots(1, 2)
    labels = [text.get_text() for text in quadratic.plot(ax=left).get_legend().get_texts()]
    assert {f"shape ≤ {quadratic.beta}", "true region, simulated"} < set(labels)
    assert plot_growth(quadratic, ax=right).lines[1].get_ydata()[-1] == quadratic.beta


def test_mistakes_are_explained(quadratic):
    for options, message in [
        ({"degree": 3}, "even"),
        ({"shape": "x1^2"}, "weighs every state"),
        ({"shape": "(x1 - 1)^2 + x2^2"}, "shape: it is not centred"),
        ({"start": ls.region_of_attraction(ls.load("parrilo"))}, "not about the model"),
        ({"start": quadratic, "V": CIRCLE}, "one of them"),
    ]:
        with pytest.raises(ls.LyapsosError, match=message):
            ls.maximize_region(VAN_DER_POL, **options)
