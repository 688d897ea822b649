"""The largest region of attraction over all Lyapunov functions of a degree."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace

from lyapsos.algebra.allowance import on_the_clock
from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.errors import ExpressionError, OptionError, RefutedError, TooLargeError
from lyapsos.growth.containment import takes_shape
from lyapsos.growth.growth import GAIN, Growth, can_seed
from lyapsos.growth.scaling import off_level, scale_to_level
from lyapsos.lyapunov.result import with_notes
from lyapsos.lyapunov.search import AFFORDABLE_SIDE
from lyapsos.options import whole_number
from lyapsos.proof.certificate import Certificate, certified, proof_of, region_claim
from lyapsos.proof.claims import Height, RegionClaim
from lyapsos.proof.format_2.claim_writing import loop_json
from lyapsos.proof.format_2.proofs import RULES
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.result import timed
from lyapsos.proof.statement import loop_text
from lyapsos.regions.attraction import Attempt
from lyapsos.regions.auto import auto_beyond
from lyapsos.regions.candidate import global_candidate
from lyapsos.regions.refutation import NotPlainError, require_positive
from lyapsos.regions.region import Region, certified_region, no_region, sublevel_of
from lyapsos.regions.region_search import Options
from lyapsos.regions.sweep import Sweep, checked_sweep
from lyapsos.regions.true_ceiling import with_true_ceiling
from lyapsos.run import OutOfTimeError
from lyapsos.simulation.divergence import least_divergent
from lyapsos.simulation.general_sublevel import sublevel_set
from lyapsos.sos.settings import Settings, checked_settings
from lyapsos.status import Status
from lyapsos.systems.given import GivenReader
from lyapsos.systems.given_matrix import is_matrix
from lyapsos.systems.requirements import as_asked, requirements_of, with_requirements
from lyapsos.systems.system import System, checked_system, guide_of, loop_of, model_of
from lyapsos.verification import Stored, opened

_UNSHAPED = "No level set of the shape is shown to lie in the region. Leave out the shape."
_NO_SHAPE = (
    "A shape is shown to lie only in all of a polynomial's sublevel set, and no such region was "
    "found. Leave out the shape, or give a polynomial V that is positive everywhere."
)
_UNFIT = "The start's V proves no region under what is asked now. Growth began from the default V."
_DROPPED = (
    "The start is not kept, and may be larger than this region: a shape is shown to lie only in "
    "all of a polynomial's sublevel set. Growth began from the default V."
)


def maximize_region(
    system: object,
    *,
    degree: int = 2,
    shape: object = None,
    start: object = None,
    V: object = None,
    within: object = None,
    decay: float | None = None,
    method: str = "auto",
    level: float | None = None,
    tol: float | None = None,
    cone: str = "sos",
    solver: str = "auto",
    solver_options: Mapping[str, object] | None = None,
    refine: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Region:
    """Search for the V that proves the largest region of attraction.

    The result is never smaller than the start. On a time limit, a solver's failure or Ctrl-C
    it is the best region proved so far.

    Parameters
    ----------
    system : System or python-control system
    degree : int
        V's even degree.
    shape : expression or matrix, optional
        A positive definite polynomial. The region then contains {shape <= beta}, with `.beta`
        as large as can be found. With no shape, the volume is maximised.
        A square matrix P stands for (x - x0)'P(x - x0), here and in `start` and `V`.
    start : Region, Certificate, path or matrix, optional
        A proved region of this system to go on from.
    V : expression or matrix, optional
        A Lyapunov function to go on from, or "auto". By default the better of "auto" and the
        default of `region_of_attraction`. An energy cannot be moved: its region is the one to
        beat, and the search goes on from the default. So it is with such a `start`.
    method : {"auto", "bisection"}
        "bisection" finds the level of each V by halving. `.history` still holds the rounds.
    level : float, optional
        The V that is found is scaled so that its region is {V <= level}. With ``math.inf``,
        only a V that proves every state will do.
    tol : float, optional
        Each V's level is found to within this share, and rounds end once they gain less.
    within, decay, cone, solver, solver_options, refine, time_limit, progress
        As for `region_of_attraction`.

    Examples
    --------
    >>> from lyapsos import load
    >>> round(maximize_region(load("van-der-pol"), shape="x1^2 + x2^2").beta, 2)
    1.52
    """
    system = as_asked(checked_system(system), within, decay)
    degree, sweep = checked_degree(degree), checked_sweep(method, level, tol)
    if start is not None and V is not None:
        raise OptionError("start and V both say where to start. Give one of them.")
    settings = checked_settings(
        system.name, cone, solver, solver_options, refine, time_limit, progress
    )
    with settings.run as run:
        growth = new_growth(system, shape, settings, sweep)
        failed = started(growth, start, V)
        return timed(grown(growth, degree) if failed is None else failed, run)


def checked_degree(degree: int) -> int:
    if whole_number(degree, "degree", 2, MAX_DEGREE) % 2:
        raise OptionError(f"degree: cannot be {degree}. Give an even degree.")
    return int(degree)


def started(growth: Growth, start: object, V: object) -> Region | None:
    """Gives the growth its first region; or returns the result that says why there is none.

    With neither a start nor a V, that is the better of the default V's and that of "auto". So it
    is if no search can go on from the one given, which is then the region to beat.
    """
    if is_matrix(start):
        start, V = None, start
    failed = _offered(growth, start, V)
    is_given = start is not None or V is not None
    # A start was proved once, so it fails only on what is asked anew, which another V may meet.
    is_final = failed and not _lacks_shape(failed) and start is None
    if growth.was_stopped or (is_given and (growth.best or is_final)):
        return failed
    growth.notes += [_UNFIT] * bool(start is not None and failed and not _lacks_shape(failed))
    if failed is not None and failed.V is None and failed.status == Status.REFUTED:
        return failed  # The loop is unstable, whatever V is.
    try:
        if is_given:
            failed = _offered(growth, None, None) and failed
        best, loop = growth.best, loop_of(growth.system)
        if not (growth.was_stopped or loop.invariants):
            volume = sublevel_set(region_claim(best), proof_of(best)).volume if best else 0.0
            if (other := auto_beyond(volume, growth.system, growth.settings)) is not None:
                _offered(growth, None, loop_text(other, loop))
    except (KeyboardInterrupt, TooLargeError) as stop:
        if not growth.has_region:
            raise
        growth.was_stopped = isinstance(stop, KeyboardInterrupt)
    return None if growth.has_region else failed


def _lacks_shape(failed: Region) -> bool:
    return failed.message == _NO_SHAPE


def _offered(growth: Growth, start: object, V: object) -> Region | None:
    system, settings = growth.system, growth.settings
    given = source = None
    if start is not None:
        start_V, given = _checked_start(start, system, settings.cone.name)
        V = loop_text(start_V, loop_of(system))
    if given is None:
        attempt = Attempt(system, settings, growth.sweep, Options())
        with settings.run.without_limit() if start is not None else nullcontext():
            first = attempt.region(V)
        if first.certificate is None:
            return first
        given, source = first.certificate, attempt.search
        growth.was_stopped = attempt.was_interrupted
    with settings.run.without_limit():
        growth.offer(system, given, source)
    if growth.best:
        growth.set_aside()
        return None
    why = _UNSHAPED + " Or try cone='sos'." * settings.cone.depends_on_basis
    if not (takes_shape(region_claim(given)) and can_seed(given)):
        why = _NO_SHAPE
        growth.notes += [_DROPPED] * (start is not None or V is not None)
    return no_region(system, loop_of(system), None, settings.cone, Status.INFEASIBLE, why)


def _settles_global(growth: Growth, degree: int) -> bool:
    """If every state is asked of a polynomial loop, one program says more than any rounds."""
    loop, asked = loop_of(growth.system), growth.asked
    is_plain = loop is guide_of(growth.system) and not (loop.invariants or loop.is_forced)
    if not (asked.is_fixed and asked.level is None and is_plain and math.isfinite(growth.largest)):
        return False
    guide, degrees = guide_of(growth.system), range(2, degree + 1, 2)
    if V := global_candidate(guide, growth.settings, degrees, AFFORDABLE_SIDE):
        _offered(growth, None, loop_text(V, loop))
    return not growth.law_degree


def grown(growth: Growth, degree: int) -> Region:
    note, run, first = "", growth.settings.run, growth.largest
    try:
        if growth.was_stopped:
            raise KeyboardInterrupt
        with on_the_clock(run):
            if not _settles_global(growth, degree):
                growth.grow(degree, run.seconds)
                growth.saturate()
    except OutOfTimeError:
        note = " Time ran out; pass this result as the start to go on."
    except KeyboardInterrupt:
        note = " The search was interrupted; pass this result as the start to go on."
    growth.finished()
    assert growth.best is not None
    growth.was_stopped = bool(note)
    is_stuck = not note and growth.size < GAIN * first < math.inf
    why = f" Growth gained nothing on its start: {growth.obstacle}" * is_stuck
    history, is_reached = tuple(growth.history), scale_to_level(growth)
    region = certified_region(growth.system, growth.best, growth.source, note + why)
    region = with_notes(replace(region, history=history), growth.notes)
    if not is_reached and (region := off_level(region, growth)).certificate is None:
        return region
    region, claim = with_true_ceiling(region, run), region_claim(growth.best)
    if note or claim.shape is None or claim.beta is None or claim.loop.invariants:
        return region
    run.say("looking for a start that diverges")
    with suppress(KeyboardInterrupt):
        if found := least_divergent(
            growth.system, sublevel_of(region), claim.shape, float(claim.beta), run
        ):
            return replace(
                region, beta_upper_bound=found[0], divergent_start=tuple(found[1].tolist())
            )
    return region


def new_growth(
    system: System, shape: object, settings: Settings, sweep: Sweep, law_degree: int = 0
) -> Growth:
    given = GivenReader(model_of(system), loop_of(system))
    p = None if shape is None else given.centred(shape, "shape")
    try:
        with settings.run.without_limit():
            if p is not None:
                require_positive(p, loop_of(system), False, settings.run)
    except (RefutedError, NotPlainError):
        raise ExpressionError(
            "shape: it is not positive away from the equilibrium. Give one that weighs every "
            "state, such as a sum of their squares."
        ) from None
    growth = Growth(system, p, settings, sweep, law_degree)
    growth.notes += given.notes
    return growth


@contextmanager
def _as_start() -> Iterator[None]:
    try:
        yield
    except RejectedError as error:
        raise OptionError(
            f"start: {error}. Give a proved region of this model. To go on under a feedback that "
            "synthesize found, give it to synthesize, or put that law in the model."
        ) from None


def _region_in(start: object) -> tuple[Stored, RegionClaim]:
    stored, _ = opened(start.certificate if isinstance(start, Region) else start)
    if not isinstance(stored.claim, RegionClaim):
        raise RejectedError("it is not a region")
    claim = replace(stored.claim, is_synthesized=False)
    return stored._replace(claim=claim), claim


def closed_as_in(start: object, system: System) -> System:
    """The system under the feedback of a start."""
    with _as_start():
        return system.with_feedback(loop_json(_region_in(start)[1].loop)["feedback"])


def _checked_start(start: object, system: System, cone: str) -> tuple[Height, Certificate | None]:
    """Its V; and its proof, unless that is not quite about this loop, or is of a wider cone, or
    cannot be saved today, and so has to be made again.
    """
    with _as_start():
        stored, claim = _region_in(start)
        restated, caveats = stored.about(with_requirements(system, claim.requirements))
        if certified(restated, stored.proof) is None or claim.loop.states != system.states:
            raise RejectedError("it is not a valid region with the states in this order")
    proof = replace(stored.proof, cone=cone)
    is_other = claim.requirements != requirements_of(system)
    if (
        is_other
        or set(caveats) - set(model_of(system).caveats)
        or not {*map(type, proof.steps)} <= {*RULES}
    ):
        return claim.V, None
    return claim.V, certified(replace(claim, loop=loop_of(system)) if stored.old else claim, proof)
