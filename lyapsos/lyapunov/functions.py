"""Finding a Lyapunov function, and checking a given one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from flint import fmpq

from lyapsos.algebra.allowance import on_the_clock
from lyapsos.algebra.counterexample import find_point
from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.algebra.matrices import jacobian
from lyapsos.algebra.polynomial import Polynomial, constant_term, in_variables, value_at
from lyapsos.algebra.sets import BasicSet
from lyapsos.errors import ModelError, OptionError, RefutedError
from lyapsos.expressions.quotients import QUOTIENTS
from lyapsos.expressions.relations import read_set
from lyapsos.lyapunov.first_method import require_not_unstable
from lyapsos.lyapunov.result import LoopResult, V_text, state_at
from lyapsos.lyapunov.search import AFFORDABLE_SIDE, LyapunovSearch, branches
from lyapsos.options import whole_number
from lyapsos.proof.certificate import claim_of
from lyapsos.proof.claims import LyapunovClaim
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.proof.lyapunov import holds_origin, share_equilibrium, stability_of
from lyapsos.proof.result import timed
from lyapsos.proof.rules.shift import doubt_at
from lyapsos.proof.statement import (
    corner_text,
    lyapunov_statement,
    point_text,
    shortened,
    state_text,
)
from lyapsos.proof.vector_field import field_of
from lyapsos.sos.failure import FAILURES, explained
from lyapsos.sos.settings import Settings, checked_settings
from lyapsos.status import Status
from lyapsos.systems.decay import checked_decay, rate_for
from lyapsos.systems.equilibrium import in_one_box
from lyapsos.systems.given import GivenReader
from lyapsos.systems.loop import closed_loop
from lyapsos.systems.loop_notes import loop_notes
from lyapsos.systems.system import checked_system, laws_of, model_of

_DEGREES = (2, 4, 6, 8)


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
    V, counterexample, scope, states, equilibrium
        As for a `Region`.
    """

    stability: str | None = None

    def __str__(self) -> str:
        lines = [f"Lyapunov function of {self._loops[0].name}: {self._verdict()}"]
        lines += [f"V = {shortened(text, 120)}"] if (text := V_text(self)) else []
        return "\n  ".join([*lines, f"{self.message}   {self.seconds:.2f} s", *self._caveats])


def find_lyapunov(
    system: object,
    *,
    degree: int | None = None,
    monomials: Iterable[object] | None = None,
    on: object = (),
    decay: float | None = None,
    cone: str = "sos",
    solver: str = "auto",
    refine: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Lyapunov:
    """Search for a polynomial V that is positive and decreases, everywhere or on a set.

    If only a V that does not increase is found, the result is certified as "stable".

    Parameters
    ----------
    system : System, python-control system, or a list of them
        Polynomial or rational. A list asks for one V for all, which covers any switching.
    degree : int, optional
        V's even degree. By default 2, 4, 6 and 8 are tried while the program stays small.
    monomials : sequence of expressions, optional
        V's terms, in place of a degree.
    on : sequence of relations
        A set that holds the equilibrium, such as ``["x^2 + y^2 <= 1"]``.
    decay : float, optional
        Require V to shrink at least like exp(-2 * decay * t).
    cone, solver, refine, time_limit, progress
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
    settings = checked_settings("Lyapunov", cone, solver, refine, time_limit, progress)
    with settings.run:
        question = _Question(system, on, decay, settings)
        basis = None if monomials is None else question.basis(monomials)
        return question.answer(
            partial(question.find, degree, basis), "a higher degree or a smaller set"
        )


def check_lyapunov(
    system: object,
    V: object,
    *,
    on: object = (),
    decay: float | None = None,
    cone: str = "sos",
    solver: str = "auto",
    refine: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Lyapunov:
    """Prove that V is a Lyapunov function, or refute it with a point that is checked exactly.

    The other parameters are those of `find_lyapunov`.

    Examples
    --------
    >>> from lyapsos import System
    >>> print(check_lyapunov(System({"x": "-x + x^3"}), "x^2").status)
    refuted
    """
    settings = checked_settings("Lyapunov", cone, solver, refine, time_limit, progress)
    with settings.run:
        question = _Question(system, on, decay, settings)
        given = question.candidate(V)
        return question.answer(partial(question.check, given), "another V or a smaller set", given)


class _Question:
    def __init__(self, system: object, on: object, decay: object, settings: Settings) -> None:
        systems = [
            checked_system(s) for s in (system if isinstance(system, list | tuple) else [system])
        ]
        if not systems:
            raise ModelError("system: the list is empty. Give one system or more.")
        loops = [closed_loop(model_of(s), laws_of(s), QUOTIENTS) for s in systems]
        self.loops = in_one_box([_like(loop, loops[0]) for loop in loops])
        if not share_equilibrium(self.loops):
            raise ModelError(
                "system: the equilibrium is not exact, and the systems are not shown to rest at "
                "the very same point, which a common V needs. Write them in differences from it."
            )
        self._notes = [
            note
            for s, loop in zip(systems, loops, strict=True)
            for note in loop_notes(model_of(s), loop)
        ]
        self._settings, first = settings, loops[0]
        self._given = GivenReader(model_of(systems[0]), first)
        self.on: BasicSet = read_set(on, "on", self._given.polynomial)
        for loop in self.loops:
            branches(loop, max((h.degree for h in self.on.equalities), default=1))  # Fails early.
        if not holds_origin(self.on):
            where = point_text(dict(zip(first.states, first.equilibrium, strict=True)))
            raise OptionError(
                f"on: the equilibrium ({where}) is not in the set. Correct one of the two."
            )
        self.search = LyapunovSearch(
            self.loops, self.on, rate_for(checked_decay(decay), first.dt), settings
        )

    @cached_property
    def _is_interior(self) -> bool:
        return not self.on.equalities and all(map(constant_term, self.on.inequalities))

    def basis(self, monomials: Iterable[object]) -> list[Polynomial]:
        listed = monomials.split(",") if isinstance(monomials, str) else monomials
        listed = listed if isinstance(listed, Iterable) else []
        basis = [self._given.term(m, f"monomials[{k}]") for k, m in enumerate(listed)]
        if not basis or not all(basis):
            raise OptionError("monomials: the list is empty, or holds a zero. Give V's terms.")
        return basis

    def candidate(self, V: object) -> Polynomial:
        if self._is_interior:
            return self._given.centred(V, "V")
        shifted = self._given.polynomial(V, "V")
        if constant_term(shifted):
            raise OptionError("V: it is not zero at the equilibrium. Subtract its value there.")
        return shifted

    def find(self, degree: int | None, basis: Sequence[Polynomial] | None) -> None:
        for loop in self.loops if self._is_interior else ():
            require_not_unstable(
                jacobian(field_of(loop, loop.nominal).components, range(len(loop.states))), loop
            )
        if basis is not None:
            self.search.on_basis(basis)
            return
        affordable = [d for d in _DEGREES if d == 2 or self.search.side(d) <= AFFORDABLE_SIDE]
        for tried in affordable if degree is None else [degree]:
            self._settings.run.say(f"degree {tried}")
            if self.search.of_degree(tried):
                return

    def check(self, V: Polynomial) -> None:
        try:
            self.search.given(V)
        finally:
            if self.search.best is None:
                self._refute(V)

    def _refute(self, V: Polynomial) -> None:
        look = partial(find_point, on=self.on, units=self.search.units, run=self._settings.run)
        if point := look(-V, holds=lambda x: any(x) and value_at(V, x) <= 0):
            value, where = float(value_at(V, point)), state_text(self.loops[0], point)
            raise RefutedError(
                f"V is not positive: V = {value:.3g} at {where}. Give another.", point
            )
        # In discrete time the rate was rounded up, which is safe for proofs but not here.
        rate = self.search.rate * (1 - fmpq(1, 10**10) * bool(self.loops[0].dt))
        for branch in (each for loop in self.loops for each in branches(loop, V.degree)):
            if branch.piece.corner is None:
                continue
            loop, fall = branch.case.loop, branch.fall(V, V.degree, rate)
            error = branch.case.errors(V, V.degree, rate)[0]
            holds = partial(_rises, fall, error, loop.denominator)
            if point := look(-fall, on=branch.within(self.on), holds=holds):
                how = "falls too slowly" if self.search.rate else "increases"
                whose = f" under {loop.name}" * (len(self.loops) > 1)
                whose += f" with {corner_text(loop, branch.piece)}" if loop.parameters else ""
                raise RefutedError(
                    f"V {how}{whose} at {state_text(loop, point)}. "
                    "Give another V, or a smaller set.",
                    point,
                )

    def answer(
        self, work: Callable[[], None], remedy: str, V: Polynomial | None = None
    ) -> Lyapunov:
        run, cone = self._settings.run, self._settings.cone
        notes = (*self._notes, *self._given.notes)
        result = partial(Lyapunov, cone=cone.name, _loops=self.loops, _notes=notes)
        failure: Exception | None = None
        point = None
        try:
            with on_the_clock(run):
                work()
        except RefutedError as refuted:
            status, message, point = Status.REFUTED, str(refuted), refuted.point
        except FAILURES as error:
            failure = error
        except KeyboardInterrupt:
            if self.search.best is None:
                raise
        else:
            failure = self.search.failure
        if (best := self.search.best) and isinstance(claim := claim_of(best), LyapunovClaim):
            text = lyapunov_statement(claim)
            result = partial(result, certificate=best, stability=stability_of(claim))
            status, message, V = Status.CERTIFIED, text[0].upper() + text[1:], claim.V
        elif failure:
            status, message = explained(failure, cone, remedy)
        where = state_at(self.loops[0], point)
        return timed(result(status=status, message=message, counterexample=where, _V=V), run)


def _rises(
    fall: Polynomial, error: Polynomial | None, denominator: Polynomial | None, point: list[fmpq]
) -> bool:
    is_defined = denominator is None or value_at(denominator, point) > 0
    return bool(is_defined and value_at(fall, point) < -doubt_at(error, point))


def _like(loop: PolynomialLoop, first: PolynomialLoop) -> PolynomialLoop:
    """The loop with its states in the order of the first."""
    states, centres = first.states, dict(zip(loop.states, loop.equilibrium, strict=True))
    if (centres, loop.dt) != (dict(zip(states, first.equilibrium, strict=True)), first.dt):
        raise ModelError(
            f"system: {loop.name} differs from {first.name} in its states, equilibrium or "
            "time step. A common V needs them all the same."
        )
    order = [loop.states.index(state) for state in states]
    names = (*states, *loop.feedback, *loop.parameters)
    return replace(
        loop,
        states=states,
        plant=tuple(in_variables(loop.plant[k], names) for k in order),
        equilibrium=first.equilibrium,
        feedback={name: in_variables(law, states) for name, law in loop.feedback.items()},
        radius=tuple(loop.radius[k] for k in order),
        denominator=loop.denominator and in_variables(loop.denominator, states),
    )
