"""The search common to the stability and the state-feedback inequalities."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary, exact, float_below, significant_below
from lyapsos.errors import RefutedError
from lyapsos.lmi.forms import Symmetric, structures
from lyapsos.lmi.rounding import certify_matrices
from lyapsos.proof.certificate import Certificate, claim_of
from lyapsos.proof.claims import LinearClaim, Rows
from lyapsos.proof.result import Result, timed
from lyapsos.proof.statement import sentence
from lyapsos.sos.failure import FAILURES, explained
from lyapsos.sos.layout import InfeasibleError, Layout
from lyapsos.sos.search import Search, SolverError
from lyapsos.sos.settings import Settings
from lyapsos.status import Status
from lyapsos.systems.decay import checked_decay, rate_for

Matrices = tuple[Floats, Floats | None]

_DENSE_COORDINATES_UP_TO = 30
_DOUBLINGS = 6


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
        shown = float(significant_below(exact(self.decay), 7)) if self.decay else 0
        decay = f"Decay rate {shown:.7g}   " if shown else ""
        return f"{self._title}: {super().__str__()}\n  {decay}{self.seconds:.2f} s"


class Lmi(ABC):
    """`claim` has the plant and the bounds; its P, K and rate are filled in by the search."""

    title: ClassVar[str]

    def __init__(self, claim: LinearClaim, settings: Settings) -> None:
        self.claim, self.settings, self.dt = claim, settings, float(claim.dt)
        self.A, self.B = ([np.array(M, float) for M in part] for part in (claim.A, claim.B))
        self.size = len(self.A[0])
        self._best: tuple[fmpq, Certificate] | None = None
        self._failure: Exception = InfeasibleError("the solver finds no matrix in the cone")
        self._note = ""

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

    def result(self, decay: object, notes: Sequence[str]) -> LinearResult:
        """`notes` say how the plant was read."""
        found = self._result(decay)
        return replace(found, message=" ".join([found.message, *notes]))

    def _result(self, decay: object) -> LinearResult:
        is_max = isinstance(decay, str) and decay.lower() == "max"
        wanted = fmpq(0) if is_max else checked_decay(decay)
        status, message = None, ""
        try:
            limit = self.require_possible(wanted)
            if self._try(wanted) and is_max:
                self._maximise(limit)
        except RefutedError as refuted:
            status, message = Status.REFUTED, str(refuted)
        except FAILURES as failure:
            self._failure, self._note = failure, " Time ran out; a faster decay may hold."
        except KeyboardInterrupt:
            if self._best is None:
                raise
            self._note = " The search was interrupted."
        if status is None:
            status, message = explained(self._failure, self.settings.cone, self.remedy())
        cone = self.settings.cone.name
        result = LinearResult(status=status, message=message, cone=cone, _title=self.title)
        result = timed(result, self.settings.run)
        if self._best is None or not isinstance(claim := claim_of(self._best[1]), LinearClaim):
            return result
        return replace(
            result,
            status=Status.CERTIFIED,
            message=sentence(claim) + self._note,
            certificate=self._best[1],
            P=_array(claim.P),
            K=None if claim.K is None else _array(claim.K),
            decay=_not_above(self._best[0]),
        )

    def remedy(self) -> str:
        return "a slower decay or a smaller polytope"

    def _maximise(self, limit: float) -> None:
        gap = 1e-5 if self.size <= _DENSE_COORDINATES_UP_TO else 1e-3
        low, high = 0.0, min(limit, 300 / self.dt) if self.dt and math.isfinite(limit) else limit
        if math.isinf(limit):
            high = 1 / self.dt / 8 if self.dt else float(np.linalg.norm(self.A[0], 2)) or 1.0
            for _ in range(_DOUBLINGS):
                if not self._try(_short(high)):
                    break
                low, high = high, 2 * high
            else:
                self._note = " Nothing was found to limit the decay rate."
                return
        elif self._try(_short(high * (1 - gap))):
            return
        floor = high * 1e-7
        while high - low > gap * high > gap * floor:
            middle = (low + high) / 2
            low, high = (middle, high) if self._try(_short(middle)) else (low, middle)

    def _try(self, decay: fmpq) -> bool:
        self.settings.run.check_time()
        self.settings.run.say(f"decay rate {float(decay):.6g}")
        if certificate := self._certificate(
            float(decay), replace(self.claim, rate=rate_for(decay, self.claim.dt))
        ):
            self._best = decay, certificate
        return certificate is not None

    def _certificate(self, decay: float, claim: LinearClaim) -> Certificate | None:
        settings, cone = self.settings, self.settings.cone
        T = np.eye(self.size) if cone.depends_on_scale else self._balancing()
        if not cone.depends_on_basis and (guess := self._guess(decay)):
            round_T = whitening(guess[0])
            if settings.solver == "auto" and (
                found := certify_matrices(claim, *guess, round_T, settings)
            ):
                return found
            T = round_T if self.size <= _DENSE_COORDINATES_UP_TO else T
        for unknown in structures(self.A):
            try:
                search = Search(self.layout(unknown, T, claim.rate), settings).refined()
                if not search.is_inside(search.centre):
                    continue
            except (InfeasibleError, SolverError) as failure:
                self._failure = failure
                continue
            (P, K), solved_in = self.matrices(unknown, T, search.decisions(search.centre))
            if found := certify_matrices(claim, P, K, solved_in, settings):
                return found
        return None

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
        speed = math.exp(min(decay * self.dt, 300))
        A = A * speed if self.dt else A + decay * np.eye(self.size)
        with suppress(ValueError), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            P, K = self.closed_form(A, None if B is None else B * speed)
            P = (P + P.T) / 2 / np.outer(scales, scales)
            if np.isfinite(whitening(P)).all():
                return P, None if K is None else K / scales
        return None


def whitening(P: Floats) -> Floats:
    """T with T'PT = I."""
    return np.linalg.inv(np.linalg.cholesky(P)).T


def _short(decay: float) -> fmpq:
    return significant_below(binary(decay), 7)


def _not_above(decay: fmpq) -> float:
    """A rate that was asked for as a float comes back as that float."""
    return float(decay) if exact(float(decay)) == decay else float_below(decay)


def _array(rows: Rows) -> Floats:
    array = np.array(rows, float)
    array.flags.writeable = False
    return array
