"""The least values that local searches reach on a set: from random starts, and from moments."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import exact, float_below
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial, value_at
from lyapsos.algebra.sets import BasicSet
from lyapsos.positivity.extraction import atoms
from lyapsos.sos.moments import Moments

_FEWEST_STARTS, _MOST_STARTS = 4, 16


class LocalMinima:
    """Of top / bottom. Moments are read up to twice the `order`.

    It `is_flat` unless the last ones failed the rank test, and so may hide a minimiser.
    """

    def __init__(self, top: Polynomial, bottom: Polynomial, on: BasicSet) -> None:
        self._search, self._size = partial(_polished, top, bottom, on), len(top.variables)
        self.order, self.is_flat = 1, True

    @cached_property
    def points(self) -> list[tuple[float, Floats]]:
        count = min(max(self._size, _FEWEST_STARTS), _MOST_STARTS)
        starts = np.random.default_rng(0).standard_normal((count, self._size))
        # From far outside a set, the search runs away.
        return self._search(starts / math.sqrt(self._size)) if self._size else []

    @property
    def ceiling(self) -> float:
        return min((value for value, _ in self.points), default=math.inf)

    def look_at(self, moments: Moments) -> None:
        if self._size:
            starts, self.is_flat = atoms(moments, self._size, self.order)
            self.points = self._search(starts) + self.points


def _polished(
    top: Polynomial, bottom: Polynomial, on: BasicSet, starts: Floats
) -> list[tuple[float, Floats]]:
    """The value and the point of a local search from each start, where that ends in the set."""
    from scipy.optimize import minimize

    def at(p: Polynomial, absolute: bool = False) -> Callable[[Floats], float]:
        numeric = NumericPolynomial(p, absolute)
        return lambda x: float(numeric(x[:, None])[0])

    def slope(p: Polynomial) -> Callable[[Floats], Floats]:
        numeric = NumericPolynomial(p)
        return lambda x: numeric.gradient(x[:, None])[:, 0]

    def is_inside(x: Floats) -> bool:
        """To rounding error beside each constraint's own terms, whatever its scale."""
        misses = (-g(x) if kind == "ineq" else abs(g(x)) for kind, g in parts)
        return all(miss <= 1e-9 * size(np.abs(x)) for miss, size in zip(misses, sizes, strict=True))

    sizes = [at(g, absolute=True) for g in (*on.inequalities, *on.equalities)]
    numerator, denominator = at(top), at(bottom)
    parts: Sequence[tuple[str, Callable[[Floats], float]]] = [
        *(("ineq", at(g)) for g in on.inequalities),
        *(("eq", at(h)) for h in on.equalities),
    ]
    slopes = map(slope, (*on.inequalities, *on.equalities))
    constraints = [
        {"type": kind, "fun": g, "jac": jac} for (kind, g), jac in zip(parts, slopes, strict=True)
    ]
    rise, fall, found = slope(top), slope(bottom), []

    def quotient(x: Floats, unit: float = 1.0) -> tuple[float, Floats]:
        value = np.divide(numerator(x), divisor := denominator(x))
        return value / unit, (rise(x) - value * fall(x)) / divisor / unit

    for start in starts:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # Its first step is the gradient, which must not take it far from the set.
            unit = np.linalg.norm(quotient(start)[1]) / (1 + np.linalg.norm(start))
            end = minimize(
                quotient,
                start,
                (unit if 1 < unit < math.inf else 1.0,),
                method="SLSQP",
                jac=True,
                constraints=constraints,
                options={"ftol": 1e-15, "maxiter": 80},
            ).x
            snapped = np.where(np.abs(end) < 1e-7 * np.abs(end).max(initial=1), 0.0, end)
            for x in filter(is_inside, (snapped, end, start)):
                if np.isfinite(np.divide(numerator(x), denominator(x))):
                    found.append((_value_above(top, bottom, x), x))
                break
    return sorted((pair for pair in found if np.isfinite(pair[0])), key=lambda pair: pair[0])


def _value_above(top: Polynomial, bottom: Polynomial, x: Floats) -> float:
    """Exact and then rounded up: in floats, large terms that cancel can fall below the minimum."""
    if not np.isfinite(x).all():
        return math.inf
    point = [exact(value) for value in x.tolist()]
    divisor = value_at(bottom, point)
    return 0.0 - float_below(-value_at(top, point) / divisor) if divisor else math.inf
