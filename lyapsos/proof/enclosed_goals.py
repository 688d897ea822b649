"""The goals of a task whose equations are enclosed: first V and the set, and then case by case.

Within an ellipsoid V need not be positive, unless it has a rate. The region must only keep off the
ellipsoid's edge; or, in discrete time, step to within it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from flint import fmpq, fmpq_mat

from lyapsos.algebra.balls import precise
from lyapsos.algebra.enclosure import Space
from lyapsos.algebra.polynomial import Polynomial, constant, in_variables, renamed
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.transforms import degrees_in, squared_length
from lyapsos.proof.case import Case, Statement, Tape
from lyapsos.proof.changes import EnclosedLoop
from lyapsos.proof.enclosing import Enclosing, Need, Source
from lyapsos.proof.goals import (
    BALL,
    DECREASE,
    EDGE,
    FALL,
    POSITIVE,
    RANGE,
    Goal,
    Goals,
    Sense,
    Task,
    proof_variables,
)
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loop_values import height_at, is_zero_at_rest, polynomial_at
from lyapsos.proof.loops import ClosedLoop
from lyapsos.proof.rules.invariants import invariant_set
from lyapsos.proof.rules.lasalle import ABOVE_LEVEL
from lyapsos.proof.rules.uncertainty import MAX_PIECES, Uncertainty
from lyapsos.proof.symbolic import SymbolicLoop

UNIT = (fmpq(-1), fmpq(1))
"""The range of each uncertain parameter, in an enclosure."""


@dataclass(frozen=True)
class Method:
    space: Space
    matrix: fmpq_mat
    degree: int
    clears: bool
    cancels: bool
    most_cases: float
    rates: tuple[float, ...] = ()


class EnclosedGoals:
    """They have no level until they are added to a claim's."""

    def __init__(self, task: Task, method: Method, source: Source) -> None:
        self._task, self._method, self._source = task, method, source
        self._names = proof_variables(method.space.size)
        self._needs_ball = task.ellipsoid is not None
        self._lists: dict[str, list[Goal]] = {RANGE: [], FALL: [], DECREASE: []}
        self._single: dict[str, Goal] = {}
        with precise():
            self._add_set()
            for loop in task.loops:
                self._add_changes(loop)
        del self._source

    def is_for(self, task: Task) -> bool:
        """Polynomials compare by name, and enclosing goes by position."""
        ours = self._task
        pairs = zip((ours.V, *ours.loops), (task.V, *task.loops), strict=False)
        return all(a is b for a, b in pairs) and ours == task

    def add_to(self, goals: Goals) -> None:
        level = goals.claim.level
        if level is not None and self._is_V_lifted:
            raise RejectedError("a V with a sector can only be proved for every state")
        level = level * ABOVE_LEVEL if level and self._task.auxiliary is not None else level

        def final(goal: Goal) -> Goal:
            in_ball = len(self._names) * (self._needs_ball and goal is not self._ball)
            return replace(goal, level=None if goal.is_global else level, in_ball=in_ball)

        for name, goal in (self._single | ({BALL: self._ball} if self._needs_ball else {})).items():
            if name == POSITIVE and name in goals:
                continue
            if goals.setdefault(name, final(goal)) != final(goal):
                raise RejectedError("two steps assume different balls")
        for kind, listed in self._lists.items():
            goals.add(kind, [*map(final, listed if kind == DECREASE else dict.fromkeys(listed))])

    def _cases(self, loop: ClosedLoop, is_dense: bool = False) -> Iterator[EnclosedLoop]:
        method, tape = self._method, Tape()
        while True:
            case = Case(method.space, method.degree, tape, self._source.bound)
            if is_dense:
                yield self._dense(loop, case)
            else:
                arithmetic = Enclosing(case, method.clears, self._source)
                yield EnclosedLoop(loop, method.matrix, self._task.confined, arithmetic)
            self._needs_ball |= case.needs_ball
            if not tape.has_next():
                return
            if len(self._lists[DECREASE]) >= (most := min(method.most_cases, MAX_PIECES)):
                raise RejectedError(f"it has more cases than the {most} pieces that it may have")

    def _dense(self, loop: ClosedLoop, case: Case) -> EnclosedLoop:
        """The field leaves room for the slopes of V. No other proof needs numpy to be checked."""
        from lyapsos.algebra.dense_enclosure import DenseSpace
        from lyapsos.proof.dense_changes import DenseEnclosing, DenseLoop

        method, V = self._method, self._task.V
        if method.cancels or method.space.lifted or not isinstance(V, Polynomial):
            raise RejectedError(
                "a dense enclosure cancels and lifts nothing, and needs a polynomial V"
            )
        if (kept := method.degree - V.degree + 1) not in range(1, method.degree):
            raise RejectedError("the degree of a dense enclosure does not suit that of V")
        space = DenseSpace(method.space, method.rates, method.space.degree - V.degree + 1)
        arithmetic = DenseEnclosing(case, method.clears, self._source, space, kept)
        return DenseLoop(loop, method.matrix, self._task.confined, arithmetic)

    def _add_set(self) -> None:
        """They come first. Their ranges hold at any level, since the level rests on them."""
        task, names = self._task, self._names
        for count, enclosed in enumerate(self._cases(task.loops[0])):
            if count:
                raise RejectedError("V has more than one case")
            case, arithmetic = enclosed.case, enclosed.arithmetic
            arithmetic.need = Need.POLYNOMIAL
            inside = [] if task.ellipsoid is None else [1 - task.ellipsoid]
            given = BasicSet((*task.on.inequalities, *inside), task.on.equalities)
            exact, equalities = (
                [in_variables(enclosed.in_z(p), names) for p in part] for part in given
            )
            near, more = (
                [in_variables(p, names) for p in part] for part in invariant_set(enclosed)
            )
            self._on = BasicSet((*exact, *near), (*equalities, *more))
            if isinstance(task.V, Polynomial):
                below = above = enclosed.in_z(task.V)
            else:
                V = enclosed.height(task.V)
                V = V.moving() if is_zero_at_rest(enclosed.loop, task.V) else V
                below, above = case.bounds(V)
            gaps = (arithmetic.plain(polynomial_at(g, enclosed.states)) for g in task.limits)
            limits = [case.statement(case.bounds(gap)[0]) for gap in gaps]
        lower = case.statement(below)
        self._is_V_lifted, self._V = bool(lower.lifted), squared_length(names)
        self._lists[RANGE] += [
            replace(self._goal(each, ()), is_global=True) for each in case.ranges
        ]
        if task.ellipsoid is None:
            self._single[POSITIVE] = replace(
                self._goal(lower, (), Sense.POSITIVE_DEFINITE), is_global=True
            )
        if not self._is_V_lifted:
            self._V = in_variables(below, names)
        # Either bound may have it alone. In another case, that variable stands for another term.
        if task.inner_level and case.statement(below, above).lifted:
            raise RejectedError("a V with a sector takes no inner level")
        self._lists[RANGE] += [self._goal(each, ()) for each in limits]
        if task.ellipsoid is not None and task.rate and not task.inner_level:
            # Where V is negative, a change below -rate * V need be no fall.
            self._lists[RANGE].append(self._goal(lower, ()))
        # Polynomials that are >= 0 in the band, and below it.
        self._in_band = [above - task.inner_level] if task.inner_level else []
        self._in_core = task.inner_level - below
        # The ball may rest only on what is exact.
        is_global = task.ellipsoid is not None or not isinstance(task.V, Polynomial)
        self._ball = Goal(
            self._V,
            None,
            1 - squared_length(names),
            where=tuple(exact),
            equalities=() if inside else self._on.equalities,
            is_global=is_global,
        )
        if inside and not task.loops[0].dt:
            edge = (*self._on.equalities, exact[-1])
            self._single[EDGE] = Goal(
                self._V, None, constant(names, -1), where=tuple(near), equalities=edge
            )

    def _add_changes(self, loop: ClosedLoop) -> None:
        task, lists, formula, is_total = self._task, self._lists, None, False
        has_core, after = bool(task.inner_level and loop.dt), None
        if self._method.cancels:
            symbolic = SymbolicLoop(loop, task.confined)
            formula = symbolic.with_rational_squares(symbolic.change(task.V, task.rate))
            after = symbolic.change(task.V, 1) + -fmpq(task.inner_level) if has_core else None
            is_total = symbolic.formulas.is_total and not task.confined
        elif not isinstance(task.V, Polynomial):
            raise RejectedError("a V that is not a polynomial needs an enclosure that cancels")
        box, is_weak = (UNIT,) * len(loop.box), task.auxiliary is not None or not task.is_strict
        for enclosed in self._cases(loop, bool(self._method.rates)):
            case = enclosed.case
            enclosed.arithmetic.need = Need.ZEROS if is_weak and not task.rate else Need.ANY
            if formula is None:
                assert isinstance(task.V, Polynomial)
                change = enclosed.change(task.V, task.rate)
            else:
                change = enclosed.cancelled(symbolic.formulas, formula)
            fall, enclosed.arithmetic.need = self._goal(case.statement(-change), box), Need.ANY
            if not is_total:
                enclosed.rates  # noqa: B018 (what has cancelled must still be defined)
                if loop.dt and any(task.on) and not isinstance(task.V, Polynomial):
                    # So must V after a step, which may leave the set. Its names have new values.
                    anew = Enclosing(case, self._method.clears, self._source)
                    height_at(loop, task.V, anew, enclosed.rates, enclosed.offsets)
            if task.ellipsoid is not None and loop.dt:
                case.require(case.bounds((-enclosed.after(task.ellipsoid) + fmpq(1)).top)[0])
            if has_core:
                if after is not None:
                    excess = enclosed.cancelled(symbolic.formulas, after)
                else:
                    assert isinstance(task.V, Polynomial)
                    excess = case.bounds((enclosed.after(task.V) + -fmpq(task.inner_level)).top)[1]
                lists[RANGE].append(self._goal(case.statement(-excess, self._in_core), box))
            if task.auxiliary is not None:
                lists[FALL].append(fall)
                other = enclosed.change(task.auxiliary)
                stalls = (case.statement(other, g) for g in self._coefficients(change, len(box)))
                lists[DECREASE] += [self._goal(each, box, Sense.NEGATIVE) for each in stalls]
            elif task.is_strict:
                falls = case.statement(change, *self._in_band)
                lists[DECREASE].append(self._goal(falls, box, Sense.NEGATIVE))
            else:
                lists[DECREASE].append(self._goal(case.statement(-change), box))
            lists[RANGE] += [self._goal(each, box) for each in case.ranges]

    def _coefficients(self, p: Polynomial, parameters: int) -> list[Polynomial]:
        """Where p >= 0 for some values of the parameters, one of these is >= 0."""
        space = self._method.space
        own = in_variables(p, space.names[: space.size + space.lifted + parameters])
        degrees = degrees_in(own, space.size + space.lifted)
        pieces = Uncertainty().pieces((UNIT,) * parameters, degrees)
        return [in_variables(piece.coefficient(own), space.names) for piece in pieces]

    def _goal(
        self, found: Statement, box: Sequence[tuple[fmpq, fmpq]], sense: Sense = Sense.NONNEGATIVE
    ) -> Goal:
        """Its lifted variables are numbered anew, right after z."""
        space = self._method.space
        kept = (*self._names, *(space.names[index] for index in found.lifted))
        parameters = space.names[space.size + space.lifted :][: len(box)]

        def narrowed(p: Polynomial, more: tuple[str, ...] = ()) -> Polynomial:
            return renamed(in_variables(p, (*kept, *more)), proof_variables(len(kept) + len(more)))

        p = narrowed(found.polynomial, parameters)
        return Goal(
            narrowed(self._V),
            None,
            p,
            sense,
            tuple(map(narrowed, (*found.where, *self._on.inequalities))),
            box=tuple(box),
            degrees=degrees_in(p, len(kept)),
            equalities=tuple(map(narrowed, self._on.equalities)),
        )
