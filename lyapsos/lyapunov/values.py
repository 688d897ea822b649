"""Goals with bounded functions, in variables that are those functions' values.

A bounded function grows more slowly than any form, so a proof for every state has no margin in
some directions. With its value as a variable those are whole rows of zeros, which rounding keeps.

A strict goal that is far from the equilibrium may grow too slowly to be definite. It is shown to
hold of no point:  -1 = s0 + the sum of s g,  and that is multiplied by 1 + |z|^2.
"""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from flint import fmpq

from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import (
    Polynomial,
    compose,
    constant,
    constant_term,
    sparse_terms,
    used_indices,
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

_LARGEST_SIDE = 60


class Values(NamedTuple):
    """What each variable is in the new ones, and the other way."""

    names: Names
    old: Sequence[Polynomial]
    new: Sequence[Polynomial]

    @staticmethod
    def of(where: Sequence[Polynomial], names: Names, size: int) -> "Values":
        """The variables after the first `size` are lifted. The bounds on a value D make a
        quadratic that is not a form, and whose slope in D's lifted variable gives D.
        """
        variables = list(variables_of(names).values())
        old, new = variables.copy(), variables.copy()
        for g in where:
            lifted = [k for k in used_indices(g) if k >= size]
            if g.degree == 2 and len(lifted) == 1 and min(map(len, sparse_terms(g))) < 2:
                (k,) = lifted
                slope = g.diff(names[k])
                if own := sparse_terms(slope).get((k,)):
                    new[k] = (slope - constant_term(slope)) / own
                    old[k] = 2 * variables[k] - new[k]
        return Values(names, old, new)

    def there(self, p: Polynomial) -> Polynomial:
        return compose(p, self.old, self.names)

    def back(self, p: Polynomial) -> Polynomial:
        return compose(p, self.new, self.names)


def proof_by_values(goals: Goals, steps: Sequence[RegionStep], settings: Settings) -> Proof | None:
    """As `proof_of_goals`, which gets those that are not proved here."""
    goals, witnesses, size = copy(goals), {}, len(goals.claim.loop.states)
    if any(goal.box for goal in goals.values()):
        steps = [*steps, split := Uncertainty()]
        split.apply(goals)
    for name, goal in list(goals.items()):
        if goal.size > size and not goal.equalities and (found := _witness(goal, size, settings)):
            witnesses[name] = found
            del goals[name]
    proof = proof_of_goals(goals, steps, settings)
    return proof and replace(proof, witnesses={**proof.witnesses, **witnesses})


def _witness(goal: Goal, size: int, settings: Settings) -> Witness | None:
    condition, names = goal.condition(), goal.V.variables
    values, one = Values.of(goal.where, names, size), constant(names, 1)
    inequalities = tuple(map(values.there, condition.on.inequalities))
    factors, first = [one], []
    if goal.sense is not Sense.NEGATIVE:
        moved = Condition(values.there(goal.polynomial), BasicSet(inequalities))
    elif any(constant_term(g) < 0 for g in goal.where):
        moved = Condition(-one, BasicSet(inequalities))
        factors += variables_of(names).values()
    elif {*map(len, sparse_terms(goal.polynomial))} != {2}:
        moved = Condition(-inequalities[0], BasicSet(inequalities[1:]))
        first = [[Dominant([one], fmpq(1), [(0, 0, 1)])]]
    else:
        return None  # A form needs only the sectors, which are forms too.

    def blocks(squares: Sequence[tuple[fmpq, Polynomial]]) -> list[Dominant]:
        own = [(c, values.back(q)) for c, q in squares if c]
        return [Dominant([q * m], c, [(0, 0, 1)]) for c, q in own for m in factors]

    def accept(rounded: Rounded) -> Witness | None:
        (found,) = posed.witnesses(rounded)
        if not is_proved(moved, found, settings.cone.name):
            return None
        multipliers = [
            blocks([pair for block in each for pair in weighted_squares(block, names)])
            for each in found.multipliers
        ]
        squares = [(fmpq(1), one)] * (len(factors) > 1) + all_squares(moved, found)
        witness = Witness(blocks(squares), [*first, *multipliers])
        return witness if is_proved(condition, witness, settings.cone.name) else None

    requirement = Requirement(Affine(moved.polynomial), moved.on)
    if requirement.dense_side <= _LARGEST_SIDE:
        with suppress(InfeasibleError, SolverError):
            posed = Posed([requirement], [], 0, settings.cone, sparse=False)
            return Search(posed.layout, settings).refined().prove(accept)
    return None
