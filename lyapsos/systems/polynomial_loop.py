"""A closed loop as polynomials about the stated point, whether or not it rests there."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial

from flint import fmpq

from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial, constant_term, in_variables, used_indices
from lyapsos.errors import LyapsosError
from lyapsos.expressions.evaluation import EXACT, Arithmetic, OutsideArithmeticError
from lyapsos.expressions.series import ROUNDED_CONSTANTS
from lyapsos.expressions.syntax import Expression
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.systems.expansion import Expansion, Laws, NotExpandableError, expand, parameter_names
from lyapsos.systems.limits import require_within_limits
from lyapsos.systems.model import Model, read_table
from lyapsos.systems.trim import moved_to
from lyapsos.systems.written_loop import bare_loop


def polynomial_loop(
    model: Model, laws: Laws, arithmetic: Arithmetic, is_apart: bool = True
) -> PolynomialLoop:
    """The plant and the law are kept apart if both are polynomial; else the loop shows no law.

    Unless it `is_apart`, a loop without limits is expanded whole, and only lists its law.
    """
    if model.input_limits:
        return _from_plant(model, laws, arithmetic)
    if not (laws and is_apart):
        return _whole(model, laws, arithmetic)
    with suppress(LyapsosError):
        return _from_plant(model, laws, arithmetic)
    return replace(_whole(model, laws, arithmetic), feedback={})


def averaged_loop(model: Model, laws: Laws) -> PolynomialLoop:
    """A Taylor model without limits, with the mean of the two sides of a kink. It only guides."""
    return _whole(model, laws, EXACT, averages=True)


def _from_plant(model: Model, laws: Laws, arithmetic: Arithmetic) -> PolynomialLoop:
    feedback = polynomial_laws(model, {u: laws[u] for u in model.inputs})
    rests = {u: constant_term(law) for u, law in feedback.items()}
    require_within_limits(model, rests)
    plant = plant_at(model, rests, arithmetic)
    # The checker takes the plant's inputs to be measured from exactly these values.
    assert plant.centre[len(model.states) :] == tuple(rests.values())
    if _has_others_in_divisor(plant, model):
        raise NotExpandableError(
            f"{model.source.at('[dynamics]')}: a limited input, an uncertain parameter or a "
            "disturbance is in a divisor, which only a region allows. "
            "Ask for one, or prove the Taylor model: --taylor ORDER, or system.taylor(order)."
        )
    return _loop(model, plant, feedback)


def _whole(
    model: Model, laws: Laws, arithmetic: Arithmetic, averages: bool = False
) -> PolynomialLoop:
    whole = _expanded_freely(model, laws, arithmetic, averages)
    if _has_others_in_divisor(whole, model):
        raise _not_polynomially(model)
    known = all(_is_in_states(law, model) for law in whole.feedback.values())
    feedback = {u: in_variables(law, model.states) for u, law in whole.feedback.items() if known}
    return _loop(model, whole, feedback)


def _loop(model: Model, plant: Expansion, feedback: Mapping[str, Polynomial]) -> PolynomialLoop:
    return PolynomialLoop(
        **vars(bare_loop(model, plant.centre[: len(model.states)])),
        plant=plant.field,
        feedback=feedback,
        denominator=plant.denominator and in_variables(plant.denominator, model.states),
    )


def _is_in_states(p: Polynomial, model: Model) -> bool:
    return max(used_indices(p), default=0) < len(model.states)


def _has_others_in_divisor(expansion: Expansion, model: Model) -> bool:
    return bool(expansion.denominator and not _is_in_states(expansion.denominator, model))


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


def polynomial_laws(model: Model, laws: Laws) -> dict[str, Polynomial]:
    """A law that is a polynomial is kept whole, whatever the Taylor order."""
    alone = replace(
        model,
        dynamics=read_table(dict.fromkeys(model.states, 0), "[dynamics]"),
        mass={},
        definitions={},
        uncertain={},
        disturbances=(),
    )
    written = [law for law in laws.values() if isinstance(law, Expression)]
    for name in sorted(parameter_names(model, written) & model.uncertain.keys()):
        raise NotExpandableError(
            f"{model.source.at('[feedback]')}: a limited input's law uses {model.described(name)}, "
            "which only a region of the model as written allows. Put a number there."
        )
    if model.taylor_order is None:
        return dict(expand(alone, None, laws).feedback)
    with suppress(NotExpandableError):
        return dict(expand(alone, None, laws, ROUNDED_CONSTANTS).feedback)
    return dict(expand(alone, model.taylor_order, laws).feedback)


def _expanded_freely(
    model: Model, laws: Laws | None, arithmetic: Arithmetic, averages: bool = False
) -> Expansion:
    """With the uncertain parameters as further variables."""
    expanded = partial(expand, model, model.taylor_order, laws, arithmetic, averages=averages)
    try:
        return expanded(tuple(model.uncertain))
    except (LyapsosError, OutsideArithmeticError):
        if not model.uncertain:
            raise
        expanded()  # Raises if the fault is another.
        raise _not_polynomially(model) from None


def _not_polynomially(model: Model) -> NotExpandableError:
    has_constants = len(model.uncertain) > len(model.disturbances)
    titles = ["[uncertain]"] * has_constants + ["[disturbances]"] * bool(model.disturbances)
    place = " and ".join([model.source.at(titles[0]), *titles[1:]])
    return NotExpandableError(
        f"{place}: {', '.join(model.uncertain)} must enter the equations "
        "polynomially here, and not in a divisor, a mass matrix or a function's constant part. "
        "For 1/m, make that the parameter; or ask for a region, and not of a Taylor model."
    )
