"""Implicit equations M(z) v = f(z), by their residual. No inverse of M(z) is formed.

For any constant matrices X and Y and any polynomial a, let r = f - M a and E = I - Y M X. Let e
bound |E| entry by entry on the ball. If e u < u for some positive vector u, then I - E is
invertible there, and so is M. Then v = a + X w, where w = Y r + E w; and |w| <= |Y r| + e |w|
bounds each row of w. That holds for each degree of r by itself, so w has sizes as r has.

X, Y and a are found in floats, and nothing about them is believed.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from flint import fmpq

from lyapsos.algebra.dense_enclosure import DenseEnclosure
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.sizes import above, require_moderate
from lyapsos.algebra.terms import balanced_sum
from lyapsos.proof.kernel.witness import RejectedError

Row = Sequence[DenseEnclosure]
NOT_INVERTIBLE = "the mass matrix is not shown to be invertible on the region"
_MOST_CONTRACTION, _SWEEPS, _LEAST = 0.999, 200, 1e-30


def solved_by_residual(mass: Sequence[Row], right: Row, highest: int) -> list[DenseEnclosure]:
    """v, in which each row of r and of E w is a remainder, of an order up to `highest`."""
    space = right[0].space
    X, Y = _inverse_roots(mass)
    spread = _spread(mass, X, Y)
    solution, residual = _approximated(mass, X @ Y, right)
    # What is left of r's terms is only rounding.
    residual = [space.of(r.cut_to(replace(space, degree=-1))) for r in residual]
    forces = space.combined(Y, [r.with_named_errors(highest) for r in residual])
    feedback = _fed_back(spread, np.stack([force.sizes for force in forces]))
    w = [f.with_errors(e).with_named_errors(highest) for f, e in zip(forces, feedback, strict=True)]
    return [a + b for a, b in zip(solution, space.combined(X, w), strict=True)]


def _inverse_roots(mass: Sequence[Row]) -> tuple[Floats, Floats]:
    """X and Y, each about M(0)^(-1/2). With all of the inverse on one side, e would grow with the
    ratio of the heaviest link to the lightest.
    """
    nominal = np.array([[float(entry.nominal) for entry in row] for row in mass])
    diagonal = np.abs(nominal.diagonal())
    units = 1 / np.sqrt(np.where(diagonal > _LEAST, diagonal, 1.0))
    left, values, right = np.linalg.svd(nominal * np.outer(units, units))
    if not values[-1] > _LEAST * values[0]:
        raise RejectedError("the mass matrix is singular at the equilibrium")
    root = right.T / np.sqrt(values)
    return units[:, None] * (root @ right), root @ left.T * units


def _approximated(mass: Sequence[Row], inverse: Floats, right: Row) -> tuple[Row, Row]:
    """a and r. Each step removes the lowest terms of r; with parameters, in two goes."""
    space, residual = right[0].space, list(right)
    solution = [space.of(fmpq(0))] * len(right)
    for degree in sorted([*range(space.degree + 1)] * min(space.rows, 2)):
        if not any(degree in r.parts for r in residual):
            continue
        lowest = [r.polynomial(degree) for r in residual]
        steps = [step.polynomial() for step in space.combined(inverse, lowest)]
        # The sum is rounded, so it encloses a and is not a itself.
        solution = [a + step for a, step in zip(solution, steps, strict=True)]
        for i, row in enumerate(mass):
            pairs = zip(row, steps, strict=True)
            residual[i] = balanced_sum([residual[i], *(m * -s for m, s in pairs if m.sizes.any())])
    return solution, residual


def _spread(mass: Sequence[Row], X: Floats, Y: Floats) -> Floats:
    """e, which is a sum over the degrees, since |z| <= 1."""
    space, spread = mass[0][0].space, np.zeros(X.shape)
    rows = [space.combined(X.T, row) for row in mass]
    for j, column in enumerate(zip(*rows, strict=True)):
        entries = space.combined(Y, column)
        entries[j] += -1
        spread[:, j] = [entry.sizes[0].sum() for entry in entries]
    return above(spread)


def _fed_back(spread: Floats, sizes: Floats) -> Floats:
    """The sizes of E w, from those of Y r. It rejects an e that is no contraction."""
    try:
        u = np.linalg.solve(np.eye(len(spread)) - spread, np.ones(len(spread)))
    except np.linalg.LinAlgError:
        raise RejectedError(NOT_INVERTIBLE) from None
    if not 0.5 < u.min() <= u.max() < 1e30:
        raise RejectedError(NOT_INVERTIBLE)
    if not (contraction := above(spread @ u / u).max()) < _MOST_CONTRACTION:
        raise RejectedError(NOT_INVERTIBLE)
    # The largest |w_i| / u_i gives a first bound, and each sweep turns a bound into a bound.
    flat = sizes.reshape(len(u), -1)
    bound = above(np.outer(u, (flat / u[:, None]).max(axis=0)) / (1 - contraction))
    for _ in range(_SWEEPS):
        bound = above(flat + spread @ require_moderate(bound))
    return above(spread @ bound).reshape(sizes.shape)
