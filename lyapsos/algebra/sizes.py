"""Upper bounds in floating point: arithmetic on the sizes of `dense_enclosure`, rounded up.

No size lies between 0 and _TINY, which outweighs any underflow, or above _HUGE, which rules out
overflow in a product of two.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from flint import fmpq

from lyapsos.algebra.limits import UndefinedError
from lyapsos.algebra.monomials import Floats

ULP = 2.0**-52
MOST_SUMMANDS = 2**26
"""`above` makes up for the rounding in a sum of so many positive products."""

_UP = 1 + 4 * MOST_SUMMANDS * ULP
_TINY, _HUGE, _LEAST_FLOAT = 1e-100, 1e100, 1e-300
_TOO_LARGE = "is too large to work with. Rescale the variables."


def as_size(values: Floats) -> Floats:
    """For values that are not negative, and that underflow may have made zero."""
    return values * _UP + _TINY


def above(values: Floats) -> Floats:
    """Sizes of these values. Zero stays zero."""
    return np.abs(values) * _UP + _TINY * (values != 0)


def require_moderate(sizes: Floats) -> Floats:
    if not sizes.max(initial=0) < _HUGE:  # Also if it is NaN.
        raise UndefinedError(_TOO_LARGE)
    return sizes


def nearest_float(value: fmpq) -> float:
    """It is off by at most ULP times `above` of it, and is zero only for zero."""
    if abs(value.p) >= value.q * int(_HUGE):
        raise UndefinedError(_TOO_LARGE)
    near = int(value.p) / int(value.q)
    return near if abs(near) > _LEAST_FLOAT or not value else _LEAST_FLOAT


def product_sizes(pairs: Sequence[tuple[Floats, Floats, Any]]) -> Floats:
    """Of a sum of products, not yet rounded up. Each is given by its two factors' sizes and a
    weight, which may be one for each pair of degrees. Either factor may supply a power of r(z).
    """
    slots = pairs[0][0].shape[1]
    left, right, weights = zip(*pairs, strict=True)
    every = np.array(left)[:, :, None, :, None] * np.array(right)[:, None, :, None, :]
    least = every[:, :, 0]
    np.minimum(least[:, 1:], every[:, :2, 1], out=least[:, 1:])
    np.minimum(least[:, 2], every[:, 0, 2], out=least[:, 2])
    total = sum(each * weight for each, weight in zip(least, weights, strict=True))
    return np.reshape(total, (3, -1)) @ _by_degree(slots)


@lru_cache(maxsize=64)
def _by_degree(slots: int) -> Floats:
    """On the ball |z|^k falls with k, so the last degree stands for all higher ones."""
    degrees = np.minimum(np.add.outer(np.arange(slots), np.arange(slots)), slots - 1)
    return np.eye(slots)[degrees.ravel()]
