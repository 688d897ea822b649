"""From a rounded point beside a model's invariants to one that satisfies them exactly."""

from flint import fmpq

from lyapsos.algebra.numbers import number_text
from lyapsos.algebra.polynomial import Polynomial, sparse_terms, used_indices, value_at
from lyapsos.errors import ModelError
from lyapsos.proof.statement import point_text
from lyapsos.systems.equilibrium import is_near
from lyapsos.systems.expansion import rounded_point
from lyapsos.systems.invariants import gradients_at, invariant_polynomials, unsatisfied
from lyapsos.systems.model import Model
from lyapsos.systems.trim import moved_to


def onto_invariants(model: Model) -> Model:
    """Each invariant is solved for a state of its own, as in c = sqrt(1 - s^2)."""
    if not model.invariants or not unsatisfied(model):
        return model
    start, polynomials = rounded_point(model), invariant_polynomials(model)
    used = sorted(set().union(*map(used_indices, polynomials)))
    moved = moved_to(model, {model.states[k]: number_text(start[k]) for k in used})
    for h, k in _pivots(polynomials, start):
        moved = moved_to(moved, {model.states[k]: _root(h, k, rounded_point(moved))})
    steps = [b - a for a, b in zip(start, rounded_point(moved), strict=True)]
    if unsatisfied(moved) or not is_near(steps, start):
        where = point_text(dict(zip(model.states, start, strict=True)), 17)
        raise ModelError(
            f"{model.source}trim: the nearest equilibrium is about {where}, and the invariants "
            "could not be solved exactly there. State that point in [equilibrium], in terms that "
            "satisfy them exactly, such as cos(0.3) and sin(0.3)."
        )
    return moved


def _pivots(polynomials: tuple[Polynomial, ...], point: list[fmpq]) -> list[tuple[Polynomial, int]]:
    """Invariants with a state of degree 1 or 2 that no earlier one uses; the steepest such."""
    remaining, pivots = list(polynomials), []
    while choices := [
        (abs(slope), i, k)
        for i, (h, row) in enumerate(zip(remaining, gradients_at(remaining, point), strict=True))
        for k, slope in enumerate(row)
        if slope
        and max(m.count(k) for m in sparse_terms(h)) <= 2
        and sum(k in used_indices(other) for other in remaining) == 1
    ]:
        _, i, k = max(choices)
        pivots.append((remaining.pop(i), k))
    return pivots[::-1]


def _root(h: Polynomial, k: int, point: list[fmpq]) -> str:
    """The zero of h = a x^2 + b x + c, in its k-th state, that is beside the point."""
    x, others = h.variables[k], [*point[:k], fmpq(0), *point[k + 1 :]]
    c, b, twice_a = (value_at(p, others) for p in (h, h.diff(x), h.diff(x).diff(x)))
    if not twice_a:
        return number_text(-c / b if b else point[k])
    vertex = -b / twice_a
    square = max(vertex**2 - 2 * c / twice_a, fmpq(0))
    root = f"{'-' * (point[k] < vertex)}sqrt({number_text(square)})"
    return f"{root} + {number_text(vertex)}" if vertex else root
