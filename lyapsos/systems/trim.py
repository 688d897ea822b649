"""Finding the true equilibrium nearest to the one that a model gives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from flint import fmpq

from lyapsos.algebra.matrices import jacobian, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import as_float, binary, significant, simplest_within
from lyapsos.algebra.polynomial import Polynomial, constant_term, value_at
from lyapsos.errors import ExpressionError, ModelError
from lyapsos.expressions.inputs import as_expression
from lyapsos.proof.statement import point_text
from lyapsos.systems.expansion import Expansion, expand
from lyapsos.systems.invariants import gradients_at, invariant_polynomials
from lyapsos.systems.model import Model

Point = dict[str, fmpq]

_DIGITS, _ROUNDING = 17, 1e-16
_NEWTON_STEPS = 120
_CONVERGED = fmpq(1, 10**9)
_SAME_INPUT = fmpq(1, 10**5)
_FURTHER_STARTS = (0.1, -0.1, 1.0, -1.0, 10.0, -10.0)


def is_at_rest(model: Model, expansion: Expansion) -> bool:
    """Whether the linear terms put a zero of the field near the centre. It is only a guess."""
    slopes = jacobian(expansion.field, range(len(expansion.names))).tolist()
    for i, residual in enumerate(residuals(model, expansion)):
        slopes[i][i] -= bool(model.dt)
        reach = (abs(s) * max(abs(x), 1) for s, x in zip(slopes[i], expansion.centre, strict=True))
        if abs(residual) > _CONVERGED * sum(reach):
            return False
    return True


def residuals(model: Model, expansion: Expansion) -> tuple[fmpq, ...]:
    pairs = zip(expansion.field, expansion.centre, strict=False)
    return tuple(constant_term(f) - (centre if model.dt else 0) for f, centre in pairs)


def moved_to(model: Model, point: Mapping[str, fmpq | str]) -> Model:
    """The entries that move are replaced; the others keep their expressions, such as pi."""
    table = {x: as_expression(v, model.source.at(f"[equilibrium] {x}")) for x, v in point.items()}
    return replace(model, equilibrium={**model.equilibrium, **table})


def nearest_equilibrium(model: Model) -> Point | None:
    """The values that have to change. In an open loop, the inputs alone are tried first."""
    first = _linearised(model, {})
    start = dict(zip(first.names, first.centre, strict=True))
    everything = list(range(len(start)))
    if not any(residuals(model, first)):
        return {}
    for free in filter(None, (everything[len(model.states) :], everything)):
        if (found := _newton(model, start, start, free)) is not None:
            return found
    direction = np.random.default_rng(0).uniform(0.5, 1.0, len(start))
    candidates = []
    for size in _FURTHER_STARTS:
        nudged = {
            x: v + binary(size * d) for (x, v), d in zip(start.items(), direction, strict=True)
        }
        if (found := _newton(model, start, nudged, everything)) is not None:
            candidates.append(found)
    return min(candidates, key=lambda p: sum((p[x] - start[x]) ** 2 for x in p), default=None)


def _linearised(model: Model, point: Point) -> Expansion:
    return expand(moved_to(model, point), 1, model.feedback or None, averages=True)


def _newton(model: Model, given: Point, start: Point, free: list[int]) -> Point | None:
    """Damped least-norm steps, with residuals in exact arithmetic. Invariants are equations too."""
    names, size = list(given), len(model.states)
    invariants = invariant_polynomials(model) if min(free) < size else ()

    def changes(point: Point) -> Point:
        return {x: value for x, value in point.items() if value != given[x]}

    def evaluated(point: Point) -> tuple[Floats, Floats]:
        try:
            expansion = _linearised(model, changes(point))
            slopes = to_floats(jacobian(expansion.field, range(len(names))))
            slopes -= np.eye(*slopes.shape) if model.dt else 0
            x = expansion.centre[:size]
            values = [*residuals(model, expansion), *(value_at(h, x) for h in invariants)]
            normals = [
                [*map(as_float, row), *[0.0] * len(names[size:])]
                for row in gradients_at(invariants, x)
            ]
            return np.array([as_float(r) for r in values]), np.vstack([slopes, *normals])[:, free]
        except (ExpressionError, ModelError):  # A step may leave the domain of a function.
            count = size + len(invariants)
            return np.full(count, np.inf), np.zeros((count, len(free)))

    point, (residual, slopes) = start, evaluated(start)
    for _ in range(_NEWTON_STEPS if np.isfinite(residual).all() else 0):
        rows = np.abs(slopes).max(axis=1)
        rows[rows == 0] = 1
        step = np.linalg.lstsq(slopes / rows[:, None], -residual / rows, rcond=None)[0]
        for length in 0.25 ** np.arange(6):
            trial = dict(point)
            for index, change in zip(free, step * length, strict=True):
                trial[names[index]] = significant(point[names[index]] + binary(change), _DIGITS)
            outcome = evaluated(trial)
            if np.abs(outcome[0] / rows).sum() < np.abs(residual / rows).sum():
                point, (residual, slopes) = trial, outcome
                break
        else:
            break
    simple = {
        x: simplest_within(v, fmpq(1, 10**12) * max(abs(v), 1)) for x, v in changes(point).items()
    }
    if not evaluated(given | simple)[0].any():
        return changes(given | simple)
    # Least-squares steps leave noise where the true value is zero. Each equation is judged by
    # itself, since a tiny value may be a true one in small units.
    tiny = [x for x, value in simple.items() if not value]
    rounding = _ROUNDING * np.abs(slopes) @ [abs(as_float(point[names[k]])) for k in free]
    for group in (tiny, *([x] for x in tiny)):
        if any(point[x] for x in group):
            trial = point | dict.fromkeys(group, fmpq(0))
            if (np.abs(evaluated(trial)[0]) <= np.maximum(np.abs(residual), rounding)).all():
                point = trial
    is_found = np.isfinite(residual).all() and is_at_rest(model, _linearised(model, changes(point)))
    return changes(point) if is_found and _is_on(invariants, [*point.values()][:size]) else None


def _is_on(invariants: Sequence[Polynomial], point: Sequence[fmpq]) -> bool:
    """As `is_at_rest` guesses for the field."""
    return all(
        abs(value_at(h, point))
        <= _CONVERGED * sum(abs(s) * max(abs(x), 1) for s, x in zip(row, point, strict=True))
        for h, row in zip(invariants, gradients_at(invariants, point), strict=True)
    )


def off_centre_feedback(model: Model) -> ModelError | None:
    """The error for a plant that could rest at its equilibrium, but for its feedback's value."""
    if not model.feedback:
        return None
    plant = replace(model, feedback={})
    try:
        first, laws = _linearised(plant, {}), _linearised(model, {}).feedback
    except ExpressionError:  # An equation need not be defined where the inputs are left at zero.
        return None
    stated, size = dict(zip(first.names, first.centre, strict=True)), len(model.states)
    values = {u: constant_term(law) for u, law in laws.items()}
    if all(_is_close(value, stated[u]) for u, value in values.items()):
        return None
    inputs = list(range(size, len(stated)))
    changes = {} if is_at_rest(plant, first) else _newton(plant, stated, stated, inputs)
    if changes is None:
        return None
    needed = stated | changes
    for u in (u for u, value in values.items() if not _is_close(value, needed[u])):
        centre = point_text({x: stated[x] for x in model.states})
        is_scalar = size == len(values) == 1 and not model.feedback[u].names
        gain = f" If it is a gain, give it as a matrix: [[{model.feedback[u].text}]]." * is_scalar
        return ModelError(
            f"{model.feedback[u].place}: the feedback is not centred on the equilibrium "
            f"({centre}). It gives {point_text({u: values[u]})} there, and staying at rest takes "
            f"{point_text({u: needed[u]})}. Write it as that value plus terms in the differences "
            f"from the equilibrium.{gain}"
        )
    return None


def _is_close(value: fmpq, other: fmpq) -> bool:
    return bool(abs(value - other) <= _SAME_INPUT * max(abs(value), abs(other)))
