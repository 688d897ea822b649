"""An exact point of a set at which a polynomial is negative."""

from contextlib import suppress

from flint import fmpq

from lyapsos.algebra.allowance import on_the_clock
from lyapsos.algebra.counterexample import find_point
from lyapsos.algebra.polynomial import Polynomial, value_at
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.sturm import interval_of, negative_point, univariate
from lyapsos.errors import ExpressionError, TooLargeError
from lyapsos.run import Run
from lyapsos.sos.affine import Affine
from lyapsos.sos.problem import Constraint, Problem
from lyapsos.sos.putinar import Requirement
from lyapsos.sos.scaling import Scaling


def negative_point_of(
    p: Polynomial, on: BasicSet, run: Run, is_thorough: bool
) -> list[fmpq] | None:
    """A thorough search also descends from its samples. On an interval it misses none."""
    if not p.variables:
        is_inside = all(value_at(g, []) >= 0 for g in on.inequalities) and not any(on.equalities)
        return [] if is_inside and value_at(p, []) < 0 else None

    def sought(scaling: Scaling) -> list[fmpq] | None:
        q, where, units = scaling.of(p), scaling.of_set(on), [fmpq(1)] * len(p.variables)
        z = find_point(-q, where, units, lambda z: value_at(q, z) < 0, run, is_thorough)
        return z and scaling.x_at(z)

    with on_the_clock(run):
        if is_thorough and len(p.variables) == 1 and (interval := interval_of(on)):
            x = negative_point(univariate(p), interval)
            return None if x is None else [x]
        # A glance at the user's own variables finds the points that read best.
        scalings = scalings_for(p, on)[:: 1 if is_thorough else -1]
        return next(filter(None, map(sought, scalings)), None)


def scalings_for(p: Polynomial, on: BasicSet) -> list[Scaling]:
    """Those worth looking in, the likeliest first. The last is none."""
    problem, natural = Problem([Constraint(Requirement(Affine(p), on))]), []
    with suppress(ExpressionError, TooLargeError):
        natural = [] if problem.is_ordinary else [scaling for (scaling,) in problem.scalings()]
    return [*dict.fromkeys([*natural, *problem.unscaled])]
