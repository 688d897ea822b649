import math
import pickle

import numpy as np
import pytest

import lyapsos as ls
from lyapsos import Polynomial, System

GLOBAL, LOCAL = "globally asymptotically stable", "locally asymptotically stable"
PLANAR = System({"x1": "-x1 - 2*x2^2", "x2": "-x2 - x1*x2 - 2*x2^3"})
SPHERE = "(x1^2 + x2^2 + x3^2)/2"
CIRCLE = System({"s": "c*w", "c": "-s*w", "w": "-w - 9.81*s"}, equilibrium={"c": 1})


def proves(result, stability, system):
    assert (result.status, result.stability) == ("certified", stability)
    assert ls.verify(result.certificate.to_dict(), system)


def three_states(a, b):
    return System(
        {
            "x1": "-x1^3 - x2*x3 - x1 - x1*x3^2",
            "x2": f"-x1*x3 + 2*x1^{a} - x2",
            "x3": f"-x3 + 2*x1^{b}",
        }
    )


@pytest.mark.parametrize("cone", ["sos", "sdsos"])
def test_the_only_v_on_given_monomials_lies_on_the_boundary(cone):
    monomials = ["x1^2", "x2^2", "x1*x2", "x1^4", "x1^2*x2"]
    result = ls.find_lyapunov(PLANAR, monomials=monomials, cone=cone)
    proves(result, GLOBAL, PLANAR)
    assert result.V / result.V([1, 0]) == Polynomial("x1^2 + 2*x2^2")
    assert ls.find_lyapunov(PLANAR, monomials=monomials, cone="dsos").status == "infeasible"


def test_a_decrease_that_is_sos_but_not_sdsos():
    system = three_states(2, 3)
    proves(ls.check_lyapunov(system, SPHERE), GLOBAL, system)
    assert {ls.check_lyapunov(system, SPHERE, cone=c).status for c in ("sdsos", "dsos")} == {
        "infeasible"
    }


def test_a_wrong_v_is_refuted_with_a_point():
    system = three_states(3, 2)
    result = ls.check_lyapunov(system, SPHERE)
    change = sum(Polynomial(f"{x}*({f})") for x, f in system.dynamics.items())
    assert result.status == "refuted"
    assert change(dict(zip(system.states, result.counterexample, strict=True))) > 0


@pytest.mark.parametrize("cone", ["sos", "sdsos", "dsos"])
def test_the_rational_system_of_the_sostools_manual(cone):
    system = System(
        {"x1": "-x1^3 - x1*x3^2", "x2": "-x2 - x1^2*x2", "x3": "-x3 - 3*x3/(x3^2+1) + 3*x1^2*x3"}
    )
    proves(ls.find_lyapunov(system, monomials="x1^2, x2^2, x3^2", cone=cone), GLOBAL, system)


def test_global_stability_with_no_polynomial_v_is_neither_certified_nor_refuted():
    system = System({"x": "-x + x*y", "y": "-y"})
    assert ls.find_lyapunov(system).status == "infeasible"
    local = ls.find_lyapunov(system, on="x^2 + y^2 <= 1")
    proves(local, LOCAL, system)
    assert "not claimed to be attracted" in local.message


def test_the_pendulum_on_the_circle_is_stable_and_not_globally_attracting():
    result = ls.find_lyapunov(CIRCLE, on="s^2 + c^2 == 1", degree=2)
    proves(result, "stable within the equalities", CIRCLE)
    assert result.V([1, 0, 0]) > 0
    proves(
        ls.find_lyapunov(CIRCLE, on=["s^2 + c^2 == 1", "c >= 0"]),
        f"{LOCAL} within the equalities",
        CIRCLE,
    )
    proves(
        ls.check_lyapunov(CIRCLE, "w^2/2 + 9.81*(1 - c)", on="s^2 + c^2 == 1"),
        "stable within the equalities",
        CIRCLE,
    )
    s, c, _ = ls.check_lyapunov(CIRCLE, "w^2 + 1 - c", on="s^2 + c^2 == 1").counterexample
    assert s**2 + c**2 == pytest.approx(1)


@pytest.mark.parametrize(
    ("g", "degree", "status"),
    [
        (1.42, 2, "certified"),
        (1.41, 2, "infeasible"),
        (1.01, 4, "certified"),
        (1.01, None, "certified"),
        (0.99, 4, "refuted"),
    ],
)
def test_switching_of_parrilo_and_jadbabaie(g, degree, status):
    modes = [
        System({"x": f"x/{g}", "y": f"x/{g}"}, dt=1),
        System({"y": f"-y/{g}", "x": f"y/{g}"}, dt=1),
    ]
    result = ls.find_lyapunov(modes, degree=degree)
    assert result.status == status
    if result.certificate:
        proves(result, GLOBAL, modes)
        assert not ls.verify(result.certificate, modes[0])


def test_an_oscillator_is_only_stable():
    system = System({"x": "y", "y": "-x"})
    proves(result := ls.find_lyapunov(system), "stable", system)
    assert "converge is not proved" in result.message


@pytest.mark.parametrize(
    ("dynamics", "on"), [({"x": "-x^2"}, "x >= 0"), ({"x": "-x", "y": "x + y"}, "y == 0")]
)
def test_a_set_that_can_be_left_at_once_proves_no_stability(dynamics, on):
    result = ls.find_lyapunov(System(dynamics), on=on)
    proves(result, "decreasing on the set", System(dynamics))
    forged = result.certificate.to_dict()
    forged["claim"]["stability"] = LOCAL
    assert not ls.verify(forged)


@pytest.mark.parametrize(
    ("system", "limit"),
    [(System({"x": "-2*x - x^3"}), 2), (System({"x": "x/2/(1 + x^2)"}, dt=0.1), 10 * math.log(2))],
)
def test_an_exponential_rate(system, limit):
    proves(ls.find_lyapunov(system, decay=0.99 * limit, degree=2), GLOBAL, system)
    assert ls.find_lyapunov(system, decay=1.01 * limit, degree=2).status == "infeasible"
    assert "too slowly" in ls.check_lyapunov(system, "x^2", decay=1.01 * limit).message


def test_a_denominator_must_keep_its_sign():
    system = System({"x": "-x/(1 - x)"})
    assert "denominators" in ls.find_lyapunov(system).message
    assert ls.check_lyapunov(System({"x": "-x*(1 - x)/(1 - x)"}), "x^2").status == "infeasible"
    proves(result := ls.find_lyapunov(system, on="x^2 <= 0.81"), LOCAL, system)
    forged = result.certificate.to_dict()
    del forged["proof"]["conditions"]["denominator 1"]
    assert not ls.verify(forged)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_units_and_the_place_of_the_equilibrium_do_not_matter(unit):
    system = System(
        {"x": "-(x - 3) + k*y - (x - 3)^3", "y": "-(x - 3)/k - k^2*y^3"},
        parameters={"k": unit},
        equilibrium={"x": 3},
    )
    result = ls.find_lyapunov(system)
    proves(pickle.loads(pickle.dumps(result)), GLOBAL, system)
    assert result.V([3, 0]) == 0


@pytest.mark.parametrize("seed", range(6))
def test_a_quadratic_v_is_certified_or_refuted_as_the_eigenvalues_say(seed):
    A = np.random.default_rng(seed).standard_normal((3, 3)) - 1.3 * np.eye(3)
    axes = np.eye(3, dtype=int)
    system = System(
        {x: Polynomial.from_terms("a b c", axes, row) for x, row in zip("abc", A, strict=True)}
    )
    expected = "certified" if np.linalg.eigvalsh(A + A.T)[-1] < 0 else "refuted"
    assert ls.check_lyapunov(system, "a^2 + b^2 + c^2").status == expected


@pytest.mark.parametrize("V", ["x1^2", "(x1 - 3*x2)^2", "x1^2 + x2^2 - 0.001*x1^4", "0"])
def test_a_v_that_is_not_positive_is_refuted(V):
    result = ls.check_lyapunov(PLANAR, V)
    assert "V is not positive" in result.message
    assert result.V(result.counterexample) <= 1e-20


@pytest.mark.parametrize(
    "change",
    [
        {"stability": GLOBAL},
        {"on": []},
        {"rate": "5"},
        {"V": "x1^2"},
        {"dt": "1"},
        {"on": ["4 - x1^2 - x2^2 >= 0"]},
    ],
)
def test_a_corrupted_claim_is_rejected(change):
    data = ls.find_lyapunov(ls.load("van-der-pol"), on="x1^2 + x2^2 <= 1").certificate.to_dict()
    assert ls.verify(data)
    data["claim"] |= change
    assert not ls.verify(data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 3}, "even"),
        ({"on": "x1 >= 1"}, "not in the set"),
        ({"decay": -1}, "0 or more"),
        ({"monomials": ["z^2"]}, "unknown name 'z'"),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises(ls.LyapsosError, match=message):
        ls.find_lyapunov(PLANAR, **options)


@pytest.mark.parametrize(
    "dynamics",
    [
        *({"x": "1 - x^3/(1 + 1e10*x^2)"}, {"x": "1e-4 + 1e5*y", "y": "-y"}),
        *({"x": "1 - 1e9*x^3"}, {"x": "1e-17 - x^3"}),
    ],
)
def test_a_singular_linearisation_does_not_excuse_a_residual(dynamics):
    with pytest.raises(ls.LyapsosError, match="not an equilibrium"):
        ls.find_lyapunov(System(dynamics), degree=2)


def test_a_true_rate_on_the_boundary_is_not_refuted():
    assert (
        ls.check_lyapunov(System({"x": "x/2"}, dt=1), "x^2", decay=math.log(2)).status != "refuted"
    )
