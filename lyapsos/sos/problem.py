"""A general program as its user states it, and the certificate for a solution of it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import keys_of, support_of
from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial, constant, sparse_terms
from lyapsos.proof.bounds import bound_name
from lyapsos.proof.certificate import Certificate, certified
from lyapsos.proof.claims import Bound, BoundsClaim
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.kernel.witness import Witness
from lyapsos.proof.rules.multiplier import Multiplier
from lyapsos.proof.rules.products import Products
from lyapsos.proof.steps import Proof
from lyapsos.sos.affine import Affine
from lyapsos.sos.putinar import Requirement
from lyapsos.sos.restating import multiplied
from lyapsos.sos.scaling import Scaling, Shape, is_ordinary, natural_scaling


@dataclass(frozen=True)
class Constraint:
    """A requirement that is to be proved after these steps. A `degree` is that of the product."""

    stated: Requirement
    multiplier: Multiplier | None = None
    products: Products | None = None

    @property
    def names(self) -> Names:
        return self.stated.expression.constant.variables

    @cached_property
    def factor(self) -> Polynomial:
        one = constant(self.names, 1)
        return self.multiplier.times(one, self.names, self.stated.on) if self.multiplier else one

    @cached_property
    def posed(self) -> Requirement:
        expression, on = self.stated.expression, self.stated.on
        return replace(
            self.stated,
            expression=expression * self.factor if self.multiplier else expression,
            on=self.products.added_to(on, self.names) if self.products else on,
        )

    @cached_property
    def shapes(self) -> tuple[list[Shape], list[Shape]]:
        """What shows where its set lies, and what shows where its expression may be least."""
        expression = self.stated.expression
        free = [
            keys_of(support_of(t.factor * b))
            for t in expression.terms
            if len(sparse_terms(t.factor)) == 1
            for b in t.basis
            if len(sparse_terms(b)) == 1
        ]
        factors = dict.fromkeys(t.factor for t in expression.terms)
        return [Shape(g) for part in self.stated.on for g in part], [
            Shape(expression.constant, np.concatenate([np.zeros(0, np.uint64), *free])),
            *(Shape(p) for p in factors if len(sparse_terms(p)) > 1),
        ]


@dataclass(frozen=True)
class Problem:
    """Minimise the sum of cost[k] * decision[k]. All polynomials are in the same variables."""

    constraints: Sequence[Constraint]
    decisions: int = 0
    cost: Mapping[int, fmpq] = field(default_factory=dict)
    equations: Sequence[Affine] = ()
    is_read: bool = False
    """Whether a person may read its squares, so that short ones are worth a few tries."""

    @property
    def names(self) -> Names:
        return (
            self.constraints[0].names if self.constraints else self.equations[0].constant.variables
        )

    @property
    def unscaled(self) -> tuple[Scaling, ...]:
        return (Scaling.none(self.names),) * len(self.constraints)

    @cached_property
    def is_ordinary(self) -> bool:
        groups = (shapes for constraint in self.constraints for shapes in constraint.shapes)
        return all(is_ordinary(shapes, self.names) for shapes in groups)

    def scalings(self) -> Iterator[tuple[Scaling, ...]]:
        """One for each constraint: by their sets, if there are any, and then by their expressions.

        A constraint that shows no place of its own is likely to be tight near the others.
        """
        forms = {k for constraint in self.constraints for k in constraint.stated.form_indices}
        shapes = [constraint.shapes for constraint in self.constraints]
        by_set = [(on, own) if on else (own, on) for on, own in shapes]
        for pairs in [by_set, [(own, on) for on, own in shapes]][: 1 + any(on for on, _ in shapes)]:
            start = Scaling.none(self.names)
            if len(pairs) > 1:
                firsts, seconds = ([s for pair in pairs for s in pair[k]] for k in (0, 1))
                start = natural_scaling(firsts, seconds, start, forms)
            yield tuple(natural_scaling(*pair, start, forms) for pair in pairs)


def certificate_of(
    names: Names, parts: Sequence[tuple[Constraint, Bound, Witness]], cone: str
) -> Certificate | None:
    """Each bound is what its constraint states, for the decisions found.

    A proof's steps apply to all its bounds, so every witness is brought up to the highest power
    of the multiplier. A bound whose multiplier is in other variables is claimed with it.
    """
    multipliers = [constraint.multiplier for constraint, _, _ in parts if constraint.multiplier]
    common = max(multipliers, key=lambda step: step.power, default=None)
    products = next((each.products for each, _, _ in parts if each.products), None)
    bounds, witnesses = [], {}
    for k, (constraint, bound, witness) in enumerate(parts):
        own, gap = constraint.multiplier, bound.polynomial - bound.at_least
        if common and own and own.factor != common.factor:
            own, bound = None, Bound(gap * constraint.factor, fmpq(0), bound.on)
        if common and (lacking := common.power - (own.power if own else 0)):
            factor = replace(common, power=lacking).times(constant(names, 1), names, bound.on)
            proved = Condition(gap * constraint.factor, constraint.posed.on)
            witness = multiplied(witness, proved, factor)
        if products and not constraint.products:
            unused = [()] * len(products.products)
            witness = replace(witness, multipliers=[*witness.multipliers, *unused])
        bounds.append(bound)
        witnesses[bound_name(k)] = witness
    steps = tuple(step for step in (common, products) if step)
    return certified(BoundsClaim(names, bounds), Proof(cone, witnesses, steps))
