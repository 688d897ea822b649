"""Choosing a range and a polynomial for each function of a model, for the checker to judge."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from flint import arb, fmpq
from numpy.polynomial import Chebyshev
from numpy.polynomial import Polynomial as PowerSeries

from lyapsos.algebra.balls import Function, taylor_coefficients
from lyapsos.algebra.enclosure import Enclosure
from lyapsos.algebra.limits import UndefinedError
from lyapsos.algebra.numbers import (
    binary,
    last_place,
    round_to,
    significant,
    significant_above,
)
from lyapsos.algebra.polynomial import (
    Polynomial,
    constant_term,
    from_sparse,
    sparse_terms,
    total,
)
from lyapsos.conditions.extent import Extent
from lyapsos.proof.case import Case, StoredBound, Weights
from lyapsos.proof.enclosing import Need
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.remainder import Approximation, function_name, remainder_of
from lyapsos.proof.rules.kink import WITHIN, Gaps, Kink
from lyapsos.proof.rules.sector import Sector
from lyapsos.proof.rules.young import Term

_NODES = 80
_NEAR_TERMS = 6
_ROOM = 1.02
# As a share of its size: the error that a function of the parameters alone may keep.
_STILL_ERROR = 1e-4
# Another arithmetic may round otherwise, so a stored error has this share to spare.
_SPARE, _LEAST_ERROR = fmpq(1, 4_096), fmpq(1, 10**18)


class Fitter:
    """A source of approximations over a region, and of bounds. It takes each kink by cases.

    A polynomial has at most `degree` in the states. If `is_degenerate`, V falls more slowly than
    quadratically somewhere, so remainders have to vanish as fast as they can. With no `extent`,
    the region is the whole space.
    """

    def __init__(self, extent: Extent | None, degree: int, is_degenerate: bool) -> None:
        self._extent, self._degree, self._is_degenerate = extent, degree, is_degenerate
        self._fitted: dict[object, Approximation] = {}

    def bound(self, value: Enclosure, lost: Sequence[fmpq]) -> StoredBound | None:
        """Each error is widened, and its part is rounded well within it."""
        if not any(value.errors):
            return None
        space, parts, errors = value.space, list(value.parts), list(value.errors)
        for k, (part, least) in enumerate(zip(value.parts, self._least_errors(value), strict=True)):
            if spare := max(errors[k] * _SPARE, least):
                terms = sparse_terms(part)
                place = last_place(spare / (len(terms) + 1), 1)
                rounded = {monomial: round_to(c, place) for monomial, c in terms.items()}
                parts[k] = from_sparse(space.names, rounded)
                errors[k] = significant_above(errors[k] + 2 * spare, 5)
        return StoredBound(total(space.names, parts), tuple(errors))

    def _least_errors(self, value: Enclosure) -> list[fmpq]:
        # Where V falls slowly, or no ball is assumed, the least error could spoil an exact part.
        floor = _LEAST_ERROR * _SPARE * (any(value.errors[1:]) and not self._is_degenerate)
        return [floor * norm for norm in value.norms]

    def weights(self, terms: Sequence[Term]) -> Sequence[Weights]:
        raise RejectedError("an exact enclosure has no remainders to weigh")

    def _order_for(self, degree: int, is_snug: bool, need: Need) -> int:
        if self._is_degenerate and need is not Need.POLYNOMIAL:
            return degree
        return min(3, degree) if is_snug or (self._extent and self._extent.needs_order) else 1

    def kink(self, value: Enclosure, gaps: Gaps, case: Case) -> Kink:
        passed = [end for end, gap in gaps.items() if self._may_be_negative(gap)]
        for end in passed:
            if not self._may_be_negative(-gaps[end]):
                return Kink((end,))
        # The equilibrium's case comes first.
        first = [end for end in passed if gaps[end].nominal < 0]
        return Kink(tuple(dict.fromkeys([*first, WITHIN, *passed])))

    def _may_be_negative(self, value: Enclosure) -> bool:
        if value.is_still or self._extent is None:
            return not (value.is_still and value.at_origin() >= 0)
        if value.nominal <= 0 or value.space.least(lower := value.lower()) >= 0:
            return bool(value.nominal <= 0)
        return self._degree == 1 or self._extent.largest(value.nominal - lower, ()) * _ROOM > float(
            value.nominal
        )

    def _range(self, step: Enclosure, where: Sequence[Polynomial]) -> tuple[fmpq, fmpq, fmpq]:
        """Its two ends, and the size that follows from the ball."""
        if self._extent is None:
            raise RejectedError("a function has no sector that holds everywhere")
        lower, upper = step.lower(), step.upper()
        widest = max(-step.space.least(lower), -step.space.least(-upper))
        widest *= 1 + 4 * _SPARE * any(step.errors)  # The step's own bound is stored widened.
        low, high = -widest, widest
        # A linear approximation is for the first region, whose ranges have to follow from norms.
        may_tighten = self._degree > 1 and not step.is_still
        if may_tighten and (any(step.parts[2:]) or not self._extent.is_round or where):
            # The set of a saturated case may be too small for samples to find.
            where = where if all(constant_term(g) > 0 for g in where) else ()
            low, high = _tightened(
                [self._extent.largest(p, where) for p in (-lower, upper)], widest
            )
        return -significant_above(-low, 4), significant_above(high, 4), widest

    def function(
        self, function: Function, centre: arb, step: Enclosure, case: Case, need: Need
    ) -> Approximation | Sector:
        low, high, widest = self._range(step, case.cuts)
        lowest = next((k for k, part in enumerate(step.parts) if part), 1)
        degree = max(self._degree // max(lowest, 1), 1)
        order = self._order_for(degree, widest <= fmpq(13, 10) * max(-low, high), need)
        key = function, centre.str(40), low, high, order, degree
        if key not in self._fitted:
            try:
                fit = _fit_shortest if step.is_still else _fit
                self._fitted[key] = fit(function, centre, *key[2:])
            except UndefinedError:
                raise RejectedError(
                    f"{function_name(function)} is not smooth on its range"
                ) from None
        return self._fitted[key]


def _tightened(sampled: Sequence[float], widest: fmpq) -> tuple[fmpq, fmpq]:
    """The range that samples show, unless the one that needs no proof is hardly wider."""
    ends = [max(end, 0.0) for end in sampled]
    if math.isclose(*ends, rel_tol=0.02):
        ends = [max(ends)] * 2
    floor = 1e-3 * (max(ends) or float(widest))
    low, high = (min(binary(_ROOM * end + floor), widest) for end in ends)
    return (-widest, widest) if min(low, high) > widest * fmpq(9, 10) else (-low, high)


def _fit_shortest(
    function: Function, centre: arb, low: fmpq, high: fmpq, order: int, degree: int
) -> Approximation:
    """For a function of the parameters alone, where each degree is one more piece to prove."""
    here, slope = taylor_coefficients(function, centre, 2)
    reach = max(-low, high)
    allowed = _STILL_ERROR * float(abs(here) + abs(slope) * reach)
    for shorter in range(1, degree):
        found = _fit(function, centre, low, high, min(order, shorter), shorter)
        if float(found.remainder * reach**found.order) < allowed:
            return found
    return _fit(function, centre, low, high, order, degree)


def _fit(
    function: Function, centre: arb, low: fmpq, high: fmpq, order: int, degree: int
) -> Approximation:
    """Least squares at Chebyshev's nodes, which is near the best polynomial."""
    name, scale = function_name(function), max(-low, high) or fmpq(1)
    point, ends = arb(centre.mid()), [float(low / scale), float(high / scale)]
    known = taylor_coefficients(function, point, order + _NEAR_TERMS)
    nodes = np.mean(ends) + np.diff(ends) / 2 * np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)

    def rest(node: float) -> float:
        t = arb(binary(node) * scale)
        if abs(node) < 1e-3:  # The quotient below would be all cancellation.
            return float(sum(c * t**k for k, c in enumerate(known[order:])))
        value = taylor_coefficients(function, point + t, 1)[0]
        return float((value - sum(c * t**k for k, c in enumerate(known[:order]))) / t**order)

    series = Chebyshev.fit(nodes, [rest(node) for node in nodes], degree - order, domain=ends)
    scaled = np.array(series.convert(kind=PowerSeries).coef, float)
    # Noise in place of a zero would hide the function's symmetry from the programs.
    size = max(float(abs(c) * scale ** (k - order)) for k, c in enumerate(known))
    scaled[np.abs(scaled) < 1e-11 * np.abs(scaled).max() + 1e-20 * size] = 0
    polynomial = tuple(significant(binary(c) / scale**k, 14) for k, c in enumerate(scaled))
    found = Approximation(name, (low, high), order, polynomial, fmpq(0))
    # Another version of the library may give a slightly wider ball.
    remainder = remainder_of(function, centre, found) * fmpq(101, 100)
    return replace(found, remainder=significant_above(remainder, 3))
