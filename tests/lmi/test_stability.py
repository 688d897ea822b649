import control
import numpy as np
import pytest

import lyapsos as ls

A = np.array([[-1, 2], [-3, -4]])


def is_dominant(matrix):
    return (2 * matrix.diagonal() > np.abs(matrix).sum(axis=1)).all()


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_the_largest_decay_rate(solver):
    result = ls.stability_lmi(A, decay="max", solver=solver)
    assert 2.4999 < result.decay < 2.5
    assert np.linalg.eigvalsh(A.T @ result.P + result.P @ A + 2 * result.decay * result.P)[-1] < 0
    assert ls.verify(result.certificate.to_dict(), A)
    assert ls.stability_lmi(A, decay=2.6).status == "refuted"


@pytest.mark.parametrize("seed", range(16))
def test_sos_agrees_with_the_eigenvalues(seed):
    generator, dt = np.random.default_rng(seed), 0.5 * (seed % 2)
    size = generator.integers(1, 7)
    plant = generator.standard_normal((size, size)) / size**0.5 - (0 if dt else 0.7) * np.eye(size)
    units = 10 ** generator.uniform(-3, 3, size)
    values = np.linalg.eigvals(plant)
    decay = -np.log(np.abs(values).max()) / dt if dt else -values.real.max()
    result = ls.stability_lmi(plant * units / units[:, None], dt=dt, decay="max")
    assert result.status == ("certified" if decay > 0 else "refuted")
    assert decay <= 0 or 0.999 * decay < result.decay < decay


@pytest.mark.parametrize(
    ("plant", "dt"), [([[0, 1], [-1, 0]], 0), ([[0]], 0), ([[0, 1], [1, 0]], 1)]
)
def test_a_marginal_plant_is_refuted(plant, dt):
    assert ls.stability_lmi(plant, dt=dt).status == "refuted"


def test_the_cones_are_ordered_and_refinement_closes_the_gap():
    plant = np.array([[-1, 4, 0], [-2, -1, 3], [1, -3, -2]])
    dsos, sdsos, sos = (
        ls.stability_lmi(plant, cone=c, decay="max") for c in ("dsos", "sdsos", "sos")
    )
    assert is_dominant(dsos.P)
    assert is_dominant(-plant.T @ dsos.P - dsos.P @ plant - 2 * dsos.decay * dsos.P)
    assert dsos.decay <= sdsos.decay * 1.0001 <= sos.decay * 1.0002
    companion = [[0, 1, 0], [0, 0, 1], [-30, -11, -3]]
    assert ls.stability_lmi(companion, cone="dsos").status == "infeasible"
    assert ls.verify(ls.stability_lmi(companion, cone="dsos", refine=10).certificate.to_dict())


@pytest.mark.parametrize(("g", "status"), [(1.42, "certified"), (1.41, "infeasible")])
def test_a_polytope_needs_one_p_for_all_vertices(g, status):
    vertices = np.array([[[1, 0], [1, 0]], [[0, 1], [0, -1]]]) / g
    assert ls.stability_lmi(vertices, dt=1).status == status


@pytest.mark.parametrize("cone", ["dsos", "sdsos"])
def test_a_large_sparse_dominant_plant(cone):
    generator = np.random.default_rng(0)
    plant = generator.standard_normal((70, 70)) * (generator.random((70, 70)) < 0.05)
    plant -= np.diag(1.1 * np.abs(plant).sum(axis=1) + np.abs(plant.diagonal()) + 0.1)
    result = ls.stability_lmi(plant, cone=cone)
    assert np.linalg.eigvalsh(plant.T @ result.P + result.P @ plant)[-1] < 0


def test_a_python_control_system_brings_its_time_step():
    assert ls.stability_lmi(control.ss(0.5, 1, 1, 0, dt=0.1), decay="max").decay == pytest.approx(
        6.931, rel=1e-3
    )
    assert ls.stability_lmi(control.ss(0.5, 1, 1, 0)).status == "refuted"
    assert ls.stability_lmi(control.tf(1, [1, 0.5], True)).status == "certified"


@pytest.mark.parametrize(
    "change",
    [
        {"rate": "5.1"},
        {"dt": "1"},
        {"A": [[["1", "2"], ["-3", "4"]]]},
        {"A": []},
        {"P": [["0", "0"], ["0", "0"]]},
        {"P": [["1"]]},
        {"max_gain": "1"},
    ],
)
def test_a_corrupted_claim_is_rejected(change):
    data = ls.stability_lmi(A).certificate.to_dict()
    data["claim"] |= change
    assert not ls.verify(data)


@pytest.mark.parametrize(
    ("plant", "options", "message"),
    [
        ([[1, 2]], {}, "square"),
        ([[np.nan]], {}, "not a finite number"),
        ([[1j]], {}, "not a real"),
        ([A, np.eye(3)], {}, "of one size"),
        (A, {"decay": "fast"}, "decay"),
        (control.ss(0.5, 1, 1, 0, dt=0.1), {"dt": 1}, "time step"),
    ],
)
def test_mistakes_are_explained(plant, options, message):
    with pytest.raises(ls.LyapsosError, match=message):
        ls.stability_lmi(plant, **options)
