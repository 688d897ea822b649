"""Proposals of larger regions from a numerical search, for any loop, with its law fixed or free."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import autograd.numpy as anp
import numpy as np
from autograd.misc import flatten

from lyapsos.algebra.matrices import quadratic_part, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.algebra.polynomial_map import PolynomialMap
from lyapsos.algebra.spectrum import slowest_mode
from lyapsos.conditions.ways import may_saturate
from lyapsos.growth.constraints import Constraints, GainBound, Problem
from lyapsos.growth.counterexamples import FEW_STATES, CounterexampleSearch
from lyapsos.growth.derivatives import Array
from lyapsos.growth.descent import least_step
from lyapsos.growth.design import Design, Designs
from lyapsos.growth.limits import Limits, limit_gaps
from lyapsos.growth.norm_search import NormSearch, suits_norms
from lyapsos.growth.pace import log_time_constant
from lyapsos.growth.proposal import Proposal, in_decimals, until_settled
from lyapsos.growth.remainder_cost import RemainderCost, kept_degree
from lyapsos.growth.sector_plants import SectorPlants
from lyapsos.growth.surface_search import SurfaceSearch
from lyapsos.regions.region_search import Options
from lyapsos.simulation.directions import even_rays
from lyapsos.simulation.flow import (
    inputs_at_rest,
    open_plant,
    parameter_samples,
    true_flow,
)
from lyapsos.simulation.general_sublevel import GeneralSublevel
from lyapsos.simulation.sublevel import Sublevel
from lyapsos.sos.settings import Settings
from lyapsos.systems.system import System, loop_of

GAIN_FACTOR = 5
"""A new law's root mean square over the first region is at most this many times the first law's."""
PACE = 0.1
"""Near the equilibrium, V falls at this share of the first loop's slowest rate, or faster."""
# Of what the slowest mode has beyond the rate asked, V keeps this share whatever the law.
_LEAST_SPARE = 0.01
_SAMPLES = 800
_FIT = {"maxiter": 300, "ftol": 1e-14, "gtol": 1e-12}
# Of the true equations' ceiling, which a Taylor model's region stays below.
_TRUE_SHARE = 0.99


class SampledDesign:
    """`first` is the region that the search starts from. With a `law_degree` the law moves too.

    That region is all of a polynomial's sublevel set, or else all of it that is on the invariants.
    """

    knows_cone = False

    def __init__(
        self,
        system: System,
        first: Sublevel,
        shape: Polynomial | None,
        inner_reach: Floats | None,
        law_degree: int,
        settings: Settings,
        tol: float | None,
    ) -> None:
        self._system, self._law_degree, self._run = system, law_degree, settings.run
        self._settings, self._tol = settings, tol
        self._first, self._enough = first, math.inf
        self._surface = first if isinstance(first, GeneralSublevel) else None
        flow, loop = true_flow(system), loop_of(system)
        samples = first.sample(_SAMPLES, False, np.random.default_rng(0)) - first.centre
        self._samples = samples
        rests = flow.law(0 * first.centre)
        spread = np.sqrt(((flow.law(samples) - rests) ** 2).mean(axis=1, keepdims=True))
        widths = np.minimum(flow.high - rests, rests - flow.low)
        typical = spread.max(initial=0.0) or 1.0
        units = widths if np.isfinite(widths).all() else np.maximum(spread, 0.1 * typical)
        self._sectors: SectorPlants | None = SectorPlants(system, rests)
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
            Limits(limit_gaps(system), len(loop.states)),
            rate=flow.rate,
            inner_reach=inner_reach,
            law=flow.law,
            shape=None if shape is None else PolynomialMap([shape]),
        )
        most = GAIN_FACTOR**2 * (float(((spread / units) ** 2).sum()) / max(len(units), 1) or 1.0)
        loops = self._linear_loops(problem, first.axes)
        slowest = min(slowest_mode(A, float(problem.is_discrete))[0] for A in loops)
        self._fixed = replace(problem, floor=_floor(problem, slowest, 0.0))
        self._free = replace(
            problem,
            floor=_floor(problem, slowest, PACE),
            law=None,
            gain_bound=GainBound(samples, most),
            first_time=log_time_constant(loops[0], problem.is_discrete) if slowest > 0 else None,
        )

    def _linear_loops(self, problem: Problem, axes: Floats) -> list[Floats]:
        designs = Designs(len(axes), 2, 0)
        loops = Constraints(problem, designs, axes).linear_loops(Design(axes, None, None, None))
        if self._surface:
            # The loop need not be stable across the invariants.
            tangents = np.linalg.qr(np.linalg.solve(axes, self._surface.chart.axes))[0]
            loops = [tangents.T @ A @ tangents for A in loops]
        return loops

    @property
    def can_start(self) -> bool:
        """The search goes by the linearisation, which has to be stable."""
        return self._fixed.floor > 0

    def proposals(self, system: System, V: Polynomial, degree: int) -> Iterator[Proposal]:
        """In stages of rising degree, each of which goes on from the one before."""
        size, lowest = len(system.states), V.degree + V.degree % 2
        stages = [(each, self._law_degree) for each in range(lowest, degree + 1, 2)]
        if self._law_degree and size <= FEW_STATES and not kept_degree(system, lowest):
            # A new law has to keep a pace that the first one need not, so that one is tried too,
            # unless each round has to pay for enclosures.
            stages.insert(0, (lowest, 0))
        design, best = self._first_design(V), 0.0
        power = 1 if self._free.shape else (size - len(system.invariants)) / 2
        for V_degree, law_degree in stages:
            designs, last = Designs(size, V_degree, law_degree), None
            if law_degree and not design.K.size:
                design = design._replace(K=self._first_law(designs, design.L))
            rounds = self._rounds(designs, designs.holding(design), bool(law_degree))
            for design, measure, slowness in until_settled(rounds, lambda each: each[1], self._tol):
                if measure * (worth := math.exp(-slowness * power)) > best:
                    last, best = self._proposal(designs, design, measure, worth), measure * worth
                    yield last
            if last:
                yield replace(last, ends_stage=True)

    def _rounds(
        self, designs: Designs, design: Design, is_free: bool
    ) -> Iterator[tuple[Design, float, float]]:
        """Once a design outgrows the polynomials, the search goes on against sectors."""
        problem = self._free if is_free else self._fixed
        if self._surface:
            yield from SurfaceSearch(problem, designs, self._surface, self._run).rounds(design)
            return
        rays = even_rays(designs.size, _SAMPLES)
        remainder = None
        if kept := self._sectors and kept_degree(self._system, designs.degree):
            remainder = RemainderCost(self._system, kept, self._exact, self._settings)
        if suits_norms(problem, designs):
            loses_signs = self._settings.cone.depends_on_basis
            rounds = NormSearch(problem, designs, remainder, self._run, loses_signs).rounds(design)
        else:
            rounds = CounterexampleSearch(problem, designs, remainder, self._run).rounds(design)
        for found in rounds:
            design = found[0]
            # Its enclosure bears about the level 1. To look for more, a proof would make many.
            is_dear = remainder and remainder.is_felt and designs.size > FEW_STATES
            self._enough = 1.0 if is_dear else math.inf
            if self._sectors and (
                plants := self._sectors.over(design.L @ designs.edge(design, rays))
            ):
                self._fixed, self._free = (
                    replace(p, plants=plants) for p in (self._fixed, self._free)
                )
                self._sectors = None
                yield from self._rounds(designs, design, is_free)
                return
            yield found

    def _exact(
        self, designs: Designs, design: Design
    ) -> tuple[Polynomial, Sequence[Polynomial] | None]:
        laws = self._laws(designs, design) if design.K.size else None
        return in_decimals(designs.V(design, self._system.states), design.L), laws

    def _proposal(self, designs: Designs, design: Design, size: float, worth: float) -> Proposal:
        V, laws = self._exact(designs, design)
        return Proposal(V, size, Options(enough=self._enough, true_share=_TRUE_SHARE), laws, worth)

    def _first_design(self, V: Polynomial) -> Design:
        """With about this V, and no law."""
        axes, size = self._first.axes, self._first.size
        values, vectors = np.linalg.eigh(axes.T @ to_floats(quadratic_part(V)) @ axes)
        L = axes @ vectors / np.sqrt(np.maximum(values, 1e-9 * values[-1]))
        K = np.zeros((len(self._system.inputs), 0))
        quadratic = Design(L, np.zeros((size, 0)), np.zeros((0, 0)), K)
        if V.degree == 2:
            return quadratic
        designs = Designs(size, V.degree + V.degree % 2, 0)
        design, points = designs.holding(quadratic), np.hstack([self._samples, 1.3 * self._samples])
        z, heights = np.linalg.solve(L, points), np.abs(NumericPolynomial(V)(points))
        zero, unflatten = flatten([0 * design.G, 0 * design.H])

        def moved(step: Array) -> Design:
            G, H = unflatten(step)
            return design._replace(G=design.G + G, H=design.H + H)

        def misfit(step: Array) -> Array:
            return anp.mean(anp.log(designs.height(moved(step), z) / heights) ** 2)

        return moved(least_step(misfit, zero, 0.01, _FIT, self._run))

    def _first_law(self, designs: Designs, L: Floats) -> Floats:
        """The K that is the system's own law near the equilibrium."""
        problem, count = self._fixed, len(designs.law_basis.monomials)
        assert problem.law is not None
        z = np.random.default_rng(0).standard_normal((len(L), 2 * count)) * 0.01
        z = np.hstack([z, -z])
        steps = (problem.law(L @ z) - problem.rests) / problem.units
        return np.asarray(np.linalg.lstsq(designs.law_basis.at(z).T, steps.T, rcond=None)[0].T)

    def _laws(self, designs: Designs, design: Design) -> Sequence[Polynomial]:
        scaled = design._replace(K=design.K * self._free.units)
        rests = inputs_at_rest(self._system).values()
        pairs = zip(designs.laws(scaled, self._system.states), rests, strict=True)
        return [in_decimals(law, design.L) + rest for law, rest in pairs]


def _floor(problem: Problem, slowest: float, pace: float) -> float:
    """How much faster than asked V has to fall near the equilibrium."""

    def rate(decay: float) -> float:
        return -math.expm1(-2 * decay) if problem.is_discrete else 2 * decay

    least = _LEAST_SPARE * (rate(slowest) - problem.rate)
    # A loop that is all but deadbeat would otherwise leave no freedom.
    kept = rate(pace * (min(slowest, 1.0) if problem.is_discrete else slowest))
    return max(kept - problem.rate, least) if least > 0 else least
