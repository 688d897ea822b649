"""Better bases for DSOS and SDSOS, from the last solution."""

import math
from collections.abc import Sequence

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import short_binary
from lyapsos.sos.faces import with_grams
from lyapsos.sos.layout import Gram, Layout
from lyapsos.sos.lowering import Lowered, Placed
from lyapsos.sos.products import upper_triangle

# A block of side N whose elements have k terms brings (N k)^2 / 2 coefficients.
_MOST_TERMS = 600
_STEPS = 2**20
_DAMPING = 0.1


def rescaled(lowered: Lowered, moments: Floats) -> Layout:
    """Elements whose squares are dear, by the dual solution, shrink a little; cheap ones grow.

    DSOS pays for a product b_i b_j with equal shares of b_i^2 and b_j^2, which is the best
    bargain when they cost the same.
    """
    factors = []
    for block, price in zip(lowered.blocks, _prices(lowered, moments), strict=True):
        factors.append([fmpq(1)] * block.side)
        if block.gram.can_hold_slack and price.mean() > 0:
            logarithms = np.log(np.maximum(price, 1e-3 * price.mean()))
            factors[-1] = [*map(short_binary, np.exp(_DAMPING * (logarithms.mean() - logarithms)))]
    return _with_factors(lowered, factors)


def balanced(lowered: Lowered, point: Floats, moments: Floats) -> tuple[Layout, Floats]:
    """The basis in which a solution in SDSOS is one in DSOS, and there its true unknowns.

    The prices have to be positive, and to be those that it was scaled by.
    """
    unknowns, factors = point * lowered.units, []
    for block, price in zip(lowered.blocks, _prices(lowered, moments), strict=True):
        exact = np.sqrt(price.mean() / price) if block.gram.can_hold_slack else np.ones(block.side)
        factors.append([short_binary(factor, bits=16) for factor in exact])
        sizes, (i, j) = np.array(factors[-1], float), upper_triangle(block.side)
        unknowns[block.span] /= sizes[i] * sizes[j]
    return _with_factors(lowered, factors), unknowns


def _prices(lowered: Lowered, moments: Floats) -> list[Floats]:
    """Of each block's diagonal."""
    prices = lowered.matrix.T @ (moments / lowered.row_scales)
    return [prices[block.span][block.is_diagonal] for block in lowered.blocks]


def _with_factors(lowered: Lowered, factors: Sequence[Sequence[fmpq]]) -> Layout:
    replacements = []
    for gram, own in zip((block.gram for block in lowered.blocks), factors, strict=True):
        pairs = zip(gram.basis, own, strict=False)
        basis = [{m: c * factor for m, c in element.items()} for element, factor in pairs]
        replacements.append([Gram(basis) if gram.can_hold_slack else gram])
    return with_grams(lowered, replacements)


def refined(lowered: Lowered, point: Floats) -> Layout:
    """Adds a block in the basis of the last Cholesky factor, where that solution is the identity.

    The plain block stays beside it, so that a round never loses what the plain basis gives.
    """
    replacements: list[list[Gram]] = []
    for index, block in enumerate(lowered.blocks):
        if block.gram.changes_basis:
            replacements.append([])
        elif block.gram.mix is not None or block.side == 1:
            replacements.append([block.gram])
        else:
            gram = _true_matrix(lowered, block, point)
            for changed in lowered.blocks[index + 1 : index + 2]:
                if changed.gram.changes_basis:
                    gram += _true_matrix(lowered, changed, point)
            mix = _factor_rows(gram)
            replacements.append(
                [block.gram, Gram(block.gram.basis, block.gram.multiplies, mix, True)]
            )
    return with_grams(lowered, replacements)


def _true_matrix(lowered: Lowered, block: Placed, point: Floats) -> Floats:
    mix = np.eye(block.side)
    for row, weights in enumerate(block.gram.mix or ()):
        mix[row] = 0
        mix[row, list(weights)] = [float(weight) for weight in weights.values()]
    matrix: Floats = mix.T @ block.matrix(point) @ mix * lowered.units[block.span.start]
    return matrix


def _factor_rows(gram: Floats) -> list[dict[int, fmpq]]:
    size = np.abs(gram).max() or 1.0
    shift = 1e-6 - min(np.linalg.eigvalsh(gram / size)[0], 0.0)
    factor = np.linalg.cholesky(gram / size + shift * np.eye(len(gram))).T
    whole = np.rint(factor * _STEPS).astype(np.int64)
    kept = max(math.ceil(_MOST_TERMS / len(gram)), 2)
    return [
        {int(k): fmpq(int(row[k]), _STEPS) for k in np.argsort(-np.abs(row))[:kept] if row[k]}
        for row in whole
    ]
