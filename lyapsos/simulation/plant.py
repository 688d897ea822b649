"""An open loop in floats. Points are columns of x - equilibrium, and of the inputs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.polynomial import Polynomial, constant_term
from lyapsos.algebra.polynomial_map import PolynomialMap
from lyapsos.expressions.floats import Compiled
from lyapsos.systems.floats import WrittenPlant, with_rows

_STEP = 1e-7


class Plant(ABC):
    """The rate, or the next value, of x - equilibrium. It is zero at rest, unless it is forced."""

    @abstractmethod
    def __call__(self, x: Floats, u: Floats) -> Floats: ...

    def jacobians(self, x: Floats, u: Floats) -> Floats:
        """The slopes in the states and then the inputs, here by differences."""
        steps = np.full(len(x) + len(u), _STEP)
        return differences(lambda at: self(at[: len(x)], at[len(x) :]), np.vstack([x, u]), steps)

    def pulled(self, x: Floats, u: Floats, weights: Floats) -> Floats:
        """At each point, the gradient of the weighted sum of its values."""
        return np.einsum("ijk,ik->jk", self.jacobians(x, u), weights)


def differences(function: Callable[[Floats], Floats], points: Floats, steps: Floats) -> Floats:
    """Entry (i, j, k) is about the slope of value i in variable j at point k."""
    size, count = points.shape
    nudges = np.hstack([np.zeros((size, 1)), np.diag(steps)])
    values = function((points[:, None, :] + nudges[:, :, None]).reshape(size, -1))
    values = values.reshape(-1, size + 1, count)
    return (values[:, 1:] - values[:, :1]) / steps[:, None]


class PolynomialPlant(Plant):
    """`field` takes the states, the inputs less `rests` if it has any, and then the parameters.

    It is measured from `zero`, or else from its own constant terms.
    """

    def __init__(
        self,
        field: Sequence[Polynomial],
        rests: Floats,
        parameters: Sequence[fmpq],
        zero: Sequence[fmpq] | None = None,
    ) -> None:
        pairs = zip(field, zero or map(constant_term, field), strict=True)
        self._map = PolynomialMap([f - c for f, c in pairs])
        self._rests, self._parameters = rests, np.array(parameters, float).reshape(-1, 1)

    def _points(self, x: Floats, u: Floats) -> Floats:
        inputs = u - self._rests if len(self._rests) else u[:0]
        return with_rows(with_rows(x, inputs), self._parameters)

    def __call__(self, x: Floats, u: Floats) -> Floats:
        return self._map(self._points(x, u))

    def jacobians(self, x: Floats, u: Floats) -> Floats:
        return self._map.jacobians(self._points(x, u))[:, : len(x) + len(u)]


class TruePlant(Plant):
    """With these values of the free `parameters`, or one a point. It is measured from `zero`."""

    def __init__(
        self, written: WrittenPlant, parameters: Floats, centre: Floats, zero: Floats
    ) -> None:
        self._written, self._parameters = written, parameters
        self._centre, self._zero = centre, zero

    def _points(self, x: Floats, u: Floats) -> Floats:
        return with_rows(with_rows(self._centre + x, u), self._parameters)

    def __call__(self, x: Floats, u: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._written(self._points(x, u)) - self._zero

    def _pulled(self, x: Floats, u: Floats, weights: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._written.pulled(self._points(x, u), weights)[: len(x) + len(u)]

    def jacobians(self, x: Floats, u: Floats) -> Floats:
        each = np.repeat(np.eye(len(x))[:, :, None], x.shape[1], axis=2)
        return self._pulled(x, u, each).swapaxes(0, 1)

    def pulled(self, x: Floats, u: Floats, weights: Floats) -> Floats:
        return self._pulled(x, u, weights[:, None])[:, 0]


class Law(Protocol):
    def __call__(self, points: Floats) -> Floats: ...

    def jacobians(self, points: Floats) -> Floats: ...


@dataclass(frozen=True)
class TrueLaw:
    """The `laws` takes the states themselves, and then the `parameters`."""

    laws: Compiled
    parameters: Floats
    centre: Floats

    def __call__(self, points: Floats) -> Floats:
        return self.laws(with_rows(self.centre + points, self.parameters))

    def jacobians(self, points: Floats) -> Floats:
        slopes = self.laws.jacobians(with_rows(self.centre + points, self.parameters))
        return slopes[:, : len(points)]
