"""The equations of a python-control system, read by tracing its update function."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.names import Names, checked_names
from lyapsos.errors import ModelError
from lyapsos.systems.expansion import expand
from lyapsos.systems.floats import UpdateFunction
from lyapsos.systems.linear import notes_on
from lyapsos.systems.model import Model, read_table
from lyapsos.systems.model_file import model_from
from lyapsos.systems.readers.realisation import is_control, is_linear, realisation
from lyapsos.systems.readers.tracing import (
    Traced,
    UntraceableError,
    equation_texts,
    linear_map,
    traced_array,
    tracing,
)

_TIME = "<time>"  # No name holds this.
_CHECKS = 12
_REMEDY = (
    "Write the update function with + - * / ** and numpy's "
    f"{', '.join(each.numpy_name for each in FUNCTIONS.values() if each.numpy_name != 'sign')}, "
    "arctan2 and clip, returning a list; or give the equations to lyapsos.System as text."
)


def traced_model(
    system: Any, x0: object, u0: object, params: Mapping[str, Any] | None, name: str | None
) -> Model:
    if not is_control(system, "NonlinearIOSystem") and not is_linear(system):
        raise ModelError(
            f"from_control: {system!r:.40} is not a StateSpace, a TransferFunction or an nlsys. "
            "Give one of those."
        )
    title = name or system.name
    size, labels = system.nstates, system.state_labels
    if is_linear(system):
        size = len(realisation(system, title).A)
        labels = labels or [f"x[{k}]" for k in range(size)]
    if not size:
        raise ModelError(f"{title}: its states are not known. Give them, as in nlsys(f, states=2).")
    states = _names(labels, size, title)
    inputs = _names(system.input_labels, system.ninputs or 0, title)
    rates = _trace(system, states, inputs, params, title)
    place, texts = f"{title}, [equilibrium]", equation_texts(rates)
    model = model_from(
        {
            "name": title,
            "inputs": inputs,
            "dt": system.dt,
            "dynamics": dict(zip(states, texts, strict=True)),
            "equilibrium": read_table(x0, place, states) | read_table(u0, place, inputs),
        },
        f"{title}, ",
    )
    if not is_linear(system):
        _require_faithful(model, system, params)
        if equation_texts(_trace(system, states, inputs, params, title)) != texts:
            raise ModelError(
                f"{title}: its update function gives other equations each time it is called. "
                "Make what it remembers a state, and take out what is random."
            )
    floats = (rate.history.rounded for rate in rates)
    return replace(model, notes=notes_on(system, floats=floats))


def _names(labels: Sequence[str], count: int, title: str) -> Names:
    """python-control's x[0] becomes x0."""
    if len(labels) != count:  # It keeps only one of two labels that are the same.
        raise ModelError(
            f"{title}, signal names: {count} signals share the labels {', '.join(labels):.200}. "
            "Give each its own."
        )
    owners: dict[str, str] = {}
    for label in labels:
        plain = re.sub(r"\W", "_", re.sub(r"[\[\]]", "", label))
        if owners.setdefault(plain, label) != label:
            raise ModelError(
                f"{title}, signal names: '{owners[plain]}' and '{label}' both become '{plain}'. "
                "Rename one."
            )
    return checked_names(owners, f"{title}, signal names")


def _trace(system: Any, states: Names, inputs: Names, params: Any, title: str) -> list[Traced]:
    x, u = (np.array([Traced(name) for name in names], object) for names in (states, inputs))
    try:
        with tracing():
            rates = list(_update(system, x, u, dict(params or {})))
        if any(_TIME in text for rate in rates for text in (rate.text, *rate.history.dropped)):
            raise UntraceableError("it depends on time")
    except Exception as error:  # The function is the user's, and may raise anything.
        cause = error.__cause__ if isinstance(error.__cause__, UntraceableError) else error
        raise ModelError(
            f"{title}: its update function cannot be traced: {cause}. {_REMEDY}"
        ) from error
    if len(rates) != len(states):
        raise ModelError(
            f"{title}: its update function gives {len(rates)} values. Return {len(states)}."
        )
    return rates


def _update(system: Any, x: Any, u: Any, params: dict[str, Any], is_output: bool = False) -> Any:
    if is_linear(system):
        A, B, C, D = realisation(system, system.name)
        return linear_map(np.hstack([C, D] if is_output else [A, B]), np.concatenate([x, u]))
    params = system.params | params
    if is_control(system, "InterconnectedSystem"):
        return _interconnected(system, x, u, params, is_output)
    function = system.outfcn if is_output else system.updfcn
    if function is None:
        return x
    return _called(function, x, u, params)


def _called(function: Any, x: Any, u: Any, params: dict[str, Any]) -> Any:
    """A simulation hands every call the same `params`, so what is written there is remembered."""

    def call(x: Any, u: Any) -> Any:
        return traced_array(function(Traced(_TIME), x.copy(), u.copy(), params))

    given = dict(params)
    values = call(x, u)
    if any(key not in given or given[key] is not value for key, value in params.items()):
        call(x + 1, u + 1)
        if [value.text for value in call(x, u)] != [value.text for value in values]:
            raise UntraceableError("it remembers earlier calls in params")
    return values


def _interconnected(system: Any, x: Any, u: Any, params: dict[str, Any], is_output: bool) -> Any:
    """python-control's own loop fills arrays of floats, so its wiring is followed here."""
    wiring = np.hstack([system.connect_map, system.input_map])

    def each(fed: Any, outputs: bool) -> Any:
        blocks = zip(system.syslist, system.state_offset, system.input_offset, strict=True)
        return traced_array(
            [
                _update(part, x[i : i + part.nstates], fed[j : j + part.ninputs], params, outputs)
                for part, i, j in blocks
                if outputs or part.nstates
            ]
        )

    def passed_on(given: Any) -> Any:
        return each(linear_map(wiring, np.concatenate([given, u])), outputs=True)

    given = traced_array([0] * system.connect_map.shape[1])
    for _ in range(len(system.syslist) + 2):
        # Until the signals settle, what is dropped from them is made of the starting zeros.
        before = [
            value.with_history(value.history._replace(dropped=frozenset())) for value in given
        ]
        given = passed_on(before)
        if [value.text for value in before] == [value.text for value in given]:
            break
    else:
        raise UntraceableError("its blocks form an algebraic loop")
    for _ in system.syslist if any(value.history.dropped for value in given) else ():
        given = passed_on(given)
    fed = linear_map(wiring, np.concatenate([given, u]))
    if not is_output:
        return each(fed, outputs=False)
    signals = np.concatenate([given, fed])[: system.output_map.shape[1]]
    return linear_map(system.output_map, signals)


def _require_faithful(model: Model, system: Any, params: Any) -> None:
    """A function can treat a traced value differently from a float, or keep state of its own."""
    ours, generator, size = UpdateFunction(model, {}), np.random.default_rng(0), len(model.states)
    centre = np.array(expand(model, 0).centre, float)
    options = {"params": params} if params else {}
    for spread in np.geomspace(1e-3, 3, _CHECKS):
        x, u = np.split(centre + spread * generator.standard_normal(len(centre)), [size])
        with np.errstate(all="ignore"):
            found = ours(0, x, u)
            # The function may write into its arguments.
            expected = np.ravel(system.dynamics(spread, x.copy(), u.copy(), **options))
        scale = np.abs(np.nan_to_num(expected)).max()
        if not np.allclose(found, expected, rtol=1e-7, atol=1e-10 * scale, equal_nan=True):
            raise ModelError(
                f"{model.name}: the traced equations give {found} at x = {x}, and its update "
                f"function gives {expected}. {_REMEDY}"
            )
