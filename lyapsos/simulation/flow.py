"""A closed loop in floats, with its inputs clipped. Points are columns of x - equilibrium."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import as_float
from lyapsos.algebra.polynomial import Polynomial, constant_term
from lyapsos.algebra.polynomial_map import PolynomialMap
from lyapsos.expressions.syntax import Expression
from lyapsos.proof.loops import ClosedLoop, WrittenLoop
from lyapsos.simulation.pinocchio_plant import pinocchio_plant
from lyapsos.simulation.plant import Law, Plant, PolynomialPlant, TrueLaw, TruePlant
from lyapsos.systems.expansion import expand
from lyapsos.systems.floats import WrittenPlant, compiled, limit_columns, with_rows
from lyapsos.systems.polynomial_loop import plant_at
from lyapsos.systems.system import System, guide_of, laws_of, loop_of, model_of

_MOST_CORNERS = 16


@dataclass(frozen=True)
class Flow:
    """`parameters` are the values that it gives to the uncertain ones.

    V counts as falling along it where its change is below -rate * V.
    """

    plant: Plant
    law: Law
    low: Floats
    high: Floats
    is_discrete: bool
    parameters: tuple[fmpq, ...] = ()
    rate: float = 0.0

    def inputs(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.clip(self.law(x), self.low, self.high)

    def __call__(self, x: Floats) -> Floats:
        return self.plant(x, self.inputs(x))

    def pulled(self, x: Floats, weights: Floats) -> Floats:
        """At each point, the gradient of the weighted sum of its values."""
        u = self.inputs(x)
        by_states, by_inputs = np.split(self.plant.pulled(x, u, weights), [len(x)])
        if not len(u):
            return by_states
        by_laws = by_inputs * ((self.low < u) & (u < self.high))
        return np.asarray(by_states + np.einsum("ijk,ik->jk", self.law.jacobians(x), by_laws))


def parameter_samples(loop: ClosedLoop) -> list[tuple[fmpq, ...]]:
    """The middle of the box of uncertain parameters, and then some or all of its corners."""
    if not (box := loop.box):
        return [()]
    corners = list(islice(product(*box), _MOST_CORNERS + 1))
    if len(corners) > _MOST_CORNERS:
        picks = np.random.default_rng(0).integers(2, size=(_MOST_CORNERS, len(box)))
        corners = [tuple(ends[k] for ends, k in zip(box, pick, strict=True)) for pick in picks]
    return [loop.middle, *corners]


def true_flow(system: System, parameters: Sequence[fmpq] | None = None) -> Flow:
    """The equations as written, whatever the Taylor order; by default with middle parameters."""
    chosen = tuple(loop_of(system).middle if parameters is None else parameters)
    values = np.array(chosen, float)
    return replace(true_flows(system, values)(values), parameters=chosen)


def true_flows(system: System, at_rest: Floats | None = None) -> Callable[[Floats], Flow]:
    """The same, as a function of the parameters: one row each, with one value or one a point.

    What rounding leaves of the rate at the equilibrium is found `at_rest`, or else at the middle.
    """
    model, loop = model_of(system), loop_of(system)
    centre, laws = (
        np.array(loop.equilibrium, float)[:, None],
        [laws_of(system)[u] for u in model.inputs],
    )
    trees = [law.tree for law in laws if isinstance(law, Expression)]
    polynomials = PolynomialMap([law for law in laws if isinstance(law, Polynomial)])
    limits, robot, zero = limit_columns(model), None, centre * bool(loop.dt)

    written = WrittenPlant(model, loop.parameters)
    written_laws = compiled(model, trees, (*model.states, *loop.parameters))

    def law(values: Floats) -> Law:
        return TrueLaw(written_laws, values, centre) if trees else polynomials

    if model.robot is not None:
        robot = pinocchio_plant(model.robot, centre)
    if robot is None and not loop.is_forced:
        resting = np.array(loop.middle, float) if at_rest is None else at_rest
        zero = written(with_rows(with_rows(centre, law(resting)(0 * centre)), resting))

    def flow(values: Floats) -> Flow:
        plant = robot or TruePlant(written, values, centre, zero)
        return Flow(plant, law(values), *limits, bool(loop.dt), rate=float(model.rate))

    return flow


def inputs_at_rest(system: System) -> dict[str, fmpq]:
    # A loop records no law that is a quotient, or that depends on an uncertain parameter.
    laws = guide_of(system).feedback or expand(model_of(system), 0, laws_of(system)).feedback
    return {u: constant_term(laws[u]) for u in system.inputs}


def open_plant(system: System, parameters: Sequence[fmpq]) -> Plant:
    """The plant that a claim about the system is about, with its inputs free."""
    if loop_of(system).taylor_order is None:
        return true_flow(system, parameters).plant
    rests = inputs_at_rest(system)
    field = plant_at(model_of(system), rests).field
    inputs = np.array([*rests.values()], float).reshape(-1, 1)
    return PolynomialPlant(field, inputs, parameters, _zero_of(loop_of(system)))


def _zero_of(loop: ClosedLoop) -> tuple[fmpq, ...] | None:
    return loop.still_field if loop.is_forced else None


def claimed_flow(system: System, parameters: Sequence[fmpq] | None = None) -> Flow:
    """The equations that a claim about the system is about."""
    loop = loop_of(system)
    if isinstance(loop, WrittenLoop):
        return true_flow(system, parameters)
    chosen = tuple(loop.middle if parameters is None else parameters)
    laws = list(loop.feedback.values()) if loop.limits else []
    rests = np.array([as_float(constant_term(law)) for law in laws]).reshape(-1, 1)
    plant = PolynomialPlant(loop.clipped_dynamics, rests, chosen, _zero_of(loop))
    low, high = limit_columns(model_of(system)) if laws else (rests - math.inf, rests + math.inf)
    rate = float(model_of(system).rate)
    return Flow(plant, PolynomialMap(laws), low, high, bool(loop.dt), chosen, rate)


def claimed_flows(system: System) -> list[Flow]:
    """One for each sample of the parameters."""
    return [claimed_flow(system, values) for values in parameter_samples(loop_of(system))]
