"""The LMIs of a model, judged by sympy's Jacobians, python-control's and closed forms."""

import control
import numpy as np
import pytest
import sympy as sp

import lyapsos as ls

S = ls.System
PENDULUM = S(
    {"q": "w", "w": "(m*g*l*sin(q) - b*w + u)/(m*l^2)"},
    inputs=["u"],
    parameters={"g": 9.81, "b": 0.1},
    uncertain={"m": [0.8, 1.2], "l": [0.4, 0.6]},
)


def vertices(result, name="A"):
    stored = result.certificate.to_dict()["claim"][name]
    return np.array([[[float(sp.Rational(c)) for c in row] for row in M] for M in stored])


def test_a_robust_gain_serves_between_the_corners():
    design = ls.state_feedback_lmi(PENDULUM, decay=1)
    assert "linearisation" in design.message
    assert "not about a region" in design.message
    for m, length in np.random.default_rng(0).uniform([0.8, 0.4], [1.2, 0.6], (50, 2)):
        B = np.array([[0], [1 / (m * length**2)]])
        A = np.array([[0, 1], [9.81 / length, -0.1 * B[1, 0]]]) - B @ design.K + np.eye(2)
        assert np.linalg.eigvalsh(A.T @ design.P + design.P @ A)[-1] < 0
    verdict = ls.verify(design.certificate.to_dict(), PENDULUM)
    assert verdict
    assert "linearisation" in verdict.caveats[0]
    assert not ls.verify(design.certificate, PENDULUM, strict=True)
    assert not ls.verify(design.certificate, PENDULUM.linearize())


@pytest.mark.parametrize(
    ("slope", "ends"),
    [
        ("1/2 - a^2", [-1, 1]),
        ("sin(a) - 0.9", [0, 3]),
        ("1/(1 + a^2) - 0.9", [-1, 2]),
        ("0.1 - abs(a)", [-1, 2]),
        ("a*exp(-a) - 0.3", [0, 4]),
    ],
)
def test_stable_corners_do_not_make_a_stable_range(slope, ends):
    system = S({"x": f"({slope})*x"}, uncertain={"a": ends})
    assert ls.stability_lmi(system).status in ("refuted", "infeasible")


@pytest.mark.parametrize("seed", range(5))
def test_the_polytope_holds_every_slope(seed):
    draw, (a, b, x) = np.random.default_rng(seed), sp.symbols("a b x")
    factors = [a, b**2, 1 / a, sp.sin(3 * a), sp.sqrt(a * b), 1 / (1 + (b - 1) ** 2), sp.pi / b]
    first, second, third = (factors[k] for k in draw.choice(len(factors), 3, replace=False))
    field = (first * second - third - 500) * sp.sin(x) + sp.exp(a * x) - 1
    system = S({x: field}, uncertain={a: [0.3, 2], b: [0.5, 1.5]})
    found = vertices(ls.stability_lmi(system))
    slopes = sp.lambdify([a, b], field.diff(x).subs(x, 0))(*np.mgrid[0.3:2:40j, 0.5:1.5:40j])
    assert found.min() - 1e-9 <= slopes.min()
    assert slopes.max() <= found.max() + 1e-9


@pytest.mark.parametrize(
    ("system", "rate"),
    [
        (S({"x": "-k*x/m"}, uncertain={"k": [1, 2], "m": [2, 4]}), 0.25),
        (S({"x": "-x"}, mass={"x": {"x": "m + x^2"}}, uncertain={"m": [2, 4]}), 0.25),
        (S({"x": "x + 2"}, mass={"x": {"x": "2 + x"}}, equilibrium=[1], dt=1), None),
        (S({"x": "x/2 + x^2"}, dt=0.1), 10 * np.log(2)),
        (S({"x": "sin(1) - sin(x)"}, equilibrium=[1]), np.cos(1)),
        (S({"x": "3 - x^2"}, equilibrium=[3**0.5]), 2 * 3**0.5),
        (S({"x": "a - x^2"}, equilibrium=["sqrt(a)"], uncertain={"a": [1, 4]}), 2),
        (S({"x": "b - a*x"}, uncertain={"a": [1, 4], "b": [1, 2]}), 1),
        (S({"x": "-x - x*abs(x) - sat(x, -1, 1)"}), 2),
        (S({"x": "-(2 + v)*sin(x) + w"}, disturbances={"v": 1, "w": 1}), 1),
        (S({"x": "x + u"}, inputs=["u"], feedback=["-3*x"], input_limits={"u": 1}), 2),
        (control.nlsys(lambda t, x, u, p: -3 * np.tanh(x) + u, states=1, inputs=1), 3),
    ],
)
def test_the_rate_is_that_of_the_linearisation(system, rate):
    result = ls.stability_lmi(system, decay="max")
    if rate is None:  # x+ = 1 whatever x is.
        assert "Nothing was found to limit" in result.message
    else:
        assert 0.995 * rate < result.decay < rate
    assert ls.verify(result.certificate.to_dict(), system)
    assert not ls.verify(result.certificate, S({"x": "-7*x"}))


def test_a_mass_matrix_gives_the_jacobians_of_python_control():
    arm = S(
        {"q": "v", "v": "u - sin(q)", "w": "-w - v"},
        inputs=["u"],
        mass={"v": {"v": "2 + cos(q)", "w": "sin(q)"}, "w": {"v": "sin(q)", "w": 1}},
        equilibrium={"q": 1, "u": "sin(1)"},
    )
    design = ls.state_feedback_lmi(arm)
    linear = control.linearize(arm.to_control(), [1, 0, 0], [np.sin(1)])
    assert vertices(design)[0] == pytest.approx(linear.A, abs=1e-5)
    assert vertices(design, "B")[0] == pytest.approx(linear.B, abs=1e-5)
    assert "Irrational entries are enclosed" in design.message


def test_rounding_an_irrational_entry_proves_nothing():
    root = sp.sqrt(3)  # The determinant is zero, but positive for the rounded entries.
    for A in (sp.Matrix([[-1, r], [r, -r * r]]) for r in (root, sp.sqrt(2), sp.sqrt(5))):
        assert ls.stability_lmi(A).status == "infeasible"
    drifting = S({"x": "3 - x^2", "y": "(3 - x^2)*y + y^3"}, equilibrium={"x": "sqrt(3)"})
    assert ls.stability_lmi(drifting).status == "infeasible"
    assert ls.stability_lmi(sp.Matrix([[-1, root], [root, -2]])).status == "refuted"

    rounded = ls.stability_lmi([[-sp.Rational("1.7320508075688773")]], decay=1).certificate
    assert ls.verify(rounded, sp.Matrix([[-root]]))
    design = ls.state_feedback_lmi(sp.Matrix([[0, 1], [root, 0]]), sp.Matrix([0, sp.pi]))
    assert np.linalg.eigvals([[0, 1], [3**0.5, 0]] - [[0], [np.pi]] @ design.K).real.max() < 0


def test_a_refutation_names_the_parameters():
    result = ls.stability_lmi(S({"x": "(a - 1)*x + x^3"}, uncertain={"a": [-2, 1.5]}))
    assert result.status == "refuted"
    assert "for a = 1.5 is not stable: it has the eigenvalue 0.5" in result.message


def test_a_linear_model_has_no_caveat():
    modes = [S({"x": "y", "y": f"-{k}*x - y"}) for k in (1, 2)]
    assert ls.verify(ls.stability_lmi(modes).certificate, modes, strict=True)


def test_an_equilibrium_that_moves_is_refused_with_remedies_that_work():
    def arm(torque):
        dynamics, point = {"q": "w", "w": "u/m - sin(q)"}, {"q": 1, "u": torque}
        return S(dynamics, inputs=["u"], equilibrium=point, uncertain={"m": [1, 3]})

    with pytest.raises(ls.LyapsosError, match="not shown to be at rest for all values of m"):
        ls.state_feedback_lmi(arm("2*sin(1)"))
    assert ls.state_feedback_lmi(arm("2*sin(1)").linearize()).status == "certified"
    assert "its own equilibrium" in ls.state_feedback_lmi(arm("m*sin(1)")).message


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (S({"x": "-x + abs(x)/1e9"}), "kink at the equilibrium"),
        (S({"x": "-3*x + abs(x) + abs(-x)"}), "kink at the equilibrium"),
        (S({"x": "-3*x + max(x, a - 1) - max(0, a - 1)"}, uncertain={"a": [0, 2]}), "kink"),
        (S({"x": "-x/m"}, uncertain={"m": [-0.1, 2]}), "not shown to be defined"),
        (S({"x": "-m*x"}, mass={"x": {"x": "m"}}, uncertain={"m": [-0.1, 2]}), "inverse"),
        (S({"x": "a - x^3 - x"}, uncertain={"a": [-1, 1]}), "at rest for all values"),
        (S({"x": "1 - x^3"}), "trim"),
        (S({"x": "-x", "y": "-x"}, invariants=["x == y"]), "off the invariants"),
        (sp.Matrix([[sp.Symbol("a")]]), "has symbols"),
    ],
)
def test_what_has_no_linearisation_is_refused(system, message):
    with pytest.raises(ls.LyapsosError, match=message):
        ls.stability_lmi(system)


def test_the_gain_closes_the_loop_and_P_gives_a_region():
    plant = S(
        {"x": "y", "y": "a*(x - 1) + (x - 1)^3 + u - 2"},
        inputs=["u"],
        equilibrium={"x": 1, "u": 2},
        uncertain={"a": [1, 2]},
    )
    design = ls.state_feedback_lmi(plant, decay=0.5)
    closed = plant.with_feedback(design.K)
    region = ls.region_of_attraction(closed, V=design.P)
    assert region.status == "certified"
    assert region.V([2, 1]) == pytest.approx(design.P.sum())
    assert ls.stability_lmi(closed, decay=0.5).status == "certified"
    assert "own feedback is not used" in ls.verify(design.certificate, closed).caveats[1]


def test_a_proof_that_only_the_rounded_entries_bear_is_rejected():
    # The 17 digits of sqrt(3) are 6e-18 above it, and this decrease has only 1e-18 to spare.
    data = ls.stability_lmi([[-1e-18]]).certificate.to_dict()
    data["claim"] |= {"A": [[["-1.7320508075688773"]]], "rate": "3.464101615137754598"}
    assert ls.verify(data)
    verdict = ls.verify(data, sp.Matrix([[-sp.sqrt(3)]]))
    assert not verdict
    assert "irrational entries" in verdict.reason


def test_an_open_loop_is_told_to_trim_and_that_works():
    plant = S({"x": "u + sin(x)"}, inputs=["u"], equilibrium=[1])
    with pytest.raises(ls.LyapsosError, match="trim"):
        ls.state_feedback_lmi(plant)
    assert ls.state_feedback_lmi(plant.trim()).K[0, 0] > np.cos(1)


def test_an_input_that_is_not_at_rest_is_told_to_trim():
    plant = S({"x": "u - x"}, inputs=["u"], equilibrium={"u": 2})
    for routine in (ls.stability_lmi, ls.state_feedback_lmi):
        with pytest.raises(ls.LyapsosError, match=r"nearest is u = 0.*trim"):
            routine(plant)
        assert routine(plant.trim()).status == "certified"


@pytest.mark.parametrize("u0", [0, 2, "sqrt(2)", "m"])
def test_a_bound_on_the_input_does_not_count_its_value_at_rest(u0):
    ranges = {"m": [1, 2]} if u0 == "m" else {}
    plant = S({"x": f"x + u - {u0}"}, inputs=["u"], equilibrium={"u": u0}, uncertain=ranges)
    design = ls.state_feedback_lmi(plant, max_input=1.5)
    assert design.K[0, 0] > 1  # So from x = -1 the input is above u0 + 1.
    assert ("u - u0" in design.message) == (u0 != 0)
    assert bool(ls.verify(design.certificate, plant, strict=True)) == (u0 == 0)
    assert "u - u0" not in ls.verify(ls.state_feedback_lmi(plant).certificate, plant).reason


def test_an_input_beyond_its_limits_steers_nothing():
    plant = S({"x": "x + u"}, inputs=["u"], equilibrium=[-1, 2], input_limits={"u": 1})
    with pytest.raises(ls.LyapsosError, match="beyond its limits"):
        ls.state_feedback_lmi(plant)


@pytest.mark.parametrize("other", [1, 0, "sqrt(2)"])
def test_switching_is_covered_only_about_one_point(other):
    modes = [S({"x": f"{k}*({x0} - x)"}, equilibrium=[x0]) for k, x0 in [(1, 1), (2, other)]]
    result = ls.stability_lmi(modes)
    assert ("switching" in result.message) == (other != 1)
    assert bool(ls.verify(result.certificate, modes, strict=True)) == (other == 1)
