"""A point of the set, checked exactly or in balls, at which V is not what a claim says."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from flint import arb, fmpq

from lyapsos.algebra.balls import about_zero, precise
from lyapsos.algebra.counterexample import find_point, points_near
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.polynomial import Polynomial, value_at
from lyapsos.errors import ExpressionError, RefutedError
from lyapsos.expressions.balls import BALLS
from lyapsos.lyapunov.domain import Domain
from lyapsos.lyapunov.evidence import Evidence, flows_of
from lyapsos.lyapunov.question import Question
from lyapsos.lyapunov.search import branches
from lyapsos.proof.claims import Height
from lyapsos.proof.loop_values import field_at, height_at
from lyapsos.proof.loops import ClosedLoop
from lyapsos.proof.rules.shift import doubt_at
from lyapsos.proof.statement import corner_text, point_text, state_text
from lyapsos.run import Run
from lyapsos.simulation.ceiling import change_along

Point = list[fmpq]

_GUESSES = 6


def refute_polynomial(question: Question, V: Polynomial, run: Run) -> None:
    """For polynomial loops. It returns if no point is found."""
    loops = question.polynomial_loops
    look = partial(find_point, on=question.on, units=question.units, run=run)
    if point := look(-V, holds=lambda x: any(x) and value_at(V, x) <= 0):
        raise _not_positive(loops[0], float(value_at(V, point)), point)
    for branch in (each for loop in loops for each in branches(loop, V.degree)):
        if branch.piece.corner is None:
            continue
        loop, fall = branch.case.loop, branch.fall(V, V.degree, _sure_rate(question))
        error = branch.case.errors(V, V.degree, _sure_rate(question))[0]
        holds = partial(_rises, fall, error, loop.denominator)
        if point := look(-fall, on=branch.within(question.on), holds=holds):
            raise _not_falling(question, loop, corner_text(loop, branch.piece), point)


def refute_sampled(question: Question, V: Height, domain: Domain, run: Run) -> None:
    """For any loops and any V. Where either is not defined, nothing is refuted."""
    first, rate = question.loops[0], _sure_rate(question)
    evidence = Evidence(V, first, (), domain, float(rate))

    def look(score: Callable[[Floats], Floats], holds: Callable[[Point], bool]) -> Point | None:
        run.check_time()
        # Of points that are as good, one of everyday size reads best.
        for start in (domain.cloud, domain.samples):
            for guess in domain.highest(score, start).T[:_GUESSES]:
                units = [fmpq(1)] * len(guess)
                for point in filter(any, points_near(guess, question.on, units)):
                    with suppress(ExpressionError), precise():
                        if holds(point):
                            return point
        return None

    if point := look(evidence.depth, lambda x: _height(first, V, x) <= 0):
        with precise():
            raise _not_positive(first, float(_height(first, V, point)), point)
    for system, loop in zip(question.systems, question.loops, strict=True):
        for flow in flows_of(system, loop):
            holds = partial(_rises_in_balls, loop, V, rate, flow.parameters)
            if point := look(partial(evidence.rise, flow=flow), holds):
                values = point_text(dict(zip(loop.parameters, flow.parameters, strict=True)))
                raise _not_falling(question, loop, values, point)


def _sure_rate(question: Question) -> fmpq:
    """In discrete time the rate was rounded up, which is safe for proofs but not here."""
    return question.rate * (1 - fmpq(1, 10**10) * bool(question.loops[0].dt))


def _rises(
    fall: Polynomial, error: Polynomial | None, denominator: Polynomial | None, point: Point
) -> bool:
    is_defined = denominator is None or value_at(denominator, point) > 0
    return bool(is_defined and value_at(fall, point) < -doubt_at(error, point))


def _height(loop: ClosedLoop, V: Height, d: Point) -> arb:
    return arb(height_at(loop, V, BALLS, d, about_zero(loop.radius)))


def _rises_in_balls(
    loop: ClosedLoop, V: Height, rate: fmpq, parameters: Sequence[fmpq], point: Point
) -> bool:
    """The point is measured from the true equilibrium, wherever in its box that is."""
    offsets, here = about_zero(loop.radius), _height(loop, V, point)
    field = field_at(loop, [d + o for d, o in zip(point, offsets, strict=True)], parameters)
    moved = [f - o for f, o in zip(field, offsets, strict=True)] if loop.dt else field
    return bool(change_along(loop, V, point, moved) + here * rate > 0)


def _not_positive(loop: ClosedLoop, value: float, point: Point) -> RefutedError:
    where = state_text(loop, point)
    return RefutedError(f"V is not positive: V = {value:.3g} at {where}. Give another.", point)


def _not_falling(question: Question, loop: ClosedLoop, values: str, point: Point) -> RefutedError:
    how = "falls too slowly" if question.rate else "increases"
    whose = f" under {loop.name}" * (len(question.loops) > 1)
    whose += f" with {values}" * bool(loop.parameters)
    return RefutedError(
        f"V {how}{whose} at {state_text(loop, point)}. Give another V, or a smaller set.", point
    )
