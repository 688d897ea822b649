import pickle

import control
import numpy as np
import pytest

import lyapsos as ls

CONES = ("sos", "sdsos", "dsos")
A, B = np.array([[0, 1], [2, -1]]), np.array([[0], [1]])


def slowest(matrix, dt):
    values = np.linalg.eigvals(matrix)
    return -np.log(np.abs(values).max()) / dt if dt else -values.real.max()


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("cone", CONES)
@pytest.mark.parametrize("seed", range(4))
def test_every_returned_gain_stabilises_every_vertex(seed, cone, dt):
    generator = np.random.default_rng(seed)
    As = 0.7 * generator.standard_normal((3, 3)) + 0.02 * generator.standard_normal((3, 3, 3))
    Bs = generator.standard_normal((3, 2)) + 0.02 * generator.standard_normal((3, 3, 2))
    design = ls.state_feedback_lmi(As, Bs, dt=dt, decay=0.05, cone=cone)
    assert design.status == "certified" or (cone, design.status) in {
        ("dsos", "infeasible"),
        ("sdsos", "infeasible"),
    }
    if design.certificate:
        assert all(slowest(a - b @ design.K, dt) > 0.05 for a, b in zip(As, Bs, strict=True))
        assert ls.verify(design.certificate.to_dict()).reason.endswith(f"({cone.upper()}).")


@pytest.mark.parametrize("cone", CONES)
def test_a_plant_that_cannot_be_stabilised(cone):
    design = ls.state_feedback_lmi([[2, 1], [1, 2]], [[1], [1]], cone=cone)
    assert (design.status, design.K) == ("refuted", None)
    assert "cannot be stabilised: the inputs do not reach its eigenvalue 1" in design.message


def test_a_plant_that_is_unstabilisable_only_to_rounding_error():
    T = np.random.default_rng(0).standard_normal((3, 3))
    design = ls.state_feedback_lmi(T @ np.diag([1, -1, 2]) @ np.linalg.inv(T), T @ [[0], [1], [1]])
    assert (design.K, "cannot be stabilised" in design.message) == (None, True)


def test_an_unreachable_mode_limits_the_decay():
    design = ls.state_feedback_lmi([[-2, 0], [1, 1]], [0, 1], decay="max")
    assert 1.999 < design.decay < 2


@pytest.mark.parametrize("cone", ["sos", "sdsos"])
def test_the_best_decay_of_one_state_under_each_bound(cone):
    by_gain = ls.state_feedback_lmi(1, 1, decay="max", tol=1e-3, max_gain=4, cone=cone)
    by_input = ls.state_feedback_lmi(
        1, 1, decay="max", tol=1e-3, max_input=3, ellipsoid=4, cone=cone
    )
    assert (by_gain.decay, by_input.decay) == pytest.approx((3, 5), rel=1e-3)
    assert ls.state_feedback_lmi(1, 1, max_gain=0.99, cone=cone).status == "infeasible"


@pytest.mark.parametrize("cone", CONES)
def test_both_bounds_hold_in_simulation(cone):
    plant = control.ss(A, B, np.eye(2), 0)
    design = ls.state_feedback_lmi(
        plant, decay="max", tol=0.05, max_gain=20, max_input=5, ellipsoid=[4, 9], cone=cone
    )
    assert np.linalg.norm(design.K, 2) <= 20
    assert ls.verify(pickle.loads(pickle.dumps(design)).certificate.to_dict(), plant)
    for angle in np.linspace(0, np.pi, 12):
        start = [np.cos(angle) / 2, np.sin(angle) / 3]
        inputs = control.initial_response(
            control.ss(A - B @ design.K, B, -design.K, 0), 10, start
        ).outputs
        assert np.abs(inputs).max() <= 5


@pytest.mark.parametrize(
    "change",
    [
        {"K": [["0", "0"]]},
        {"max_gain": "1"},
        {"max_input": ["0.1"]},
        {"max_input": ["-9"]},
        {"B": [[["0"], ["-1"]]]},
        {"K": None},
        {"ellipsoid": [["0.01", "0"], ["0", "0.01"]]},
    ],
)
def test_a_corrupted_claim_is_rejected(change):
    data = ls.state_feedback_lmi(A, B, max_gain=20, max_input=9).certificate.to_dict()
    data["claim"] |= change
    assert not ls.verify(data)


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        (None, {}, "no inputs"),
        ([[1]], {}, "does not match"),
        (B, {"max_gain": 0}, "positive"),
        (B, {"ellipsoid": 1}, "max_input too"),
    ],
)
def test_mistakes_are_explained(inputs, options, message):
    with pytest.raises(ls.LyapsosError, match=message):
        ls.state_feedback_lmi(A, inputs, **options)


@pytest.mark.parametrize("cone", ["sdsos", "dsos"])
def test_a_sampled_double_integrator_once_refined(cone):
    A, B = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]])
    assert "refine=3" in ls.state_feedback_lmi(A, B, dt=1, cone=cone).message
    design = ls.state_feedback_lmi(A, B, dt=1, cone=cone, refine=3)
    assert slowest(A - B @ design.K, 1) > 0
    assert ls.verify(design.certificate.to_dict()).reason.endswith(f"({cone.upper()}).")


@pytest.mark.parametrize(("dt", "refine"), [(0, 0), (1, 0), (1, 1)])
def test_what_dsos_proves_sdsos_proves(dt, refine):
    draw, proved = np.random.default_rng(dt), 0
    for _ in range(8):
        units = 10 ** draw.uniform(-1, 1, 3)
        As = (0.4 * draw.normal(size=(3, 3)) + 0.03 * draw.normal(size=(2, 3, 3))) * units
        plant = As / units[:, None], draw.normal(size=(3, 2)) / units[:, None]
        if ls.state_feedback_lmi(*plant, dt=dt, cone="dsos", refine=refine).certificate:
            proved += 1
            assert ls.state_feedback_lmi(*plant, dt=dt, cone="sdsos", refine=refine).certificate
    assert proved


def test_dt_true_is_a_step_of_one():
    designs = [ls.state_feedback_lmi(A, B, dt=dt, decay=0.1) for dt in (1, True, np.True_)]
    assert all(np.array_equal(design.K, designs[0].K) for design in designs)
    assert slowest(A - B @ designs[0].K, 1) > 0.1
