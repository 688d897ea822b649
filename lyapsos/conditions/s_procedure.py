"""The S-procedure: the programs that prove one goal, and the witnesses that their solutions become.

    a range p:     p = s0 + s2 * (level - V) + the same for each of `where`
    a decrease:    0 = s0 + s1 * change + s2 * (level - V) + the same for each window and `where`

Each equality has a free multiplier.

Each s is in the cone. For a decrease s0 is positive definite, so the change is not >= 0 anywhere.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from flint import fmpq

from lyapsos.algebra.matrices import quadratic_part
from lyapsos.algebra.monomials import monomials_between
from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import binary, short_binary, significant_below
from lyapsos.algebra.polynomial import (
    Polynomial,
    constant,
    constant_term,
    from_sparse,
    sparse_terms,
    used_indices,
    variables_of,
)
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.whole_terms import Monomial
from lyapsos.conditions.frame import Frame
from lyapsos.conditions.sparsity import Cover, Group, sparse_cover, splits_of
from lyapsos.proof.accepted import is_proved
from lyapsos.proof.goals import POSITIVE, Goal, RegionStep, Sense
from lyapsos.proof.kernel.cones import sum_of_blocks
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.kernel.witness import Dominant, Witness
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.proof.rules.level import Level
from lyapsos.proof.rules.windows import Windows
from lyapsos.sos.affine import Affine, unknown_sum, value_of
from lyapsos.sos.bases import Candidate, count_between, nonnegative_identity, require_room_for
from lyapsos.sos.cones import DSOS
from lyapsos.sos.layout import Identity, InfeasibleError, Layout
from lyapsos.sos.moments import Target
from lyapsos.sos.putinar import with_cofactors
from lyapsos.sos.rounding import Rounded
from lyapsos.sos.search import Search
from lyapsos.sos.settings import Settings

LEVEL_DIGITS = 7
SIZE_REMEDY = (
    "Lower the Taylor order, or give a V that couples only the states that the dynamics couple."
)
_POSITIVITY_REFINEMENTS = 5


@dataclass(frozen=True)
class Proved:
    """A goal holds up to `level`, by this witness after these steps, which name no goal yet."""

    level: fmpq | None
    witness: Witness
    coordinates: Coordinates | None
    windows: Windows | None = None

    @property
    def height(self) -> float:
        return math.inf if self.level is None else float(self.level)

    def steps(self, name: str, level: fmpq | None) -> Iterator[RegionStep]:
        if self.coordinates:
            yield replace(self.coordinates, conditions=(name,))
        if self.level != level and name != POSITIVE:
            yield Level(name, self.level)
        if self.windows and self.level is not None:
            yield replace(self.windows, condition=name)


def short_level(level: float) -> fmpq | None:
    return None if math.isinf(level) else significant_below(binary(level), LEVEL_DIGITS)


def without_solver(frame: Frame, level: fmpq | None) -> Proved | None:
    """For a goal that is one quadratic form, if that is diagonally dominant: V itself, a decrease,
    or an ellipsoid p(0) - q >= 0, which is (p(0) / level) (level - V) plus a form.
    """
    goal = frame.goal
    degrees = {len(m) for p in (goal.polynomial, goal.V) for m in sparse_terms(p)}
    is_form = goal.sense is Sense.NEGATIVE and {*map(len, sparse_terms(goal.polynomial))} == {2}
    if goal.where or goal.equalities or not (is_form or degrees - {0} == {2}):
        return None
    goal, names = replace(frame.moved, level=None), goal.V.variables
    form, multipliers = goal.polynomial, []
    if goal.sense is Sense.NEGATIVE:
        form, multipliers = -form, [[_number(names, fmpq(1))]]
    elif goal.sense is Sense.NONNEGATIVE and level is not None and constant_term(form) > 0:
        share, goal = constant_term(form) / level, replace(goal, level=level)
        form, multipliers = form + goal.V * share, [[_number(names, share)]]
    blocks = DSOS.exact(quadratic_part(form), list(variables_of(names).values()))
    if blocks and is_proved(goal.condition(), witness := Witness(blocks, multipliers), DSOS.name):
        return Proved(goal.level, witness, frame.step)
    return None


def _number(names: Names, value: fmpq) -> Dominant:
    return Dominant([constant(names, 1)], value, [(0, 0, 1)])


def positivity(frame: Frame, settings: Settings, sparse: bool) -> Proved:
    return without_solver(frame, None) or Proved(
        None, positivity_witness(frame, settings, sparse), frame.step
    )


def positivity_witness(frame: Frame, settings: Settings, sparse: bool) -> Witness:
    """V in the cone, with squares that vanish together only at the origin."""
    condition = Condition(frame.V, BasicSet(), definite=True)
    if settings.cone.depends_on_basis and not sparse:
        settings = replace(settings, refine=max(settings.refine, _POSITIVITY_REFINEMENTS))

    def accept(rounded: Rounded) -> Witness | None:
        witness = rounded.witnesses[0]
        return witness if is_proved(condition, witness, settings.cone.name) else None

    for groups in splits_of(frame.V) if sparse else [[list(range(frame.goal.size))]]:
        candidates = [(monomials_between(group, 1, frame.V.degree // 2), None) for group in groups]
        with suppress(InfeasibleError):
            identity = nonnegative_identity(Affine(frame.V), [], candidates, settings.cone)
            if witness := Search(Layout([identity]), settings, hint={}).refined().prove(accept):
                return witness
    raise InfeasibleError("V is not shown to be positive definite")


@dataclass(frozen=True)
class Programs:
    """`half` is half the degree of an identity. What is squared has at least the degree `least`.

    A sparse decrease has a `split` of V into blocks, and windows of them within some `reach`.
    The lowest terms of s1 are the squares of the monomials of degree `power`.
    """

    frame: Frame
    settings: Settings
    least: int
    split: Witness | None = None
    reach: int = 0
    power: int = 0

    @cached_property
    def cover(self) -> Cover:
        if self.split is None:
            return Cover([range(self.frame.goal.size)])
        blocks = [set().union(*map(used_indices, block.basis)) for block in self.split.blocks]
        return sparse_cover(self.frame.rise, [sorted(block) for block in blocks], self.reach)

    @cached_property
    def _windows(self) -> Windows | None:
        windows = tuple(map(tuple, self.cover.windows))
        return Windows("", self.split, windows) if self.split else None

    @cached_property
    def _goal(self) -> Goal:
        sums = self._windows.sums(self.frame.V.variables) if self._windows else ()
        return replace(self.frame.moved, windows=sums)

    @property
    def _is_decrease(self) -> bool:
        return self.frame.goal.sense is Sense.NEGATIVE

    def least_half(self, is_global: bool = False) -> int:
        rise = self.frame.rise
        lowest = min(map(len, sparse_terms(rise)), default=2)
        goal = self.frame.goal
        # In a band a constant multiplies level - V. Elsewhere that has to vanish at the origin.
        is_free = is_global or (goal.inner_level and len(goal.where) == 1)
        room = 0 if is_free else (lowest + 1) // 2 + self.frame.V.degree // 2
        return max(room, *((p.degree + 1) // 2 for p in (rise, *goal.where, *goal.equalities)))

    def side(self, half: int) -> int:
        return count_between(max(map(len, self.cover.groups), default=0), 1, half)

    def at_level(self, level: fmpq | None, half: int, gap: float, floor: float) -> Search:
        """Is there a proof of this level?  s1 is 1 plus an unknown, and the others are unknown."""
        inequalities = replace(self._goal, level=level).condition().on.inequalities
        # With windows, only those and `where` have multipliers.
        everything = range(self.frame.goal.size)
        groups: list[Group | None] = [everything] * len(inequalities)
        if self.split is not None:
            first = [None] if level is None else [None, None, *self.cover.groups]
            groups[: len(first)] = first
        candidates = self._squares(half) + [
            self._multiplier(k, group, self._least_for(k, g), half, g)
            for k, (group, g) in enumerate(zip(groups, inequalities, strict=True))
            if group is not None
        ]
        left = Affine(-self.frame.rise)
        if self.power:
            left *= sum_of_blocks([self._first], self.frame.V.variables)
        on = BasicSet(inequalities, self._goal.equalities)
        left, free = with_cofactors(
            left, on, lambda h: monomials_between(everything, 0, 2 * half - h.degree), 0
        )
        layout = Layout(
            [self._identity(left, inequalities, candidates)],
            sum(len(f.terms[0].basis) for f in free),
        )
        return Search(layout, self.settings, gap, floor=floor).rescaled(1).refined()

    def _least_for(self, k: int, g: Polynomial) -> int:
        """A sector is a form, like the change itself, and so may have a constant multiplier."""
        is_form = min(map(len, sparse_terms(g)), default=0) >= 2
        return 0 if is_form and (k or not self._is_decrease) else self.least

    @cached_property
    def _first(self) -> Dominant:
        names = self.frame.V.variables
        monomials = monomials_between(range(len(names)), self.power, self.power)
        basis = [from_sparse(names, {m: fmpq(1)}) for m in monomials]
        return Dominant(basis, fmpq(1), [(i, i, 1) for i in range(len(basis))])

    def certify_level(self, level: fmpq | None, search: Search) -> Proved | None:
        def accept(rounded: Rounded) -> Proved | None:
            blocks, multipliers = rounded.witnesses[0].blocks, [*rounded.witnesses[0].multipliers]
            if self._is_decrease:
                multipliers[0] = [self._first, *multipliers[0]]
            names, terms = (
                self.frame.V.variables,
                search.lowered.layout.identities[0].expression.terms,
            )
            free = (unknown_sum(term.first, term.basis, names) for term in terms)
            cofactors = [value_of(each, rounded.decisions) for each in free]
            return self._proved(level, Witness(blocks, multipliers, cofactors))

        return search.prove(accept)

    def largest_level(self, half: int, gap: float, scale: float, target: Target) -> Search:
        """The largest level of a decrease for a fixed s2, in one solve. `scale` is about its size.

        For an odd cubic field and s2 the quadratic part of -change, this loses nothing.
        """
        names, V, change = self.frame.V.variables, self.frame.V, self.frame.rise
        weight = sum_of_blocks([self._weight(half)], names)
        level = unknown_sum(0, [constant(names, 1)], names)
        candidates = [*self._squares(half), self._multiplier(0, range(len(names)), 0, half, change)]
        identity = self._identity((Affine(V) - level) * weight, [change], candidates)
        layout = Layout([identity], 1, {0: fmpq(-1)})
        search = Search(layout, self.settings, gap, hint={0: -scale}, target=target)
        return search.rescaled(2).refined()

    def certify_largest(self, half: int, search: Search, cap: fmpq) -> Proved | None:
        def accept(rounded: Rounded) -> Proved | None:
            (found,), (witness,), weight = rounded.decisions, rounded.witnesses, self._weight(half)
            if found <= 0:
                return None
            level = min(significant_below(found * fmpq(10**9 - 1, 10**9), LEVEL_DIGITS), cap)
            blocks = [*witness.blocks, replace(weight, unit=found - level)]
            return self._proved(level, Witness(blocks, [*witness.multipliers, [weight]]))

        return search.prove(accept) if search.decisions(search.optimum)[0] > 0 else None

    def _proved(self, level: fmpq | None, witness: Witness) -> Proved | None:
        if is_proved(
            replace(self._goal, level=level).condition(), witness, self.settings.cone.name
        ):
            return Proved(level, witness, self.frame.step, self._windows)
        return None

    def _identity(
        self, left: Affine, inequalities: Sequence[Polynomial], candidates: list[Candidate]
    ) -> Identity:
        cone = self.settings.cone
        return nonnegative_identity(left, inequalities, candidates, cone, scale=self._scale)

    def _squares(self, half: int) -> list[Candidate]:
        groups = self.cover.groups
        sides = (count_between(len(group), 1, half) // 2 for group in groups)
        require_room_for(sides, self.settings.cone, remedy=SIZE_REMEDY)
        spans = [*((group, half) for group in groups), *((bag, 1) for bag in self.cover.bags)]
        return [(monomials_between(group, self.least, most), None) for group, most in spans]

    @staticmethod
    def _multiplier(k: int, group: Group, least: int, half: int, of: Polynomial) -> Candidate:
        return monomials_between(group, least, half - (of.degree + 1) // 2), k

    def _weight(self, half: int) -> Dominant:
        monomials, _ = self._multiplier(1, range(self.frame.goal.size), 1, half, self.frame.V)
        basis = [from_sparse(self.frame.V.variables, {m: self._scale(m, None)}) for m in monomials]
        return Dominant(basis, fmpq(1), [(i, i, 1) for i in range(len(basis))])

    def _scale(self, monomial: Monomial, multiplies: int | None) -> fmpq:
        """Makes the Gram matrix of (1 + |z|^2)^k times the slowest part of -change nearly I."""
        if multiplies == 0 or not (monomial and self._is_decrease):
            return fmpq(1)
        return short_binary(math.sqrt(sum(self.frame.rates[i] for i in set(monomial))), bits=14)
