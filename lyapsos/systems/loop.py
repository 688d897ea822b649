"""Closing a model's inputs, and stating the closed loop as a certificate does."""

from dataclasses import replace

from flint import fmpq

from lyapsos.algebra.evaluation import EXACT, Arithmetic, OutsideArithmeticError
from lyapsos.algebra.polynomial import in_variables
from lyapsos.errors import LyapsosError, ModelError
from lyapsos.proof.claims import ClosedLoop, Family
from lyapsos.proof.statement import point_text
from lyapsos.proof.uncertainty import moved_states, with_family
from lyapsos.systems.expansion import Laws, expand
from lyapsos.systems.lqr import lqr_laws
from lyapsos.systems.model import Model
from lyapsos.systems.trim import is_at_rest, nearest_equilibrium, residuals


def feedback_laws(model: Model) -> Laws:
    """The law of every input; empty if the loop is open."""
    if model.lqr is None:
        return model.feedback
    return dict(zip(model.inputs, lqr_laws(model, model.lqr, expand(model, 1)), strict=True))


def closed_loop(model: Model, laws: Laws, arithmetic: Arithmetic = EXACT) -> ClosedLoop:
    if model.inputs and not laws:
        raise ModelError(
            f"{model.source}the inputs ({', '.join(model.inputs)}) have no feedback. Add an [lqr] "
            "or a [feedback] table, or call system.with_lqr(Q, R) or system.with_feedback(law)."
        )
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


def _with_uncertainty(
    nominal: ClosedLoop, model: Model, laws: Laws, arithmetic: Arithmetic
) -> ClosedLoop:
    place, free = f"{model.source}[uncertain]", tuple(model.uncertain)
    try:
        whole = expand(model, model.taylor_order, laws, arithmetic, free)
        denominator = whole.denominator and in_variables(whole.denominator, model.states)
    except (LyapsosError, OutsideArithmeticError):
        raise ModelError(
            f"{place}: {', '.join(free)} must enter the equations polynomially, and not in a "
            "divisor, a mass matrix or a function's constant part. "
            "For 1/m, make that the parameter."
        ) from None
    is_known = all(law == nominal.feedback.get(name) for name, law in whole.feedback.items())
    loop = replace(nominal, denominator=denominator, feedback=nominal.feedback if is_known else {})
    loop = with_family(loop, Family(free, tuple(model.uncertain.values()), whole.field))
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


def not_an_equilibrium(
    model: Model, centre: tuple[fmpq, ...], residual: tuple[fmpq, ...]
) -> ModelError:
    given = dict(zip(model.states, centre, strict=True))
    point = f"The point {point_text(given)}" if any(centre) else "The origin"
    moving = {
        f"{x}+ - {x}" if model.dt else f"{x}'": rate
        for x, rate in zip(model.states, residual, strict=True)
        if rate
    }
    nearest = nearest_equilibrium(model)
    remedy = (
        "None was found nearby; check the equations and [equilibrium]."
        if nearest is None
        else f"The nearest is {point_text(nearest)}; pass --trim, or call system.trim(), to use it."
    )
    source = f"{model.source[:-2]}: " if model.source else ""
    return ModelError(
        f"{source}{point} is not an equilibrium: {point_text(moving, 3)} there. {remedy}"
    )
