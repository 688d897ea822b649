"""The least values that local searches reach on a set: from random starts, and from moments."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats, keys_of
from lyapsos.algebra.numbers import exact, float_below
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial, constant_term, sparse_terms, value_at
from lyapsos.algebra.sets import BasicSet
from lyapsos.positivity.extraction import atoms
from lyapsos.sos.moments import Moments
from lyapsos.sos.scaling import Scaling

_FEWEST_STARTS, _MOST_STARTS = 4, 16
_SAMPLES, _MOST_WELLS = 2_000, 24
# In scaled variables: points this near each other are one, and one this far out is in doubt.
_SAME, _FAR = 1e-2, 5.0


class Point(NamedTuple):
    """The value is exact: in floats, large terms that cancel can fall below the minimum."""

    value: fmpq
    x: Sequence[fmpq]


class LocalMinima:
    """Of top / bottom. Moments are read up to twice the `order`.

    It `is_flat` unless the last ones failed the rank test, and so may hide a minimiser.
    """

    def __init__(self, top: Polynomial, bottom: Polynomial, on: BasicSet) -> None:
        self._descent, self._size = cache(partial(_Descent, top, bottom, on)), len(top.variables)
        self._started: set[Scaling] = set()
        self.points: list[Point] = []
        self.order, self.is_flat = 1, True

    @property
    def ceiling(self) -> float:
        return 0.0 - float_below(-min(self.points).value) if self.points else math.inf

    def ceiling_in(self, scaling: Scaling) -> float:
        if self._size and scaling not in self._started:
            self._started.add(scaling)
            count = min(max(self._size, _FEWEST_STARTS), _MOST_STARTS)
            starts = np.random.default_rng(0).standard_normal((count, self._size))
            # From far outside a set, the search runs away.
            self.points += self._descent(scaling).ends(starts / math.sqrt(self._size))
        return self.ceiling

    def look_at(self, moments: Moments, scaling: Scaling) -> None:
        if self._size:
            starts, self.is_flat = atoms(moments, self._size, self.order)
            self.points += self._descent(scaling).ends(starts)

    def look_around(self, moments: Moments, scaling: Scaling) -> None:
        """Samples about the moments' mean, and descends from those below all their neighbours."""
        from scipy.spatial import KDTree

        axes, descent = keys_of(np.arange(self._size)[:, None]), self._descent(scaling)
        if not (mass := moments(np.zeros(1, np.uint64))[0]) > 0:
            return
        mean = moments(axes) / mass
        covariance = moments(np.add.outer(axes, axes)) / mass - np.outer(mean, mean)
        variances, vectors = np.linalg.eigh(covariance)
        generator = np.random.default_rng(0)
        # The dual solution may give a minimiser little weight, and so leave it far from the mean.
        steps = generator.standard_normal((_SAMPLES, self._size))
        steps *= generator.uniform(1, 3, (_SAMPLES, 1)) * np.abs(variances) ** 0.5
        samples = mean + steps @ vectors.T
        heights = descent.heights(samples)
        neighbours = KDTree(samples).query(samples, 8 + 4 * self._size)[1]
        wells = np.flatnonzero((heights <= heights[neighbours].min(axis=1)) & (heights < np.inf))
        self.points += descent.ends(samples[wells[np.argsort(heights[wells])][:_MOST_WELLS]])

    def least(self, scaling: Scaling, tie: float) -> list[Point]:
        """The distinct points whose values are within `tie` of the least."""
        kept: list[Point] = []
        ordered, places = sorted(self.points), np.zeros((0, self._size))
        for point in ordered:
            if float(point.value - ordered[0].value) > tie:
                break
            z = scaling.z_at(point.x)
            distances = np.abs(places - z).max(axis=1) / (1 + np.abs(z).max())
            if (distances > _SAME).all() and not (
                kept and self._descent(scaling).is_slope(places[distances.argmin()], z, point.value)
            ):
                kept.append(point)
                places = np.vstack([places, z])
        return kept

    def runs_away(self, point: Point, scaling: Scaling) -> bool:
        """Whether it is far out, and the value is lower still farther out."""
        distance = np.abs(z := scaling.z_at(point.x)).max()
        return bool(distance > _FAR) and any(
            end.value < point.value and np.abs(scaling.z_at(end.x)).max() > 1.5 * distance
            for end in self._descent(scaling).ends(2 * z[None])
        )


class _Descent:
    """Sequential quadratic programming in scaled variables, on polynomials of size 1."""

    def __init__(self, top: Polynomial, bottom: Polynomial, on: BasicSet, scaling: Scaling) -> None:
        self._top, self._bottom, self._scaling = scaling.of(top), scaling.of(bottom), scaling
        divisor = constant_term(self._bottom)
        level = constant_term(self._top) / divisor if divisor else fmpq(0)
        self._parts = [*map(_numeric, (self._top - self._bottom * level, self._bottom))]
        inequalities, equalities = scaling.of_set(on)
        self._constraints = [
            (kind, _numeric(g), _numeric(g, absolute=True))
            for kind, part in (("ineq", inequalities), ("eq", equalities))
            for g in part
        ]

    def ends(self, starts: Floats) -> list[Point]:
        """Those that are in the set."""
        from scipy.optimize import minimize

        constraints = [
            {"type": kind, "fun": _at(g), "jac": _slope(g)} for kind, g, _ in self._constraints
        ]
        found = []
        for start in starts:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                # Its first step is the gradient, which must not take it far from the set.
                unit = np.linalg.norm(self._quotient(start)[1]) / (1 + np.linalg.norm(start))
                end = minimize(
                    self._quotient,
                    start,
                    (unit if 1 < unit < math.inf else 1.0,),
                    method="SLSQP",
                    jac=True,
                    constraints=constraints,
                    options={"ftol": 1e-15, "maxiter": 80},
                ).x
                snapped = np.where(np.abs(end) < 1e-7 * np.abs(end).max(initial=1), 0.0, end)
                inside = next(filter(self._is_inside, (snapped, end, start)), None)
            if inside is not None and (point := self._point(inside)):
                found.append(point)
        return found

    def heights(self, points: Floats) -> Floats:
        """Infinite where an inequality fails. Equalities are left to the descent."""
        with np.errstate(all="ignore"):
            heights = self._parts[0](points.T) / self._parts[1](points.T)
        for kind, g, _ in self._constraints:
            heights[(g(points.T) < 0) & (kind == "ineq")] = np.inf
        return heights

    def is_slope(self, low: Floats, high: Floats, value: fmpq) -> bool:
        """Whether no ridge parts them, as when two searches stop short in one flat well."""
        between = low + 0.382 * (high - low)  # The very middle may be a third minimiser.
        point = self._point(between) if self._is_inside(between) else None
        return point is not None and point.value < value

    def _point(self, at: Floats) -> Point | None:
        z = [*map(exact, at.tolist())]
        divisor = value_at(self._bottom, z)
        return Point(value_at(self._top, z) / divisor, self._scaling.x_at(z)) if divisor else None

    def _quotient(self, z: Floats, unit: float = 1.0) -> tuple[float, Floats]:
        (top, rise), (bottom, fall) = (p.with_gradient(z[:, None]) for p in self._parts)
        value = top[0] / bottom[0]
        return value / unit, (rise - value * fall)[:, 0] / bottom[0] / unit

    def _is_inside(self, z: Floats) -> bool:
        """To rounding error beside each constraint's own terms, whatever its scale."""
        return abs(self._quotient(z)[0]) < 1e100 and all(
            (-_at(g)(z) if kind == "ineq" else abs(_at(g)(z))) <= 1e-9 * _at(size)(np.abs(z))
            for kind, g, size in self._constraints
        )


def _numeric(p: Polynomial, absolute: bool = False) -> NumericPolynomial:
    size = max(map(abs, sparse_terms(p).values()), default=fmpq(1))
    return NumericPolynomial(p * (1 / size), absolute)


def _at(p: NumericPolynomial) -> Callable[[Floats], float]:
    return lambda z: float(p(z[:, None])[0])


def _slope(p: NumericPolynomial) -> Callable[[Floats], Floats]:
    return lambda z: p.gradient(z[:, None])[:, 0]
