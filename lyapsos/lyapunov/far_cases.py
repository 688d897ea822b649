"""Goals of a sector's outer band, by multipliers of the least degree.

Far out, a function that levels off grows more slowly than any form, so no proof there has a margin.
But with low multipliers, and its value as a variable, the boundary can be hit exactly. A strict
goal is shown to hold of no point:  -1 = s0 + the sum of s g,  times 1 + |z|^2 to be definite.
"""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace

from flint import fmpq

from lyapsos.algebra.polynomial import (
    Polynomial,
    compose,
    constant,
    constant_term,
    from_sparse,
    sparse_terms,
    variables_of,
)
from lyapsos.algebra.sets import BasicSet
from lyapsos.conditions.fixed_level import proof_of_goals
from lyapsos.proof.accepted import is_proved
from lyapsos.proof.goals import Goal, Goals, RegionStep, Sense
from lyapsos.proof.kernel.cones import weighted_squares
from lyapsos.proof.kernel.identity import Condition, all_squares
from lyapsos.proof.kernel.witness import Dominant, Witness
from lyapsos.proof.rules.uncertainty import Uncertainty
from lyapsos.proof.steps import Proof
from lyapsos.sos.affine import Affine
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.putinar import Posed, Requirement
from lyapsos.sos.rounding import Rounded
from lyapsos.sos.search import Search, SolverError
from lyapsos.sos.settings import Settings


def proof_with_far_cases(
    goals: Goals, steps: Sequence[RegionStep], settings: Settings
) -> Proof | None:
    """As `proof_of_goals`, which gets those that these multipliers do not prove."""
    goals, witnesses, size = copy(goals), {}, len(goals.claim.loop.states)
    if any(goal.box for goal in goals.values()):
        steps = [*steps, split := Uncertainty()]
        split.apply(goals)
    for name, goal in list(goals.items()):
        if any(constant_term(g) < 0 for g in goal.where) and (
            found := _witness(goal, size, settings)
        ):
            witnesses[name] = found
            del goals[name]
    proof = proof_of_goals(goals, steps, settings)
    return proof and replace(proof, witnesses={**proof.witnesses, **witnesses})


def _witness(goal: Goal, size: int, settings: Settings) -> Witness | None:
    condition, names = goal.condition(), goal.V.variables
    if goal.equalities or goal.sense is Sense.POSITIVE_DEFINITE:
        return None
    is_strict, one, (there, back) = (
        goal.sense is Sense.NEGATIVE,
        constant(names, 1),
        _to_values(goal, size),
    )
    on = BasicSet(tuple(compose(g, there, names) for g in condition.on.inequalities))
    moved = Condition(-one if is_strict else compose(condition.polynomial, there, names), on)
    if (found := _at_least_degree(moved, settings)) is None:
        return None
    factors = [one, *(variables_of(names).values() if is_strict else ())]

    def raised(squares: Sequence[tuple[fmpq, Polynomial]]) -> list[Dominant]:
        own = [(c, compose(q, back, names)) for c, q in squares if c]
        return [Dominant([q * m], c, [(0, 0, 1)]) for c, q in own for m in factors]

    multipliers = [
        raised([pair for block in blocks for pair in weighted_squares(block, names)])
        for blocks in found.multipliers
    ]
    return Witness(raised([(fmpq(1), one)] * is_strict + all_squares(moved, found)), multipliers)


def _to_values(goal: Goal, size: int) -> tuple[list[Polynomial], list[Polynomial]]:
    """Variables in which a lifted one is its function's value, and the way back.

    The value is the linear part of the band's bounds on it. Exact zeros are then whole rows.
    """
    names = goal.V.variables
    variables = list(variables_of(names).values())
    there, back = variables.copy(), variables.copy()
    for g in goal.where:
        linear = {m: c for m, c in sparse_terms(g).items() if len(m) == 1}
        lifted = [k for (k,) in linear if k >= size]
        if g.degree == 2 and len(lifted) == 1:
            (k,) = lifted
            back[k] = from_sparse(names, linear) / linear[k,]
            there[k] = 2 * variables[k] - back[k]
    return there, back


def _at_least_degree(condition: Condition, settings: Settings) -> Witness | None:
    def accept(rounded: Rounded) -> Witness | None:
        (witness,) = posed.witnesses(rounded)
        return witness if is_proved(condition, witness, settings.cone.name) else None

    with suppress(InfeasibleError, SolverError):
        requirement = Requirement(Affine(condition.polynomial), condition.on)
        posed = Posed([requirement], [], 0, settings.cone, sparse=False)
        return Search(posed.layout, settings).refined().prove(accept)
    return None
