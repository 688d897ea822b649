"""A typical size for each state, from the coefficients of the model alone."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats, coefficients_of, support_of
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.proof.rules.shift import field_errors
from lyapsos.proof.vector_field import field_of

# Milder scales are left alone, so that DSOS keeps its plain basis.
_WORTH_SCALING = 5
_RIDGE = 1e-3


def natural_units(loops: Sequence[PolynomialLoop], constraints: Sequence[Polynomial]) -> list[fmpq]:
    """Powers of two that make the terms of the field, and of each constraint, of one size."""
    size = len(loops[0].states)
    field = [_logarithms(f, size, i) for loop in loops for i, f in enumerate(_sure_terms(loop))]
    groups = [np.vstack(field), *(_logarithms(g, size, None) for g in constraints)]
    rows = np.vstack([np.zeros((0, size + 1)), *(g - g.mean(axis=0) for g in groups if len(g))])
    powers, sizes = rows[:, :-1], rows[:, -1]
    exponents = np.linalg.solve(powers.T @ powers + _RIDGE * np.eye(size), -powers.T @ sizes)
    if np.abs(exponents).max() < _WORTH_SCALING:
        exponents[:] = 0
    return [fmpq(2) ** round(exponent) for exponent in exponents.tolist()]


def _sure_terms(loop: PolynomialLoop) -> list[Polynomial]:
    """A term that may be zero at the true equilibrium says nothing of the units."""
    field = field_of(loop, loop.nominal)
    if not any(loop.radius):
        return list(field.components)
    errors = map(sparse_terms, field_errors(loop, field, False))
    return [
        from_sparse(f.variables, {m: c for m, c in sparse_terms(f).items() if abs(c) > e.get(m, 0)})
        for f, e in zip(field.components, errors, strict=True)
    ]


def _logarithms(p: Polynomial, size: int, rate_of: int | None) -> Floats:
    """For each term, its power of each variable's unit, and last the log of its coefficient."""
    support = support_of(p)
    rows = np.zeros((len(support), size + 1))
    for variables in support.T:
        rows[np.arange(len(support)), variables] += 1
    rows[:, -1] = np.log2(np.maximum(np.abs(coefficients_of(p)), 1e-300))
    if rate_of is not None:
        rows[:, rate_of] -= 1
    return rows
