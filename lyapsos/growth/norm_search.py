"""The search for an ellipsoid in many states: descents on norms, each checked and corrected.

Nothing here is trusted: the design that comes out is proved afterwards.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from lyapsos.growth.constraints import Constraints, Problem
from lyapsos.growth.counterexamples import FEW_STATES, CounterexampleSearch, Offer
from lyapsos.growth.design import Design, Designs
from lyapsos.growth.design_steps import Steps
from lyapsos.growth.norm_descent import NormDescent
from lyapsos.growth.remainder_cost import RemainderCost
from lyapsos.growth.remainder_estimates import AlongRays, TowardCorners
from lyapsos.run import Run

# The descents have converged when neither a descent nor an enclosure moves the logarithm of the
# level by this much, which is 2% of the reach.
_TOLERANCE, _MOST_DESCENTS = 0.04, 10
# An enclosure loses faster with the region's size than its estimate does, so a full correction
# would overshoot.
_DAMPING = 0.7
# Where the remainders take more of the decrease than this, counterexamples are not what limits it.
_MOSTLY = 0.5


def suits_norms(problem: Problem, designs: Designs) -> bool:
    is_ellipsoid = designs.degree == 2 and designs.law_basis.degrees.max(initial=0) <= 1
    return bool(is_ellipsoid and designs.size > FEW_STATES and problem.inner_reach is None)


class NormSearch(CounterexampleSearch):
    """Counterexamples go on from the better of the start and what the descents reach.

    They gain by making terms cancel, which is of no use if the proof `loses_signs`, as the
    cheaper cones do.
    """

    def __init__(
        self,
        problem: Problem,
        designs: Designs,
        remainder: RemainderCost | None,
        run: Run,
        loses_signs: bool,
    ) -> None:
        # Over its speed, V's rise has only a cusp at another equilibrium, which a search misses
        # in many states.
        saturates = problem.saturate and bool(np.isfinite([problem.low, problem.high]).any())
        problem = replace(problem, by_speed=saturates)
        if (bound := problem.gain_bound) is not None:
            # The mean square of a linear law needs only as many samples as there are states.
            root = np.linalg.qr(bound.samples.T)[1].T
            few = root * math.sqrt(root.shape[1] / bound.samples.shape[1])
            problem = replace(problem, gain_bound=replace(bound, samples=few))
        super().__init__(problem, designs, remainder, run)
        self._loses_signs = loses_signs

    def _exchanged(self, design: Design, best: float) -> Iterator[Offer]:
        remainder = self._remainder
        if remainder is not None:
            variables, factor = len(self._constraints.linear_map(design)), remainder.factor
            remainder.use(TowardCorners(remainder.kept, variables), self._constraints, design)
        found, size = yield from self._descents(design)
        if size > best:
            design, best = found, size
            share = remainder.share(self._constraints, design) if remainder else 0.0
            if self._loses_signs or share > _MOSTLY or self._is_unbounded(design):
                return
        self._constraints = Constraints(self._problem, self._designs, design.L)
        self._pool, self._record, self._stale = self._random(self._count, design), best, 0
        if remainder is not None:
            remainder.use(AlongRays(remainder.kept, design), self._constraints, design)
            remainder.factor = remainder.factor if design is found else factor
        yield from super()._exchanged(design, best)

    def _descents(self, design: Design) -> Generator[Offer, None, tuple[Design, float]]:
        """The best design whose size was borne out, or else the last; and that size."""
        descent = NormDescent(self._constraints, design, self._remainder, self._run)
        best = design, -math.inf
        for _ in range(_MOST_DESCENTS):
            try:
                with np.errstate(all="ignore"):
                    design = descent.descended(design, self._contacts)
                    design, aimed = self._checked(design, descent)
            except np.linalg.LinAlgError:
                break
            if math.isinf(aimed):
                break
            design, size = yield from self._offered(design, aimed, _DAMPING)
            if self._is_unbounded(design):
                return design, size
            if abs(size - aimed) > _TOLERANCE:
                best = design, size  # The sizes so far went by a wrong cost of the remainders.
                continue
            gain, best = size - best[1], max(best, (design, size), key=lambda each: each[1])
            if gain < _TOLERANCE:
                break
        return best

    def _checked(self, design: Design, descent: NormDescent) -> tuple[Design, float]:
        """At the level that its worst points allow, and its size. They correct the descent."""
        self._constraints = Constraints(self._problem, self._designs, design.L)
        self._pool = self._random(self._count, design)
        # The pool is new, so it takes one more search than a round's does.
        self._pool = self._counterexamples(design) + self._pool
        design, _, size = self._tried(design, Steps, None)
        constraints, rays = self._constraints, self._pool.rays
        rises = constraints.rises(design, rays, constraints.scales(design, rays))
        descent.calibrate(design, 1 + float(rises.max()))
        return design, size
