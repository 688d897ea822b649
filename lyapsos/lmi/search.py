"""The search common to the stability and the state-feedback inequalities."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.conditions.decay_rate import MOST_PER_STEP, Decay, decay_text, not_above
from lyapsos.errors import RefutedError
from lyapsos.lmi.forms import Symmetric, structures
from lyapsos.lmi.rounding import certify_matrices
from lyapsos.proof.certificate import Certificate, claim_of
from lyapsos.proof.claims import LinearClaim, Rows
from lyapsos.proof.result import Result, timed
from lyapsos.proof.statement import sentence
from lyapsos.sos.cones import SOS
from lyapsos.sos.failure import FAILURES, explained
from lyapsos.sos.layout import InfeasibleError, Layout
from lyapsos.sos.search import Search, SolverError
from lyapsos.sos.settings import Settings
from lyapsos.status import Status
from lyapsos.systems.decay import rate_for
from lyapsos.systems.linear import Vertices
from lyapsos.systems.polytope import holds_unrounded

Matrices = tuple[Floats, Floats | None]

_DENSE_COORDINATES_UP_TO = 30
_ENCLOSED = (
    "Irrational entries are enclosed: the certificate has them to 17 digits, and the same matrices "
    "are shown in interval arithmetic to serve for their true values."
)


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class LinearResult(Result):
    """A quadratic Lyapunov function x'Px. The arrays hold the very decimals that are proved.

    Attributes
    ----------
    P : ndarray or None
    K : ndarray or None
        The gain of a state feedback, u = -Kx.
    decay : float or None
        x'Px shrinks faster than exp(-2 * decay * t).
    """

    P: Floats | None = None
    K: Floats | None = None
    decay: float | None = None
    _title: str = ""

    def __str__(self) -> str:
        return f"{self._title}: {super().__str__()}\n  {decay_text(self.decay)}{self.seconds:.2f} s"


class Lmi(ABC):
    """`claim` has the plant and the bounds; its P, K and rate are filled in by the search."""

    title: ClassVar[str]

    def __init__(self, plant: Vertices, claim: LinearClaim, settings: Settings) -> None:
        self.plant, self.claim, self.settings, self.dt = plant, claim, settings, float(claim.dt)
        self.A, self.B = ([np.array(M, float) for M in part] for part in (claim.A, claim.B))
        self.size = len(self.A[0])
        self._best: tuple[fmpq, Certificate] | None = None
        self._failure: Exception = InfeasibleError("the solver finds no matrix in the cone")

    @abstractmethod
    def require_possible(self, decay: fmpq) -> float:
        """Refutes the decay if a mode rules it out. Returns the largest that the modes allow."""

    @abstractmethod
    def closed_form(self, A: Floats, B: Floats | None) -> Matrices:
        """P and K for one plant, from a Lyapunov or a Riccati equation."""

    @abstractmethod
    def layout(self, unknown: Symmetric, T: Floats, rate: fmpq) -> Layout:
        """The inequalities in the coordinates x = T z."""

    @abstractmethod
    def matrices(self, unknown: Symmetric, T: Floats, decisions: Floats) -> tuple[Matrices, Floats]:
        """P and K, and the coordinates in which the inequalities are those that were solved."""

    def result(self, decay: Decay) -> LinearResult:
        status, message, note = None, "", ""
        try:
            limit = self.require_possible(decay.least)
            if self._try(decay.least) and decay.is_max:
                note = self._maximise(decay, limit)
        except RefutedError as refuted:
            status, message = Status.REFUTED, str(refuted)
        except FAILURES as failure:
            self._failure = failure
        found: dict[str, Any] = {}
        if self._best and isinstance(claim := claim_of(self._best[1]), LinearClaim):
            status = Status.CERTIFIED
            message = " ".join([sentence(claim), *[_ENCLOSED] * (not self.plant.is_exact)])
            found = {"certificate": self._best[1], "decay": not_above(self._best[0])}
            found |= {"P": _array(claim.P), "K": None if claim.K is None else _array(claim.K)}
        if status is None:
            status, message = explained(self._failure, self.settings, self.remedy(decay.least))
        message = " ".join(filter(None, [message, note, *self.plant.notes]))
        cone = self.settings.cone.name
        result = LinearResult(status=status, message=message, cone=cone, _title=self.title, **found)
        return timed(result, self.settings.run)

    def remedy(self, decay: fmpq) -> str:
        """Only what this question leaves room for."""
        claim = self.claim
        remedies = {
            "looser bounds": claim.max_gain is not None or claim.max_input,
            "a slower decay": decay,
            "a smaller polytope": len(claim.A) > 1,
        }
        others = " or ".join(text for text, helps in remedies.items() if helps)
        return others or "rescaled states, unless an eigenvalue lies on the boundary"

    def _maximise(self, decay: Decay, limit: float) -> str:
        is_ceiling = math.isfinite(limit)
        if is_ceiling:
            top = min(limit, MOST_PER_STEP / self.dt) if self.dt else limit
        else:
            top = 1 / self.dt / 8 if self.dt else float(np.linalg.norm(self.A[0], 2)) or 1.0
        gap = 1e-5 if self.size <= _DENSE_COORDINATES_UP_TO else 1e-3
        return decay.maximise(self._try, self.settings.run, top, is_ceiling, gap)

    def _try(self, decay: fmpq) -> bool:
        settings = self.settings
        settings.run.check_time()
        claim = replace(self.claim, rate=rate_for(decay, self.claim.dt))
        proposers = [settings]
        # The rounds stall where only a singular matrix is in the cone. Any solution serves
        # instead, since it is diagonal in the basis of its own Cholesky factors.
        if settings.refine and self.size <= _DENSE_COORDINATES_UP_TO:
            proposers.append(
                replace(settings, cone=SOS, refine=0, solver="auto", solver_options={})
            )
        for proposer in proposers:
            for (P, K), T in self._proposals(float(decay), claim.rate, proposer):
                found = certify_matrices(claim, P, K, T, settings)
                proved = found and claim_of(found)
                if (
                    found
                    and isinstance(proved, LinearClaim)
                    and holds_unrounded(proved, self.plant)
                ):
                    self._best = decay, found
                    return True
        return False

    def _proposals(
        self, decay: float, rate: fmpq, settings: Settings
    ) -> Iterator[tuple[Matrices, Floats]]:
        """P and K, each time with the coordinates in which they are in the cone."""
        cone = settings.cone
        T = np.eye(self.size) if cone.depends_on_scale else self._balancing()
        if not cone.depends_on_basis and (guess := self._guess(decay)):
            round_T = _whitening(guess[0])
            if settings.solver == "auto":
                yield guess, round_T
            T = round_T if self.size <= _DENSE_COORDINATES_UP_TO else T
        for unknown in structures(self.A):
            try:
                search = Search(self.layout(unknown, T, rate), settings).refined()
                if not search.is_inside(search.centre):
                    continue
            except (InfeasibleError, SolverError) as failure:
                self._failure = failure
                continue
            yield self.matrices(unknown, T, search.decisions(search.centre))

    def _balancing(self) -> Floats:
        from scipy.linalg import matrix_balance

        return np.diag(
            matrix_balance(np.abs(self.A).sum(axis=0), permute=False, separate=True)[1][0]
        )

    def _guess(self, decay: float) -> Matrices | None:
        """The closed form for the mean plant, shifted so that stable means fast enough."""
        scales = self._balancing().diagonal()
        A = np.mean(self.A, axis=0) * scales / scales[:, None]
        B = np.mean(self.B, axis=0) / scales[:, None] if self.B else None
        speed = math.exp(min(decay * self.dt, MOST_PER_STEP))
        A = A * speed if self.dt else A + decay * np.eye(self.size)
        with suppress(ValueError), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            P, K = self.closed_form(A, None if B is None else B * speed)
            P = (P + P.T) / 2 / np.outer(scales, scales)
            if np.isfinite(_whitening(P)).all():
                return P, None if K is None else K / scales
        return None


def _whitening(P: Floats) -> Floats:
    """T with T'PT = I."""
    return np.linalg.inv(np.linalg.cholesky(P)).T


def _array(rows: Rows) -> Floats:
    array = np.array(rows, float)
    array.flags.writeable = False
    return array
