"""Which searches a question goes through, and what is in hand when they end."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from flint import fmpq

from lyapsos.algebra.matrices import jacobian
from lyapsos.algebra.numbers import number_text
from lyapsos.algebra.polynomial import Polynomial, from_sparse
from lyapsos.algebra.sets import BasicSet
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
from lyapsos.sos.settings import Settings
from lyapsos.systems.expansion import has_corner
from lyapsos.systems.system import guide_of, laws_of, model_of

_DEGREES = (2, 4, 6, 8)
# In units: the squared radii of the balls that are tried as a remedy.
_BALLS = tuple(fmpq(1, 10**k) for k in range(11))
_REMEDY_UP_TO = 6


class Attempt:
    """Polynomials are proved as they are, and all else by enclosure.

    `remedy` is a set on which the question was answered, if it was not everywhere.
    """

    def __init__(self, question: Question, V: Height | None, settings: Settings) -> None:
        self._question, self._settings = question, settings
        self._prover = EnclosedProver(question, question.on, settings)
        self._plain: LyapunovSearch | None = None
        if (loops := question.polynomial_loops) and (V is None or isinstance(V, Polynomial)):
            self._plain = LyapunovSearch(loops, question.on, question.rate, settings)
        self.remedy: str | None = None

    @property
    def best(self) -> Certificate | None:
        return self._prover.best or (self._plain.best if self._plain else None)

    @property
    def failure(self) -> Exception:
        return (self._plain or self._prover).failure

    def find(self, degree: int | None, basis: Sequence[Polynomial] | None) -> None:
        self._require_not_unstable()
        if self._search(self._plain or EnclosedSearch(self._prover), degree, basis):
            return
        if self._plain:
            self._strengthen()
            return
        if basis is None:
            self._suggest(lambda prover: EnclosedSearch(prover).linearised(), _BALLS)
        # Otherwise the V of the linearisation serves on any ball that is small enough.
        loops = self._question.loops
        if basis or loops[1:] or loops[0].box or self._prover.is_degenerate:
            self._suggest(lambda each: self._search(EnclosedSearch(each), 2, basis), _BALLS[2:3])

    def check(self, V: Height) -> None:
        question, run = self._question, self._settings.run
        if self._plain and isinstance(V, Polynomial):
            try:
                if not self._plain.given(V):
                    self._strengthen()
            finally:
                if self.best is None and not question.drops_invariants:
                    refute_polynomial(question, V, run)
            return
        if not question.drops_invariants:
            refute_sampled(question, V, self._prover.domain, run)
        self._prover.given(V)
        self._suggest(lambda prover: prover.given(V) or prover.best is not None, _BALLS[:7:2])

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

    def _search(
        self,
        search: LyapunovSearch | EnclosedSearch,
        degree: int | None,
        basis: Sequence[Polynomial] | None,
    ) -> bool:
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

    def _suggest(self, succeeds: Callable[[EnclosedProver], bool], balls: Sequence[fmpq]) -> None:
        question, loop = self._question, self._question.loops[0]
        if self.best or self.remedy or any(question.on) or len(loop.states) > _REMEDY_UP_TO:
            return
        length = from_sparse(loop.states, {(k, k): 1 / u**2 for k, u in enumerate(question.units)})
        with suppress(*FAILURES):
            for size in balls:
                if succeeds(EnclosedProver(question, BasicSet((size - length,)), self._settings)):
                    self.remedy = f"{loop_text(length, loop)} <= {number_text(size)}"
                    return
