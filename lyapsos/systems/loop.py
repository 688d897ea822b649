"""Closing a model's inputs, and stating the closed loop as a certificate does."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from flint import fmpq

from lyapsos.algebra.evaluation import EXACT, Arithmetic, OutsideArithmeticError
from lyapsos.algebra.polynomial import Names, Polynomial, constant_term, in_variables, used_indices
from lyapsos.algebra.series import ROUNDED_CONSTANTS
from lyapsos.algebra.syntax import Expression
from lyapsos.errors import LyapsosError, ModelError
from lyapsos.proof.claims import ClosedLoop, Family
from lyapsos.proof.equilibrium import is_shift_negligible
from lyapsos.proof.saturation import closed_by, polynomial_cases
from lyapsos.proof.uncertainty import moved_states, with_family
from lyapsos.systems.expansion import Expansion, Laws, NotExpandableError, expand, parameter_names
from lyapsos.systems.input_limits import require_within_limits
from lyapsos.systems.lqr import lqr_laws
from lyapsos.systems.model import Model, read_table
from lyapsos.systems.trim import is_at_rest, moved_to, not_an_equilibrium, residuals
from lyapsos.systems.written_loop import family_of, is_rational, written_loop


def feedback_laws(model: Model) -> Laws:
    """The law of every input; empty if the loop is open."""
    if model.lqr is None:
        return model.feedback
    return dict(zip(model.inputs, lqr_laws(model, model.lqr, expand(model, 1)), strict=True))


def region_loop(model: Model, laws: Laws) -> ClosedLoop:
    """Polynomials, if the model is one or asks for Taylor's; else the equations as written."""
    if model.taylor_order is None:
        _require_closed(model, laws)
        with suppress(NotExpandableError):
            if is_rational(model):
                return closed_loop(model, laws)
        return written_loop(model, laws)
    return closed_loop(model, laws)


def guide_loop(model: Model, laws: Laws, loop: ClosedLoop) -> ClosedLoop:
    """A polynomial loop that is the given one near its equilibrium, for a search to go by."""
    if loop.written is None:
        return polynomial_cases(loop, ())[0]
    order = 7 if len(model.states) <= 2 else 3
    taylor = replace(model, taylor_order=order, input_limits={})
    with suppress(ModelError):
        return closed_loop(taylor, laws)
    middles = {name: sum(ends) / 2 for name, ends in model.uncertain.items()}
    parameters = {**model.parameters, **read_table(middles, "[uncertain]")}
    return closed_loop(replace(taylor, parameters=parameters, uncertain={}), laws)


def _require_closed(model: Model, laws: Laws) -> None:
    if model.inputs and not laws:
        raise ModelError(
            f"{model.source}the inputs ({', '.join(model.inputs)}) have no feedback. Add an [lqr] "
            "or a [feedback] table, or call system.with_lqr(Q, R) or system.with_feedback(law)."
        )


def closed_loop(model: Model, laws: Laws, arithmetic: Arithmetic = EXACT) -> ClosedLoop:
    _require_closed(model, laws)
    if model.input_limits:
        return _clipped_loop(model, laws, arithmetic)
    loop = expand(model, model.taylor_order, laws, arithmetic)
    residual = residuals(model, loop)
    if not is_at_rest(model, loop):
        raise not_an_equilibrium(model, loop.centre, residual)
    nominal = ClosedLoop(
        model.name,
        model.states,
        loop.field,
        loop.centre,
        residual,
        model.dt,
        model.taylor_order,
        loop.feedback,
        loop.denominator,
    )
    return _with_uncertainty(nominal, model, laws, arithmetic) if model.uncertain else nominal


def _clipped_loop(model: Model, laws: Laws, arithmetic: Arithmetic) -> ClosedLoop:
    """The plant is expanded in its states and inputs, and only then closed."""
    feedback = _polynomial_laws(model, {u: laws[u] for u in model.inputs})
    rests = {u: constant_term(law) for u, law in feedback.items()}
    require_within_limits(model, rests)
    plant = plant_at(model, rests, arithmetic)
    size = len(model.states)
    if plant.denominator and max(used_indices(plant.denominator), default=0) >= size:
        raise NotExpandableError(
            f"{model.source.at('[dynamics]')}: a limited input or an uncertain parameter is in "
            "a divisor, which only a region allows. Ask for one, or pass --taylor ORDER."
        )
    loop = ClosedLoop(
        model.name,
        model.states,
        (),
        plant.centre[:size],
        (),
        model.dt,
        model.taylor_order,
        feedback,
        plant.denominator and in_variables(plant.denominator, model.states),
        family_of(model),
        model.input_limits,
        plant.field,
    )
    loop = closed_by(loop, {})
    closed = Expansion(loop.states, loop.equilibrium, loop.dynamics, feedback, loop.denominator)
    loop = replace(loop, residual=residuals(model, closed))
    if not is_at_rest(model, closed):
        raise not_an_equilibrium(model, loop.equilibrium, loop.residual)
    if model.uncertain:
        return _checked_family(loop, model)
    if not is_shift_negligible(loop, loop.dynamics[0], None):
        raise not_an_equilibrium(model, loop.equilibrium, loop.residual)
    return loop


def plant_at(model: Model, rests: Mapping[str, fmpq], arithmetic: Arithmetic = EXACT) -> Expansion:
    """The open loop, about these values of the inputs."""
    return _open_loop(
        moved_to(replace(model, feedback={}, lqr=None), rests), model.states, arithmetic
    )


# Expanding a robot is slow, and a search for a controller closes the same plant many times.
# Models that differ in the order of their states are equal, so `states` is part of the key.
@lru_cache(maxsize=2)
def _open_loop(model: Model, states: Names, arithmetic: Arithmetic) -> Expansion:
    return _expanded_freely(model, None, arithmetic)


def _polynomial_laws(model: Model, laws: Laws) -> dict[str, Polynomial]:
    """A law that is a polynomial is kept whole, whatever the Taylor order."""
    alone = replace(
        model,
        dynamics=read_table(dict.fromkeys(model.states, 0), "[dynamics]"),
        mass={},
        definitions={},
        uncertain={},
    )
    written = [law for law in laws.values() if isinstance(law, Expression)]
    if parameter_names(model, written) & model.uncertain.keys():
        raise NotExpandableError(
            f"{model.source.at('[feedback]')}: a limited input's law uses an uncertain "
            "parameter, which only a region with no --taylor allows. Put a number there."
        )
    if model.taylor_order is None:
        return dict(expand(alone, None, laws).feedback)
    with suppress(NotExpandableError):
        return dict(expand(alone, None, laws, ROUNDED_CONSTANTS).feedback)
    return dict(expand(alone, model.taylor_order, laws).feedback)


def _expanded_freely(model: Model, laws: Laws | None, arithmetic: Arithmetic) -> Expansion:
    """With the uncertain parameters as further variables."""
    try:
        return expand(model, model.taylor_order, laws, arithmetic, tuple(model.uncertain))
    except (LyapsosError, OutsideArithmeticError):
        expand(model, model.taylor_order, laws, arithmetic)  # Raises if the fault is another.
        raise _not_polynomially(model) from None


def _not_polynomially(model: Model) -> NotExpandableError:
    return NotExpandableError(
        f"{model.source.at('[uncertain]')}: {', '.join(model.uncertain)} must enter the equations "
        "polynomially here, and not in a divisor, a mass matrix or a function's constant part. "
        "For 1/m, make that the parameter; or ask for a region, with no --taylor."
    )


def _with_uncertainty(
    nominal: ClosedLoop, model: Model, laws: Laws, arithmetic: Arithmetic
) -> ClosedLoop:
    whole = _expanded_freely(model, laws, arithmetic)
    if whole.denominator and max(used_indices(whole.denominator), default=0) >= len(model.states):
        raise _not_polynomially(model)
    denominator = whole.denominator and in_variables(whole.denominator, model.states)
    is_known = all(law == nominal.feedback.get(name) for name, law in whole.feedback.items())
    loop = replace(nominal, denominator=denominator, feedback=nominal.feedback if is_known else {})
    family = Family(tuple(model.uncertain), tuple(model.uncertain.values()), whole.field)
    return _checked_family(with_family(loop, family), model)


def _checked_family(loop: ClosedLoop, model: Model) -> ClosedLoop:
    place = model.source.at("[uncertain]")
    if moved := moved_states(loop):
        raise ModelError(
            f"{place}: the equilibrium moves with the parameters, in the equation of {moved[0]}. "
            "Write the model in differences from the moving equilibrium."
        )
    if any(loop.residual):
        raise ModelError(
            f"{place}: the field is not exactly zero at the equilibrium, and with uncertain "
            "parameters nothing counts as rounding noise. Write the model in differences from it."
        )
    return loop
