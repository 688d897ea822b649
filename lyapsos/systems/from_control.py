"""The equations of a python-control system, read by tracing its update function."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lyapsos.algebra.polynomial import Names, checked_names
from lyapsos.errors import ModelError
from lyapsos.systems.expansion import expand
from lyapsos.systems.floats import UpdateFunction
from lyapsos.systems.model import Model, read_table
from lyapsos.systems.model_file import model_from
from lyapsos.systems.plants import is_control
from lyapsos.systems.tracing import Traced, UntraceableError, traced_array

_TIME = "_time_"
_CHECKS = 12
_REMEDY = (
    "Write the update function with + - * / ** and numpy's sin, cos, tan, exp, log, sqrt, tanh "
    "and arctan, returning a list; or give the equations to lyapsos.System as text."
)


def model_of(
    system: Any, x0: object, u0: object, params: Mapping[str, Any] | None, name: str | None
) -> Model:
    import control

    if not is_control(system, "NonlinearIOSystem") and not is_control(system, "TransferFunction"):
        raise ModelError(
            f"from_control: {system!r:.40} is not a StateSpace, a TransferFunction or an nlsys. "
            "Give one of those."
        )
    title = name or system.name
    try:
        system = control.ss(system) if is_control(system, "TransferFunction") else system
    except (ValueError, NotImplementedError) as error:
        raise ModelError(
            f"{title}: it has no state-space form ({error}). Give a StateSpace."
        ) from None
    if not system.nstates:
        raise ModelError(f"{title}: its states are not known. Give them, as in nlsys(f, states=2).")
    states, inputs = (
        _names(labels, title) for labels in (system.state_labels, system.input_labels)
    )
    place = f"{title}, [equilibrium]"
    model = model_from(
        {
            "name": title,
            "inputs": inputs,
            "dt": system.dt,
            "dynamics": dict(
                zip(states, _trace(system, states, inputs, params, title), strict=True)
            ),
            "equilibrium": read_table(x0, place, states) | read_table(u0, place, inputs),
        },
        f"{title}, ",
    )
    _require_faithful(model, system, params)
    return model


def _names(labels: Sequence[str], title: str) -> Names:
    """python-control's x[0] becomes x0."""
    plain = (re.sub(r"\W", "_", re.sub(r"[\[\]]", "", label)) for label in labels)
    return checked_names(plain, f"{title}, signal names")


def _trace(system: Any, states: Names, inputs: Names, params: Any, title: str) -> list[str]:
    x, u = (np.array([Traced(name) for name in names], object) for names in (states, inputs))
    try:
        texts = [value.text for value in _update(system, x, u, dict(params or {}))]
        if any(_TIME in text for text in texts):
            raise UntraceableError("it depends on time")
    except Exception as error:  # The function is the user's, and may raise anything.
        cause = error.__cause__ if isinstance(error.__cause__, UntraceableError) else error
        raise ModelError(
            f"{title}: its update function cannot be traced: {cause}. {_REMEDY}"
        ) from error
    if len(texts) != len(states):
        raise ModelError(
            f"{title}: its update function gives {len(texts)} values. Return {len(states)}."
        )
    return texts


def _update(system: Any, x: Any, u: Any, params: dict[str, Any], is_output: bool = False) -> Any:
    if is_control(system, "StateSpace"):
        left, right = (system.C, system.D) if is_output else (system.A, system.B)
        return traced_array(np.hstack([left, right]).astype(object) @ np.concatenate([x, u]))
    params = system.params | params
    if is_control(system, "InterconnectedSystem"):
        return _interconnected(system, x, u, params, is_output)
    function = system.outfcn if is_output else system.updfcn
    if function is None:
        return x
    return traced_array(function(Traced(_TIME), x.copy(), u.copy(), params))


def _interconnected(system: Any, x: Any, u: Any, params: dict[str, Any], is_output: bool) -> Any:
    """python-control's own loop fills arrays of floats, so its wiring is followed here."""
    wiring = np.hstack([system.connect_map, system.input_map]).astype(object)

    def each(fed: Any, outputs: bool) -> Any:
        blocks = zip(system.syslist, system.state_offset, system.input_offset, strict=True)
        return traced_array(
            [
                _update(part, x[i : i + part.nstates], fed[j : j + part.ninputs], params, outputs)
                for part, i, j in blocks
                if outputs or part.nstates
            ]
        )

    given = traced_array([0] * system.connect_map.shape[1])
    for _ in range(len(system.syslist) + 2):
        fed = traced_array(wiring @ np.concatenate([given, u]))
        before, given = given, each(fed, outputs=True)
        if [value.text for value in before] == [value.text for value in given]:
            break
    else:
        raise UntraceableError("its blocks form an algebraic loop")
    if not is_output:
        return each(fed, outputs=False)
    signals = np.concatenate([given, fed])[: system.output_map.shape[1]]
    return traced_array(system.output_map.astype(object) @ signals)


def _require_faithful(model: Model, system: Any, params: Any) -> None:
    """A function can treat a traced value differently from a float, or keep state of its own."""
    ours, generator, size = UpdateFunction(model, {}), np.random.default_rng(0), len(model.states)
    centre = np.array(expand(model, 0).centre, float)
    options = {"params": params} if params else {}
    for spread in np.geomspace(1e-3, 3, _CHECKS):
        x, u = np.split(centre + spread * generator.standard_normal(len(centre)), [size])
        with np.errstate(all="ignore"):
            expected, found = np.ravel(system.dynamics(spread, x, u, **options)), ours(0, x, u)
        scale = np.abs(np.nan_to_num(expected)).max()
        if not np.allclose(found, expected, rtol=1e-7, atol=1e-10 * scale, equal_nan=True):
            raise ModelError(
                f"{model.name}: the traced equations give {found} at x = {x}, and its update "
                f"function gives {expected}. {_REMEDY}"
            )
