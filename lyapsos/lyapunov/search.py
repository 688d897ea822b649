"""The program behind a Lyapunov function, searched for or given."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property, partial

from flint import fmpq

from lyapsos.algebra.monomials import monomials_between
from lyapsos.algebra.polynomial import Polynomial, constant, from_sparse, sparse_terms
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.whole_terms import Monomial
from lyapsos.errors import TooLargeError
from lyapsos.lyapunov.units import natural_units
from lyapsos.proof.certificate import Certificate, certified
from lyapsos.proof.claims import LyapunovClaim
from lyapsos.proof.kernel.witness import RejectedError, Witness
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.proof.lyapunov import Branch, branches_of
from lyapsos.proof.rules.clearing import Clearing
from lyapsos.proof.rules.uncertainty import Uncertainty
from lyapsos.proof.steps import Proof
from lyapsos.proof.vector_field import field_of
from lyapsos.sos.affine import Affine, unknown_sum, value_of
from lyapsos.sos.bases import count_between, require_room_for
from lyapsos.sos.layout import Identity, InfeasibleError
from lyapsos.sos.putinar import Posed, Requirement, sparsity_to_try
from lyapsos.sos.rounding import Rounded
from lyapsos.sos.search import Search, SolverError
from lyapsos.sos.settings import Settings

_MOST_PIECES = 32
_FLOORS = (fmpq(1, 2), fmpq(1, 1000), fmpq(1, 10**6))
# On a set, the multipliers' degree is raised once, while the Gram matrix stays below this side.
AFFORDABLE_SIDE = 130


_Floor = tuple[fmpq, dict[str, Witness]]
"""What each denominator stays above, and the witnesses of that."""


def branches(loop: PolynomialLoop, degree: int, split: Uncertainty | None = None) -> list[Branch]:
    with refusing_too_many():
        return branches_of(loop, degree, split or Uncertainty())


@contextmanager
def refusing_too_many() -> Iterator[None]:
    """For building cases and pieces, of which the checker takes only so many."""
    try:
        yield
    except RejectedError as error:
        raise TooLargeError(f"The proof is too large: {error}. Use fewer of them.") from None


def box_mean(p: Polynomial, units: Sequence[fmpq]) -> fmpq:
    """Over the box in which each variable is within its unit."""

    def moment(m: Monomial) -> fmpq:
        factors = ((units[i], m.count(i)) for i in set(m))
        return math.prod((u**k / (k + 1) * (1 - k % 2) for u, k in factors), start=fmpq(1))

    return sum((c * moment(m) for m, c in sparse_terms(p).items()), fmpq(0))


class LyapunovSearch:
    """Looks for a strict decrease. The first weak one that it meets on the way is kept."""

    def __init__(
        self, loops: Sequence[PolynomialLoop], on: BasicSet, rate: fmpq, settings: Settings
    ) -> None:
        self.loops, self.on, self.rate, self.settings = tuple(loops), on, rate, settings
        self.names = loops[0].states
        self._split = Uncertainty()
        self._degree = 0
        self.units = natural_units(loops, [*on.inequalities, *on.equalities])
        self.best: Certificate | None = None
        self.failure: Exception = InfeasibleError("no solution is strictly positive and rounds")

    def side(self, degree: int) -> int:
        """About the side of the largest Gram matrix, for a V of this degree."""
        whole = max(loop.change_degree(degree) for loop in self.loops)
        return count_between(len(self.names), 1, (whole + bool(any(self.on))) // 2)

    def of_degree(self, degree: int) -> bool:
        require_room_for([self.side(degree) // 2], self.settings.cone)
        fields = (f for loop in self.loops for f in field_of(loop).components)
        degrees = {len(m) for f in fields for m in sparse_terms(f)}
        is_plain = not any(self.on) and not any(
            loop.denominator or loop.parameters or loop.limits for loop in self.loops
        )
        # A homogeneous system that has a polynomial V has a homogeneous one, its top part.
        is_homogeneous = is_plain and (
            degrees == {1} or (len(degrees) == 1 and not self.loops[0].dt)
        )
        monomials = monomials_between(
            range(len(self.names)), degree if is_homogeneous else 2, degree
        )
        return self.on_basis([from_sparse(self.names, {m: fmpq(1)}) for m in monomials])

    def on_basis(self, basis: Sequence[Polynomial]) -> bool:
        """V is in the cone everywhere, and has the mean of |x|^2 over a box, so it is not zero."""
        names, degree = self.names, max(b.degree for b in basis)
        self._degree = degree
        V = unknown_sum(0, basis, names)
        falls = [
            unknown_sum(0, [branch.fall(b, degree, self.rate) for b in basis], names)
            for branch in self._branches()
        ]
        means = [constant(names, box_mean(b, self.units)) for b in basis]
        size = Identity(unknown_sum(0, means, names) - fmpq(len(names), 3), label="the size of V")
        found = self._attempt(V, BasicSet(), falls, [size], len(basis))
        return found or (self._halve() and self.on_basis(basis))

    def given(self, V: Polynomial) -> bool:
        self._degree = V.degree
        falls = [Affine(branch.fall(V, V.degree, self.rate)) for branch in self._branches()]
        sets = [BasicSet(), self.on] if any(self.on) else [self.on]
        found = any(self._attempt(Affine(V), positive_on, falls, [], 0) for positive_on in sets)
        return found or (self._halve() and self.given(V))

    def _branches(self) -> list[Branch]:
        return [each for loop in self.loops for each in branches(loop, self._degree, self._split)]

    def _halve(self) -> bool:
        """Halves every box along the next parameter that enters other than linearly, if it pays."""
        degrees = filter(None, (field_of(k).parameter_degrees(self._degree) for k in self.loops))
        curved = [k for k, each in enumerate(zip(*degrees, strict=False)) if max(each) > 1]
        boxes = len(self._split.splits) + 1
        if not curved or 2 * len(self._branches()) > _MOST_PIECES:
            return False
        more = ((b, curved[boxes.bit_length() % len(curved)]) for b in range(boxes))
        self._split = Uncertainty((*self._split.splits, *more))
        return True

    def _requirement(self, expression: Affine, on: BasicSet, label: str) -> Requirement:
        def scale(monomial: Monomial, _: int | None) -> fmpq:
            return 1 / math.prod((self.units[i] for i in monomial), start=fmpq(1))

        return Requirement(expression, on, label=label, scale=scale)

    def _attempt(
        self,
        V: Affine,
        positive_on: BasicSet,
        falls: Sequence[Affine],
        equations: Sequence[Identity],
        decisions: int,
    ) -> bool:
        requirements = [
            self._requirement(V, positive_on, "V"),
            *(
                self._requirement(fall, branch.within(self.on), "the decrease of V")
                for fall, branch in zip(falls, self._branches(), strict=True)
            ),
        ]
        raised = [r.raised() for r in requirements]
        has_sets = any(any(r.on) for r in requirements)
        can_raise = has_sets and max(r.dense_side for r in raised) <= AFFORDABLE_SIDE
        denominators = self._denominators
        for tried in [requirements, raised] if can_raise else [requirements]:
            for sparse in sparsity_to_try(tried):
                try:
                    posed = Posed(tried, equations, decisions, self.settings.cone, sparse)
                    search = Search(posed.layout, self.settings).refined()
                    if search.prove(partial(self._accept, V, posed, denominators)):
                        return True
                except (InfeasibleError, SolverError) as failure:
                    self.failure = failure
        return False

    def _accept(
        self, V: Affine, posed: Posed, denominators: _Floor, rounded: Rounded
    ) -> bool | None:
        found = value_of(V, rounded.decisions)
        positive, *decreases = posed.witnesses(rounded)
        if not (positive.multipliers or positive.cofactors):
            none = [constant(self.names, 0)] * len(self.on.equalities)
            positive = Witness(positive.blocks, [[]] * len(self.on.inequalities), none)
        named = {f"decrease {number}": w for number, w in enumerate(decreases, 1)}
        floor, witnesses = denominators
        clearing = Clearing(floor, self._degree * (found.degree < self._degree))
        steps = tuple(step for step in (self._split, clearing) if step != type(step)())
        proof = Proof(self.settings.cone.name, {"positive": positive, **named, **witnesses}, steps)
        claim = LyapunovClaim(self.loops, found, self.on, self.rate, is_strict=True)
        if strict := certified(claim, proof):
            self.best = strict
            return True
        self.best = self.best or certified(replace(claim, is_strict=False), proof)
        return None

    @cached_property
    def _denominators(self) -> _Floor:
        cone = self.settings.cone
        named = {
            f"denominator {number}": loop.denominator
            for number, loop in enumerate(self.loops, 1)
            if loop.denominator is not None
        }
        if not named:
            return fmpq(1), {}
        for floor in _FLOORS:
            required = [
                self._requirement(Affine(d - floor), self.on, name) for name, d in named.items()
            ]
            with suppress(InfeasibleError, SolverError):
                posed = Posed(required, [], 0, cone, sparse=False)
                if (
                    witnesses := Search(posed.layout, self.settings)
                    .refined()
                    .prove(posed.witnesses)
                ):
                    return floor, dict(zip(named, witnesses, strict=True))
        raise InfeasibleError(
            "the denominators of the dynamics are not shown to stay away from zero on the set"
        )
