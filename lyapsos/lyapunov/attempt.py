"""Which searches a question goes through, and what is in hand when they end."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

from flint import fmpq

from lyapsos.algebra.matrices import jacobian, quadratic_part, to_floats
from lyapsos.algebra.numbers import number_text
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.spectrum import slowest_mode
from lyapsos.algebra.whitening import is_positive_definite
from lyapsos.conditions.decay_rate import MOST_PER_STEP, Decay
from lyapsos.errors import LyapsosError
from lyapsos.lyapunov.enclosed_proof import EnclosedProver
from lyapsos.lyapunov.enclosed_search import EnclosedSearch
from lyapsos.lyapunov.first_method import require_not_unstable
from lyapsos.lyapunov.question import Question
from lyapsos.lyapunov.refutation import refute_polynomial, refute_sampled
from lyapsos.lyapunov.search import AFFORDABLE_SIDE, LyapunovSearch
from lyapsos.proof.certificate import Certificate, claim_of
from lyapsos.proof.claims import Height, LyapunovClaim
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.proof.statement import loop_text
from lyapsos.proof.vector_field import field_of
from lyapsos.sos.failure import FAILURES
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.search import SolverError
from lyapsos.sos.settings import Settings
from lyapsos.systems.expansion import has_corner
from lyapsos.systems.system import guide_of, laws_of, model_of

_DEGREES = (2, 4, 6, 8)
# In units: the squared radii of the balls that are tried as a remedy.
_BALLS = tuple(fmpq(1, 10**k) for k in range(11))
_REMEDY_UP_TO, _REMEDY_SIDE = 6, 30
# How near to the best rate a bisection goes. Each step by enclosure costs far more.
_GAP, _ENCLOSED_GAP = 1e-4, 1e-2
_LEAST_RATE = 1e-9
_NO_RATE = "No decay rate above 0 is proved."


class Attempt:
    """Polynomials are proved as they are, and all else by enclosure.

    `remedy` is a set on which the question was answered, if it was not everywhere. `decay` is the
    rate of the `best` certificate.
    """

    def __init__(
        self, question: Question, V: Height | None, settings: Settings, on: BasicSet | None = None
    ) -> None:
        self._question, self._V, self._settings = question, V, settings
        on = question.on if on is None else on
        self._prover = EnclosedProver(question, on, settings)
        self._plain: LyapunovSearch | None = None
        if (loops := question.polynomial_loops) and (V is None or isinstance(V, Polynomial)):
            self._plain = LyapunovSearch(loops, on, question.rate, settings)
        self.remedy: str | None = None
        self.decay = question.decay
        self._faster: Certificate | None = None

    @property
    def best(self) -> Certificate | None:
        return self._faster or self._prover.best or (self._plain.best if self._plain else None)

    @property
    def failure(self) -> Exception:
        return (self._plain or self._prover).failure

    def find(self, degree: int | None, basis: Sequence[Polynomial] | None) -> None:
        self._require_not_unstable()
        if self._search(degree, basis):
            return
        if self._plain:
            self._strengthen()
            if self._plain.side(2) <= _REMEDY_SIDE:
                self._suggest(lambda each: each._search(2, basis), _BALLS[:7:2])
            return
        if basis is None:
            self._suggest(lambda each: EnclosedSearch(each._prover).linearised(), _BALLS)
        # Otherwise the V of the linearisation serves on any ball that is small enough.
        loops = self._question.loops
        if basis or loops[1:] or loops[0].box or self._prover.is_degenerate:
            self._suggest(lambda each: each._search(2, basis), _BALLS[2:3])

    def check(self, V: Height) -> None:
        question, run = self._question, self._settings.run
        if self._plain and isinstance(V, Polynomial):
            try:
                if not self._given(V):
                    self._strengthen()
            finally:
                if self.best is None and not question.drops_invariants:
                    refute_polynomial(question, V, run)
            return
        if not question.drops_invariants:
            refute_sampled(question, V, self._prover.domain, run)
        self._given(V)
        self._suggest(lambda each: each._given(V) or each.best is not None, _BALLS[:7:2])

    def maximise(self, decay: Decay, degree: int | None, basis: Sequence[Polynomial] | None) -> str:
        """From a V that decreases strictly, to the fastest of its degree. Returns a note."""
        claim = self.best and claim_of(self.best)
        if not isinstance(claim, LyapunovClaim):
            return ""
        if not claim.is_strict or claim.by_lasalle:
            return _NO_RATE
        V, question, dt = claim.V, self._question, float(self._question.loops[0].dt)

        def holds(rate: fmpq) -> bool:
            other = Attempt(question.at(rate), self._V, self._settings)
            with suppress(InfeasibleError, SolverError):
                if self._V is not None:
                    other._given(V)
                elif isinstance(V, Polynomial):
                    other._search(degree or V.degree + V.degree % 2, basis)
            if other.best:
                self._faster, self.decay = other.best, rate
            return other.best is not None

        # Near the equilibrium, a V of order k falls no faster than the slowest mode's k-th power.
        top = min(slowest_mode(to_floats(A), dt)[0] for A in self._prover.slopes)
        is_ceiling = question.is_interior and math.isfinite(top)
        if self._V is None and isinstance(V, Polynomial):
            top *= min(map(len, sparse_terms(V))) / 2
        elif top > 0:
            is_ceiling &= isinstance(V, Polynomial) and is_positive_definite(quadratic_part(V))
        if not is_ceiling and not _LEAST_RATE < top < math.inf:
            top = 1 / dt / 8 if dt else 1.0
        top = min(top, MOST_PER_STEP / dt) if dt else top
        gap = _GAP if self._plain else _ENCLOSED_GAP
        note = decay.maximise(holds, self._settings.run, top, is_ceiling, gap)
        return note or _NO_RATE * (not self.decay)

    def _require_not_unstable(self) -> None:
        question = self._question
        if not question.is_interior or question.drops_invariants:
            return
        for system, loop in zip(question.systems, question.own_loops, strict=True):
            if isinstance(loop, PolynomialLoop):
                field = field_of(loop, loop.nominal).components
            elif has_corner(model_of(system), laws_of(system)):
                continue  # The mean of the two sides of a kink is no linearisation.
            else:
                field = guide_of(system).nominal
            require_not_unstable(jacobian(field, range(len(loop.states))), loop)

    def _given(self, V: Height) -> bool:
        if self._plain and isinstance(V, Polynomial):
            return self._plain.given(V)
        return self._prover.given(V)

    def _search(self, degree: int | None, basis: Sequence[Polynomial] | None) -> bool:
        search = self._plain or EnclosedSearch(self._prover)
        if basis is not None:
            return search.on_basis(basis)
        if isinstance(search, EnclosedSearch) and search.linearised():
            return True
        affordable = [d for d in _DEGREES if d == 2 or search.side(d) <= AFFORDABLE_SIDE]
        for tried in affordable if degree is None else [degree]:
            self._settings.run.say(f"degree {tried}")
            if search.of_degree(tried):
                return True
        return False

    def _strengthen(self) -> None:
        """By LaSalle's theorem, for a polynomial V that does not rise. That much stands anyway."""
        if self._plain and self._plain.best:
            claim = claim_of(self._plain.best)
            assert isinstance(claim, LyapunovClaim)
            with suppress(LyapsosError):
                self._prover.by_lasalle(claim.V)

    def _suggest(self, succeeds: Callable[["Attempt"], bool], balls: Sequence[fmpq]) -> None:
        question, loop = self._question, self._question.loops[0]
        if self.best or self.remedy or any(question.on) or len(loop.states) > _REMEDY_UP_TO:
            return
        length = from_sparse(loop.states, {(k, k): 1 / u**2 for k, u in enumerate(question.units)})
        with suppress(*FAILURES):
            for size in balls:
                if succeeds(Attempt(question, self._V, self._settings, BasicSet((size - length,)))):
                    self.remedy = f"{loop_text(length, loop)} <= {number_text(size)}"
                    return
