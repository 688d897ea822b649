"""Solving a general program in well-scaled variables, until the answer is near the dual bound.

The first try is in the user's variables if they look well scaled, and else in those that the
coefficients suggest. Further tries close in on where the dual solution shows the constraints to
be tight. Witnesses are mapped back exactly, so the checker never sees a scaled variable.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from flint import fmpq

from lyapsos.algebra.allowance import on_the_clock
from lyapsos.algebra.monomials import keys_of
from lyapsos.errors import ExpressionError, TooLargeError
from lyapsos.run import OutOfTimeError
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.problem import Problem
from lyapsos.sos.scaled_try import Ceiling, Certify, Scalings, Solved, Try
from lyapsos.sos.scaling import Scaling
from lyapsos.sos.search import SolverError, UnboundedError
from lyapsos.sos.settings import Settings

# One try shows the place of a tight point only so well, and may overlook a second one. So a scale
# shrinks by the first factor at most, or if that fails by the second.
_MOST_ZOOMS, _LEAST_STRETCHES = 6, (0.1, 0.5)


def solved(
    problem: Problem,
    settings: Settings,
    sparse: bool,
    certify: Certify,
    ceiling: Ceiling | None = None,
) -> Solved:
    """The best of the tries. If none finds decisions, it raises the first one's failure."""
    tries = _Tries(partial(Try, problem, settings, sparse, certify, ceiling))
    zero = [fmpq(0)] * problem.decisions

    def zoom() -> None:
        for _ in range(_MOST_ZOOMS if problem.cost else 0):
            if (last := tries.best) is None or tries.is_done:
                return
            for least in _LEAST_STRETCHES:
                tries.make(_allowed(_zoomed(problem, last, least), settings), last.decisions)
                if tries.best and tries.best.shortfall < last.shortfall / 2:
                    break
            else:
                return

    try:
        if problem.is_ordinary:
            tries.make(problem.unscaled, None)
            zoom()
            if tries.is_done or tries.is_refused or tries.is_too_large:
                return tries.outcome
        for scalings in _natural(problem, settings):
            tries.make(_allowed(scalings, settings), zero)
            if tries.best and tries.best.is_near(0.0):
                return tries.best
        zoom()
        if tries.is_in_doubt(has_decisions=bool(zero)):
            tries.make(problem.unscaled, None)
    except OutOfTimeError:
        if tries.best is None:
            raise
    return tries.outcome


def _natural(problem: Problem, settings: Settings) -> Iterator[Scalings]:
    """None, where shifted polynomials would be too long."""
    scalings = problem.scalings()
    with suppress(ExpressionError, TooLargeError):
        while True:
            with on_the_clock(settings.run):
                found = next(scalings, None)
            if found is None:
                return
            yield found


def _allowed(scalings: Scalings, settings: Settings) -> Scalings:
    """Only what leaves the cone as it is: DSOS and SDSOS are meant in the user's monomials."""
    if settings.cone.depends_on_scale:
        return tuple(Scaling.none(scaling.names) for scaling in scalings)
    return tuple(s.about_origin() if settings.cone.depends_on_basis else s for s in scalings)


def _zoomed(problem: Problem, last: Solved, least_stretch: float) -> Scalings:
    """To the mean and the deviation of the points at which each constraint is tight."""
    scalings, axes = list(last.scalings), keys_of(np.arange(len(problem.names))[:, None])
    for k, moments in enumerate(last.moments):
        stated = problem.constraints[k].stated
        # For a matrix, the trace over y.
        weights = 2 * axes[stated.form_indices] if stated.form_in else np.zeros(1, np.uint64)
        mass, first, second = (
            moments(np.add.outer(axes * np.uint64(power), weights)).sum(axis=1)
            for power in range(3)
        )
        with np.errstate(all="ignore"):
            mean = first / mass
            deviation = np.sqrt(np.maximum(second / mass - mean**2, least_stretch**2))
        is_seen = np.isin(range(len(axes)), stated.variables) & (mass > 0) & (deviation < 1e15)
        scalings[k] = scalings[k].moved(np.where(is_seen, mean, 0), np.where(is_seen, deviation, 1))
    return tuple(scalings)


class _Tries:
    def __init__(self, begin: Callable[..., Try]) -> None:
        self._begin = begin
        self._made: list[tuple[Scalings, bool]] = []
        self._failures: list[Exception] = []
        self.best: Solved | None = None

    @property
    def is_done(self) -> bool:
        return self.best is not None and self.best.is_near(self.best.unit)

    @property
    def is_refused(self) -> bool:
        """A try has shown that there is no optimum, and no other has found one."""
        verdicts = [isinstance(each, InfeasibleError | UnboundedError) for each in self._failures]
        return self.best is None and any(verdicts)

    def is_in_doubt(self, has_decisions: bool) -> bool:
        """Whether the user's own variables may yet give a proof.

        A solver calls a program infeasible if its decisions would have to be huge. But far from
        the origin, the user's variables are sure to be worse.
        """
        if not self.is_refused:
            return not (self.best and self.best.certificate)
        is_remote = any(s.is_remote for scalings, _ in self._made for s in scalings)
        return has_decisions and not is_remote and isinstance(self._failures[0], InfeasibleError)

    @property
    def is_too_large(self) -> bool:
        return any(isinstance(failure, TooLargeError) for failure in self._failures)

    @property
    def outcome(self) -> Solved:
        if self.best is None:
            raise self._failures[0]
        return self.best

    def make(self, scalings: Scalings, start: Sequence[fmpq] | None) -> None:
        key = scalings, bool(start)
        if key in self._made:
            return
        self._made.append(key)
        best = self.best
        try:
            attempt = self._begin(scalings, start)
            # Larger coefficients cannot make a fair answer better.
            is_coarser = best and not best.may_be_far and attempt.unit > best.unit
            if best and (is_coarser or best.is_near(attempt.unit)):
                return
            found = attempt.solved()
            if attempt.has_idle and not found.certificate:
                with suppress(InfeasibleError, SolverError):
                    fewer = self._begin(scalings, start, skips_idle=True).solved()
                    # Only the whole program's dual solution bounds its optimum.
                    shortfall = found.shortfall + abs(float(fewer.cost - found.cost))
                    found = replace(fewer, shortfall=shortfall) if fewer.certificate else found
        except (InfeasibleError, SolverError, TooLargeError, ExpressionError) as failure:
            is_moved = isinstance(failure, InfeasibleError) and not all(s.is_none for s in scalings)
            # Its own message may name a term of a scaled polynomial, which the user never wrote.
            self._failures.append(InfeasibleError("no Gram matrices fit") if is_moved else failure)
            return
        if best and best.certificate:
            if found.certificate and found.cost < best.cost:
                self.best = replace(found, shortfall=min(found.shortfall, best.shortfall))
        elif found.certificate or (
            found.shortfall < best.shortfall if best else not self.is_refused
        ):
            self.best = found
