"""How fast V falls near the equilibrium, as the yardstick of a search over rays.

Under a stiff loop V falls thousands of times faster along some axes than along others. Its change
then varies as much faster across them, which no descent copes with until they are rescaled.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lyapsos.algebra.monomials import Floats

# A rate below this share of the fastest cannot be told from none by differences.
_SLOWEST, _STEP = 1e-10, 1e-4


@dataclass(frozen=True)
class Decrease:
    """The quadratic form with these positive `rates` along orthonormal `axes`."""

    axes: Floats
    rates: Floats

    @classmethod
    def even(cls, size: int) -> "Decrease":
        return cls(np.eye(size), np.ones(size))

    @classmethod
    def of(cls, change: Callable[[Floats], Floats], size: int, radius: float = 1.0) -> "Decrease":
        """The quadratic part of -change, by differences well within the `radius`.

        If that is not definite, it is an even form of about that size.
        """
        (rows, columns), step = np.triu_indices(size), _STEP * radius
        points = step * (np.eye(size)[:, rows] + np.eye(size)[:, columns])
        values = change(np.hstack([points, -points, np.zeros((size, 1))]))
        along = np.zeros((size, size))
        with np.errstate(all="ignore"):
            bends = values[-1] - values[:-1].reshape(2, -1).mean(axis=0)
            along[rows, columns] = along[columns, rows] = bends / step**2
            form = (along - (along.diagonal() + along.diagonal()[:, None]) / 4) / 2
        if not np.isfinite(form).all():
            return cls.even(size)
        rates, axes = np.linalg.eigh(form)
        if rates[0] > _SLOWEST * rates[-1]:
            return cls(axes, rates)
        return cls(axes, np.full(size, np.abs(rates).max() or 1.0))

    def __call__(self, points: Floats) -> Floats:
        return self.rates @ (self.axes.T @ points) ** 2

    def gradient(self, points: Floats) -> Floats:
        return 2 * self.axes @ (self.rates[:, None] * (self.axes.T @ points))

    def random_rays(self, count: int, generator: np.random.Generator) -> Floats:
        """They lean toward the slow axes, from all the way to not at all."""
        paces = self.rates[0] * (self.rates[-1] / self.rates[0]) ** generator.random(count) ** 2
        widths = 1 / np.sqrt(np.maximum(self.rates[:, None], paces))
        return self.axes @ (widths * generator.standard_normal(widths.shape))


class Turns:
    """Coordinates for the rays near each of the given ones, which are `starts` in them.

    An axis is shortened as far as V falls faster along it than along that ray.
    """

    def __init__(self, decrease: Decrease, rays: Floats) -> None:
        paces = decrease(rays) / (rays**2).sum(axis=0)
        self._axes = decrease.axes
        self._widths = np.sqrt(paces / (decrease.rates[:, None] + paces))
        self.starts: Floats = self._axes.T @ rays / self._widths

    def rays(self, turned: Floats) -> Floats:
        return self._axes @ (self._widths * turned)

    def pulled(self, gradients: Floats) -> Floats:
        """Gradients in the rays, as gradients in these coordinates."""
        return self._widths * (self._axes.T @ gradients)
