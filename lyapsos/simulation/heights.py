"""A V of any kind in floats. Points are columns of x - equilibrium."""

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.expressions.floats import Compiled
from lyapsos.proof.claims import Height
from lyapsos.proof.loops import Loop


class FloatHeight:
    """It is NaN where V is not defined."""

    def __init__(self, V: Height, loop: Loop) -> None:
        self._V = (
            NumericPolynomial(V) if isinstance(V, Polynomial) else Compiled([V.tree], loop.states)
        )
        self._centre = np.array(loop.equilibrium, float)[:, None]

    def __call__(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if isinstance(self._V, NumericPolynomial):
                return self._V(points)
            return np.asarray(self._V(self._centre + points)[0])

    @property
    def polynomial(self) -> NumericPolynomial | None:
        return self._V if isinstance(self._V, NumericPolynomial) else None

    def gradient(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if isinstance(self._V, NumericPolynomial):
                return self._V.gradient(points)
            return np.asarray(self._V.jacobians(self._centre + points)[0])
