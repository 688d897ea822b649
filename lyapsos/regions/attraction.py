"""The region of attraction that one Lyapunov function proves."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from lyapsos.algebra.allowance import on_the_clock
from lyapsos.algebra.matrices import jacobian
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.algebra.transforms import squared_length
from lyapsos.conditions.enclosure_cost import require_room_to_enclose
from lyapsos.conditions.s_procedure import SIZE_REMEDY
from lyapsos.conditions.sparsity import couplings
from lyapsos.errors import OptionError, RefutedError, TooLargeError
from lyapsos.lyapunov.first_method import require_decay, require_isolated, require_not_unstable
from lyapsos.lyapunov.result import first_loop, state_at, with_notes
from lyapsos.lyapunov.search import branches
from lyapsos.proof.claims import Height
from lyapsos.proof.loops import PolynomialLoop, WrittenLoop
from lyapsos.proof.result import timed
from lyapsos.regions.auto import auto_candidate, is_auto
from lyapsos.regions.auto_hint import with_auto_hint
from lyapsos.regions.best import Best
from lyapsos.regions.candidate import linear_candidate, searched_candidate
from lyapsos.regions.fixed_answer import short_of_level
from lyapsos.regions.refutation import NotPlainError
from lyapsos.regions.region import Region, certified_region, no_region, sublevel_of, with_ceiling
from lyapsos.regions.region_search import Options, RegionSearch
from lyapsos.regions.sweep import Sweep, checked_sweep
from lyapsos.regions.tangent import on_tangents, tangent_candidate
from lyapsos.regions.true_ceiling import with_true_ceiling
from lyapsos.run import OutOfTimeError
from lyapsos.sos.bases import count_between, require_room_for
from lyapsos.sos.failure import FAILURES, explained
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.settings import Settings, checked_settings
from lyapsos.sos.sparsity import chordal_cliques
from lyapsos.status import Status
from lyapsos.systems.expansion import has_corner, rounded_point
from lyapsos.systems.given import GivenReader
from lyapsos.systems.invariants import require_kept
from lyapsos.systems.requirements import as_asked
from lyapsos.systems.system import System, checked_system, guide_of, laws_of, loop_of, model_of
from lyapsos.systems.written_loop import bare_loop

_DENSE_UP_TO = 250
_NO_CANDIDATE = (
    "The linearisation is not asymptotically stable, and no Lyapunov function of degree 2 or 4 "
    "was found. The equilibrium may not attract; if it does, give V."
)


def region_of_attraction(
    system: object,
    V: object = None,
    *,
    within: object = None,
    decay: float | None = None,
    method: str = "auto",
    level: float | None = None,
    tol: float | None = None,
    cone: str = "sos",
    solver: str = "auto",
    solver_options: Mapping[str, object] | None = None,
    refine: int = 0,
    sparse: bool | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Region:
    """The largest set {V <= level} in which V provably decreases.

    Every state in it converges to the equilibrium without leaving it, or under disturbances
    reaches {V <= inner_level} and stays. It keeps to the system's state limits.

    Parameters
    ----------
    system : System or python-control system
        With its inputs closed. The claim is about its equations as written, unless it is a
        Taylor model.
    V : expression or matrix, optional
        A smooth function of the states that is zero at the equilibrium, and positive near it.
        It is enough that it does not rise, as with an energy. By default the Riccati cost
        under LQR; else x'Px with A'P + PA = -I; else, for a marginal A, a searched one.
        "auto" chooses a quadratic V for its volume, whatever the units of the states.
        A square matrix P stands for (x - x0)'P(x - x0).
    within : relation or sequence of them, optional
        Polynomial inequalities that hold on the whole region, as in ``["x + y <= 1"]``.
    decay : float, optional
        V is proved to shrink at least like exp(-2 decay t), down to any inner level.
    method : {"auto", "bisection"}
        "bisection" halves the range of levels, and keeps each trial in `.history`.
    level : float, optional
        Prove just this level, or with ``math.inf`` every state. One above the ceiling is refuted.
    tol : float, optional
        Stop once the level is within this share of the ceiling, or of the lowest level that
        failed. By default that share goes by the size and the kind of the problem.
    cone : {"sos", "sdsos", "dsos"}
    solver : str
        "auto", "clarabel", "qics", "scs", or any solver that cvxpy has.
    solver_options : dict, optional
        Settings for the solver that is named, under its own names, such as ``{"max_iter": 50}``.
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
    system = as_asked(checked_system(system), within, decay)
    sweep = checked_sweep(method, level, tol)
    if level is not None and tol is not None:
        raise OptionError("level and tol both say where to stop. Give one of them.")
    settings = checked_settings(
        system.name, cone, solver, solver_options, refine, time_limit, progress
    )
    with settings.run as run:
        if (V is None or is_auto(V)) and (order := model_of(system).taylor_order):
            _require_room(len(system.states), order + 1, settings)
        region = Attempt(system, settings, sweep, Options(sparse=sparse)).region(V)
        if region.limited_by and sweep.is_fixed:
            region = replace(region, limited_by="the level that was asked for")
        elif V is None:
            region = with_auto_hint(region, settings)
        return timed(with_true_ceiling(region, run), run)


class Attempt:
    """Keeps what is known so far, so that any early end still gives a whole result."""

    def __init__(self, system: System, settings: Settings, sweep: Sweep, options: Options) -> None:
        self._system, self._settings, self._sweep, self._options = system, settings, sweep, options
        self.search: Best | None = None
        self.was_interrupted = False
        self._V: Height | None = None
        self._given: GivenReader | None = None
        self._as_given: object = None

    def region(self, V: object) -> Region:
        region = self._region(V)
        if not (self._given and self._given.notes):
            return region
        if region.level is not None and math.isfinite(region.level):
            found = sublevel_of(region)
            self._given.require_same_level(found.level, found.axes * found.reach)
        return with_notes(region, self._given.notes)

    def _region(self, V: object) -> Region:
        failure: Exception = InfeasibleError("no level could be proved")
        note = ""
        try:
            with on_the_clock(self._settings.run):
                self._search(V)
        except RefutedError as refuted:
            result = self._unproved(Status.REFUTED, str(refuted))
            return replace(result, counterexample=state_at(first_loop(result), refuted.point))
        except KeyboardInterrupt:
            self.was_interrupted, note = True, " The search was interrupted."
            if not (self.search and self.search.answer):
                raise
        except TooLargeError as error:
            if not (self.search and self.search.answer):
                raise
            note = f" A higher level may hold, but: {error}"
        except FAILURES as error:
            failure, note = error, " Time ran out; a higher level may hold."
            if not isinstance(error, OutOfTimeError):
                why = self._explained(error)[1]
                note = f" This is only a first, small region. For a larger one: {why}"
        else:
            if self._V is None:
                return self._unproved(Status.INFEASIBLE, _NO_CANDIDATE)
        search, is_fixed = self.search, self._sweep.is_fixed
        if search and search.answer:
            return certified_region(self._system, search.answer, search, "" if is_fixed else note)
        result = self._unproved(*self._explained(failure))
        result = with_ceiling(result, search)
        return short_of_level(result, search, failure) if search and is_fixed else result

    def _search(self, V: object) -> None:
        system, settings, run = self._system, self._settings, self._settings.run
        V, wants_auto = (None, True) if is_auto(V) else (V, False)
        run.say("expanding the model")
        run.check_time()
        # All that leads to the first region may go into overtime.
        with run.overtime():
            if isinstance(loop := loop_of(system), WrittenLoop):
                _require_room(len(loop.states), 4, settings)
                require_room_to_enclose(loop, 3, is_dense=True, clears=False)
            guide, self._given = guide_of(system), GivenReader(model_of(system), loop)
            self._V, self._as_given = None if V is None else self._given.height(V), V
            model, A = model_of(system), jacobian(guide.nominal, range(len(loop.states)))
            require_kept(model, loop)
            # The mean of the two sides of a kink is no linearisation.
            is_cornered = has_corner(model, laws_of(system))
            # A forced loop may have a band about a point that repels, or that is no equilibrium.
            if not (is_cornered or loop.is_forced):
                tangent = on_tangents(model, A) if loop.invariants else A
                require_not_unstable(tangent, loop)
                if V is None:
                    require_decay(tangent, loop, model.rate)
            if V is None and loop.invariants:
                self._V = tangent_candidate(model, guide, A)
            elif V is None:
                if not loop.is_forced:
                    require_isolated(A, loop)
                _require_room(A.nrows(), guide.degree + 1, settings)
                run.say("choosing V")
                self._V = linear_candidate(model, guide, A)
        if loop.invariants:
            return None if self._V is None else self._find_level(self._V)
        if loop.is_forced and V is None and isinstance(self._V, Polynomial) and not wants_auto:
            from lyapsos.regions.band_candidate import has_band

            with run.overtime():
                wants_auto = not has_band(system, self._V, run)
        if wants_auto:
            self._V = auto_candidate(system, settings) or self._V
            if loop.is_forced and isinstance(self._V, Polynomial):
                from lyapsos.regions.band_candidate import band_candidate

                self._V = band_candidate(system, self._V, run)
        try:
            if self._V is not None:
                return self._find_level(self._V)
        except RefutedError:
            # The V of one value of the parameters need not serve the others.
            may_differ = V is None and guide.parameters
            if not (may_differ and (common := searched_candidate(guide, settings))):
                raise
            self._V = common
        self._V = self._V or searched_candidate(guide, settings)
        if self._V is None and is_cornered:
            # The guide knows nothing of a term such as v*abs(v).
            with suppress(RefutedError, InfeasibleError):
                self._V = self._as_given = squared_length(loop.states)
                return self._find_level(self._V)
            search = self.search
            has_answer = search and (search.best or (self._sweep.is_fixed and search.refutation()))
            self._V = self._V if has_answer else None
            return None
        return None if self._V is None else self._find_level(self._V)

    def _find_level(self, V: Height) -> None:
        loop = loop_of(self._system)
        if isinstance(V, Polynomial) and not loop.invariants:
            try:
                return self._find_plain_level(V)
            except RefutedError:
                if not (self._given and self._given.notes):  # Else only the rounded V may be.
                    raise
            except NotPlainError:
                # A V that was searched for is meant to be plain.
                side = count_between(len(loop.states), 1, max(V.degree // 2, 2))
                if self._as_given is None or side > _DENSE_UP_TO:
                    raise
        if self._given and self._given.notes:
            # Rounding would keep the terms of an energy from cancelling.
            V = self._V = self._given.written(self._as_given)
            self._given.notes.clear()
        require_room_to_enclose(loop, 4, is_dense=False)
        from lyapsos.regions.component_search import ComponentSearch

        self.search = ComponentSearch(self._system, V, self._settings, self._sweep)
        return self.search.search()

    def _find_plain_level(self, V: Polynomial) -> None:
        loop, guide = loop_of(self._system), guide_of(self._system)
        size, degree, sparse = len(loop.states), guide.change_degree(V.degree), self._options.sparse
        if isinstance(loop, WrittenLoop):
            sparse, degree = False, V.degree + 2
        if sparse is None:
            is_large = count_between(size, 1, (degree + 1) // 2) > _DENSE_UP_TO
            with self._settings.run.overtime():
                sparse = is_large and _is_sparse(guide, V)
        if not sparse:
            _require_room(size, degree, self._settings)
        options = replace(self._options, sparse=sparse, starts_small=True)
        self.search = RegionSearch(self._system, V, self._settings, self._sweep, options)
        self.search.search()

    def _explained(self, failure: Exception) -> tuple[Status, str]:
        return explained(failure, self._settings, "another V")

    def _unproved(self, status: Status, message: str) -> Region:
        system, model = self._system, model_of(self._system)
        loop = loop_of(system) if self._given else bare_loop(model, rounded_point(model))
        return no_region(system, loop, self._V, self._settings.cone, status, message)


def _require_room(size: int, degree: int, settings: Settings) -> None:
    half = (degree + 1) // 2
    require_room_for([count_between(size, half, half)], settings.cone, remedy=SIZE_REMEDY)


def _is_sparse(loop: PolynomialLoop, V: Polynomial) -> bool:
    size = len(loop.states)
    if len(terms := couplings(V)) > size**2 / 6:
        return False
    change = branches(loop, V.degree)[-1].fall(V, V.degree)
    bags = chordal_cliques(range(size), [*terms, *couplings(change)])
    return max(map(len, bags)) <= max(size / 2, 1)
