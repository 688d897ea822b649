"""Unit directions, one a column. They are seeded, so that every search can be repeated."""

import numpy as np

from lyapsos.algebra.descent import normalised
from lyapsos.algebra.monomials import Floats

_PLANE_RAYS = 4_096


def random_rays(size: int, count: int, generator: np.random.Generator | None = None) -> Floats:
    """Uniform on the sphere. With no generator, they are the same each time."""
    return normalised((generator or np.random.default_rng(0)).standard_normal((size, count)))


def even_rays(size: int, count: int) -> Floats:
    """For a volume: equally spaced on the line and in the plane, and above that `count` random."""
    if size > 2:
        return random_rays(size, count)
    return _at(np.linspace(0, 2 * np.pi, _PLANE_RAYS if size == 2 else 2, endpoint=False))[:size]


def balanced_rays(size: int, count: int) -> Floats:
    """For a shape, from few rays: whole orthonormal frames, which favour no direction."""
    if size <= 2:
        half = count // 2 if size == 2 else 1
        return _with_opposites(_at(np.pi * (np.arange(half) + 0.5) / half)[::-1][:size])
    shape = max(count // size // 2, 2 * size), size, size
    frames = np.linalg.qr(np.random.default_rng(0).standard_normal(shape))[0]
    return _with_opposites(np.hstack([*frames]))


def paired_rays(size: int, count: int) -> Floats:
    """For an energy, which stalls on the axes: those and `count` others, with their opposites."""
    if size == 2:
        return _with_opposites(_at(np.pi * np.arange(count) / count))
    return _with_opposites(np.hstack([np.eye(size), random_rays(size, count * (size > 1))]))


def spread_rays(rates: Floats, count: int) -> Floats:
    """For a ceiling: axes and random rays. Half lean toward slow axes, as failures tend to."""
    random = np.random.default_rng(0).standard_normal((len(rates), count))
    random[:, ::2] /= np.sqrt(rates[:, None])
    return normalised(np.hstack([_with_opposites(np.eye(len(rates))), random]))


def _at(angles: Floats) -> Floats:
    return np.array([np.cos(angles), np.sin(angles)])


def _with_opposites(rays: Floats) -> Floats:
    return np.hstack([rays, -rays])
