"""A rational point of a set at which a polynomial is positive, found numerically."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np
from flint import fmpq

from lyapsos.algebra.descent import normalised
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary, significant, simplest_within
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import (
    Polynomial,
    compose,
    used_indices,
    value_at,
    variables_of,
)
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.sturm import univariate
from lyapsos.run import Run

Point = list[fmpq]

_SAMPLES = 6_000
_STARTS = 12


def find_point(
    p: Polynomial,
    on: BasicSet,
    units: Sequence[fmpq],
    holds: Callable[[Point], bool],
    run: Run,
    is_thorough: bool = True,
) -> Point | None:
    """A point of the set that `holds` accepts; sought where p is most positive."""
    scales = np.array(units, float)[:, None]
    for guess in islice(_guesses(p, on, scales, run), None if is_thorough else _STARTS + 1):
        for point in filter(holds, points_near(guess, on, units)):
            return point
    return None


def points_near(guess: Floats, on: BasicSet, units: Sequence[fmpq]) -> Iterator[Point]:
    """Rational points of the set, the simplest first. The guess is in units."""
    for point in _rationals(guess, units):
        point = _onto_equalities(point, on.equalities)
        is_inside = all(value_at(g, point) >= 0 for g in on.inequalities)
        if is_inside and not any(value_at(h, point) for h in on.equalities):
            yield point


def _guesses(p: Polynomial, on: BasicSet, scales: Floats, run: Run) -> Iterator[Floats]:
    """In units. A value is measured against the size of its terms, which bounds it by 1."""

    def relative(q: Polynomial) -> Callable[[Floats], Floats]:
        value, size = NumericPolynomial(q), NumericPolynomial(q, absolute=True)
        return lambda y: value(y * scales) / np.maximum(size(np.abs(y) * scales), 1e-300)

    generator, axes = np.random.default_rng(0), np.eye(len(scales))
    random = generator.standard_normal((len(scales), _SAMPLES))
    random[:, ::2] *= 10 ** generator.uniform(-2, 0, random[:, ::2].shape)
    points = np.hstack([axes, -axes, normalised(random) * 10 ** generator.uniform(-3, 3, _SAMPLES)])
    height = relative(p)
    inequalities, equalities = ([relative(g) for g in part] for part in on)
    with np.errstate(all="ignore"):
        outside = sum((np.minimum(g(points), 0) for g in inequalities), np.zeros(points.shape[1]))
        # Of points that are as good, one of everyday size reads best.
        scores = height(points) + 1e3 * outside - 1e-6 * np.abs(np.log(np.abs(points).max(axis=0)))
    best = points[:, np.argsort(-np.nan_to_num(scores, nan=-np.inf))[:_STARTS]].T
    yield np.zeros(len(scales))
    yield from best

    from scipy.optimize import minimize

    constraints = [
        {"type": kind, "fun": lambda y, g=g, margin=margin: g(y[:, None]) - margin}
        for kind, part, margin in (("ineq", inequalities, 1e-7), ("eq", equalities, 0.0))
        for g in part
    ]
    for start in [*best[: _STARTS // 2], *generator.standard_normal((_STARTS // 2, len(scales)))]:
        run.check_time()
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            options = {"maxiter": 60, "ftol": 1e-14}
            found = minimize(
                lambda y: -height(y[:, None])[0],
                start,
                method="SLSQP",
                constraints=constraints,
                options=options,
            )
        if np.isfinite(found.x).all():
            yield found.x


def _rationals(guess: Floats, units: Sequence[fmpq]) -> Iterator[Point]:
    """The simplest first. Where p only touches zero, only an exact ratio finds it."""
    largest = binary(np.abs(guess).max() or 1.0)
    for digits in (1, 2, 4, 8, 14):
        yield [significant(binary(y) * unit, digits) for y, unit in zip(guess, units, strict=True)]
    ratios = [simplest_within(binary(y) / largest, fmpq(1, 10**4)) for y in guess]
    yield [r * significant(largest, 1) * unit for r, unit in zip(ratios, units, strict=True)]


def _onto_equalities(point: Point, equalities: Sequence[Polynomial]) -> Point:
    """Moves along a line that meets the equality at a rational point: an axis, if it is linear
    in that variable, or for a quadric the line through a rational point that it is known to have.
    """
    for h in (h for h in equalities if value_at(h, point)):
        used = sorted(used_indices(h), reverse=True)
        axes = [[fmpq(i == j) for j in range(len(point))] for i in used]
        lines = [(point, axis) for axis in axes]
        origin = [x * (i not in used) for i, x in enumerate(point)]
        for base in [origin, *(p for axis in axes for p in _roots_on(h, origin, axis))]:
            lines.append((base, [x - b for x, b in zip(point, base, strict=True)]))
        found = [root for line in lines for root in _roots_on(h, *line)]
        point = min(found, key=partial(_distance, point), default=point)
    return point


def _distance(a: Point, b: Point) -> fmpq:
    return sum((abs(x - y) for x, y in zip(a, b, strict=True)), fmpq(0))


def _roots_on(h: Polynomial, base: Point, direction: Point) -> list[Point]:
    t = variables_of(("t",))["t"]
    along = univariate(
        compose(h, [t * d + b for b, d in zip(base, direction, strict=True)], ("t",))
    )
    roots = along.roots() if along.degree() > 0 else []
    return [[b + root * d for b, d in zip(base, direction, strict=True)] for root, _ in roots]
