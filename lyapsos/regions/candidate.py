"""The default Lyapunov function: from Lyapunov's equation, or else from a search."""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.matrices import from_floats, identity, jacobian, to_floats
from lyapsos.algebra.numbers import binary, last_place, round_to
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.spectrum import slowest_mode
from lyapsos.algebra.transforms import quadratic_form, squared_length
from lyapsos.algebra.whitening import is_positive_definite
from lyapsos.lyapunov.search import AFFORDABLE_SIDE, LyapunovSearch
from lyapsos.proof.certificate import claim_of
from lyapsos.proof.claims import LyapunovClaim, Rows
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.sos.cones import SOS
from lyapsos.sos.settings import Settings
from lyapsos.systems.model import Model

_DIGITS_TRIED = range(3, 61, 3)
_RESIDUAL = 1e-7


def linear_candidate(model: Model, loop: PolynomialLoop, A: fmpq_mat) -> Polynomial | None:
    """x'Px, which the linearisation lowers at the rate x'Wx; None if that is not stable.

    W is the running cost under LQR, which makes V the Riccati cost, and else the identity.
    P has the fewest digits that change the rate by less than 1e-7.
    """
    is_discrete, size = bool(loop.dt), A.nrows()
    if slowest_mode(to_floats(A), float(loop.dt))[0] <= 0:
        return None
    W = identity(size) if model.lqr is None else _running_cost(model.lqr, loop)
    scale = 1 / np.sqrt(to_floats(W).diagonal())
    values, vectors = np.linalg.eigh(to_floats(W) * np.outer(scale, scale))
    whitening = from_floats(scale[:, None] * vectors / np.sqrt(np.maximum(values, 1e-16)))

    def residual(P: fmpq_mat) -> fmpq_mat:
        return W + (A.transpose() * P * A - P if is_discrete else A.transpose() * P + P * A)

    def error(P: fmpq_mat) -> float:
        return float(np.linalg.norm(to_floats(whitening.transpose() * residual(P) * whitening)))

    P = fmpq_mat(size, size)
    try:
        for _ in range(8):  # Exact residuals make up for a badly conditioned equation.
            P += _lyapunov_solution(A, residual(P), is_discrete)
            if error(P) < _RESIDUAL / 10:
                break
    except (ValueError, OverflowError):
        return None
    if not error(P) < _RESIDUAL or any(P[i, i] <= 0 for i in range(size)):
        return None
    short = next(short for d in _DIGITS_TRIED if error(short := _rounded(P, d)) < 2 * _RESIDUAL)
    return quadratic_form(short, loop.states)


def _running_cost(weights: tuple[Rows, Rows], loop: PolynomialLoop) -> fmpq_mat:
    Q, R = (fmpq_mat([list(row) for row in weight]) for weight in weights)
    K = jacobian(list(loop.feedback.values()), range(len(loop.states)))
    cost = Q + K.transpose() * R * K
    if is_positive_definite(cost):
        return cost
    # The Riccati cost would stand still in the directions that Q leaves out.
    largest = max(cost[i, i] for i in range(cost.nrows())) or fmpq(1)
    for i in range(cost.nrows()):
        cost[i, i] += (cost[i, i] or largest) / 1000
    return cost


def _lyapunov_solution(A: fmpq_mat, W: fmpq_mat, is_discrete: bool) -> fmpq_mat:
    from scipy import linalg

    balanced, (scale, _) = linalg.matrix_balance(to_floats(A), permute=False, separate=True)
    right = to_floats(W) * np.outer(scale, scale)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if is_discrete:
            P = linalg.solve_discrete_lyapunov(balanced.T, right)
        else:
            P = linalg.solve_continuous_lyapunov(balanced.T, -right)
    return from_floats((P + P.T) / 2 / np.outer(scale, scale))


def _rounded(P: fmpq_mat, digits: int) -> fmpq_mat:
    widths = np.sqrt(to_floats(P).diagonal())
    places = [last_place(binary(size), digits) for size in np.outer(widths, widths).ravel()]
    return fmpq_mat(P.nrows(), P.nrows(), [*map(round_to, P.entries(), places)])


def searched_candidate(loop: PolynomialLoop, settings: Settings) -> Polynomial | None:
    """A V that falls on some ball, for where the linearisation decides nothing.

    It is only a candidate, so the widest cone looks for it.
    """
    for degree, radius in product((2, 4), (fmpq(1), fmpq(1, 10), fmpq(1, 100))):
        ball = BasicSet((radius**2 - squared_length(loop.states),))
        search = LyapunovSearch([loop], ball, fmpq(0), replace(settings, cone=SOS, refine=0))
        if search.side(degree) <= AFFORDABLE_SIDE and search.of_degree(degree):
            claim = search.best and claim_of(search.best)
            assert isinstance(claim, LyapunovClaim)
            return claim.V
    return None
