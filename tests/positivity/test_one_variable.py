import random
from itertools import pairwise

import numpy as np
import pytest
import sympy

import lyapsos as ls
from lyapsos import Polynomial
from lyapsos.positivity import count_real_roots, prove_trigonometric, prove_univariate

x = sympy.Symbol("x")


@pytest.mark.parametrize("seed", range(40))
def test_roots_and_signs_agree_with_sympy(seed, no_solver):
    generator = random.Random(seed)
    factors = (
        sympy.Poly(
            [
                generator.randint(1, 3),
                *(generator.randint(-3, 3) for _ in range(generator.randint(1, 3))),
            ],
            x,
        )
        for _ in range(3)
    )
    p = sympy.prod(factor ** generator.choice([1, 2, 2]) for factor in factors)
    roots = sorted(set(p.real_roots()))
    assert count_real_roots(p) == len(roots)
    low, high = sorted(generator.sample(range(-3, 4), 2))
    marks = [low, *(sympy.Rational(float(root)) for root in roots if low < root < high), high]
    is_true = all(p.eval(sympy.Rational(a + b, 2)) >= 0 for a, b in pairwise(marks))
    result = prove_univariate(p, on=f"{low} <= x <= {high}")
    assert result.status == ("certified" if is_true else "refuted")
    if not is_true:
        assert low <= result.counterexample[0] <= high
        assert Polynomial(p)(result.counterexample) < 0


@pytest.mark.parametrize(
    ("p", "on", "status"),
    [
        ("(x^2 - 2)^2", (), "certified"),
        ("(x^2 - 2)^2 - 1e-60", (), "refuted"),
        ("x^3", "x >= 0", "certified"),
        ("x^3", "x >= -1e-30", "refuted"),
        ("1e9 - x", "x >= 0", "refuted"),
        ("-x^2", "0 <= x <= 0", "certified"),
        ("-1", (), "refuted"),
        ("x + 1e400", (), "refuted"),
    ],
)
def test_what_floating_point_cannot_tell(p, on, status):
    result = prove_univariate(p, on=on)
    assert result.status == status
    if result.certificate:
        data = result.certificate.to_dict()
        assert ls.verify(data)
        data["claim"]["bounds"][0]["at_least"] = "1e-70"
        assert not ls.verify(data)


@pytest.mark.parametrize(("size", "seed"), [(1, 0), (1, 1), (2, 2), (3, 3)])
def test_the_spectral_factor_reproduces_the_coefficients(size, seed):
    def lags(H):
        return np.array([sum(H[j + k] @ H[j].T for j in range(len(H) - k)) for k in range(len(H))])

    C = lags(np.random.default_rng(seed).integers(-3, 4, (3, size, size)))
    result = prove_trigonometric(C)
    assert lags(result.factor) == pytest.approx(C, abs=1e-6)
    assert ls.verify(result.certificate.to_dict())
    C[0] -= (C[0].diagonal().min() + 1) * np.eye(size, dtype=int)
    turn = np.exp(1j * prove_trigonometric(C).angle)
    assert np.linalg.eigvalsh(C[0] + sum(C[k] * turn**k + C[k].T / turn**k for k in (1, 2)))[0] < 0


def test_a_spectrum_that_touches_zero():
    assert prove_trigonometric([2, 1]).factor == pytest.approx([1, 1], abs=1e-5)
    assert prove_trigonometric([2, 1.0000000001]).angle == pytest.approx(np.pi, abs=1e-3)


def test_complex_coefficients_give_sines():
    for half in (-0.5j, -sympy.I / 2):
        result = prove_trigonometric([2, half])  # 2 + sin t
        assert ls.verify(result.certificate.to_dict())
        assert result.message == "It is nonnegative at every angle."
        value = abs(result.factor @ np.exp([0, 0.7j])) ** 2
        assert value == pytest.approx(2 + np.sin(0.7))
    for sign in (1, -1):
        assert 0.9 + sign * np.sin(prove_trigonometric([0.9, -0.5j * sign]).angle) < 0
    with pytest.raises(ls.LyapsosError, match="not a real number"):
        prove_trigonometric([2j, 1])


def test_a_complex_matrix_spectrum():
    H = np.random.default_rng(0).integers(-3, 4, (2, 2, 2, 2)) @ [1, 1j]
    C = [H[0] @ H[0].conj().T + H[1] @ H[1].conj().T, H[1] @ H[0].conj().T]
    F = prove_trigonometric(C).factor
    assert F[1] @ F[0].conj().T == pytest.approx(C[1], abs=1e-6)
