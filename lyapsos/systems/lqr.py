"""The linear-quadratic regulator of a model's linearisation, as a rational feedback law."""

import warnings
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.matrices import jacobian, linear_forms, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary, significant
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.errors import ModelError
from lyapsos.options import is_several
from lyapsos.proof.claims import Rows
from lyapsos.systems.expansion import Expansion
from lyapsos.systems.invariants import onto_tangents, tangent_basis
from lyapsos.systems.model import Model, read_number, require_moderate

_GAIN_DIGITS = 12


def read_weights(Q: object, R: object, model: Model) -> tuple[Rows, Rows]:
    at = model.source.at
    if not model.inputs:
        raise ModelError(
            f"{at('[lqr]')}: the model has no inputs. List them, as in inputs = ['u']."
        )
    return (
        read_weight(Q, len(model.states), at("[lqr] Q"), "state", least=-1e-12),
        read_weight(R, len(model.inputs), at("[lqr] R"), "input", least=1e-14),
    )


def read_weight(value: Any, size: int, place: str, unit: str, least: float) -> Rows:
    """A matrix, its diagonal, or one number for a multiple of the identity."""
    value = as_lists(value)
    rows = list(value) if is_several(value) else [value] * size
    if len(rows) == size and not any(map(is_several, rows)):
        rows = [[entry if i == j else 0 for j in range(size)] for i, entry in enumerate(rows)]
    if len(rows) != size or not all(is_several(row) and len(row) == size for row in rows):
        raise ModelError(
            f"{place}: its size does not match the model. Give {size} numbers, one for each "
            f"{unit}, or a matrix of {size} by {size}."
        )
    matrix = fmpq_mat([[_weight(entry, place) for entry in row] for row in rows])
    floats = to_floats(matrix)
    scale = np.sqrt(np.where(floats.diagonal() == 0, 1.0, np.abs(floats.diagonal())))
    floats /= np.outer(scale, scale)
    if np.abs(floats - floats.T).max() > 1e-10 or np.linalg.eigvalsh(floats)[0] < least:
        kind = "definite" if least > 0 else "semidefinite"
        raise ModelError(f"{place}: it is not symmetric and positive {kind}. Check its entries.")
    return tuple(map(tuple, ((matrix + matrix.transpose()) / 2).tolist()))


def _weight(entry: object, place: str) -> fmpq:
    if type(entry) is int and not entry:  # Nearly all of a large matrix.
        return fmpq(0)
    return require_moderate(read_number(entry, place), place)


def linear_part(open_loop: Expansion) -> tuple[fmpq_mat, fmpq_mat]:
    size = len(open_loop.field)
    return (
        jacobian(open_loop.field, range(size)),
        jacobian(open_loop.field, range(size, len(open_loop.names))),
    )


def riccati(A: Floats, B: Floats, Q: Floats, R: Floats, is_discrete: bool) -> tuple[Floats, Floats]:
    """The cost matrix and the gain."""
    from scipy.linalg import solve_continuous_are, solve_discrete_are

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        S = (solve_discrete_are if is_discrete else solve_continuous_are)(A, B, Q, R)
    left, right = (R + B.T @ S @ B, B.T @ S @ A) if is_discrete else (R, B.T @ S)
    return S, np.linalg.solve(left, right)


def _tangent_riccati(
    model: Model, A: Floats, B: Floats, Q: Floats, R: Floats
) -> tuple[Floats, Floats]:
    """In z, where x = T z spans the invariants' tangent space. No input moves x across that."""
    if not model.invariants:
        return riccati(A, B, Q, R, bool(model.dt))
    basis = tangent_basis(model)
    T, back = to_floats(basis), to_floats(onto_tangents(basis))
    weight = T.T @ Q @ T
    S, gain = riccati(back @ A @ T, back @ B, (weight + weight.T) / 2, R, bool(model.dt))
    return back.T @ S @ back, gain @ back


def lqr_laws(model: Model, weights: tuple[Rows, Rows], open_loop: Expansion) -> list[Polynomial]:
    """u = u0 - K (x - x0), as polynomials in x - x0. K is rounded here, before any proof."""
    A, B = map(to_floats, linear_part(open_loop))
    Q, R = (np.array(weight, float) for weight in weights)
    try:
        S, gain = _tangent_riccati(model, A, B, Q, R)
    except ValueError:
        raise ModelError(
            f"{model.source.at('[lqr]')}: the Riccati equation has no stabilising solution. Check "
            "that the inputs can stabilise the linearisation, and that Q weighs every undamped "
            "state."
        ) from None
    effect = np.abs(gain) / np.sqrt(np.where(S.diagonal() > 0, S.diagonal(), 1.0))
    gain[effect < 10.0**-_GAIN_DIGITS * effect.max(axis=1, keepdims=True)] = 0
    rounded = [[-significant(binary(entry), _GAIN_DIGITS) for entry in row] for row in gain]
    rest: tuple[fmpq, ...] = open_loop.centre[len(A) :]
    forms = linear_forms(fmpq_mat(rounded), model.states)
    return [form + offset for form, offset in zip(forms, rest, strict=True)]
