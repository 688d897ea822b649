"""A Lyapunov function and a feedback law in floating point, as a numerical search moves them.

With x - equilibrium = L z and m(z) the monomials from degree 2 to half of V's,

    V = |z + G m(z)|^2 + |H m(z)|^2 + a little |m(z)|^2,

which is a sum of squares whatever the numbers are. The law is K times the monomials of z from
degree 1. Everything here can be differentiated by autograd.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval
from numpy.polynomial.polynomial import polyder, polyval

from lyapsos.algebra.matrices import from_floats, linear_forms
from lyapsos.algebra.monomials import Floats, monomials_between
from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import binary
from lyapsos.algebra.polynomial import Polynomial, compose, from_sparse, total
from lyapsos.algebra.whole_terms import Monomial
from lyapsos.growth.derivatives import Array, dots, squares

# The region may reach well beyond |z| = 1, so each further degree weighs less at first.
_LITTLE, _FIRST_WEIGHT, _FADING = 0.03, 0.1, 0.3
_NEGLIGIBLE = 1e-9
_RADII = np.concatenate([[0], np.geomspace(0.01, 20, 80)])


class Design(NamedTuple):
    L: Array
    G: Array
    H: Array
    K: Array


def stretch(first: Design, later: Design) -> float:
    """The most times that an axis has grown."""
    return float(np.linalg.norm(np.linalg.solve(first.L, later.L), 2))


class Basis:
    """The monomials from degree 1 to `degree`, each made from a lower one and a variable."""

    def __init__(self, size: int, degree: int) -> None:
        by_degree = [monomials_between(range(size), k, k) for k in range(1, degree + 1)]
        self.monomials: list[Monomial] = [m for listed in by_degree for m in listed]
        self.degrees = np.array([len(m) for m in self.monomials], int)
        self._factors = [
            ([lower.index(m[:-1]) for m in listed], [m[-1] for m in listed])
            for lower, listed in pairwise(by_degree)
        ]

    def at(self, z: Array) -> Array:
        parts = [z]
        for lower, variables in self._factors:
            parts.append(parts[-1][lower] * z[variables])
        return anp.concatenate(parts) if self._factors else z

    def change(self, z: Array, rate: Array) -> Array:
        value, parts = z, [rate]
        for lower, variables in self._factors:
            parts.append(parts[-1][lower] * z[variables] + value[lower] * rate[variables])
            value = value[lower] * z[variables]
        return anp.concatenate(parts) if self._factors else rate


class Designs:
    """The designs with a V of one degree, and a law of one degree or none."""

    def __init__(self, size: int, degree: int, law_degree: int) -> None:
        self.size, self.degree = size, degree
        self.squared, self.law_basis = Basis(size, degree // 2), Basis(size, law_degree)
        self._fading = _FADING ** (self.squared.degrees[size:, None] - 2.0)

    def holding(self, design: Design) -> Design:
        """About the same V and law as a design of lower degrees, with room to move in all."""
        extra, known = len(self._fading), len(design.H)
        H = _FIRST_WEIGHT * self._fading * np.eye(extra)
        H[:known, :known] = design.H
        G = np.pad(design.G, [(0, 0), (0, extra - known)])
        K = np.pad(design.K, [(0, 0), (0, len(self.law_basis.monomials) - design.K.shape[1])])
        return Design(design.L, G, H, K)

    def _roots(self, design: Design, monomials: Array) -> Array:
        """What V squares."""
        if self.degree == 2:
            return monomials
        z, m = monomials[: self.size], monomials[self.size :]
        return anp.concatenate(
            [z + anp.dot(design.G, m), anp.dot(design.H, m), _LITTLE * self._fading * m]
        )

    def height(self, design: Design, z: Array) -> Array:
        return squares(self._roots(design, self.squared.at(z)))

    def change(self, design: Design, z: Array, rate: Array) -> Array:
        roots = self._roots(design, self.squared.at(z))
        return 2 * dots(roots, self._roots(design, self.squared.change(z, rate)))

    def gradient(self, design: Design, z: Floats) -> Floats:
        axes = np.eye(self.size)[:, :, None] * np.ones(z.shape[1])
        return np.array([self.change(design, z, axis) for axis in axes])

    def edge(self, design: Design, rays: Array, level: Array = 1.0) -> Array:
        """Where unit rays first reach the level."""
        if self.degree == 2:
            return rays * level**0.5
        plain, directions = Design(*map(getval, design)), getval(rays)
        monomials, along = self.squared.at(directions), np.zeros((self.degree + 1, rays.shape[1]))
        parts = {
            k: self._roots(plain, monomials * (self.squared.degrees == k)[:, None])
            for k in range(1, self.degree // 2 + 1)
        }
        for i, a in parts.items():
            for j, b in parts.items():
                along[i + j] += (a * b).sum(axis=0)
        along[0] = -getval(level)
        radii, slopes = _first_roots(along, _RADII * math.sqrt(getval(level)))
        slopes = np.maximum(slopes, 1e-3 * radii)
        # A step of Newton's method changes nothing here, but gives the root its derivative.
        return rays * (radii - (self.height(design, rays * radii) - level) / slopes)

    def at_level(self, design: Design, level: float) -> Design:
        """The design whose V is this one's over `level`, about, with the same law."""
        scale = math.sqrt(level)
        powers = scale ** (self.squared.degrees[self.size :] - 1.0)
        laws = design.K * scale**self.law_basis.degrees
        return Design(design.L * scale, design.G * powers, design.H * powers, laws)

    def V(self, design: Design, states: Names) -> Polynomial:
        roots = self._roots(design, np.eye(len(self.squared.monomials)))
        parts = (_combination(row, self.squared.monomials, states) ** 2 for row in roots)
        return _in_states(total(states, parts), design)

    def laws(self, design: Design, states: Names) -> list[Polynomial]:
        rows = (_combination(row, self.law_basis.monomials, states) for row in design.K)
        return [_in_states(row, design) for row in rows]


def _first_roots(along: Floats, grid: Floats) -> tuple[Floats, Floats]:
    """Where each column's polynomial first turns positive, and its slope there.

    The grid brackets the root for Newton's method. Eigenvalues would take most of a search's time.
    """
    is_beyond = np.vander(grid, len(along), increasing=True) @ along > 0
    is_beyond[-1] = True
    after, derivative = is_beyond.argmax(axis=0), polyder(along)
    low, radii = grid[after - 1], (high := grid[after])
    for _ in range(4):
        slopes = polyval(radii, derivative, tensor=False)
        steps = polyval(radii, along, tensor=False) / np.maximum(slopes, 1e-300)
        radii = np.clip(radii - steps, low, high)
    return radii, slopes


def _combination(weights: Floats, monomials: Sequence[Monomial], names: Names) -> Polynomial:
    floor = _NEGLIGIBLE * np.abs(weights).max()
    pairs = zip(monomials, weights.tolist(), strict=True)
    return from_sparse(names, {m: binary(w) for m, w in pairs if abs(w) > floor})


def _in_states(p: Polynomial, design: Design) -> Polynomial:
    return compose(p, linear_forms(from_floats(np.linalg.inv(design.L)), p.variables), p.variables)
