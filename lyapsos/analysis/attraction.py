"""The region of attraction that one Lyapunov function proves."""

import math
from dataclasses import replace

from lyapsos.algebra.matrices import jacobian
from lyapsos.algebra.numbers import binary
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.analysis.candidate import given_candidate, linear_candidate
from lyapsos.analysis.cover import couplings
from lyapsos.analysis.levels import LevelSearch
from lyapsos.analysis.marginal import searched_candidate
from lyapsos.analysis.outcome import state_at
from lyapsos.analysis.programs import SIZE_REMEDY
from lyapsos.analysis.refutation import RefutedError, require_not_unstable
from lyapsos.analysis.region import Region, ceiling_sentence
from lyapsos.analysis.survey import Survey
from lyapsos.options import one_of
from lyapsos.proof.claims import ClosedLoop
from lyapsos.proof.equilibrium import is_shift_negligible
from lyapsos.proof.motion import change_of
from lyapsos.run import OutOfTimeError
from lyapsos.sos.bases import count_between, require_room_for
from lyapsos.sos.failure import FAILURES, explained
from lyapsos.sos.settings import Settings, checked_settings
from lyapsos.sos.sparsity import chordal_cliques
from lyapsos.status import Status
from lyapsos.systems.loop import not_an_equilibrium
from lyapsos.systems.system import System, checked_system

_DENSE_UP_TO = 250
_NO_CANDIDATE = (
    "The linearisation is not asymptotically stable, and no Lyapunov function of degree 2 or 4 "
    "was found. The equilibrium may not attract; if it does, give V."
)


def region_of_attraction(
    system: object,
    V: object = None,
    *,
    method: str = "auto",
    cone: str = "sos",
    solver: str = "auto",
    refine: int = 0,
    sparse: bool | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Region:
    """The largest set {V <= level} in which V provably decreases.

    Every state in it converges to the equilibrium without leaving it.

    Parameters
    ----------
    system : System or python-control system
        Polynomial, or a Taylor model, with its inputs closed.
    V : expression, optional
        A polynomial in the states that is zero at the equilibrium. By default the Riccati cost
        under LQR; else x'Px with A'P + PA = -I; else, for a marginal A, a searched one.
    method : {"auto", "bisection"}
        "bisection" halves the range of levels, and keeps each trial in `.history`.
    cone : {"sos", "sdsos", "dsos"}
    solver : str
        "auto", "clarabel", "qics", "scs", or any solver that cvxpy has.
    refine : int
        Rounds of basis refinement, for DSOS and SDSOS.
    sparse : bool, optional
        Whether to give only coupled states a common Gram matrix. By default that is done for
        large models in which V and the dynamics couple few states.
    time_limit : float, optional
        Seconds, after which the best level so far is proved and returned. So it is on Ctrl-C.
    progress : bool, optional
        By default a progress line is shown on a terminal or in a notebook.

    Examples
    --------
    >>> from lyapsos import System
    >>> region = region_of_attraction(System({"x": "-x + x^3"}), V="x^2")
    >>> print(region.status, round(region.level, 4))
    certified 1.0
    """
    system = checked_system(system)
    bisects = one_of(method, "method", ("auto", "bisection")) == "bisection"
    settings = checked_settings(system.name, cone, solver, refine, time_limit, progress)
    with settings.run as run:
        if V is None and system._model.taylor_order:
            _require_room(len(system.states), system._model.taylor_order + 1, settings)
        run.say("expanding the model")
        attempt = _Attempt(system, settings)
        region = attempt.region(V, sparse, bisects)
        return replace(region, seconds=run.seconds, phases=run.phases)


class _Attempt:
    """Keeps what is known so far, so that any early end still gives a whole result."""

    def __init__(self, system: System, settings: Settings) -> None:
        self.model, self.loop, self.settings = system._model, system._loop, settings
        self.V: Polynomial | None = None
        self.survey: Survey | None = None
        self.levels: LevelSearch | None = None

    def region(self, V: object, sparse: bool | None, bisects: bool) -> Region:
        try:
            self.V = self._candidate(V)
            if self.V is None:
                return self._result(Status.INFEASIBLE, _NO_CANDIDATE)
            levels = self._search(self.V, sparse, bisects)
        except RefutedError as refuted:
            result = self._result(Status.REFUTED, str(refuted))
            return replace(result, counterexample=state_at(self.loop, refuted.point))
        except KeyboardInterrupt:
            if not (self.levels and self.levels.certificate):
                raise
            return self._ended(OutOfTimeError(), " The search was interrupted.")
        except FAILURES as failure:
            is_late = isinstance(failure, OutOfTimeError)
            return self._ended(failure, " Time ran out; a higher level may hold." * is_late)
        return self._ended(levels.failure)

    def _candidate(self, V: object) -> Polynomial | None:
        given = None if V is None else given_candidate(V, self.model, self.loop)
        A = jacobian(self.loop.dynamics, range(len(self.loop.states)))
        require_not_unstable(A, self.loop)
        if given is not None:
            return given
        _require_room(A.nrows(), max(f.degree for f in self.loop.dynamics) + 1, self.settings)
        self.settings.run.say("choosing V")
        linear = linear_candidate(self.model, self.loop, A)
        return linear or searched_candidate(self.loop, self.settings)

    def _search(self, V: Polynomial, sparse: bool | None, bisects: bool) -> LevelSearch:
        run, size = self.settings.run, len(self.loop.states)
        slope = max(1, *(f.degree for f in self.loop.dynamics))
        degree = V.degree * slope if self.loop.dt else V.degree + slope - 1
        if sparse is None:
            sparse = count_between(size, 1, (degree + 1) // 2) > _DENSE_UP_TO and _is_sparse(
                self.loop, V
            )
        if not sparse:
            _require_room(size, degree, self.settings)
        run.say("looking for the ceiling")
        self.survey = Survey(self.loop, V, sparse, run)
        self.survey.find_ceiling()
        # In very small units, what passes for rounding noise can be as large as the region.
        ceiling = self.survey.ceiling
        if not is_shift_negligible(
            self.loop, V, None if math.isinf(ceiling) else binary(ceiling / 100)
        ):
            raise not_an_equilibrium(self.model, self.loop.equilibrium, self.loop.residual)
        self.levels = LevelSearch(self.survey, self.settings, sparse, bisects)
        self.levels.search()
        return self.levels

    def _ended(self, failure: Exception, note: str = "") -> Region:
        levels = self.levels
        if levels is None or levels.certificate is None or self.survey is None:
            status, message = explained(failure, self.settings.cone, remedy="another V")
            return self._result(status, message)
        is_global = math.isinf(levels.level)
        message = "Every state converges." if is_global else ceiling_sentence(self.survey.ceiling)
        result = self._result(Status.CERTIFIED, message + note)
        return replace(result, level=levels.level, certificate=levels.certificate)

    def _result(self, status: Status, message: str) -> Region:
        survey = self.survey if self.levels else None
        return Region(
            status=status,
            message=message,
            cone=self.settings.cone.name,
            upper_bound=survey.ceiling if survey else None,
            ceiling_point=state_at(self.loop, survey.point) if survey else None,
            history=tuple(self.levels.history) if self.levels else (),
            _loops=(self.loop,),
            _V=self.V,
        )


def _require_room(size: int, degree: int, settings: Settings) -> None:
    half = (degree + 1) // 2
    require_room_for([count_between(size, half, half)], settings.cone, remedy=SIZE_REMEDY)


def _is_sparse(loop: ClosedLoop, V: Polynomial) -> bool:
    size = len(loop.states)
    if len(terms := couplings(V)) > size**2 / 6:
        return False
    bags = chordal_cliques(range(size), [*terms, *couplings(change_of(loop, V))])
    return max(map(len, bags)) <= max(size / 2, 1)
