"""The higher Taylor terms of a large closed loop, in floats. Exact ones take ten times as long."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq

from lyapsos.algebra.dense_forms import all_monomials, term_count
from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms
from lyapsos.algebra.sizes import require_moderate
from lyapsos.algebra.terms import Terms, horner
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.float_series import FloatSeries, FloatSeriesArithmetic
from lyapsos.expressions.syntax import Expression
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.systems.expansion import Laws, parameter_values
from lyapsos.systems.model import Model

# Of the largest term of its degree: what is kept of each coefficient.
_BITS = 40


def with_higher_terms(
    linear: PolynomialLoop, model: Model, laws: Laws, order: int
) -> PolynomialLoop:
    """`linear` is the model's loop of order 1. It has no uncertain parameters.

    It raises an error at a kink.
    """
    size, arithmetic = len(model.states), FloatSeriesArithmetic()
    steps = [FloatSeries(size, order, {1: axis}) for axis in np.eye(size)]
    zero, values = steps[0] * 0.0, parameter_values(model, arithmetic)
    values |= {x: d + c for x, d, c in zip(model.states, steps, linear.equilibrium, strict=True)}

    def value_of(expression: Expression | Polynomial) -> Any:
        if isinstance(expression, Polynomial):
            return zero + horner(sparse_terms(expression), steps)
        return zero + evaluate(expression, values, arithmetic)

    with np.errstate(all="ignore"):
        for name, definition in model.definitions.items():
            values[name] = evaluate(definition, values, arithmetic)
        values |= {u: value_of(law) for u, law in laws.items()}
        mass = {
            (model.states.index(x), model.states.index(other)): value_of(entry)
            for x, row in model.mass.items()
            for other, entry in row.items()
        }
        field = _solved(mass, [value_of(f) for f in model.dynamics.values()])
    return replace(
        linear,
        plant=tuple(
            f + _higher(own, f.variables) for f, own in zip(linear.plant, field, strict=True)
        ),
        feedback={u: k + _higher(values[u], k.variables) for u, k in linear.feedback.items()},
        taylor_order=order,
    )


def _solved(
    mass: Mapping[tuple[int, int], FloatSeries], right: list[FloatSeries]
) -> list[FloatSeries]:
    """M a = right, one degree at a time. A row of M that is left out is the identity's."""
    size, order, M0 = right[0].size, right[0].order, np.eye(len(right))
    M0[[i for i, _ in mass]] = 0
    for place, entry in mass.items():
        M0[place] = entry.value
    solution, rest = [each * 0.0 for each in right], list(right)
    for degree in range(order + 1):
        none = np.zeros(term_count(size, degree))
        forms = np.linalg.solve(M0, np.array([each.parts.get(degree, none) for each in rest]))
        steps = [FloatSeries(size, order, {degree: form}) for form in forms]
        solution = [a + step for a, step in zip(solution, steps, strict=True)]
        for (i, j), entry in mass.items():
            rest[i] += entry * -steps[j]
    return solution


def _higher(series: FloatSeries, names: Names) -> Polynomial:
    terms: Terms = {}
    for degree, form in series.parts.items():
        if degree > 1 and (largest := require_moderate(np.abs(form)).max()):
            shift = _BITS - math.frexp(largest)[1]
            used = np.flatnonzero(whole := np.rint(np.ldexp(form, shift)).astype(np.int64))
            monomials, unit = all_monomials(series.size, degree)[used].tolist(), fmpq(2) ** -shift
            terms |= {
                tuple(m): unit * c for m, c in zip(monomials, whole[used].tolist(), strict=True)
            }
    return from_sparse(names, terms)
