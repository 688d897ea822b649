"""A large ellipsoid in many states, by descent on a smooth estimate of its level.

In many states the points at which V is about to rise are too many for any pool, and a search that
goes by them only creeps. But at the radius r, the loop's terms take about

    f (a r + b r^2) + c r^k

of V's linear decrease, where a and b are their norms and c is the cost of the remainders. The
radius at which that is 1 is a smooth function of the design, with no worst point in it, so L-BFGS
converges. The factor f is set from the worst points of the design that comes out.
"""

import math

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

from lyapsos.algebra.monomials import Floats
from lyapsos.growth.constraints import Constraints, soft_least
from lyapsos.growth.derivatives import Array, penalty
from lyapsos.growth.descent import least_step
from lyapsos.growth.design import Design, stretch
from lyapsos.growth.design_steps import RateSteps
from lyapsos.growth.remainder_cost import RemainderCost
from lyapsos.growth.term_norms import TermNorms
from lyapsos.run import Run

_L_BFGS = {"maxiter": 30, "maxfun": 60, "maxcor": 30, "ftol": 1e-6}
_UNIT, _CAUTION, _SOFTNESS = 0.3, 3e-3, 0.03
# It has converged when a run of L-BFGS gains less than this in the logarithm of the level.
_LEAST_GAIN = 0.01
# Where the true region is unbounded, a descent ends once an axis has grown this many times.
_MOST_STRETCH = 100
# Terms that help V to fall have a norm too, but no lower factor is believed.
_LEAST_FACTOR = 0.02


class NormDescent:
    """For a quadratic V and a linear law. Inputs keep within their limits."""

    def __init__(
        self, constraints: Constraints, design: Design, remainder: RemainderCost | None, run: Run
    ) -> None:
        self._constraints, self._remainder, self._run = constraints, remainder, run
        self._norms, self._factor = TermNorms(constraints, design), 1.0

    def calibrate(self, design: Design, share: float) -> None:
        """At the worst point of the design's edge, the terms take this share of the decrease."""
        self._factor = max(share / float(sum(self._norms(design))), _LEAST_FACTOR)

    def descended(self, design: Design, contacts: Floats) -> Design:
        """At about its estimated level. V stays at or above that at the `contacts`."""
        first, last, rays = design, math.inf, np.zeros((len(design.L), 0))
        while stretch(first, design) < _MOST_STRETCH:
            design = self._at_level(design, contacts)
            if not (cost := self._cost(design, contacts)) < last - _LEAST_GAIN:
                break
            steps, last = RateSteps(self._constraints, design), cost

            def objective(step: Array, steps: RateSteps = steps) -> Array:
                moved = steps.taken(step, rays)[0]
                return self._cost(moved, contacts) + _CAUTION * anp.sum(step**2)

            step = least_step(objective, steps.zero, _UNIT, _L_BFGS, self._run)
            design = steps.taken(step, rays)[0]
        return design

    def _at_level(self, design: Design, contacts: Floats) -> Design:
        level = math.exp(min(self._log_level(design, contacts), 2 * math.log(_MOST_STRETCH)))
        return self._constraints.designs.at_level(design, level)

    def _cost(self, design: Design, contacts: Floats) -> Array:
        constraints = self._constraints
        if constraints.problem.shape is None:
            size = anp.linalg.slogdet(design.L)[1] * 2 / len(design.L)
        else:
            size = soft_least(constraints.shapes(design, constraints.shape_rays(design)), _SOFTNESS)
        rules = penalty(constraints.others(design, contacts) + 3 * _SOFTNESS, _SOFTNESS)
        return rules + constraints.slowness(design) - size - self._log_level(design, contacts)

    def _log_level(self, design: Design, contacts: Floats) -> Array:
        constraints, problem = self._constraints, self._constraints.problem
        shares = {k: self._factor * norm for k, norm in enumerate(self._norms(design), 1)}
        if self._remainder is not None:
            order = self._remainder.kept
            shares[order] = shares.get(order, 0.0) + self._remainder.share(constraints, design)
        room = np.minimum(problem.high - problem.rests, problem.rests - problem.low)
        inputs = anp.sum((constraints.linear_map(design)[len(design.L) :] / room) ** 2, axis=1)
        levels = [
            anp.reshape(2 * _log_radius(shares), (1,)),
            -constraints.trespasses(design, contacts),
            -anp.log(inputs + 1e-30),
        ]
        return soft_least(anp.concatenate(levels), _SOFTNESS)


def _log_radius(shares: dict[int, Array]) -> Array:
    """Of the r at which the sum of shares[k] r^k is 1, by Newton's method from above."""
    root = min(-np.log(getval(share)) / k for k, share in shares.items())
    for _ in range(6):
        parts = {k: share * anp.exp(k * getval(root)) for k, share in shares.items()}
        total, slope = sum(parts.values()), sum(k * getval(part) for k, part in parts.items())
        root = getval(root) - anp.log(total) * getval(total) / slope
    return root
