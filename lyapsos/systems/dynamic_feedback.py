"""A python-control controller joined to a plant, as `control.feedback` joins them.

    z' = f(z, y - y0),    u = u0 - h(z, y - y0)

The controller's states z are added to the plant's, and h becomes the feedback, which limits clip.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.names import Names
from lyapsos.algebra.numbers import number_text
from lyapsos.errors import ModelError, suggestion
from lyapsos.expressions.inputs import as_expression
from lyapsos.expressions.syntax import SIGNATURES, Expression, parse, with_texts
from lyapsos.proof.loops import Table
from lyapsos.proof.statement import some_of
from lyapsos.systems.joint_limits import joint_limit_notes
from lyapsos.systems.linear import notes_on
from lyapsos.systems.model import Model, read_dt
from lyapsos.systems.operating_point import bracketed, deviation_text, rest_text
from lyapsos.systems.readers.control_equations import Equations, names_of, state_labels
from lyapsos.systems.readers.realisation import is_control, observable_part, realisation
from lyapsos.systems.readers.tracing import Traced, linear_map

# What python-control calls a state that its user has not named.
_UNNAMED = re.compile(r"(.*_)?x\[\d+\]|.*sys\[\d+\].*")


def joined(model: Model, controller: Any, place: str) -> Model:
    labels = state_labels(controller, place)
    if not model.inputs:
        raise ModelError(f"{place}: the model has no inputs. List them, as in inputs = ['u'].")
    model = _in_common_time(model, controller, bool(labels), place)
    measured = _measured(model, controller, place)
    errors = tuple(f"e{k}" for k in range(len(measured)))
    rates, outputs, floats = _equations(controller, len(labels), errors, place)
    states = _state_names(labels[: len(rates)], model, place)
    signals = {f"z{k}": z for k, z in enumerate(states)}
    signals |= {e: deviation_text(model, y) for e, y in zip(errors, measured, strict=True)}
    laws = {}
    for u, output in zip(_driven(model, controller, len(outputs), place), outputs, strict=True):
        rest = rest_text(model, parse(u, place))
        text = f"{rest} - {bracketed(output)}" if rest != "0" else f"-{bracketed(output)}"
        laws[u] = with_texts(parse(text, f"{place} {u}"), signals)
        if fed := sorted(laws[u].names.intersection(model.inputs)):
            raise ModelError(
                f"{place}: this is an algebraic loop, since {u} depends at once on a signal that "
                f"holds {fed[0]}. Give the controller a lag, as in controller * control.tf(1, "
                + (f"[1, 0], {number_text(model.dt)})." if model.dt else "[0.01, 1]).")
            )
    dynamics = {
        z: with_texts(parse(rate, f"{place} {z}"), signals)
        for z, rate in zip(states, rates, strict=True)
    }
    notes = [*model.notes, *notes_on(controller, model.dt or not states, floats)]
    if states:  # It is no longer the robot of a file, and its equations have to say everything.
        notes += joint_limit_notes(model)
        model = replace(model, robot=None, robot_caveats=())
    return replace(
        model,
        dynamics={**model.dynamics, **dynamics},
        feedback={u: laws[u] for u in model.inputs},
        lqr=None,
        # The plant's own dt says what dt=True is.
        notes=tuple(note for note in dict.fromkeys(notes) if _still_holds(note, model)),
    )


def _still_holds(note: str, model: Model) -> bool:
    return model.is_step_unstated or not note.startswith("dt=True")


def _in_common_time(model: Model, controller: Any, has_states: bool, place: str) -> Model:
    """As in python-control, dt=None suits any plant, and dt=True any sampled one."""
    dt = controller.dt
    if dt is None or (dt is True and model.dt) or not (dt or has_states):
        return model
    step = read_dt(dt, place)
    if step and model.is_step_unstated:
        return replace(model, dt=step, is_step_unstated=False)
    if step == model.dt or (step and float(step) == float(model.dt)):
        return model
    plant = number_text(model.dt)
    if not model.dt:
        remedy = "Give a continuous controller, or write the plant's sampled equations."
    elif step:
        remedy = "Give both the same."
    else:
        remedy = f"Give it that dt; a linear one becomes controller.sample({plant})."
    raise ModelError(f"{place}: the controller has dt={dt}, and the plant has dt={plant}. {remedy}")


def _measured(model: Model, controller: Any, place: str) -> list[Expression]:
    """What each input of the controller is joined to: by name if it can be, and else in order."""
    states = {x: as_expression(x, place) for x in model.states}
    outputs = states if model.outputs is None else model.outputs
    known = states | dict({} if isinstance(outputs, str) else outputs)
    labels = controller.input_labels
    names = names_of(labels, controller.ninputs or 0, place)
    is_named = labels != [f"u[{k}]" for k in range(len(labels))] and known.keys() & names
    if is_named and (not isinstance(outputs, str) or known.keys() >= set(names)):
        known = {u: as_expression(u, place) for u in model.inputs} | known
        return [known[name] for name in _required(names, known, "input", place)]
    if isinstance(outputs, str):
        raise ModelError(
            f"{place}: the plant's outputs are not known, so name the controller's inputs after "
            f"states, as in {_naming(controller, states)}. The cause: {outputs}"
        )
    if controller.ninputs not in (None, len(outputs)):
        raise ModelError(
            f"{place}: the controller has {_counted(controller.ninputs, 'input')}, and the plant "
            f"has {_counted(len(outputs), 'state' if model.outputs is None else 'output')} "
            f"({some_of(list(outputs))}). Give it one for each, or name those that it measures, "
            f"as in {_naming(controller, known)}."
        )
    return list(outputs.values())


def _naming(controller: Any, signals: Table) -> str:
    """A call that names the controller's inputs after the first of these signals."""
    inputs = f"inputs={list(signals)[: controller.ninputs or 1]!r:.200}"
    if is_control(controller, "TransferFunction"):
        # An H-infinity design makes its controller anew each time, so no change to it would last.
        return f"control.tf(controller, {inputs})"
    return f"controller.update_names({inputs})"


def _driven(model: Model, controller: Any, size: int, place: str) -> Names:
    """The input of the plant for each output of the controller."""
    names = names_of(controller.output_labels, controller.noutputs or 0, place)
    if size != len(model.inputs):
        raise ModelError(
            f"{place}: the controller has {_counted(size, 'output')}. Give it one for each input "
            f"of the plant: {some_of(model.inputs)}."
        )
    if set(names).isdisjoint(model.inputs):
        return model.inputs
    return _required(names, model.inputs, "output", place)


def _required(names: Names, known: Table | Names, role: str, place: str) -> Names:
    for name in names:
        if name not in known:
            raise ModelError(
                f"{place}: the controller's {role}s are joined by name, and the plant has no "
                f"signal for '{name}'. {suggestion(name, known)}"
            )
    return names


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _equations(
    controller: Any, size: int, errors: Names, place: str
) -> tuple[list[str], list[str], list[Any]]:
    """The rates and the outputs, in z0, z1 and so on; and the rounded floats in them."""
    states = tuple(f"z{k}" for k in range(size))
    if size and is_control(controller, "TransferFunction") and min(controller.shape) > 1:
        # A second copy of an integrator is one that no loop can stabilise.
        A, B, C, D = observable_part(realisation(controller, place))
        signals = [*map(Traced, (*states[: len(A)], *errors))]
        sides = [linear_map(np.hstack(pair), signals) for pair in ((A, B), (C, D))]
        return [z.text for z in sides[0]], [u.text for u in sides[1]], []
    title = f"{place} {controller.name}"
    rates, outputs = (
        Equations(controller, states, errors, title, is_output=is_output)
        for is_output in (False, True)
    )
    for part in (rates, outputs):
        part.require_faithful(np.zeros(size + len(errors)))
    return rates.texts, outputs.texts, rates.floats + outputs.floats


def _state_names(labels: Sequence[str], model: Model, place: str) -> Names:
    """The controller's own if they are free; else controller_x0, controller2_x0 and so on."""
    taken = {*model.names, *model.definitions, *FUNCTIONS, *SIGNATURES, "pi", "π"}
    is_named = not any(map(_UNNAMED.fullmatch, labels))
    own = names_of(labels, len(labels), place) if is_named else ()
    if is_named and taken.isdisjoint(own):
        return own
    stems = own or [f"x{k}" for k in range(len(labels))]
    choices = (tuple(f"controller{k if k > 1 else ''}_{x}" for x in stems) for k in count(1))
    return next(filter(taken.isdisjoint, choices))
