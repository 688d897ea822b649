"""The least value of a form on the unit sphere."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from flint import fmpq

from lyapsos.algebra.allowance import on_the_clock
from lyapsos.algebra.descent import descend
from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.algebra.monomials import Floats, coefficients_of, monomials_between, support_of
from lyapsos.algebra.numbers import float_below
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial, as_polynomial, constant, total
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.transforms import squared_length
from lyapsos.errors import ExpressionError
from lyapsos.options import whole_number
from lyapsos.positivity.results import Minimum, between
from lyapsos.proof.bounds import bound_name
from lyapsos.proof.certificate import Certificate, certified
from lyapsos.proof.claims import Bound, BoundsClaim
from lyapsos.proof.result import timed
from lyapsos.proof.steps import Proof
from lyapsos.run import Run
from lyapsos.sos.affine import Affine, unknown_sum
from lyapsos.sos.bases import count_between, nonnegative_identity, require_room_for
from lyapsos.sos.failure import FAILURES, explained
from lyapsos.sos.layout import Layout
from lyapsos.sos.moments import Moments, obstacle_directions
from lyapsos.sos.rounding import Rounded
from lyapsos.sos.search import Search
from lyapsos.sos.settings import Settings, checked_settings
from lyapsos.status import Status

# Local minima abound: 16 starts miss the least at 40 variables. Each round has its steps, and keeps
# so many of its ends.
_STARTS_OF_A_VARIABLE, _ROUNDS = 5, ((20, 16), (50, 1))
_ATTAINED = 1e-3
_SMALL_SIDE = 80


def minimize_on_sphere(
    form: object,
    *,
    r: int = 0,
    cone: str = "sos",
    solver: str = "auto",
    solver_options: Mapping[str, object] | None = None,
    refine: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Minimum:
    """A proved lower bound on a form where the squares of its variables add up to 1.

    The bound is the largest g with  form - g |x|^degree  in the cone.

    Parameters
    ----------
    form : expression
        A polynomial whose terms all have the same even degree.
    r : int
        That difference is first multiplied by |x|^(2r). A higher r gives a higher bound.
    cone, solver, solver_options, refine, time_limit, progress
        As for `Program.solve`.

    Examples
    --------
    >>> round(minimize_on_sphere("x^4 + y^4").lower_bound, 6)
    0.5
    """
    settings = checked_settings(
        "Sphere", cone, solver, solver_options, refine, time_limit, progress
    )
    with settings.run as run:
        p = as_polynomial(form, "form")
        degrees = np.unique((support_of(p) >= 0).sum(axis=1)).tolist()
        if not p.variables or len(degrees) > 1 or p.degree % 2:
            raise ExpressionError(
                f"form: its terms have degree {', '.join(map(str, degrees or [0]))} in "
                f"{len(p.variables)} variables. Give a form whose terms all have one even degree."
            )
        return timed(_minimum(p, whole_number(r, "r", most=MAX_DEGREE // 2), settings), run)


def _minimum(p: Polynomial, r: int, settings: Settings) -> Minimum:
    names, half, cone = p.variables, p.degree // 2 + r, settings.cone
    require_room_for([count_between(len(names), half, half)], cone)
    result = partial(Minimum, cone=cone.name, variables=names, _title="Minimum on the sphere")
    bound = unknown_sum(0, [constant(names, 1)], names)
    basis = monomials_between(range(len(names)), half, half)
    try:
        gap = 1e-5 if len(basis) <= _SMALL_SIDE else 1e-3
        least = _LeastFound(p, settings.run)
        with on_the_clock(settings.run):
            raised = p * squared_length(names) ** r if r else p
            expression = Affine(raised) - bound * squared_length(names) ** half
            identity = nonnegative_identity(expression, [], [(basis, None)], cone)
        far_below = -2 * float(np.abs(coefficients_of(p)).sum()) or -1.0
        settings.run.say("solving")
        layout = Layout([identity], 1, {0: fmpq(-1)})
        search = Search(layout, settings, gap, {0: far_below}, target=least).refined()
        proved = search.prove(partial(_certify, p, r, cone.name))
        lower = float_below(proved[0]) if proved else float(search.decisions(search.optimum)[0])
    except FAILURES as failure:
        status, message = explained(failure, settings, "a higher r")
        return result(status=status, message=message)
    value, point = least.ceiling, least.point
    is_attained = value - lower <= _ATTAINED * max(abs(value), 1e-3 * abs(far_below) / len(basis))
    return result(
        status=Status.CERTIFIED if proved else Status.NUMERICAL,
        message=between(lower if proved else min(lower, value), value, bool(proved)),
        certificate=proved[1] if proved else None,
        lower_bound=lower if proved else None,
        upper_bound=max(value, lower) if proved else value,
        minimizers=(tuple(point.tolist()), tuple((-point).tolist())) if is_attained else (),
    )


class _LeastFound:
    """The least value that descents have reached is the `ceiling`, at this `point`."""

    def __init__(self, p: Polynomial, run: Run) -> None:
        self._numeric, self._run = NumericPolynomial(p), run
        size = self._size = len(p.variables)
        self.ceiling = math.inf
        self.point: Floats = np.zeros(size)
        self._descend(
            np.random.default_rng(0).standard_normal((size, _STARTS_OF_A_VARIABLE * size))
        )

    def _descend(self, starts: Floats) -> None:
        for steps, kept in _ROUNDS:
            points, values = descend(self._numeric.with_gradient, starts, steps, self._run)
            starts = points[:, :kept]
        if values[0] < self.ceiling:
            self.ceiling, self.point = float(values[0]), points[:, 0]

    def look_at(self, moments: Moments) -> None:
        self._descend(obstacle_directions(moments, self._size))


def _certify(p: Polynomial, r: int, cone: str, rounded: Rounded) -> tuple[fmpq, Certificate] | None:
    """With s = |x|^2, the witness is for p s^r - g s^k. That is p - g, less a multiple of s - 1."""
    (bound,), (witness,) = rounded.decisions, rounded.witnesses
    s = squared_length(p.variables)
    cofactor = total(p.variables, (s**k for k in range(p.degree // 2 + r))) * bound
    cofactor -= total(p.variables, (p * s**k for k in range(r)))
    claim = BoundsClaim(p.variables, [Bound(p, bound, BasicSet((), (s - 1,)))])
    proof = Proof(cone, {bound_name(0): replace(witness, cofactors=[cofactor])})
    certificate = certified(claim, proof)
    return None if certificate is None else (bound, certificate)
