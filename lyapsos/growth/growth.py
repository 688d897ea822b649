"""Growth of a proved region, from one degree of V to the next, with a proof now and then."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from lyapsos.algebra.matrices import quadratic_part
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.polynomial import Polynomial, sparse_terms
from lyapsos.algebra.whitening import is_positive_definite
from lyapsos.conditions.ways import may_saturate
from lyapsos.errors import RefutedError
from lyapsos.growth import reasons
from lyapsos.growth.containment import with_shape
from lyapsos.growth.inner_set import INNER_FACTOR, inner_reach
from lyapsos.growth.proposal import Proposal, Proposer
from lyapsos.growth.trust_region import TrustRegionSearch
from lyapsos.proof.certificate import Certificate, proof_of, region_claim
from lyapsos.proof.claims import RegionClaim, polynomial_V
from lyapsos.proof.loops import WrittenLoop
from lyapsos.proof.rules.invariants import not_kept
from lyapsos.proof.rules.lasalle import LaSalle
from lyapsos.proof.rules.uncertainty import Uncertainty
from lyapsos.regions.best import Best
from lyapsos.regions.component_search import ComponentSearch
from lyapsos.regions.region import Round
from lyapsos.regions.region_search import RegionSearch
from lyapsos.regions.sector_search import can_lift
from lyapsos.regions.sweep import Sweep
from lyapsos.simulation.general_sublevel import sublevel_set
from lyapsos.simulation.sublevel import Sublevel
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.search import SolverError
from lyapsos.sos.settings import Settings
from lyapsos.systems.system import System, loop_of, model_of
from lyapsos.systems.written_loop import law_texts

# Earlier rounds are proved too while the best proof has less than this share of their level.
_SHORT = 0.8
# And the last round of an earlier stage, while it has less than this share.
_NEARLY = 0.98
GAIN = 1.001
"""A region counts as larger from this factor on, which is beyond the tolerance of a level."""
_QUICK_PROOF = 15.0


class _Held(NamedTuple):
    best: Certificate
    size: float
    source: Best | None
    system: System
    worth: float


def can_seed(certificate: Certificate) -> bool:
    """Whether a search can go on from its V. One that only does not rise has no room to move."""
    claim = region_claim(certificate)
    V, is_whole = claim.V, claim.ellipsoid is None
    if not (isinstance(V, Polynomial) and is_whole) or proof_of(certificate).step(LaSalle):
        return False
    if not claim.loop.invariants:
        return True
    return all(len(m) > 1 for m in sparse_terms(V)) and is_positive_definite(quadratic_part(V))


class Growth:
    """`best` is always a proved region of `system`, and is only ever replaced by a larger one;
    or by one that is a little smaller, under a faster law.

    With a `law_degree`, the feedback is searched for too, and so `system` changes.
    `obstacle` says what last kept the region from growing. A region that no search can go on from
    is `set_aside`, and returns when the growth is `finished`, unless it has been beaten.
    """

    def __init__(
        self,
        system: System,
        shape: Polynomial | None,
        settings: Settings,
        sweep: Sweep,
        law_degree: int = 0,
    ) -> None:
        self.system, self.shape, self.law_degree = system, shape, law_degree
        # The search keeps many inputs within their limits, and so must the regions it goes on from.
        self.settings, self._run = replace(settings, lifts_inputs=False), settings.run
        # The scale of V is free, so a level that is asked for waits until the end.
        self.asked, self.sweep = sweep, replace(sweep, is_fixed=False, level=None)
        self.best: Certificate | None = None
        self.source: Best | None = None
        self.size, self._worth = 0.0, 1.0
        self.was_stopped = False
        self.history: list[Round] = []
        self.notes: list[str] = []
        self.obstacle = reasons.NO_PROPOSAL
        self._proof_seconds = self._last_proof = 0.0
        self._held: _Held | None = None
        self._start: _Held | None = None
        self._inner_reach: Floats | None = None

    @property
    def largest(self) -> float:
        return max(self.size, self._held.size if self._held else 0.0)

    @property
    def has_region(self) -> bool:
        return bool(self.best or self._held)

    @property
    def _present(self) -> _Held:
        assert self.best is not None
        return _Held(self.best, self.size, self.source, self.system, self._worth)

    @property
    def _power(self) -> float:
        """The size grows as this power of the level."""
        return 1 if self.shape else len(self.system.states) / 2

    def _share(self, of_level: float) -> float:
        """Of a size. What `tol` allows to be lost is not worth another proof."""
        return float((of_level * self.sweep.share) ** self._power)

    def set_aside(self) -> None:
        """If no search can go on from `best`, it makes way for another start."""
        if self.best is None or can_seed(self.best) or math.isinf(self.size):
            return
        if self._held is None or self.size > self._held.size:
            self._held = self._present
        self.best, self.size, self.source = None, 0.0, None

    def finished(self) -> None:
        if (held := self._held) is None or (self.best and self.size > held.size):
            return
        if self.best and any(not each.is_proved for each in self.history):
            self.obstacle = (
                f"no search can move a V of its kind, and one grown from the default V reached "
                f"only {self.size:.4g}. Try a higher degree."
            )
        elif self.best:
            self.obstacle = (
                f"no search can move a V of its kind. As for the default V, {self.obstacle}"
            )
        self.best, self.size, self.source, self.system, self._worth = held

    def offer(
        self, system: System, certificate: Certificate, source: Best | None, worth: float = 1.0
    ) -> None:
        shaped = with_shape(certificate, self.shape, self.settings)
        if shaped is None:
            return
        claim = region_claim(shaped)
        if self._has_wide_inner_set(shaped):
            return
        size = math.inf if claim.beta is None else float(claim.beta)
        size = sublevel_set(claim, proof_of(shaped)).volume if self.shape is None else size
        self.history.append(Round(_degree(claim), size, True, self._run.seconds))
        if size * worth > self.size * self._worth or self.best is None:
            self.best, self.size, self.source, self.system = shaped, size, source, system
            self._worth = worth

    def _has_wide_inner_set(self, certificate: Certificate) -> bool:
        if self._inner_reach is None:
            return False
        claim = region_claim(certificate)
        axes = sublevel_set(claim, proof_of(certificate)).axes
        return bool((inner_reach(claim, axes) > self._inner_reach).any())

    def grow(self, degree: int, proof_seconds: float) -> None:
        """`proof_seconds` is about what the start took to prove."""
        if self.best is None:
            self._run.check_time()
            self.obstacle = reasons.NO_SEED
            return
        claim, loop = region_claim(self.best), loop_of(self.system)
        if claim.level is None:
            return
        self._start = self._present
        self._proof_seconds, self._last_proof = proof_seconds, self._run.seconds
        V, is_plain = polynomial_V(claim), not (isinstance(loop, WrittenLoop) or loop.invariants)
        split = proof_of(self.best).step(Uncertainty) if is_plain else None
        in_cone = TrustRegionSearch(self.system, split, self.shape, self.settings, self.sweep.tol)
        in_cone.require_room(V / claim.level, degree)
        ceiling = self.source and self.source.ceiling
        if ceiling and not ceiling.point and isinstance(loop, WrittenLoop) and not loop.limits:
            self.obstacle = reasons.ENCLOSED  # No search knows about them.
            return
        first = sublevel_set(claim, proof_of(self.best))
        if claim.inner_level:
            self._inner_reach = INNER_FACTOR * inner_reach(claim, first.axes)
        # A start of a higher degree keeps it.
        lowest = V.degree + V.degree % 2
        degree = max(lowest, degree)
        if sampled := self._sampled(first):
            proposals = sampled.proposals(self.system, V / claim.level, degree)
            self._follow(takewhile(self._keeps_invariants, proposals), sampled)
        elif loop.invariants:
            self.obstacle = reasons.NO_LINEARISATION
        else:
            for each in range(lowest, degree + 1, 2):
                if (claim := region_claim(self.best)).level is not None:
                    V = polynomial_V(claim) / claim.level
                    self._follow(in_cone.proposals(self.system, V, each), in_cone)
            if all(each.is_proved for each in self.history):
                self.obstacle = reasons.NO_ROUND

    def saturate(self) -> None:
        """Proves the last V and the first into saturation, if that could give a larger region."""
        loop = loop_of(self.system)
        if self.best is None or may_saturate(loop) or not can_lift(loop):
            return
        first = [self._start] if self._start and self._start.best is not self.best else []
        for _, size, source, system, worth in (self._present, *first):
            if not (isinstance(source, RegionSearch) and source.ceiling and source.ceiling.point):
                continue
            if (_SHORT * source.ceiling.level / source.level) ** self._power * size > self.size:
                settings = replace(self.settings, lifts_inputs=True)
                search = RegionSearch(system, source.V, settings, self.sweep, source.options)
                self._search(system, search, worth)

    def _search(self, system: System, search: Best, worth: float) -> None:
        with suppress(InfeasibleError, SolverError, RefutedError):
            try:
                search.search()
            finally:  # A search that is cut short may still have proved a level.
                if search.best:
                    with self._run.overtime():
                        self.offer(system, search.best, search, worth)

    def _sampled(self, first: Sublevel) -> Proposer | None:
        """The numerical search, unless programs in the cone do better or it cannot start."""
        loop = loop_of(self.system)
        is_plain = not (loop.limits or loop.invariants or loop.is_forced)
        if is_plain and not (self.law_degree or isinstance(loop, WrittenLoop)):
            return None
        from lyapsos.growth.sampled_search import SampledDesign

        search = SampledDesign(
            self.system,
            first,
            self.shape,
            self._inner_reach,
            self.law_degree,
            self.settings,
            self.sweep.tol,
        )
        return search if search.can_start else None

    def _follow(self, proposals: Iterable[Proposal], proposer: Proposer) -> None:
        unproved: list[Proposal] = []
        before = self.size
        try:
            is_pending = self._watch(proposals, unproved)
        except KeyboardInterrupt:
            if unproved and unproved[-1].size > self.size:
                self._run.say("proving the last round; press Ctrl-C again to stop at once")
                self._prove(unproved[-1])
            raise
        if is_pending:
            self._prove(unproved.pop())
        for last in reversed([each for each in unproved if each.ends_stage]):
            if last.size * last.worth * self._share(_NEARLY) > self.size * self._worth:
                unproved.remove(last)
                self._prove(last)
        if not proposer.knows_cone or self.size <= before:
            self._go_back(unproved, before)

    def _watch(self, proposals: Iterable[Proposal], unproved: list[Proposal]) -> bool:
        """Proves some, and lists the others. Says whether the last is among those."""
        started, attempted, is_pending = self._run.seconds, 0.0, False
        for proposal in proposals:
            if proposal.ends_stage:  # It is the last one over again.
                if is_pending:
                    unproved[-1] = proposal
                continue
            now, size, degree = self._run.seconds, proposal.size, proposal.V.degree
            self.history.append(Round(degree, float(size), False, now))
            self._run.say(f"degree {degree}: about {size:.5g}, proved {self.size:.5g}")
            unproved.append(proposal)
            cost = max(self._proof_seconds, 2 * (now - started))
            # A larger region may take longer to prove, so half the time left is kept for that.
            needed = max(1.5 * cost + now - started, now - self._last_proof)
            is_late = self._run.remaining < needed
            is_due = now - self._last_proof > max(6 * cost, 10.0) and size > 1.02 * self.size
            is_due &= not proposal.is_rough
            # Where the true region is unbounded, the last round may be too wild to prove.
            has_leapt = size > 4 * max(attempted, self.size) and self._proof_seconds < 1
            is_pending = not (is_late or is_due or proposal.is_due or has_leapt)
            if not is_pending:
                self._prove(proposal)
                attempted = unproved.pop().size
                if math.isinf(self.size):
                    break
            started = self._run.seconds
        return is_pending

    def _go_back(self, earlier: list[Proposal], before: float) -> None:
        """A search need not know what can be proved. While nothing is gained, any gain will do."""
        for _ in range(2):
            share = self._share(_SHORT) if self.size > before else 1 / GAIN
            larger = [p for p in earlier if p.size * p.worth * share > self.size * self._worth]
            if not larger or self._proof_seconds > _QUICK_PROOF:
                return
            self._prove(larger[len(larger) // 3])
            earlier = larger[: len(larger) // 3]

    def _under(self, proposal: Proposal) -> System:
        assert self._start is not None
        if proposal.laws is None:
            return self._start.system
        laws = dict(zip(self.system.inputs, proposal.laws, strict=True))
        return self.system.with_feedback(law_texts(model_of(self.system), laws))

    def _keeps_invariants(self, proposal: Proposal) -> bool:
        """A search for a law takes that for granted, and is of no use if it is not so."""
        is_in_doubt = proposal.laws is not None and loop_of(self.system).invariants
        if is_in_doubt and not_kept(loop_of(self._under(proposal))):
            self.obstacle = reasons.NOT_KEPT
            return False
        return True

    def _prove(self, proposal: Proposal) -> None:
        start, before = self._run.seconds, self.size
        system = self._under(proposal)
        settings = replace(self.settings, is_precise=proposal.is_tight)
        # DSOS and SDSOS may need the coordinates in which V was found.
        for coordinates in dict.fromkeys([(), tuple(proposal.options.coordinates)]):
            options = replace(proposal.options, coordinates=coordinates)
            search: Best
            if loop_of(system).invariants:
                search = ComponentSearch(system, proposal.V, settings, self.sweep)
            else:
                search = RegionSearch(system, proposal.V, settings, self.sweep, options)
            self._search(system, search, proposal.worth)
        if self.size <= before and proposal.size > GAIN * before:
            is_wide = search.best and self._has_wide_inner_set(search.best)
            self.obstacle = reasons.WIDE_INNER_SET if is_wide else reasons.shortfall(search)
        self._last_proof = self._run.seconds
        self._proof_seconds = self._last_proof - start


def _degree(claim: RegionClaim) -> int:
    return claim.V.degree if isinstance(claim.V, Polynomial) else 0
