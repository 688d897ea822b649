"""Bases and multipliers for "this is nonnegative on that set", at a given degree."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import keys_of, monomials_between, padded, support_of
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms, used_indices
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.whole_terms import Monomial
from lyapsos.proof.kernel.witness import Witness
from lyapsos.sos.affine import Affine, unknown_sum, value_of
from lyapsos.sos.bases import (
    Candidate,
    Scale,
    count_between,
    nonnegative_identity,
    possible_terms,
    require_room_for,
    symmetry_of,
)
from lyapsos.sos.cones import Cone
from lyapsos.sos.layout import Identity, Layout
from lyapsos.sos.rounding import Rounded
from lyapsos.sos.sparsity import chordal_cliques, term_cliques

_DENSE_UP_TO = 150
_LISTABLE = 500_000


@dataclass(frozen=True)
class Requirement:
    """expression >= 0 on the set, by an identity whose products have at most `degree`.

    A matrix M is required as the form y'My. Its variables y are `form_in`, and degrees omit them.
    With `constants_only`, every s is a number.
    """

    expression: Affine
    on: BasicSet
    degree: int | None = None
    label: str = "the constraint"
    form_in: tuple[str, ...] = ()
    scale: Scale | None = None
    constants_only: bool = False

    @property
    def form_indices(self) -> list[int]:
        return [self.expression.constant.variables.index(name) for name in self.form_in]

    @property
    def half_degrees(self) -> tuple[int, int]:
        """The least and the largest degree of the polynomials that are squared."""
        constraints = [*self.on.inequalities, *self.on.equalities]
        terms = (m for p in possible_terms(self.expression) for m in sparse_terms(p))
        degrees = [len(m) - 2 * bool(self.form_in) for m in terms]
        highest = max([0, *degrees, *(g.degree for g in constraints)])
        if constraints:
            return 0, (max(highest, self.degree or 0) + 1) // 2
        return (min(degrees, default=0) + 1) // 2, highest // 2

    @property
    def variables(self) -> list[int]:
        parts = [*possible_terms(self.expression), *self.on.inequalities, *self.on.equalities]
        return sorted(set().union(*map(used_indices, parts)).difference(self.form_indices))

    @property
    def dense_side(self) -> int:
        return count_between(len(self.variables), *self.half_degrees) * max(len(self.form_in), 1)

    def raised(self) -> "Requirement":
        """With squares of one degree more."""
        return replace(self, degree=2 * self.half_degrees[1] + 2)


class Posed:
    """Requirements and equations as a layout, and the way back from a rounding to witnesses."""

    def __init__(
        self,
        requirements: Sequence[Requirement],
        equations: Sequence[Identity],
        decisions: int,
        cone: Cone,
        sparse: bool,
    ) -> None:
        identities, self._cofactors = [], []
        for requirement in requirements:
            identity, free = _putinar_identity(requirement, cone, decisions, sparse)
            decisions += sum(len(cofactor.terms[0].basis) for cofactor in free)
            identities.append(identity)
            self._cofactors.append(free)
        self.layout = Layout([*identities, *equations], decisions)

    def witnesses(self, rounded: Rounded) -> list[Witness]:
        return [
            replace(witness, cofactors=[value_of(cofactor, rounded.decisions) for cofactor in free])
            for witness, free in zip(rounded.witnesses, self._cofactors, strict=False)
        ]


def sparsity_to_try(requirements: Sequence[Requirement]) -> list[bool]:
    return [True, False] if any(r.dense_side > _DENSE_UP_TO for r in requirements) else [False]


def _putinar_identity(
    requirement: Requirement, cone: Cone, first_decision: int, sparse: bool
) -> tuple[Identity, list[Affine]]:
    """The identity, and the free cofactor of each equality, whose decisions it adds.

    expression - sum of l_k h_k = s0 + sum of s_k g_k,  with every s in the cone.
    """
    expression, (inequalities, equalities) = requirement.expression, requirement.on
    least, half = requirement.half_degrees
    form = requirement.form_indices
    sparse = sparse and not form
    groups = _coupled_groups(requirement) if sparse else [requirement.variables]
    sides = [count_between(len(group), least, half) for group in groups]
    if inequalities or equalities or sum(sides) > _LISTABLE:
        require_room_for((side // 4 for side in sides), cone)

    def listed(group: list[int], fewest: int, most: int, in_form: int = 1) -> list[Monomial]:
        factors = monomials_between(form, in_form, in_form) or [()]
        return [
            tuple(sorted(m + y)) for m in monomials_between(group, fewest, most) for y in factors
        ]

    def around(g: Polynomial, most: int, in_form: int = 1) -> list[Monomial]:
        return listed(
            max((v for v in groups if used_indices(g).issubset(v)), key=len), 0, most, in_form
        )

    expression, cofactors = with_cofactors(
        expression, requirement.on, lambda h: around(h, 2 * half - h.degree, 2), first_decision
    )
    candidates: list[Candidate] = [(listed(v, least, half), None) for v in groups]
    if not inequalities:
        candidates = _within_half_powers(candidates, expression)
    candidates += [(around(g, (2 * half - g.degree) // 2), k) for k, g in enumerate(inequalities)]
    if requirement.constants_only:
        candidates = [([()], k) for _, k in candidates]
    if sparse:
        candidates = _split_by_terms(candidates, expression, inequalities)
    identity = nonnegative_identity(
        expression, inequalities, candidates, cone, scale=requirement.scale, label=requirement.label
    )
    return identity, cofactors


def with_cofactors(
    expression: Affine,
    on: BasicSet,
    monomials: Callable[[Polynomial], Sequence[Monomial]],
    first_decision: int,
) -> tuple[Affine, list[Affine]]:
    """The expression less a free multiple of each equality, and those cofactors."""
    if not on.equalities:
        return expression, []
    names, cofactors = expression.constant.variables, []
    symmetry = symmetry_of(expression, [*on.inequalities, *on.equalities])
    for h in on.equalities:
        basis = [
            from_sparse(names, {m: fmpq(1)}) for m in monomials(h) if not symmetry.signature(m)
        ]
        cofactors.append(unknown_sum(first_decision, basis, names))
        expression -= cofactors[-1] * h
        first_decision += len(basis)
    return expression, cofactors


def _coupled_groups(requirement: Requirement) -> list[list[int]]:
    terms = {frozenset(m) for p in possible_terms(requirement.expression) for m in sparse_terms(p)}
    constraints = map(used_indices, [*requirement.on.inequalities, *requirement.on.equalities])
    return chordal_cliques(requirement.variables, [*terms, *constraints]) or [[]]


def _within_half_powers(candidates: list[Candidate], expression: Affine) -> list[Candidate]:
    """A sum of squares has twice its squares' degree in each variable."""
    highest: Counter[int] = Counter()
    for support in map(support_of, possible_terms(expression)):
        for factors in support.T:
            powers = (support == factors[:, None]).sum(axis=1)
            for index, power in np.unique(np.stack([factors, powers]), axis=1).T.tolist():
                highest[index] = max(highest[index], power)
    return [
        ([m for m in monomials if all(2 * m.count(i) <= highest[i] for i in m)], k)
        for monomials, k in candidates
    ]


def _split_by_terms(
    candidates: list[Candidate], expression: Affine, inequalities: Sequence[Polynomial]
) -> list[Candidate]:
    present = [keys_of(support_of(p)) for p in (*possible_terms(expression), *inequalities)]
    squares = [2 * keys_of(padded(monomials)) for monomials, k in candidates if k is None]
    support = np.unique(np.concatenate(present + squares))
    factors = {k: keys_of(support_of(g)) for k, g in enumerate(inequalities)}
    multipliers = [
        (clique, k)
        for monomials, k in candidates
        if k is not None
        for clique in term_cliques(monomials, support, factors[k])
    ]
    # s0 has to absorb every term that the multipliers make.
    for clique, k in multipliers:
        keys = keys_of(padded(clique))
        present.append(np.add.outer(np.add.outer(keys, keys), factors[k]).ravel())
    support = np.unique(np.concatenate(present + squares))
    plain: list[Candidate] = [
        (clique, None)
        for monomials, k in candidates
        if k is None
        for clique in term_cliques(monomials, support, np.zeros(1, np.uint64))
    ]
    return [*plain, *multipliers]
