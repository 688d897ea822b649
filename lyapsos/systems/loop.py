"""A model's closed loop about its true equilibrium, as a certificate states it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from flint import arb, fmpq

from lyapsos.algebra.balls import middle, precise
from lyapsos.algebra.polynomial import Polynomial, constant_term, from_sparse, sparse_terms
from lyapsos.algebra.transforms import shifted
from lyapsos.errors import LyapsosError, ModelError
from lyapsos.expressions.conditions import held_at_zero
from lyapsos.expressions.evaluation import EXACT, Arithmetic
from lyapsos.expressions.syntax import nodes_in
from lyapsos.proof.loop_values import field_at
from lyapsos.proof.loops import ClosedLoop, PolynomialLoop, WrittenLoop
from lyapsos.proof.rules.equilibrium import imbalance, is_exact, moved_states
from lyapsos.systems.equilibrium import Box, L, Point, box_about, corrected, corrections
from lyapsos.systems.expansion import Laws, NotExpandableError, expand, rounded_point
from lyapsos.systems.loop_notes import offsets_of
from lyapsos.systems.lqr import lqr_laws
from lyapsos.systems.model import Model, read_table
from lyapsos.systems.polynomial_loop import averaged_loop, polynomial_loop
from lyapsos.systems.ranges import require_no_pole_in_ranges
from lyapsos.systems.trimming import not_an_equilibrium
from lyapsos.systems.written_loop import is_rational, written_loop

# A robot's pose has 12 digits, and its Taylor model takes long to expand again for each new law.
_POSE_ENOUGH = fmpq(1, 10**9)
_MOST_CORRECTIONS = 3
# From here on, exact terms of higher order are slow, and no search needs them to be exact.
_MANY_STATES = 11


def feedback_laws(model: Model) -> Laws:
    """The law of every input; empty if the loop is open."""
    if model.lqr is None:
        return model.feedback
    laws = lqr_laws(model, model.lqr, expand(model, 1, averages=True))
    return dict(zip(model.inputs, laws, strict=True))


class MovingEquilibriumError(NotExpandableError):
    """The stated point is not shown to be at rest for all values of the parameters."""


def region_loop(model: Model, laws: Laws) -> ClosedLoop:
    """Polynomials, if the model is one or asks for Taylor's; else the equations as written."""
    with suppress(MovingEquilibriumError):
        if model.taylor_order is not None:
            return closed_loop(model, laws)
        with suppress(NotExpandableError):
            if is_rational(model):
                return closed_loop(model, laws)
        return loop_as_written(model, laws)
    return forced_loop(model, laws)


def forced_loop(model: Model, laws: Laws, is_written: bool = False) -> ClosedLoop:
    """About the stated point, with nothing taken off to make it rest there."""
    if model.taylor_order is not None:
        return replace(polynomial_loop(model, laws, EXACT), is_forced=True)
    with suppress(NotExpandableError):
        if is_rational(model) and not is_written:
            return replace(polynomial_loop(model, laws, EXACT), is_forced=True)
    return replace(written_loop(model, laws, {}), is_forced=True)


def loop_as_written(model: Model, laws: Laws) -> WrittenLoop:
    require_closed(model, laws)
    require_no_pole_in_ranges(model)
    expand(model, 1, laws, averages=True)  # Names any term that jumps or is singular at rest.
    return _settled(model, partial(written_loop, model, laws))[0]


def closed_loop(model: Model, laws: Laws, arithmetic: Arithmetic = EXACT) -> PolynomialLoop:
    """In polynomials, or quotients of them if the arithmetic has those."""
    require_closed(model, laws)
    require_no_pole_in_ranges(model)

    def about(offsets: Point) -> PolynomialLoop:
        return polynomial_loop(*_moved(model, laws, offsets), arithmetic)

    if model.taylor_order is None:
        return _settled(model, about)[0]
    offsets = taylor_corrections(model, laws)
    if not has_rounded_series(*_moved(model, laws, offsets)):
        return _settled(model, about, offsets=offsets)[0]
    loop = _without_residual(about(offsets))
    _require_fixed(loop, model)
    return loop


def has_rounded_series(model: Model, laws: Laws) -> bool:
    """A rounded series has no constant term. An exact one keeps it, and is proved with a box."""
    return expand(replace(model, mass={}), 0, laws).is_rounded


def taylor_corrections(model: Model, laws: Laws) -> Point:
    """A Taylor model is about an equilibrium, which the equations as written must have."""
    expand(replace(model, mass={}), 1, laws)  # Names any term that is not smooth there.
    loop = written_loop(model, laws, {})
    with precise():
        values = imbalance(loop, loop.origin, loop.middle)
        # For a series that keeps 17 digits, zero to 80 will do.
        if all(arb(g).contains(0) for g in values):
            return {}
    floor = _POSE_ENOUGH if model.robot else 0
    return _settled(model, partial(written_loop, model, laws), floor)[1]


def guide_loop(model: Model, laws: Laws, loop: ClosedLoop) -> PolynomialLoop:
    """A polynomial loop that is the given one near its equilibrium, for a search to go by."""
    if isinstance(loop, PolynomialLoop):
        loop = _unforced(loop) if loop.is_forced else loop
        # With limits nothing is cut at the Taylor order.
        loop = replace(loop, limits={}, taylor_order=None) if loop.limits else loop
        return replace(loop, invariants=()) if loop.invariants else loop
    order = 7 if len(model.states) <= 2 else 3
    taylor, laws = _moved(model, laws, offsets_of(model, loop))
    taylor = replace(taylor, taylor_order=order, input_limits={}, invariants=())
    if len(model.states) >= _MANY_STATES and not model.uncertain:
        with suppress(LyapsosError, np.linalg.LinAlgError):
            linear = _without_residual(averaged_loop(replace(taylor, taylor_order=1), laws))
            from lyapsos.systems.float_expansion import with_higher_terms

            return with_higher_terms(linear, taylor, laws, order)
    with suppress(ModelError):
        guide = averaged_loop(taylor, laws)
        guide = _unforced(guide) if loop.is_forced else _without_residual(guide)
        _require_fixed(guide, model)
        return guide
    middles = {name: sum(ends) / 2 for name, ends in model.uncertain.items()}
    parameters = {**model.parameters, **read_table(middles, "[uncertain]")}
    nominal = replace(taylor, parameters=parameters, uncertain={}, disturbances=())
    return _without_residual(averaged_loop(nominal, laws))


def _unforced(loop: PolynomialLoop) -> PolynomialLoop:
    """Without the terms that are left at the stated point. It only guides."""
    plant = []
    for f, centre in zip(loop.plant, loop.equilibrium, strict=True):
        first = len(f.variables) - len(loop.parameters)
        kept = {m: c for m, c in sparse_terms(f).items() if m and m[0] < first}
        plant.append(from_sparse(f.variables, kept) + centre * int(bool(loop.dt)))
    return replace(loop, plant=tuple(plant), is_forced=False)


def require_closed(model: Model, laws: Laws) -> None:
    if model.inputs and not laws:
        raise ModelError(
            f"{model.source}the inputs ({', '.join(model.inputs)}) have no feedback. Add an [lqr] "
            "or a [feedback] table, or call system.with_lqr(Q, R) or system.with_feedback(law)."
        )
    _require_held(model, laws)


def _require_held(model: Model, laws: Laws) -> None:
    """A truncated series would not show that a law moves an input that selects a mode."""
    for equation in (each for each in model.equations if "sqrt(-(" in each.text):
        gaps = (gap for gap in map(held_at_zero, nodes_in(equation.tree)) if gap is not None)
        held = {part for gap in gaps for part in nodes_in(gap) if isinstance(part, str)}
        for u in sorted(held & laws.keys()):
            law = laws[u]
            if law.degree if isinstance(law, Polynomial) else law.names & set(model.states):
                raise ModelError(
                    f"{equation.place}: it holds for one value of {u}, which selects a gear or a "
                    f"mode, and the law moves {u}. Give {u} a constant law, or a row of zeros in K."
                )


def _settled(
    model: Model,
    about: Callable[[Point], L],
    floor: fmpq | int = 0,
    offsets: Point | None = None,
) -> tuple[L, Point]:
    """The loop about a point that is an equilibrium or all but one, and the way to that point."""
    offsets = dict(offsets or {})
    for remaining in reversed(range(_MOST_CORRECTIONS)):
        loop = about(offsets)
        if isinstance(loop, PolynomialLoop):
            _require_fixed(loop, model)
        if is_exact(loop):
            break
        box = _box(loop, model)
        if not (remaining and (more := corrections(loop, box, floor))):
            return replace(loop, radius=box.radius), offsets
        offsets |= {x: offsets.get(x, 0) + offset for x, offset in more.items()}
    return loop, offsets


def _box(loop: ClosedLoop, model: Model) -> Box:
    # Polynomials cannot take a box beside uncertain parameters, but equations as written can,
    # unless a parameter varies in time.
    is_covered = not loop.parameters or (isinstance(loop, WrittenLoop) and not loop.disturbances)
    if is_covered and (box := box_about(loop)):
        return box
    if model.uncertain:
        raise _moving(
            model,
            "the field is not shown to be exactly zero at the equilibrium for all values in these "
            "ranges, so they may move it",
        )
    if isinstance(loop, PolynomialLoop):
        raise not_an_equilibrium(model, loop.equilibrium, loop.residual, feedback_laws)
    with precise():
        residual = tuple(map(middle, field_at(loop, loop.origin)))
    raise not_an_equilibrium(model, loop.equilibrium, residual, feedback_laws)


def _require_fixed(loop: PolynomialLoop, model: Model) -> None:
    if moved := moved_states(loop):
        cause = f"the equilibrium moves with the parameters, in the equation of {moved[0]}"
        raise _moving(model, cause)


def _moving(model: Model, cause: str) -> MovingEquilibriumError:
    place = model.source.at("[disturbances]" if model.disturbances else "[uncertain]")
    other = "; or write the model in differences from that point" * (not model.disturbances)
    return MovingEquilibriumError(
        f"{place}: {cause}. Ask for a region of attraction, which then has an inner level{other}."
    )


def _moved(model: Model, laws: Laws, offsets: Point) -> tuple[Model, Laws]:
    """The same equations and laws, about another point."""
    if not offsets:
        return model, laws
    moved = corrected(model, offsets)
    return moved, laws_about(laws, rounded_point(model), rounded_point(moved))


def laws_about(laws: Laws, old: list[fmpq], new: list[fmpq]) -> Laws:
    steps = [b - a for a, b in zip(old, new, strict=True)]
    return {u: shifted(k, steps) if isinstance(k, Polynomial) else k for u, k in laws.items()}


def _without_residual(loop: PolynomialLoop) -> PolynomialLoop:
    """About an equilibrium, a Taylor series has no constant term."""
    pairs = list(zip(loop.plant, loop.equilibrium, strict=True))
    if not any(rests := [constant_term(f) - (centre if loop.dt else 0) for f, centre in pairs]):
        return loop
    return replace(loop, plant=tuple(f - rest for f, rest in zip(loop.plant, rests, strict=True)))
