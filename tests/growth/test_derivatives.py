"""The derivatives that autograd is given, against finite differences."""

import numpy as np
import pytest
from autograd.test_util import check_grads
from scipy.linalg import solve_continuous_lyapunov

from lyapsos.growth.derivatives import dots, lyapunov, penalty, squares

A, B = np.random.default_rng(0).standard_normal((2, 4, 4))


@pytest.mark.parametrize(
    "function",
    [
        lambda a: dots(a, a @ B) + squares(a),
        lambda a: penalty(a[0] + 0.3, 0.5),
        lambda a: lyapunov(a - 4 * np.eye(4), a @ a.T),
    ],
)
def test_a_derivative_is_that_of_its_function(function):
    np.random.seed(0)
    check_grads(function, modes=["rev"], order=1)(A)
    assert np.isfinite(function(A)).all()


def test_lyapunovs_equation_is_scipys():
    loop = A - 4 * np.eye(4)
    assert lyapunov(loop, B @ B.T) == pytest.approx(solve_continuous_lyapunov(loop.T, -B @ B.T))
