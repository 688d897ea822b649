"""Finding a Lyapunov function, and checking a given one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from lyapsos.algebra.allowance import on_the_clock
from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.conditions.decay_rate import Decay, decay_text, not_above, read_decay
from lyapsos.errors import OptionError, RefutedError
from lyapsos.lyapunov.attempt import Attempt
from lyapsos.lyapunov.question import Question
from lyapsos.lyapunov.result import LoopResult, V_text, state_at
from lyapsos.options import whole_number
from lyapsos.proof.certificate import claim_of
from lyapsos.proof.claims import Height, LyapunovClaim
from lyapsos.proof.lyapunov import stability_of
from lyapsos.proof.result import timed
from lyapsos.proof.statement import lyapunov_statement, shortened
from lyapsos.sos.failure import FAILURES, explained
from lyapsos.sos.settings import Settings, checked_settings
from lyapsos.status import Status


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class Lyapunov(LoopResult):
    """A Lyapunov function and what it proves. Certified does not always mean attracting.

    Attributes
    ----------
    stability : str or None
        "globally asymptotically stable", "locally asymptotically stable" or "stable". If
        trajectories may leave the set at once: "decreasing on the set" or
        "not increasing on the set". With equalities in the set, the first three end in
        " within the equalities". None if nothing is proved.
    decay : float or None
        V shrinks at least like exp(-2 * decay * t). None if nothing is proved.
    V, counterexample, scope, states, equilibrium
        As for a `Region`.
    """

    stability: str | None = None
    decay: float | None = None

    def __str__(self) -> str:
        lines = [f"Lyapunov function of {self._loops[0].name}: {self._verdict()}"]
        lines += [f"V = {shortened(text, 120)}"] if (text := V_text(self)) else []
        lines.append(f"{self.message}   {decay_text(self.decay)}{self.seconds:.2f} s")
        return "\n  ".join([*lines, *self._caveats])


def find_lyapunov(
    system: object,
    *,
    degree: int | None = None,
    monomials: Iterable[object] | None = None,
    on: object = (),
    decay: float | str | None = None,
    tol: float | None = None,
    method: str = "auto",
    cone: str = "sos",
    solver: str = "auto",
    solver_options: Mapping[str, object] | None = None,
    refine: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Lyapunov:
    """Search for a polynomial V that is positive and decreases, everywhere or on a set.

    If only a V that does not increase is found, the result is certified as "stable", unless
    LaSalle's theorem shows that trajectories converge.

    Parameters
    ----------
    system : System, python-control system, or a list of them
        Taken as written. A list asks for one V for all, which covers any switching.
    degree : int, optional
        V's even degree. By default 2, 4, 6 and 8 are tried while the program stays small.
    monomials : sequence of expressions, optional
        V's terms, in place of a degree.
    on : sequence of relations
        A set that holds the equilibrium, such as ``["x^2 + y^2 <= 1"]``.
    decay : float or "max", optional
        Require V to shrink at least like exp(-2 * decay * t). "max" bisects for the largest such
        rate, with a V of the given degree, or else of the lowest that decreases at all.
    tol, method
        As for `stability_lmi`.
    cone, solver, solver_options, refine, time_limit, progress
        As for `region_of_attraction`.

    Examples
    --------
    >>> from lyapsos import System
    >>> find_lyapunov(System({"x": "-x^3"})).stability
    'globally asymptotically stable'
    """
    if degree is not None and (
        monomials is not None or whole_number(degree, "degree", 2, MAX_DEGREE) % 2
    ):
        raise OptionError("degree: give an even degree, or else monomials, but not both.")
    settings = checked_settings(
        "Lyapunov", cone, solver, solver_options, refine, time_limit, progress
    )
    with settings.run:
        wanted = read_decay(decay, tol, method)
        question = Question(system, on, wanted.least)
        basis = None if monomials is None else question.basis(monomials)
        return _answer(question, wanted, settings, degree=degree, basis=basis)


def check_lyapunov(
    system: object,
    V: object,
    *,
    on: object = (),
    decay: float | str | None = None,
    tol: float | None = None,
    method: str = "auto",
    cone: str = "sos",
    solver: str = "auto",
    solver_options: Mapping[str, object] | None = None,
    refine: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Lyapunov:
    """Prove that V is a Lyapunov function, or refute it with a point that is checked exactly.

    V need not be a polynomial, and may only not increase, as an energy does. A square matrix P
    stands for (x - x0)'P(x - x0).
    The other parameters are those of `find_lyapunov`.

    Examples
    --------
    >>> from lyapsos import System
    >>> print(check_lyapunov(System({"x": "-x + x^3"}), "x^2").status)
    refuted
    """
    settings = checked_settings(
        "Lyapunov", cone, solver, solver_options, refine, time_limit, progress
    )
    with settings.run:
        wanted = read_decay(decay, tol, method)
        question = Question(system, on, wanted.least)
        return _answer(question, wanted, settings, V=question.candidate(V))


def _answer(
    question: Question,
    decay: Decay,
    settings: Settings,
    *,
    V: Height | None = None,
    degree: int | None = None,
    basis: Sequence[Polynomial] | None = None,
) -> Lyapunov:
    run, attempt = settings.run, Attempt(question, V, settings)
    result = partial(
        Lyapunov, cone=settings.cone.name, _loops=question.loops, _notes=question.notes
    )
    failure: Exception | None = None
    point, note = None, ""
    try:
        with on_the_clock(run):
            if V is None:
                attempt.find(degree, basis)
            else:
                attempt.check(V)
            if decay.is_max:
                note = attempt.maximise(decay, degree, basis)
    except RefutedError as refuted:
        status, message, point = Status.REFUTED, str(refuted), refuted.point
    except FAILURES as error:
        failure = error
    except KeyboardInterrupt:
        if attempt.best is None:
            raise
    else:
        failure = attempt.failure
    if (best := attempt.best) and isinstance(claim := claim_of(best), LyapunovClaim):
        text = " ".join(filter(None, [lyapunov_statement(claim), note]))
        result = partial(
            result, certificate=best, stability=stability_of(claim), decay=not_above(attempt.decay)
        )
        status, message, V = Status.CERTIFIED, text[0].upper() + text[1:], claim.V
    elif failure:
        other = "another V" if V is not None else "more monomials" if basis else "a higher degree"
        status, message = _explained(failure, question, settings, other, attempt.remedy)
    where = state_at(question.loops[0], point)
    return timed(result(status=status, message=message, counterexample=where, _V=V), run)


def _explained(
    failure: Exception, question: Question, settings: Settings, other: str, ball: str | None
) -> tuple[Status, str]:
    """`other` names other Vs, and the `ball` is a set on which the question was answered."""
    remedies = [other, *["a slower decay"] * bool(question.rate)]
    remedies += ["a smaller set"] * bool(question.on.inequalities)
    status, message = explained(failure, settings, " or ".join(remedies))
    if question.on.inequalities or question.is_linear or status is not Status.INFEASIBLE:
        return status, message
    local = f"on='{ball}' (--on) can be proved" if ball else "give a set as on= (--on)"
    region = "region_of_attraction" if other == "another V" else "maximize_region"
    return status, (
        "This looked for a global V, which no system with a limit cycle or a second equilibrium "
        f"has. For a local one, {local}; for a region of attraction, use {region}. {message}"
    )
