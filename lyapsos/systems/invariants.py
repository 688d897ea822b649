"""The equalities h(x) = 0 that a model says its states satisfy, and their tangent space.

That the flow keeps them is a condition of each claim. Here it is only asked early.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from flint import arb_mat, fmpq, fmpq_mat

from lyapsos.algebra.balls import precise
from lyapsos.algebra.matrices import identity, null_vectors
from lyapsos.algebra.polynomial import Polynomial, lifted, value_at, variables_of
from lyapsos.errors import ExpressionError, ModelError
from lyapsos.expressions.balls import BALLS
from lyapsos.expressions.evaluation import EXACT, Arithmetic, NotPolynomialError, evaluate
from lyapsos.expressions.inputs import as_expression
from lyapsos.expressions.relations import conjuncts, split_relation
from lyapsos.expressions.symbols import Symbols
from lyapsos.expressions.syntax import require_no_name_called, with_pi_spelled_out
from lyapsos.options import is_several
from lyapsos.proof.loops import ClosedLoop
from lyapsos.proof.rules.invariants import not_kept
from lyapsos.proof.statement import point_text
from lyapsos.systems.expansion import parameter_values, require_no_range, rounded_point
from lyapsos.systems.model import Invariant, Model

_EXAMPLE = "'s^2 + c^2 == 1'"


def with_invariants(model: Model, given: object) -> Model:
    """One equality or several. The stated equilibrium must be a regular point of them."""
    place = model.source.at("invariants")
    if isinstance(given, Mapping):
        raise ModelError(
            f"{place}: it is a table. Give a list, as in invariants = [{_EXAMPLE}], "
            "and in a file put it above the first table."
        )
    if not is_several(given):
        given = [] if given is None else [given]
    invariants = tuple(
        _read(part, f"{place}[{k}]", model)
        for k, each in enumerate(given)
        for part in conjuncts(each)
    )
    if not invariants:
        return model
    model = replace(model, invariants=invariants)
    require_regular(model)
    return model


def invariant_polynomials(model: Model) -> tuple[Polynomial, ...]:
    """Each one's left side less its right, in the states themselves."""
    return tuple(_polynomial(invariant, model) for invariant in model.invariants)


def tangent_basis(model: Model) -> fmpq_mat:
    """Its columns span the kernel of their Jacobian, at the equilibrium rounded to 17 digits."""
    if not model.invariants:
        return identity(len(model.states))
    slopes = gradients_at(invariant_polynomials(model), rounded_point(model))
    return fmpq_mat(null_vectors(fmpq_mat(slopes))).transpose()


def onto_tangents(basis: fmpq_mat) -> fmpq_mat:
    """The pseudo-inverse. It is exact, so that a state across the tangent space maps to just 0."""
    return (basis.transpose() * basis).solve(basis.transpose())


def gradients_at(polynomials: Sequence[Polynomial], point: Sequence[Any]) -> list[list[Any]]:
    return [[value_at(h.diff(x), point) for x in h.variables] for h in polynomials]


def unsatisfied(model: Model) -> list[Invariant]:
    """Those that are not shown to hold exactly at the stated equilibrium."""
    symbols = Symbols()
    centre = _centre(model, symbols)
    pairs = zip(model.invariants, invariant_polynomials(model), strict=True)
    return [invariant for invariant, h in pairs if not symbols.is_zero(value_at(h, centre))]


def require_regular(model: Model) -> None:
    """They hold at the equilibrium, with independent gradients, and are fewer than the states."""
    polynomials, place = invariant_polynomials(model), model.source.at("invariants")
    for invariant in unsatisfied(model):
        point = rounded_point(model)
        where = point_text(dict(zip(model.states, point, strict=True)))
        gap = point_text({"left - right": value_at(_polynomial(invariant, model), point)}, 3)
        raise ModelError(
            f"{invariant.left.place}: '{invariant.text:.80}' is not shown to hold exactly at the "
            f"equilibrium ({where}), where {gap}. State a point that satisfies it, in exact terms "
            "such as 3/5, sqrt(3)/2 or cos(1)."
        )
    if len(polynomials) >= len(model.states):
        raise ModelError(
            f"{place}: they leave the states no freedom, since there are as many equalities as "
            f"states, or more. Give at most {len(model.states) - 1}."
        )
    with precise():
        # In balls, since rounding an irrational point would make dependent gradients independent.
        slopes = arb_mat(gradients_at(polynomials, _centre(model, BALLS)))
        is_dependent = (slopes * slopes.transpose()).det().contains(0)
    if is_dependent:
        raise ModelError(
            f"{place}: their gradients are zero or dependent at the equilibrium. Leave out any "
            "that follows from the others, and write h == 0 rather than h^2 == 0."
        )


def require_kept(model: Model, loop: ClosedLoop) -> None:
    for index in not_kept(loop) if loop.invariants else ():
        invariant = model.invariants[index]
        remedy = (
            "Check it and the equations."
            if loop.scope == "exact"
            else "A Taylor model seldom keeps one: leave out --taylor, or .taylor()."
        )
        raise ModelError(
            f"{invariant.left.place}: the equations are not shown to keep '{invariant.text:.80}'. "
            f"Its change must be a combination of the invariants. {remedy}"
        )


def _read(relation: object, place: str, model: Model) -> Invariant:
    try:
        sides, comparisons = split_relation(relation, place)
    except ExpressionError:
        sides, comparisons = [], []
    if comparisons != ["=="]:
        raise ModelError(
            f"{place}: {str(relation)!r:.60} is not one equality. Write one such as {_EXAMPLE}, "
            "or sympy's Eq(left, right), and list several apart."
        )
    return Invariant(*(with_pi_spelled_out(as_expression(s, place), model.names) for s in sides))


def _polynomial(invariant: Invariant, model: Model) -> Polynomial:
    place = invariant.left.place
    for side in invariant:
        require_no_name_called(side, model.names)
        for u in sorted(side.names & set(model.inputs)):
            raise ModelError(f"{place}: it uses the input {u}. Write it in the states alone.")
    require_no_range(model, invariant, place)
    try:
        values = parameter_values(model, EXACT, invariant) | variables_of(model.states)
    except NotPolynomialError as error:
        raise ModelError(
            f"{place}: it uses a parameter that is not rational, by the term '{error.term}'. "
            "Put a rational number there, or rescale the states."
        ) from None
    # The unused parameters have no value. They are there to be suggested for a misspelt name.
    known = dict.fromkeys(model.parameters) | values
    left, right = (lifted(evaluate(side, known), model.states) for side in invariant)
    return left - right


def _centre(model: Model, arithmetic: Arithmetic) -> list[Any]:
    table = {x: model.equilibrium[x] for x in model.states if x in model.equilibrium}
    constants = parameter_values(model, arithmetic, table.values())
    return [
        evaluate(table[x], constants, arithmetic) if x in table else fmpq() for x in model.states
    ]
