"""Variables z = (x - centre) / scale, in which polynomials have coefficients of one size.

A solver resolves about 1e-8 of the largest coefficient, so it needs the points that matter to lie
at |z| of about 1. In one variable, the centre is the mean of the roots and the scale is their
distance from it. Both are read from the coefficients, which are moved exactly.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy import sparse

from lyapsos.algebra.monomials import Floats, Keys, coefficients_of, keys_of, support_of
from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import as_float, binary, last_place, round_to, simplest_within
from lyapsos.algebra.polynomial import Polynomial, compose, from_sparse, sparse_terms, variables_of
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.transforms import absolute, shifted

# A term counts this much more than one of a degree less, so the outermost roots decide.
_OUTWARD = 4.0
_MOST_STEPS, _SETTLED = 16, 0.01
# Roots nearer each other than this share of their size are one multiple root, which has no scale.
_RESOLUTION = fmpq(1, 10**9)
# A scale that is within this factor of 1 is no reason to leave the user's own variables.
_ORDINARY = 8.0


class Shape(NamedTuple):
    """A polynomial, of which the coefficients of the `free` monomials say nothing."""

    polynomial: Polynomial
    free: Keys = np.zeros(0, np.uint64)


@dataclass(frozen=True)
class Scaling:
    """x = centre + scales * z. Polynomials in z keep the names of x."""

    names: Names
    centre: tuple[fmpq, ...]
    scales: tuple[fmpq, ...]

    @staticmethod
    def none(names: Names) -> "Scaling":
        return Scaling(names, (fmpq(0),) * len(names), (fmpq(1),) * len(names))

    @cached_property
    def is_none(self) -> bool:
        return self == Scaling.none(self.names)

    @property
    def is_remote(self) -> bool:
        return bool((np.abs(self.z_at([fmpq(0)] * len(self.names))) > _ORDINARY).any())

    @cached_property
    def _x(self) -> list[Polynomial]:
        parts = zip(variables_of(self.names).values(), self.centre, self.scales, strict=True)
        return [z * scale + centre for z, centre, scale in parts]

    @cached_property
    def z(self) -> list[Polynomial]:
        """As polynomials in x."""
        parts = zip(variables_of(self.names).values(), self.centre, self.scales, strict=True)
        return [(x - centre) * (1 / scale) for x, centre, scale in parts]

    def of(self, p: Polynomial) -> Polynomial:
        return p if self.is_none or not p.degree else compose(p, self._x, self.names)

    def of_set(self, on: BasicSet) -> BasicSet:
        return BasicSet(*(tuple(map(self.of, part)) for part in on))

    def x_at(self, z: Sequence[fmpq]) -> list[fmpq]:
        return [c + s * value for c, s, value in zip(self.centre, self.scales, z, strict=True)]

    def z_at(self, x: Sequence[fmpq]) -> Floats:
        parts = zip(self.centre, self.scales, x, strict=True)
        return np.array([as_float((value - c) / s) for c, s, value in parts])

    def moved(self, z: Floats, stretch: Floats) -> "Scaling":
        """Centred about at z, in short numbers, so that zeros at simple points stay simple."""
        scales = tuple(_round(s * binary(k)) for s, k in zip(self.scales, stretch, strict=True))
        centre = zip(self.x_at([*map(binary, z)]), scales, strict=True)
        return Scaling(self.names, tuple(round_to(c, last_place(s, 1)) for c, s in centre), scales)

    def about_origin(self) -> "Scaling":
        """It covers as much, and keeps each monomial a monomial."""
        scales = (_round(s + abs(c)) for c, s in zip(self.centre, self.scales, strict=True))
        return replace(Scaling.none(self.names), scales=tuple(scales))


def _round(scale: fmpq) -> fmpq:
    """To 1, 2 or 5 times a power of ten."""
    power = last_place(scale, 1)
    return min((power * k for k in (1, 2, 5, 10)), key=lambda s: max(s / scale, scale / s))


def is_ordinary(shapes: Sequence[Shape], names: Names) -> bool:
    """Whether the polynomials look well scaled as they are."""
    whole = [Shape(shape.polynomial) for shape in shapes]
    return bool(np.abs(_log_scales(whole, len(names))).max(initial=0) <= np.log(_ORDINARY))


def natural_scaling(
    shapes: Sequence[Shape], others: Sequence[Shape], start: Scaling, unshifted: Collection[int]
) -> Scaling:
    """That of the `shapes`. What they leave open is up to the `others`, and then to `start`."""
    size, found = len(start.names), start

    def inside(scaling: Scaling, group: Sequence[Shape]) -> list[Shape]:
        return [Shape(scaling.of(p), free) for p, free in group]

    def terms(scaling: Scaling) -> int:
        return sum(len(sparse_terms(p)) for p, _ in inside(scaling, shapes))

    for _ in range(_MOST_STEPS):
        found = replace(found, scales=start.scales)
        blur = [abs(c / s) * _RESOLUTION for c, s in zip(found.centre, found.scales, strict=True)]
        own, further = ([_resolved(s, blur) for s in inside(found, g)] for g in (shapes, others))
        logarithms = _log_scales(own, size, further)
        found = replace(found, scales=found.moved(np.zeros(size), np.exp(logarithms)).scales)
        step = _step_to_centre(inside(found, shapes), size, unshifted)
        step[np.abs(step) < _SETTLED] = 0
        if not step.any():
            break
        aims = found.x_at([*map(binary, step)])
        parts = [(aim, abs(aim - c)) for aim, c in zip(aims, found.centre, strict=True)]
        # A multiple root is met only by guessing it, and terms vanish if the guess is right.
        guesses = (tuple(simplest_within(c, way / k) for c, way in parts) for k in (1000, 10))
        found = min((replace(found, centre=guess) for guess in guesses), key=terms)
    return min(found.moved(np.zeros(size), np.ones(size)), found, key=terms)


def _resolved(shape: Shape, blur: Sequence[fmpq]) -> Shape:
    """Without the terms that a shift by `blur` could make."""
    p, free = shape
    noise = sparse_terms(shifted(absolute(p), blur))
    kept = {m: c for m, c in sparse_terms(p).items() if 2 * abs(c) > noise[m]}
    return Shape(from_sparse(p.variables, kept), free)


def _terms(shape: Shape, size: int) -> tuple[sparse.csr_array, Floats]:
    """The exponents, one row a term, and the coefficients."""
    support, values = support_of(shape.polynomial), coefficients_of(shape.polynomial)
    kept = ~np.isin(keys_of(support), shape.free) & (values != 0)
    rows, places = np.nonzero(support[kept] >= 0)
    entries = np.ones(len(rows)), (rows, support[kept][rows, places])
    return sparse.csr_array(entries, shape=(int(kept.sum()), size)), values[kept]


def _log_scales(shapes: Sequence[Shape], size: int, others: Sequence[Shape] = ()) -> Floats:
    """Those at which each polynomial's norm is least, beside the geometric mean of its terms.

    That is convex, as in Sinkhorn's scaling. Unlike a fit to the logarithms of the coefficients,
    it is not led astray by one that is nearly zero.
    """
    parts = []
    for share, group in ((1.0, shapes), (1e-2, others)):
        for exponents, values in (_terms(shape, size) for shape in group):
            if len(values) > 1:
                degrees = exponents.sum(axis=1)
                weights = _OUTWARD ** (degrees - degrees.max())
                logarithms = 2 * np.log(np.abs(values)) + np.log(weights)
                mean = weights @ exponents / weights.sum()
                parts.append((share, exponents, exponents.T, logarithms, mean))
    if not parts:
        return np.zeros(size)

    def imbalance(at: Floats) -> tuple[float, Floats]:
        # What nothing decides stays as it is.
        value, slope = 1e-6 * float(at @ at), 2e-6 * at
        for share, exponents, transposed, logarithms, mean in parts:
            sizes = logarithms + 2 * (exponents @ at)
            squares = np.exp(sizes - sizes.max())
            value += share * (sizes.max() + np.log(squares.sum()) - 2 * mean @ at)
            slope += 2 * share * (transposed @ squares / squares.sum() - mean)
        return value, slope

    from scipy.optimize import minimize

    options = {"ftol": 0.0, "gtol": 1e-6, "maxiter": 100}
    limits = [(-70.0, 70.0)] * size
    found = minimize(imbalance, np.zeros(size), jac=True, bounds=limits, options=options)
    return np.asarray(found.x)


def _step_to_centre(shapes: Sequence[Shape], size: int, unshifted: Collection[int]) -> Floats:
    """A Gauss-Newton step to the shift that leaves the least coefficients, the highest first."""
    axes, rows, targets = keys_of(np.arange(size)[:, None]), [np.zeros((1, size))], [np.zeros(1)]
    for p, free in (shape for shape in shapes if shape.polynomial.degree):
        exponents, values = _terms(Shape(p), size)
        values = values / np.abs(values).max() * _OUTWARD ** (exponents.sum(axis=1) - p.degree)
        keys, entries = keys_of(support_of(p))[coefficients_of(p) != 0], exponents.tocoo()
        lowered = keys[entries.row] - axes[entries.col]
        every, places = np.unique(np.concatenate([keys, lowered]), return_inverse=True)
        slopes = np.zeros((len(every), size))
        slopes[places[len(keys) :], entries.col] = entries.data * values[entries.row] / _OUTWARD
        kept = ~np.isin(every, free)
        target = np.bincount(places[: len(keys)], values, len(every))[kept]
        norm = np.abs(target).max(initial=0) or 1.0
        rows.append(slopes[kept] / norm)
        targets.append(-target / norm)
    matrix = np.vstack(rows)
    matrix[:, list(unshifted)] = 0
    step = np.linalg.lstsq(matrix, np.concatenate(targets), rcond=1e-9)[0]
    return np.where(matrix.any(axis=0), step, 0.0)
