"""A typical size for each state, from the coefficients of the model alone."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from lyapsos.algebra.matrices import jacobian, to_floats
from lyapsos.algebra.monomials import Floats, coefficients_of, support_of
from lyapsos.algebra.numbers import binary
from lyapsos.algebra.polynomial import (
    Polynomial,
    constant_term,
    from_sparse,
    sparse_terms,
    variables_of,
)
from lyapsos.proof.loops import Limits, PolynomialLoop
from lyapsos.proof.rules.shift import field_errors
from lyapsos.proof.vector_field import field_of

# Milder scales are left alone, so that DSOS keeps its plain basis.
_WORTH_SCALING = 5
_RIDGE = 1e-3
# A term this far below its state's rate has no say. A higher figure would silence weak couplings.
_NEGLIGIBLE = 1e-4
_MOST_STEPS, _CLOSE = 200, 1e-6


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


def state_rates(A: Floats) -> Floats:
    """How fast each state moves under x' = Ax, from the products of entries that units keep."""
    rates = np.sqrt(np.abs(A * A.T).sum(axis=1))
    return np.where(rates > 0, rates, np.abs(np.linalg.eigvals(A)).max() or 1.0)


def covariant_units(loop: PolynomialLoop, limits: Limits) -> Floats:
    """Units that follow any rescaling of the states, as far as the model's terms fix them.

    In them, each term is about as large as its state's rate, and each term of a law as the room
    within its limits. A term that is t times that costs t^2/2 - log t. The sum is convex in the
    logarithms of the units, and a tiny term pulls no harder than a small one.
    """
    size = len(loop.states)
    steps = _sure_terms(loop)
    if loop.dt:
        steps = [f - x for f, x in zip(steps, variables_of(loop.states).values(), strict=True)]
    steps = [f - constant_term(f) for f in steps]
    rates = state_rates(to_floats(jacobian(steps, range(size))))
    groups = [_logarithms(f / binary(rates[i]), size, i) for i, f in enumerate(steps)]
    for u in sorted(limits.keys() & loop.feedback.keys()):
        law = loop.feedback[u] - (rest := constant_term(loop.feedback[u]))
        rooms = [abs(end - rest) for end in limits[u] if end not in (None, rest)]
        groups += [_logarithms(law / min(rooms), size, None)] if rooms else []
    # However many terms an equation has of one degree, together they pull as one.
    degrees = (np.unique(g[:, :-1].sum(axis=1), False, True, True) for g in groups)
    pulls = np.concatenate([1 / counts[which] for _, which, counts in degrees])
    rows = np.vstack(groups)
    powers, sizes = rows[:, :-1], rows[:, -1] * np.log(2)
    logs = _fitted(powers, sizes, pulls, np.linalg.lstsq(powers, -sizes, rcond=None)[0])
    kept = powers @ logs + sizes > np.log(_NEGLIGIBLE)
    return np.exp(_fitted(powers[kept], sizes[kept], pulls[kept], logs))


def _fitted(powers: Floats, sizes: Floats, pulls: Floats, logs: Floats) -> Floats:
    """Newton's method on t^2/2 - pull * log t. What no term depends on stays as it is."""

    def cost(at: Floats) -> float:
        t = powers @ at + sizes
        with np.errstate(over="ignore"):
            return float(np.exp(2 * t).sum() / 2 - pulls @ t)

    for _ in range(_MOST_STEPS if len(sizes) else 0):
        squares = np.exp(np.minimum(2 * (powers @ logs + sizes), 300))
        curvature = powers.T * (2 * squares + _NEGLIGIBLE * pulls) @ powers
        step = np.linalg.lstsq(curvature, powers.T @ (pulls - squares), rcond=None)[0]
        now = cost(logs)
        while np.abs(step).max() > _CLOSE and cost(logs + step) > now:
            step /= 2
        if np.abs(step).max() <= _CLOSE:
            return logs + step
        # Far from the least cost, a step lowers the largest term only by a fixed factor.
        while cost(logs + 2 * step) < cost(logs + step):
            step *= 2
        logs = logs + step
    return logs
