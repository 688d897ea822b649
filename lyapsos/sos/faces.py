"""Facial reduction: guessing, from a solver's point, the face that holds every solution.

A wrong guess gives a program with no solution. It cannot give a false proof.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, product

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary, simplest_within
from lyapsos.sos.cones import Cone
from lyapsos.sos.layout import Gram, Layout, Mix, combined
from lyapsos.sos.lowering import Lowered

_ZERO_BELOW = (1e-7, 1e-4)
_RATIONAL_WITHIN = (1e-3, 1e-6)
_MOST_ATOMS = 5_000


def faces(lowered: Lowered, cone: Cone, point: Floats) -> Iterator[Layout]:
    """Smaller layouts to try, the safest guess first. `point` has the largest margin there is."""
    blocks = lowered.blocks
    size = max(float(np.abs(point[lowered.on_diagonal]).max(initial=0)), 1.0)
    seen = [[[block.gram] for block in blocks]]
    for zero, tolerance in product(_ZERO_BELOW, _RATIONAL_WITHIN):
        thinned = [
            _without_zero_rows(b.gram, b.matrix(point), zero * size) if b.needs_margin else [b.gram]
            for b in blocks
        ]
        reduced = [
            _reduced(b.gram, b.matrix(point), cone, zero * size, tolerance)
            if b.needs_margin
            else [b.gram]
            for b in blocks
        ]
        for guess in (thinned, reduced):
            if guess not in seen and sum(map(len, guess)) <= _MOST_ATOMS:
                seen.append(guess)
                yield with_grams(lowered, guess)


def with_grams(lowered: Lowered, replacements: list[list[Gram]]) -> Layout:
    """The layout with each block's Gram matrix replaced by those listed for it."""
    grams: list[list[Gram]] = [[] for _ in lowered.layout.identities]
    for block, replacement in zip(lowered.blocks, replacements, strict=True):
        grams[block.identity] += replacement
    pairs = zip(lowered.layout.identities, grams, strict=True)
    return replace(lowered.layout, identities=[replace(i, grams=g) for i, g in pairs])


def _without_zero_rows(gram: Gram, matrix: Floats, zero: float) -> list[Gram]:
    keep = matrix.diagonal() > zero
    if not keep.any():
        return []
    if gram.mix is None:
        return [replace(gram, basis=list(compress(gram.basis, keep)))]
    return [replace(gram, mix=list(compress(gram.mix, keep)))]


def _reduced(gram: Gram, matrix: Floats, cone: Cone, zero: float, tolerance: float) -> list[Gram]:
    if cone.margin(matrix) > zero or len(matrix) ** 2 > 4 * _MOST_ATOMS:
        return [gram]
    atoms = cone.atoms(len(matrix))
    if len(atoms) > 1:
        return [_mixed(gram, atom) for atom in atoms]
    values, vectors = np.linalg.eigh(matrix)
    span = vectors[:, values > zero].T
    return [_mixed(gram, _rational_rows(span, tolerance))] if len(span) else []


def _mixed(gram: Gram, mix: Mix) -> Gram:
    return replace(gram, mix=mix if gram.mix is None else combined(mix, gram.mix))


def _rational_rows(span: Floats, tolerance: float) -> list[dict[int, fmpq]]:
    """The reduced echelon form, which is rational if the space is."""
    from scipy.linalg import qr

    pivots = qr(span, mode="r", pivoting=True)[1][: len(span)]
    echelon = np.linalg.solve(span[:, pivots], span)
    return [
        {
            int(k): simplest_within(binary(row[k]), binary(tolerance))
            for k in np.flatnonzero(np.abs(row) > tolerance)
        }
        for row in echelon
    ]
