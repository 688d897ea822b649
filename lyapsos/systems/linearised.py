"""The plant of an LMI: matrices as they are given, or a polytope about a model's linearisation."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice, product
from typing import Any

from flint import arb, fmpq

from lyapsos.algebra.balls import middle, precise, size_bound
from lyapsos.errors import ModelError
from lyapsos.expressions.inputs import as_expression
from lyapsos.proof.loops import Table
from lyapsos.proof.statement import point_text, some_of
from lyapsos.systems.jacobians import Jacobians
from lyapsos.systems.library import as_system
from lyapsos.systems.linear import Entries, Member, Vertices, is_rational, one_step
from lyapsos.systems.loop import MovingEquilibriumError, feedback_laws, loop_as_written
from lyapsos.systems.model import Model
from lyapsos.systems.parametric import MOST_VERTICES
from lyapsos.systems.system import System, laws_of, model_of
from lyapsos.systems.trimming import not_an_equilibrium
from lyapsos.systems.written_loop import law_texts

# As a share of an equation's slopes: a larger residual is more likely a mistake than a rounding.
_NEAR = fmpq(1, 10**8)
_APART = (
    "Each system is taken about its own equilibrium. Those are not shown to be one point, so "
    "switching between the systems is not covered."
)


def linearised(given: Sequence[object], is_open: bool, step: fmpq) -> Vertices:
    """One polytope for all the models: of their open loops, or of their closed ones."""
    systems = [as_system(s) for s in given]
    if len({(s.states, s.inputs if is_open else ()) for s in systems}) > 1:
        raise ModelError(
            "A: the systems differ in their states or inputs. Give each the same ones, in the "
            "same order."
        )
    dt = one_step({model_of(s).dt for s in systems}, step)
    with precise():
        parts, points = zip(*(_of_system(system, is_open) for system in systems), strict=True)
    is_shared = all(point == points[0] and None not in point for point in points[1:])
    apart = [] if is_shared else [_APART]
    # Balls do not compare.
    distinct = {v if is_rational(v) else id(v): v for part in parts for v in part.enclosures}
    return Vertices(
        tuple(distinct.values()),
        dt,
        tuple(member for part in parts for member in part.members),
        tuple(dict.fromkeys(chain(*(part.notes for part in parts), apart))),
        tuple(dict.fromkeys(chain(*(part.caveats for part in parts), apart))),
        any(part.has_trim for part in parts),
    )


def _of_system(system: System, is_open: bool) -> tuple[Vertices, list[fmpq | None]]:
    """With the point at which it is linearised."""
    model = model_of(system)
    if model.invariants:
        raise ModelError(
            f"{model.source.at('invariants')}: an LMI is about all states, also those off the "
            "invariants. Use find_lyapunov or with_lqr, which keep to them, or write the model in "
            "fewer states."
        )
    caveats, held = list(model.caveats), {u: model.equilibrium.get(u, 0) for u in model.inputs}
    own = {} if is_open and model.lqr else law_texts(model, laws_of(system))
    laws = {u: as_expression(k, f"{model.source}[feedback] {u}") for u, k in (own or held).items()}
    if is_open and (model.feedback or model.lqr):
        caveats.append("The model's own feedback is not used.")
    if laws and not own and not is_open:
        caveats.append("The inputs have no feedback, and are held at their equilibrium values.")
    model, found = _at_rest(model, laws, is_open, caveats)
    matrix, formulas = found.matrix(), found.formulas
    varying = formulas.names_in(chain(*matrix)) if formulas else []
    ranges = f", for {some_of(varying)} anywhere in the given range{'s' * (len(varying) > 1)}"
    about = f"This is about the linearisation of {model.name} at its equilibrium"
    about += ranges * bool(varying)
    if found.is_affine and not model.input_limits:
        notes = [f"{about}; the model is linear.", *caveats]
    else:
        notes = caveats = [f"{about}, and not about a region.", *caveats]
    name = f"The linearisation of {model.name}"
    if formulas is None:
        vertices: list[Entries] = [tuple(map(tuple, matrix))]
        members = [Member(name, vertices[0])]
    else:
        vertices, members = formulas.vertices(matrix), []
        box = [ends if x in varying else ends[:1] for x, ends in model.uncertain.items()]
        centre = tuple(sum(ends) / len(ends) for ends in box)
        for point in dict.fromkeys([centre, *islice(product(*box), MOST_VERTICES)]):
            rows = tuple(tuple(formulas.at(f, dict(enumerate(point))) for f in r) for r in matrix)
            values = {x: v for x, v in zip(model.uncertain, point, strict=True) if x in varying}
            members.append(Member(name + f" for {point_text(values)}" * bool(values), rows))
    rest, said = found.rational_point, (*notes, *model.notes)
    has_trim = any(value != 0 for value in rest[len(model.states) :])
    return Vertices((*vertices,), model.dt, (*members,), said, (*caveats,), has_trim), rest


def _at_rest(
    model: Model, laws: Table, is_open: bool, caveats: list[str]
) -> tuple[Model, Jacobians]:
    """With the model whose ranges they cover. What has to be said of them joins the `caveats`."""
    stated = Jacobians(model, laws, is_open, model.equilibrium, [fmpq(0)] * len(model.states))
    formulas = stated.formulas
    if all(g == 0 for g in stated.residual):
        if formulas and (moving := formulas.names_in(stated.point)):
            caveats.append(f"Each value of {some_of(moving)} is taken with its own equilibrium.")
        return model, stated
    moving = formulas.names_in(stated.residual) if formulas else []
    if moving and stated.is_affine:
        caveats.append(
            f"The equilibrium moves with {some_of(moving)}, but the slopes are the same everywhere."
        )
        return model, stated
    if signals := [name for name in moving if name in model.disturbances]:
        caveats.append(
            f"The disturbances that move the equilibrium ({some_of(signals)}) are held at their "
            "nominal values."
        )
        uncertain = {x: ends for x, ends in model.uncertain.items() if x not in signals}
        others = tuple(x for x in model.disturbances if x in uncertain)
        held = replace(model, uncertain=uncertain, disturbances=others)
        return _at_rest(held, laws, is_open, caveats)
    if not is_open:
        try:
            loop = loop_as_written(model, laws)
        except MovingEquilibriumError:
            if not moving:  # The point may simply need trimming, which this would say.
                loop_as_written(replace(model, uncertain={}, disturbances=()), laws)
            raise _moves(model, moving or list(model.uncertain)) from None
        return model, Jacobians(model, laws, False, loop.centre, loop.radius)
    if moving:
        raise _moves(model, moving)
    _require_near_rest(model, stated, caveats)
    return model, stated


def _require_near_rest(model: Model, stated: Jacobians, caveats: list[str]) -> None:
    """An open loop rests on a whole manifold, so no one point is the true one."""
    nominal = {k: sum(ends) / 2 for k, ends in enumerate(model.uncertain.values())}

    def balls(values: Sequence[Any]) -> list[arb]:
        return [arb(stated.formulas.at(v, nominal) if stated.formulas else v) for v in values]

    residual, point = balls(stated.residual), [*map(middle, balls(stated.point))]
    for g, slopes in zip(residual, stated.slopes, strict=True):
        terms = (size_bound(s) * max(abs(x), 1) for s, x in zip(balls(slopes), point, strict=True))
        if abs(g) > _NEAR * sum(terms, fmpq(0)):
            rates = tuple(fmpq(0) if each.contains(0) else middle(each) for each in residual)
            raise not_an_equilibrium(model, tuple(point[: len(residual)]), rates, feedback_laws)
    if not all(g.contains(0) for g in residual):
        size = float(max(map(size_bound, residual)))
        caveats.append(f"It is taken at the stated point, which is at rest only to {size:.0e}.")


def _moves(model: Model, names: Sequence[str]) -> ModelError:
    return ModelError(
        f"{model.place_of(names[0])}: the stated point is not shown to be at rest for all values "
        f"of {some_of(names)}, and the linearisation moves with the equilibrium. Write the "
        "equilibrium's states or inputs in the parameters, as in equilibrium={'u': 'm*g'}; or give "
        "system.linearize(), which is the nominal open loop."
    )
