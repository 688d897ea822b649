"""The region of attraction that one Lyapunov function proves."""

from dataclasses import replace

from lyapsos.algebra.matrices import jacobian
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.errors import RefutedError
from lyapsos.lyapunov.first_method import require_isolated, require_not_unstable
from lyapsos.lyapunov.result import state_at
from lyapsos.options import one_of
from lyapsos.proof.claims import ClosedLoop
from lyapsos.proof.motion import change_of
from lyapsos.proof.result import timed
from lyapsos.regions.candidate import linear_candidate
from lyapsos.regions.divided_level import LevelFinder, level_search
from lyapsos.regions.highest_level import all_pieces
from lyapsos.regions.marginal import searched_candidate
from lyapsos.regions.region import Region, certified_region, with_ceiling
from lyapsos.regions.s_procedure import SIZE_REMEDY
from lyapsos.regions.sparsity import couplings
from lyapsos.regions.taylor_models import require_enclosable
from lyapsos.regions.true_ceiling import with_true_ceiling
from lyapsos.run import OutOfTimeError
from lyapsos.sos.bases import count_between, require_room_for
from lyapsos.sos.failure import FAILURES, explained
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.settings import Settings, checked_settings
from lyapsos.sos.sparsity import chordal_cliques
from lyapsos.status import Status
from lyapsos.systems.given import GivenReader
from lyapsos.systems.system import System, checked_system, guide_of, loop_of, model_of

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
        With its inputs closed. The claim is about its equations as written, unless it is a
        Taylor model.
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
        if V is None and (order := model_of(system).taylor_order):
            _require_room(len(system.states), order + 1, settings)
        run.say("expanding the model")
        attempt = Attempt(system, settings)
        region = attempt.region(V, sparse, bisects)
        return timed(with_true_ceiling(region, run), run)


class Attempt:
    """Keeps what is known so far, so that any early end still gives a whole result."""

    def __init__(self, system: System, settings: Settings) -> None:
        self.system, self.model, self.loop = system, model_of(system), loop_of(system)
        if self.loop.written is not None:
            require_enclosable(self.loop, 2)
        self.settings, self._guide = settings, guide_of(system)
        self.highest: LevelFinder | None = None
        self.was_interrupted = False
        self._V: Polynomial | None = None
        self._given = GivenReader(self.model, self.loop)

    def region(self, V: object, sparse: bool | None = None, bisects: bool = False) -> Region:
        region = self._region(V, sparse, bisects)
        if region.certificate is not None and self._given.notes:
            self._given.require_same_level(region._set)
        return replace(region, _notes=tuple(self._given.notes))

    def _region(self, V: object, sparse: bool | None, bisects: bool) -> Region:
        try:
            self._search(V, sparse, bisects)
        except RefutedError as refuted:
            result = self._unproved(Status.REFUTED, str(refuted))
            return replace(result, counterexample=state_at(self.loop, refuted.point))
        except KeyboardInterrupt:
            self.was_interrupted = True
            if not (self.highest and (certificate := self.highest.certificate())):
                raise
            return certified_region(
                self.system, certificate, self.highest, " The search was interrupted."
            )
        except FAILURES as failure:
            is_late = isinstance(failure, OutOfTimeError)
            return self._ended(failure, " Time ran out; a higher level may hold." * is_late)
        if self._V is None:
            return self._unproved(Status.INFEASIBLE, _NO_CANDIDATE)
        return self._ended(InfeasibleError("no level could be proved"))

    def _search(self, V: object, sparse: bool | None, bisects: bool) -> None:
        self._V = None if V is None else self._given.centred(V, "V")
        A = jacobian(self._guide.dynamics, range(len(self.loop.states)))
        require_not_unstable(A, self.loop)
        if self._V is not None:
            return self._find_level(self._V, sparse, bisects)
        require_isolated(A, self.loop)
        _require_room(A.nrows(), self._guide.degree + 1, self.settings)
        self.settings.run.say("choosing V")
        self._V = linear_candidate(self.model, self._guide, A)
        try:
            if self._V is not None:
                return self._find_level(self._V, sparse, bisects)
        except RefutedError:
            # The V of one value of the parameters need not serve the others.
            if self._guide.family is None or not (
                common := searched_candidate(self._guide, self.settings)
            ):
                raise
            self._V = common
        self._V = self._V or searched_candidate(self._guide, self.settings)
        return None if self._V is None else self._find_level(self._V, sparse, bisects)

    def _find_level(self, V: Polynomial, sparse: bool | None, bisects: bool) -> None:
        size, degree = len(self.loop.states), self._guide.change_degree(V.degree)
        if self.loop.written is not None:
            require_enclosable(self.loop, V.degree)
            sparse, degree = False, V.degree + 2
        if sparse is None:
            is_large = count_between(size, 1, (degree + 1) // 2) > _DENSE_UP_TO
            sparse = is_large and _is_sparse(all_pieces(self._guide, V.degree)[-1], V)
        if not sparse:
            _require_room(size, degree, self.settings)
        self.highest = level_search(self.system, V, self.settings, sparse, bisects)
        self.highest.search()

    def _ended(self, failure: Exception, note: str = "") -> Region:
        if self.highest and (certificate := self.highest.certificate()):
            return certified_region(self.system, certificate, self.highest, note)
        result = self._unproved(*explained(failure, self.settings.cone, remedy="another V"))
        return with_ceiling(result, self.highest)

    def _unproved(self, status: Status, message: str) -> Region:
        cone = self.settings.cone.name
        return Region(
            status=status,
            message=message,
            cone=cone,
            _system=self.system,
            _loops=(self.loop,),
            _V=self._V,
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
