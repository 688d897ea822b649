"""Norms of a loop's quadratic and cubic terms, relative to the linear decrease z'Rz of V = |z|^2.

By Cauchy and Schwarz, a cubic form T(z, z, z) is at most z'Rz |z| times Bombieri's norm of T, in
which the entry for eigenvalues r1 >= r2 >= r3 of R weighs about 1 / (r1 r2). So it does in the sum,
over shifts s in geometric steps, of s |T|^2 with (R + s)^-1 as the metric. That needs no
eigenvectors, and so is smooth. A quartic form has too many entries, and is sampled along rays.
"""

import math

import autograd.numpy as anp
import numpy as np

from lyapsos.growth.constraints import Constraints
from lyapsos.growth.derivatives import Array
from lyapsos.growth.design import Design
from lyapsos.simulation.directions import random_rays

_SHIFTS, _RAYS = 4, 24
# Of the region's reach: the step of the differences that give the quadratic terms.
_NUDGE = 1e-2


class TermNorms:
    """For the first plant, with no input clipped. The `design` only sets the scale."""

    def __init__(self, constraints: Constraints, design: Design) -> None:
        self._constraints, size = constraints, len(design.L)
        reach = np.linalg.norm(constraints.linear_map(design), axis=1)
        steps = _NUDGE * np.where(reach > 0, reach, 1.0)
        ahead, behind = (constraints.open_slopes(sign * np.diag(steps)) for sign in (1, -1))
        self._quadratic = np.nan_to_num(ahead - behind) / (4 * steps)
        self._rays = random_rays(size, _SHIFTS * _RAYS)

    def __call__(self, design: Design) -> tuple[Array, Array]:
        """It raises LinAlgError unless V falls near the equilibrium along every plant."""
        constraints, size = self._constraints, len(design.L)
        rates = constraints.linear_rates(design)
        slowness = sum(map(_inverse, rates)) / len(rates)
        rate, loop = anp.linalg.inv(slowness), constraints.linear_loops(design)[0]
        least, most = 1 / anp.trace(slowness), anp.trace(rate) / 2
        shifts = [least * (most / least) ** k for k in np.linspace(0, 1, _SHIFTS)]
        metrics = [anp.linalg.inv(rate + shift * np.eye(size)) for shift in shifts]
        # V changes by twice z' times this times the terms.
        weigh = anp.linalg.inv(design.L)
        weigh = loop.T @ weigh if constraints.problem.is_discrete else weigh
        moves = constraints.linear_map(design)

        # Slice by slice, so that BLAS starts no threads. On a busy machine they cost tenfold.
        form = weigh @ anp.swapaxes(moves.T @ (self._quadratic @ moves), 0, 1)
        form = (form + anp.transpose(form, (1, 2, 0)) + anp.transpose(form, (2, 0, 1))) / 3
        quadratic = 0.0
        for shift, metric in zip(shifts, metrics, strict=True):
            raised = metric @ anp.swapaxes(metric @ form @ metric, 0, 1)
            quadratic = quadratic + shift * anp.sum(raised * form)

        # Gaussians with a metric as their covariance, scaled to about the region's edge.
        groups = zip(metrics, np.hsplit(self._rays, _SHIFTS), strict=True)
        roots = ((anp.linalg.cholesky(S * (size / anp.trace(S))), rays) for S, rays in groups)
        points = moves @ anp.concatenate([root @ rays for root, rays in roots], axis=1)
        odd = (constraints.open_field(points) - constraints.open_field(-points)) / 2
        terms = anp.split(weigh @ (odd - constraints.open_linear @ points), _SHIFTS, axis=1)
        cubic = sum(
            shift**2 * anp.trace(metric) ** 3 * anp.sum(each * (metric @ each))
            for shift, metric, each in zip(shifts, metrics, terms, strict=True)
        )
        # The mean square of a Gaussian's cubic form is 3! times the square of its norm, and about
        # a quarter of that is left in the symmetric part.
        return anp.sqrt(quadratic + 1e-30), anp.sqrt(cubic / (math.factorial(4) * _RAYS) + 1e-30)


def _inverse(matrix: Array) -> Array:
    root = anp.linalg.inv(anp.linalg.cholesky(matrix))
    return root.T @ root
