"""Eigenvalues that no Lyapunov matrix, or no feedback, can get past."""

import math

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.hurwitz import is_hurwitz, is_schur
from lyapsos.algebra.matrices import identity, null_vectors, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary

EXACT_UP_TO = 60


def slowest_mode(A: Floats, dt: float) -> tuple[float, complex]:
    """The least decay rate of any eigenvalue, and that eigenvalue."""
    values = np.linalg.eigvals(A) if A.size else np.zeros(0)
    with np.errstate(divide="ignore"):
        decays = -np.log(np.abs(values)) / dt if dt else -values.real
    return (float(decays.min()), complex(values[decays.argmin()])) if A.size else (math.inf, 0j)


def eigenvalue_text(value: complex) -> str:
    return f"{value.real + 0:.4g}" + (f" +- {abs(value.imag):.4g}j" if value.imag else "")


def surely_too_slow(A: fmpq_mat, dt: fmpq, decay: fmpq) -> complex | None:
    """An eigenvalue that is not stable, or decays more slowly than asked; decided exactly."""
    slowest, value = slowest_mode(to_floats(A), float(dt))
    size = float(np.abs(to_floats(A)).max(initial=0)) if not dt else 1 / float(dt)
    if not 0 < A.nrows() <= EXACT_UP_TO or slowest > float(decay) + 1e-3 * size:
        return None
    least = decay * (1 - fmpq(1, 10**9))
    if dt:
        radius = binary(math.exp(-min(float(least * dt), 700)) * (1 + 1e-12)) if decay else fmpq(1)
        return None if is_schur((A / radius).charpoly()) else value
    return None if is_hurwitz((A + identity(A.nrows()) * least).charpoly()) else value


def unreachable_part(A: fmpq_mat, B: fmpq_mat) -> fmpq_mat:
    """How the combinations of states that the inputs never move evolve by themselves."""
    reached, rank = B.transpose().rref()
    while 0 < rank < A.nrows():
        rows = fmpq_mat(reached.tolist()[:rank])
        reached, larger = fmpq_mat([*rows.tolist(), *(rows * A.transpose()).tolist()]).rref()
        if larger == rank:
            break
        rank = larger
    if rank == A.nrows():
        return fmpq_mat(0, 0)
    W = fmpq_mat(null_vectors(reached))
    return W * A * W.transpose() * (W * W.transpose()).inv()
