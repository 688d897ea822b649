"""Proposals of larger regions from a numerical search, for any loop, with its law fixed or free."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lyapsos.algebra.matrices import quadratic_part, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.algebra.polynomial_map import PolynomialMap
from lyapsos.algebra.spectrum import slowest_mode
from lyapsos.conditions.ways import may_saturate
from lyapsos.growth.constraints import Constraints, GainBound, Problem
from lyapsos.growth.counterexamples import CounterexampleSearch
from lyapsos.growth.design import Design, Designs
from lyapsos.growth.proposal import Proposal, in_decimals
from lyapsos.growth.surface_search import SurfaceSearch
from lyapsos.regions.region_search import Options
from lyapsos.run import Run
from lyapsos.simulation.flow import (
    inputs_at_rest,
    open_plant,
    parameter_samples,
    true_flow,
)
from lyapsos.simulation.general_sublevel import GeneralSublevel
from lyapsos.simulation.sublevel import Sublevel
from lyapsos.systems.system import System, loop_of

GAIN_FACTOR = 5
"""A new law's root mean square over the first region is at most this many times the first law's."""
PACE = 0.1
"""Near the equilibrium, V falls at this share of the first loop's slowest rate, or faster."""
_FIXED_PACE = 0.01
_SAMPLES = 800
# Of the true equations' ceiling, which a Taylor model's region stays below.
_TRUE_SHARE = 0.99


class SampledDesign:
    """`first` is the region that the search starts from. With a `law_degree` the law moves too.

    That region is all of a polynomial's sublevel set, or else all of it that is on the invariants.
    """

    knows_cone = False

    def __init__(
        self, system: System, first: Sublevel, shape: Polynomial | None, law_degree: int, run: Run
    ) -> None:
        self._system, self._law_degree, self._run = system, law_degree, run
        self._first = first
        self._surface = first if isinstance(first, GeneralSublevel) else None
        flow, loop = true_flow(system), loop_of(system)
        samples = first.sample(_SAMPLES, False, np.random.default_rng(0)) - first.centre
        rests = flow.law(0 * first.centre)
        spread = np.sqrt(((flow.law(samples) - rests) ** 2).mean(axis=1, keepdims=True))
        widths = np.minimum(flow.high - rests, rests - flow.low)
        typical = spread.max(initial=0.0) or 1.0
        units = widths if np.isfinite(widths).all() else np.maximum(spread, 0.1 * typical)
        corners = parameter_samples(loop)
        plants = [open_plant(system, corner) for corner in corners]
        if loop.taylor_order is not None:
            # A search would otherwise make use of the very errors of the Taylor model.
            plants += [true_flow(system, corner).plant for corner in corners]
        problem = Problem(
            plants,
            bool(loop.dt),
            rests,
            units,
            flow.low,
            flow.high,
            may_saturate(loop),
            law=flow.law,
            shape=None if shape is None else PolynomialMap([shape]),
        )
        self._problem = replace(problem, floor=self._floor(problem, first.axes))
        if law_degree:
            most = GAIN_FACTOR**2 * (float(((spread / units) ** 2).mean()) or 1.0)
            self._problem = replace(self._problem, law=None, gain_bound=GainBound(samples, most))

    def _floor(self, problem: Problem, axes: Floats) -> float:
        constraints = Constraints(problem, Designs(len(axes), 2, 0), axes)
        loops = constraints.linear_loops(Design(axes, None, None, None))
        if self._surface:
            # The loop need not be stable across the invariants.
            tangents = np.linalg.qr(np.linalg.solve(axes, self._surface.chart.axes))[0]
            loops = [tangents.T @ A @ tangents for A in loops]
        slowest = min(slowest_mode(A, float(problem.is_discrete))[0] for A in loops)
        rate = 2 * slowest * (PACE if self._law_degree else _FIXED_PACE)
        return -math.expm1(-min(rate, 1.0)) if problem.is_discrete else rate

    @property
    def can_start(self) -> bool:
        """The search goes by the linearisation, which has to be stable."""
        return self._problem.floor > 0

    def proposals(self, system: System, V: Polynomial, degree: int) -> Iterator[Proposal]:
        """From the region {V <= 1} of `system`, which has the same plant as the first."""
        designs = Designs(len(system.states), degree, self._law_degree)
        search: CounterexampleSearch | SurfaceSearch
        if self._surface:
            search = SurfaceSearch(self._problem, designs, self._surface, self._run)
        else:
            search = CounterexampleSearch(self._problem, designs, self._run)
        for design, size in search.rounds(self._near(system, V, designs)):
            laws = self._laws(designs, design) if self._law_degree else None
            V = in_decimals(designs.V(design, system.states), design.L)
            yield Proposal(V, size, Options(true_share=_TRUE_SHARE), laws)

    def _near(self, system: System, V: Polynomial, designs: Designs) -> Design:
        """A design with V's quadratic part, which reaches about as far, and with about its law."""
        P = to_floats(quadratic_part(V))
        whitened = self._first.axes.T @ P @ self._first.axes
        values, vectors = np.linalg.eigh(whitened)
        L = self._first.axes @ vectors / np.sqrt(np.maximum(values, 1e-9 * values[-1]))
        size, extra = designs.size, len(designs.squared.monomials) - designs.size
        K = np.zeros((len(system.inputs), len(designs.law_basis.monomials)))
        if self._law_degree:
            z = np.random.default_rng(0).standard_normal((size, 2 * K.shape[1])) * 0.01
            z = np.hstack([z, -z])
            steps = (true_flow(system).law(L @ z) - self._problem.rests) / self._problem.units
            K = np.linalg.lstsq(designs.law_basis.at(z).T, steps.T, rcond=None)[0].T
        return Design(L, np.zeros((size, extra)), 0.1 * np.eye(extra), K)

    def _laws(self, designs: Designs, design: Design) -> Sequence[Polynomial]:
        scaled = design._replace(K=design.K * self._problem.units)
        rests = inputs_at_rest(self._system).values()
        pairs = zip(designs.laws(scaled, self._system.states), rests, strict=True)
        return [in_decimals(law, design.L) + rest for law, rest in pairs]
