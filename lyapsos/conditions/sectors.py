"""Choosing the terms that become lifted variables, and the sector of each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from flint import arb, fmpq

from lyapsos.algebra.balls import Function, taylor_coefficients
from lyapsos.algebra.enclosure import Enclosure
from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary, last_place, significant, significant_above
from lyapsos.algebra.polynomial import Polynomial, from_sparse, in_variables, sparse_terms
from lyapsos.conditions.chebyshev import Fitter
from lyapsos.conditions.extent import Extent
from lyapsos.proof.case import Case, StoredBound, balanced
from lyapsos.proof.enclosing import Need
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.remainder import Approximation, function_name
from lyapsos.proof.rules.kink import HIGH, LOW, WITHIN, Gaps, Kink
from lyapsos.proof.rules.sector import Band, Sector, holds_zero, is_in_band

# A function is steep if its remainder is above this share of what it changes by.
_STEEP = 0.01
CUTS = (0.2, 0.05)
"""The shares of error at which to cut a sector into bands: coarsely, and finely."""
_SPARES = (2e-4, 1e-2)
_FAR, _MOST_CUTS = 1e3, 26
_SCALE_ROOM = fmpq(1_001, 1_000)


@dataclass(frozen=True, kw_only=True)
class Lifting:
    """What is lifted, beside a function whose zeros must be kept: those that are `steep`, and
    `kinks`, which have these `anchors` in turn. With `functions`, every one is.

    A band is `cut_at` this share of error. A remainder weighs `balance`^2 as much on the states as
    on a lifted variable.
    """

    functions: bool = False
    steep: bool = False
    cut_at: float = math.inf
    kinks: bool = False
    anchors: Sequence[Polynomial] = ()
    balance: float = 1.0


@dataclass(frozen=True)
class LiftedKink:
    """`slope` is the linear part of what is clipped, which has this `room` at the equilibrium."""

    slope: Polynomial
    room: fmpq
    scale: fmpq


class SectorFitter(Fitter):
    """`lifted` has what it has lifted so far, with None for a function."""

    def __init__(
        self, extent: Extent | None, degree: int, is_degenerate: bool, lifting: Lifting
    ) -> None:
        super().__init__(extent, degree, is_degenerate)
        self._lifting = lifting
        self.lifted: list[LiftedKink | None] = []

    def bound(self, value: Enclosure, lost: Sequence[fmpq]) -> StoredBound | None:
        lifted = tuple(
            g and significant_above(g / binary(2 * self._lifting.balance), 3) for g in lost
        )
        if not any(lifted):
            return super().bound(value, ())
        stored = super().bound(balanced(value, lost, lifted), ())
        return stored and replace(stored, lifted=lifted)

    def kink(self, value: Enclosure, gaps: Gaps, case: Case) -> Kink:
        cases, space = super().kink(value, gaps, case), value.space
        if not (self._lifting.kinks and cases.pieces[1:] and cases.pieces[0] == WITHIN):
            return cases
        names, anchors = space.names[: space.size], self._lifting.anchors

        def linear(p: Enclosure) -> Polynomial:
            terms = sparse_terms(p.parts[1]).items()
            return from_sparse(names, {m: c for m, c in terms if m[-1] < space.size})

        # By default h follows a lone end, or else stays still.
        anchor = from_sparse(names, {})
        if len(self.lifted) < len(anchors):
            anchor = anchors[len(self.lifted)]
        elif len(gaps) == 1:
            anchor = linear(value + -gaps[LOW] if LOW in gaps else value + gaps[HIGH])
        beyond = value.moving() + -space.of(in_variables(anchor, space.names))
        scale = significant_above(beyond.slope * _SCALE_ROOM, 4) or fmpq(1)
        self.lifted.append(LiftedKink(linear(value), min(g.nominal for g in gaps.values()), scale))
        return Kink((), anchor, scale)

    def function(
        self, function: Function, centre: arb, step: Enclosure, case: Case, need: Need
    ) -> Approximation | Sector:
        if step.is_still:
            return super().function(function, centre, step, case, need)
        reach: tuple[fmpq | None, fmpq | None] = (None, None)
        if self._extent is not None or not (
            isinstance(function, str) and FUNCTIONS[function].bound
        ):
            low, high, _ = self._range(step, case.cuts)
            reach = -low, high
            if not (need is Need.ZEROS or self._lifting.functions):
                found = super().function(function, centre, step, case, need)
                if not (
                    need is Need.ANY and self._lifting.steep and _is_steep(function, centre, found)
                ):
                    return found
        self.lifted.append(None)
        size = significant_above(step.slope * _SCALE_ROOM, 4)
        cuts = _cuts(function, centre, reach, self._lifting.cut_at)
        ends = [None if reach[0] is None else -reach[0], *cuts, reach[1]]
        bands = tuple(_band(function, centre, *each) for each in pairwise(ends))
        return Sector(function_name(function), reach, cuts, bands, size)


def _changes(function: Function, centre: arb, t: Floats) -> Floats:
    def at(x: Floats) -> Floats:
        named = isinstance(function, str)
        values: Floats = (
            getattr(np, FUNCTIONS[function].numpy_name)(x) if named else x ** float(function)
        )
        return values

    with np.errstate(all="ignore"):
        return at(float(centre) + t) - at(np.array([float(centre)]))


def _is_steep(function: Function, centre: arb, found: Approximation | Sector) -> bool:
    assert isinstance(found, Approximation)
    t = np.linspace(float(found.range[0]), float(found.range[1]), 101)
    error = float(found.remainder) * np.abs(t).max() ** found.order
    return bool(error > _STEEP * np.abs(_changes(function, centre, t)).max())


def _samples(low: fmpq | None, high: fmpq | None) -> Floats:
    first, last = -_FAR if low is None else float(low), _FAR if high is None else float(high)
    spread = np.geomspace(1e-5, 1, 2_000) * max(-first, last)
    t = np.concatenate([np.linspace(first, last, 2_000), spread, -spread])
    return np.sort(t[(first <= t) & (t <= last) & (np.abs(t) >= spread[0])])


def _cuts(
    function: Function, centre: arb, reach: tuple[fmpq | None, fmpq | None], share: float
) -> tuple[fmpq, ...]:
    """Each band is as long as either its values or its slopes pin the function down."""
    cuts: set[fmpq] = set()
    for side, far in zip((-1, 1), reach, strict=True):
        t = _samples(fmpq(0), far)
        values = _changes(function, centre, side * t)
        while len(t) and len(cuts) <= _MOST_CUTS:
            spreads = (
                np.maximum.accumulate(v) - np.minimum.accumulate(v) for v in (values, values / t)
            )
            errors = np.minimum(next(spreads), next(spreads) * t)
            is_over = errors / np.maximum.accumulate(np.abs(values) + math.ulp(0.0)) > share
            if not (first := int(is_over.argmax())) or t[first] > 0.99 * t[-1]:
                break
            cuts.add(significant(binary(side * t[first]), 3))
            t, values = t[first:], values[first:]
    return tuple(sorted(cuts)) if len(cuts) <= _MOST_CUTS else ()


def _band(function: Function, centre: arb, low: fmpq | None, high: fmpq | None) -> Band:
    """From samples, and from what the table knows. An end that is exact is kept if it can be."""
    t = _samples(low, high)
    values = _changes(function, centre, t)
    slopes, (here, slope) = values / t, taylor_coefficients(function, centre, 2)
    if holds_zero(low, high):
        values, slopes = np.append(values, 0.0), np.append(slopes, float(slope))
    row = FUNCTIONS[function] if isinstance(function, str) else None
    if row and row.bound and None in (low, high):
        slopes = np.append(slopes, 0.0)
        values = np.append(
            values,
            [side * row.bound - float(here) for side, end in ((-1, low), (1, high)) if end is None],
        )
    for spare in _SPARES if np.isfinite(values).all() else ():
        (a, b), (least, most) = _widened(slopes, spare), _widened(values, spare)
        if row and row.bound and here.is_zero() | (here == 1):
            least, most = (
                max(least, -row.bound - fmpq(int(here == 1))),
                min(most, row.bound - fmpq(int(here == 1))),
            )
        band = Band(
            (max(a, fmpq(0)) if row and row.bound and row.is_increasing else a, b), (least, most)
        )
        if is_in_band(function, centre, low, high, band):
            return band
    raise RejectedError(f"{function_name(function)} has no sector on its range")


def _widened(samples: Floats, spare: float) -> tuple[fmpq, fmpq]:
    def beyond(end: float, side: int) -> fmpq:
        room = spare * max(abs(end), 1e-2 * float(np.ptp(samples)), math.ulp(1.0))
        step = last_place(binary(room), 1)
        return side * (binary(side * end + room) / step).ceil() * step

    return beyond(float(samples.min()), -1), beyond(float(samples.max()), 1)
