"""What is learnt about V before any solver runs: good coordinates, and the ceiling."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import as_float
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial, sparse_terms, value_at
from lyapsos.proof.claims import ClosedLoop
from lyapsos.proof.motion import change_of
from lyapsos.regions.frame import Frame, diagonal_frame, scaled_frame
from lyapsos.regions.refutation import (
    nonnegative_near,
    require_initial_decrease,
    require_positive,
)
from lyapsos.run import Run
from lyapsos.simulation.rays import Crossing, RaySearch


class Survey:
    """`ceiling` is V at `point`, where V is shown exactly not to fall; or infinite.

    `suspected` is the same without the exact check, which a point that only touches fails.
    """

    def __init__(
        self,
        loop: ClosedLoop,
        V: Polynomial,
        sparse: bool,
        run: Run,
        coordinates: Sequence[Polynomial] = (),
        like: Frame | None = None,
    ) -> None:
        """A saturated loop is seen in the frame `like`, of one that is not."""
        self.ceiling = self.suspected = math.inf
        self.point: Sequence[fmpq] | None = None
        self._run = run
        choose = scaled_frame if sparse or _needs_its_axes(V) else diagonal_frame
        if like is not None:
            self._start(replace(like, loop=loop, given_rates=tuple(like.rates)))
            return
        self._start(Frame(loop, V, tuple(coordinates)) if coordinates else choose(loop, V))
        require_positive(self.frame, run)
        require_initial_decrease(self.frame, self._search)

    def _start(self, frame: Frame) -> None:
        self.frame = frame
        self._search = RaySearch(frame.V, frame.change, frame.rates, self._run, frame.where)

    def find_ceiling(self) -> None:
        self._note(self._search.lowest())
        if self.frame.V.degree > 2:
            # The shape of such a V changes with the level, so look again in the right shape.
            self._start(self.frame.fitted(self.typical_level))
            self._note(self._search.lowest())

    def look_along(self, directions: Floats) -> None:
        self._note(self._search.polished(directions))

    @property
    def typical_level(self) -> float:
        """The ceiling, or without one, a level at which the nonlinear terms matter."""
        if math.isfinite(self.suspected):
            return self.suspected
        points = self._search.rays * self._search.natural_radius()
        return float(np.median(NumericPolynomial(self.frame.V)(points)))

    def _note(self, crossing: Crossing | None) -> None:
        if crossing is None or crossing.level >= self.ceiling:
            return
        self.suspected = min(self.suspected, crossing.level)
        V = self.frame.candidate
        point = nonnegative_near(
            change_of(self.frame.loop, V), self.frame.deviation(crossing.point)
        )
        if point is not None and (level := as_float(value_at(V, point))) < self.ceiling:
            self.ceiling, self.point = math.nextafter(level, math.inf), point


def _needs_its_axes(V: Polynomial) -> bool:
    """Whether V, like an energy, has its highest degree in only some of the states.

    Its Gram matrix then has zero rows, which in other axes become a face that no rounding hits.
    """
    terms = sparse_terms(V)
    return V.degree > 2 and any((i,) * V.degree not in terms for i in range(len(V.variables)))
