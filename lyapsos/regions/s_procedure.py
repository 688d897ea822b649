"""The programs that prove a region, and the certificates that their solutions become."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from flint import fmpq

from lyapsos.algebra.monomials import monomials_between
from lyapsos.algebra.numbers import short_binary, significant_below
from lyapsos.algebra.polynomial import (
    Polynomial,
    constant,
    from_sparse,
    sparse_terms,
    used_indices,
)
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.terms import Monomial
from lyapsos.proof.certificate import Certificate, certified
from lyapsos.proof.claims import RegionClaim
from lyapsos.proof.kernel.cones import sum_of_blocks
from lyapsos.proof.kernel.identity import Condition, is_proved
from lyapsos.proof.region import window_sum
from lyapsos.proof.witness import Block, Dominant, Proof, Witness
from lyapsos.regions.frame import Frame
from lyapsos.regions.sparsity import Cover, Group, sparse_cover, splits_of
from lyapsos.sos.affine import Affine, unknown_sum
from lyapsos.sos.bases import Candidate, count_between, nonnegative_identity, require_room_for
from lyapsos.sos.layout import InfeasibleError, Layout
from lyapsos.sos.rounding import Rounded
from lyapsos.sos.search import Search
from lyapsos.sos.settings import Settings

LEVEL_DIGITS = 7
_POSITIVITY_REFINEMENTS = 5
_RESCALE_TWICE_UP_TO = 300
_CHANGE = 0  # The number of the inequality "change >= 0" in the checker's condition.


def positivity_witness(frame: Frame, settings: Settings, sparse: bool) -> Witness:
    """V in the cone, with squares that vanish together only at the origin."""
    condition = Condition(frame.V, BasicSet(), definite=True)
    if settings.cone.depends_on_basis and not sparse:
        settings = replace(settings, refine=max(settings.refine, _POSITIVITY_REFINEMENTS))

    def accept(rounded: Rounded) -> Witness | None:
        witness = rounded.witnesses[0]
        return witness if is_proved(condition, witness, settings.cone.name) else None

    for groups in splits_of(frame.V) if sparse else [[list(range(frame.size))]]:
        candidates = [(monomials_between(group, 1, frame.V.degree // 2), None) for group in groups]
        try:
            identity = nonnegative_identity(Affine(frame.V), [], candidates, settings.cone)
            search = Search(Layout([identity]), settings, hint={}).refined()
            if witness := search.prove(accept):
                return witness
        except InfeasibleError:
            continue
    raise InfeasibleError("V is not shown to be positive definite")


@dataclass(frozen=True)
class Programs:
    """Both programs end in the identity that the checker wants, with each s in the cone:

        0 = s0 + s1 * change + s2 * (level - V) + the same for each window of V.

    `half` is half the degree of that identity.
    """

    frame: Frame
    settings: Settings
    sparse: bool
    positive: Witness
    reach: int = 0

    @cached_property
    def cover(self) -> Cover:
        if not self.sparse:
            return Cover([range(self.frame.size)])
        blocks = [set().union(*map(used_indices, block.basis)) for block in self.positive.blocks]
        return sparse_cover(self.frame.change, [sorted(block) for block in blocks], self.reach)

    @cached_property
    def _parts(self) -> list[Polynomial]:
        names = self.frame.V.variables
        return [window_sum(self.positive.blocks, w, names) for w in self.cover.windows]

    @property
    def _least(self) -> int:
        """The least degree of what is squared: all must vanish at the equilibrium, if it counts."""
        return 0 if self.frame.loop.is_saturated else 1

    def least_half(self, is_global: bool = False) -> int:
        change = self.frame.change
        lowest = min(map(len, sparse_terms(change)), default=2)
        room = 0 if is_global else (lowest + 1) // 2 + self.frame.V.degree // 2
        return max(room, *((p.degree + 1) // 2 for p in (change, *self.frame.where)))

    def side(self, half: int) -> int:
        return count_between(max(map(len, self.cover.groups), default=0), 1, half)

    def at_level(self, level: fmpq | None, half: int, gap: float, floor: float) -> Search:
        """Is there a proof of this level?  s1 is 1 plus an unknown, and s2 is unknown."""
        change, inequalities = self.frame.change, [self.frame.change]
        candidates = self._squares(half)
        if not self.sparse:
            everything = self.cover.groups[0]
            candidates.append(self._multiplier(_CHANGE, everything, self._least, half, change))
        if level is not None:
            inequalities += [level - part for part in (self.frame.V, *self._parts)]
            for k, group in enumerate(self.cover.groups, 2 if self.sparse else 1):
                candidates.append(self._multiplier(k, group, self._least, half, self.frame.V))
        for g in self.frame.where:
            everything = range(self.frame.size)
            candidates.append(self._multiplier(len(inequalities), everything, self._least, half, g))
            inequalities.append(g)
        identity = nonnegative_identity(
            Affine(-change), inequalities, candidates, self.settings.cone, scale=self._scale
        )
        return Search(Layout([identity]), self.settings, gap, floor=floor).rescaled(1).refined()

    def certify_level(self, level: fmpq | None, search: Search) -> Certificate | None:
        def accept(rounded: Rounded) -> Certificate | None:
            witness = rounded.witnesses[0]
            one = Dominant([constant(self.frame.V.variables, 1)], fmpq(1), [(0, 0, 1)])
            first, *others = witness.multipliers
            return self._certified(level, witness.blocks, [[one, *first], *others])

        return search.prove(accept)

    def largest_level(self, half: int, gap: float, scale: float) -> Search:
        """The largest level for a fixed s2, in one solve. `scale` is about the level's size.

        For an odd cubic field and s2 the quadratic part of -change, this loses nothing.
        """
        names, V, change = self.frame.V.variables, self.frame.V, self.frame.change
        weight = sum_of_blocks([self._weight(half)], names)
        level = unknown_sum(0, [constant(names, 1)], names)
        candidates = [*self._squares(half), self._multiplier(0, range(len(names)), 0, half, change)]
        identity = nonnegative_identity(
            (Affine(V) - level) * weight,
            [change],
            candidates,
            self.settings.cone,
            scale=self._scale,
        )
        layout = Layout([identity], 1, {0: fmpq(-1)})
        rescalings = 2 if self.side(half) <= _RESCALE_TWICE_UP_TO else 1
        return Search(layout, self.settings, gap, hint={0: -scale}).rescaled(rescalings).refined()

    def certify_largest(self, half: int, search: Search, cap: fmpq) -> Certificate | None:
        if search.decisions(search.optimum)[0] <= 0:
            return None
        return search.prove(partial(self._accept_largest, self._weight(half), cap))

    def _accept_largest(self, weight: Dominant, cap: fmpq, rounded: Rounded) -> Certificate | None:
        (found,), (witness,) = rounded.decisions, rounded.witnesses
        if found <= 0:
            return None
        level = min(significant_below(found * fmpq(10**9 - 1, 10**9), LEVEL_DIGITS), cap)
        given_up = replace(weight, unit=found - level)
        return self._certified(level, [*witness.blocks, given_up], [*witness.multipliers, [weight]])

    def _certified(
        self, level: fmpq | None, blocks: Sequence[Block], multipliers: Sequence[Sequence[Block]]
    ) -> Certificate | None:
        frame = self.frame
        witnesses = {"positive": self.positive, "decrease": Witness(blocks, multipliers)}
        windows = () if level is None else self.cover.windows
        proof = Proof(self.settings.cone.name, witnesses, frame.coordinates, frame.radius, windows)
        return certified(RegionClaim(frame.loop, frame.candidate, level), proof)

    def _squares(self, half: int) -> list[Candidate]:
        groups = self.cover.groups
        sides = (count_between(len(group), 1, half) // 2 for group in groups)
        require_room_for(sides, self.settings.cone, remedy=SIZE_REMEDY)
        spans = [*((group, half) for group in groups), *((bag, 1) for bag in self.cover.bags)]
        return [(monomials_between(group, self._least, most), None) for group, most in spans]

    @staticmethod
    def _multiplier(k: int, group: Group, least: int, half: int, of: Polynomial) -> Candidate:
        return monomials_between(group, least, half - (of.degree + 1) // 2), k

    def _weight(self, half: int) -> Dominant:
        monomials, _ = self._multiplier(1, range(self.frame.size), 1, half, self.frame.V)
        names = self.frame.V.variables
        basis = [from_sparse(names, {m: self._scale(m, None)}) for m in monomials]
        return Dominant(basis, fmpq(1), [(i, i, 1) for i in range(len(basis))])

    def _scale(self, monomial: Monomial, multiplies: int | None) -> fmpq:
        """Makes the Gram matrix of (1 + |z|^2)^k times the slowest part of -change nearly I."""
        if multiplies == _CHANGE or not monomial:
            return fmpq(1)
        return short_binary(math.sqrt(sum(self._rates[i] for i in set(monomial))), bits=14)

    @cached_property
    def _rates(self) -> list[float]:
        rates: list[float] = self.frame.rates.tolist()
        return rates


SIZE_REMEDY = (
    "Lower the Taylor order, or give a V that couples only the states that the dynamics couple."
)
