"""Model files: TOML in, TOML out."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from flint import fmpq

from lyapsos.algebra.names import Names, plain_name
from lyapsos.algebra.numbers import number_text
from lyapsos.errors import ModelError, suggestion
from lyapsos.expressions.evaluation import require_known
from lyapsos.expressions.syntax import (
    require_no_name_called,
    require_room_to_parse,
    with_pi_spelled_out,
)
from lyapsos.files import PathLike, read_text
from lyapsos.options import whole_number
from lyapsos.proof.claims import Rows
from lyapsos.proof.format_2.claim_writing import texts
from lyapsos.proof.loops import MAX_TAYLOR_ORDER, Table
from lyapsos.proof.statement import limit_texts
from lyapsos.systems.arguments import read_equilibrium, read_mass, read_names
from lyapsos.systems.feedback import closed_by
from lyapsos.systems.invariants import with_invariants
from lyapsos.systems.kinks import with_ends_checked
from lyapsos.systems.limits import with_input_limits, with_state_limits
from lyapsos.systems.lqr import read_weights
from lyapsos.systems.model import Model, read_dt, read_table
from lyapsos.systems.ranges import given_ranges, require_ranges_used, with_ranges
from lyapsos.systems.readers.source import Lines, Source
from lyapsos.systems.readers.toml_text import read_toml, without_comments

_MAX_BYTES = 64 << 20
_SETTINGS = ("name", "inputs", "dt", "taylor", "invariants", "notes", "caveats")
_TABLES = (
    "parameters",
    "dynamics",
    "definitions",
    "mass",
    "outputs",
    "equilibrium",
    "lqr",
    "feedback",
    "uncertain",
    "disturbances",
    "input_limits",
    "state_limits",
    "urdf",
)


def read_model(path: PathLike, source: str | None = None) -> Model:
    text = read_text(path, ModelError, _MAX_BYTES, without_comments)
    return model_from_text(text, source or str(path), Path(path).stem, Path(path).parent)


def model_from_text(
    text: str, place: str, default_name: str, folder: Path = Path(), *, urdf: str | None = None
) -> Model:
    """A URDF file that the text points at is looked for from `folder`, or given as `urdf`."""
    require_room_to_parse(text, place)
    data, found = read_toml(text, place)
    lines = dict(found)
    data = _folded(data, [*_SETTINGS, *_TABLES], (), place, lines)
    known: dict[str, Iterable[str]] = {"lqr": ("Q", "R")}
    if "urdf" in data:
        from lyapsos.systems.robot_model import URDF_KEYS

        known["urdf"] = URDF_KEYS
    for title, keys in known.items():
        if isinstance(data.get(title), Mapping):
            data[title] = _folded(data[title], keys, (title,), place, lines)
    if type(data.get("name")) in (int, Decimal):
        data["name"] = str(data["name"])
    if re.fullmatch(r"\s*[0-9]{1,9}(\.0*)?\s*", order := str(data.get("taylor"))):
        data["taylor"] = int(float(order))
    if "name" not in data or (not str(data["name"]).strip() and "urdf" not in data):
        data["name"] = default_name
    return model_from(data, f"{place}, ", folder, lines, urdf=urdf)


def _folded(
    data: Mapping[str, Any],
    known: Iterable[str],
    table: tuple[str, ...],
    place: str,
    lines: dict[tuple[str, ...], int],
) -> dict[str, Any]:
    """The entries under their keys' usual letter case, which `lines` then has too."""
    usual = {key.casefold(): key for key in known}
    folded = {}
    for key, value in data.items():
        line = lines.get((*table, plain_name(key)))
        here = ", ".join([place, *[f"line {line}"] * bool(line), *(f"[{t}]" for t in table)])
        name = usual.get(plain_name(key).casefold())
        if name is None:
            raise ModelError(f"{here}: unknown table or key {key!r:.40}. {_where(key, usual)}")
        if name in folded:
            raise ModelError(f"{here}: '{name}' is given twice. Keep one.")
        folded[name] = value
        if line:
            lines[*table, name] = line
    return folded


def _where(key: str, usual: Mapping[str, str]) -> str:
    if key in _SETTINGS:
        return "Move it above the first table."
    return suggestion(key, usual.values())


def model_from(
    data: Mapping[str, Any],
    prefix: str = "",
    folder: Path = Path(),
    lines: Lines | None = None,
    *,
    urdf: str | None = None,
) -> Model:
    """A model from the tables of a file, or from the arguments of `System`."""
    source = Source(prefix, lines or {})
    if not isinstance(name := data["name"], str):
        raise ModelError(f'{source.at("name")}: {name!r:.40} is not text. Write name = "...".')
    if "urdf" in data:
        from lyapsos.systems.robot_model import robot_model

        if "definitions" in data:
            place = source.at("[definitions]")
            raise ModelError(f"{place}: the URDF file gives the equations. Remove the table.")
        model = robot_model({**data, "name": name.strip()}, source, folder, urdf)
    else:
        model = _written_model(data, source)
    model = replace(
        model,
        robot_caveats=model.caveats,
        caveats=_sentences(data, "caveats", model.caveats, source),
        notes=_sentences(data, "notes", model.notes, source),
        outputs=_outputs(data.get("outputs"), model),
    )
    order = data.get("taylor")
    model = with_input_limits(model, _table(data, "input_limits"))
    if data.get("feedback") is not None:
        model = closed_by(model, data["feedback"])
    require_ranges_used(model)
    model = with_state_limits(model, _table(data, "state_limits"))  # A controller may add states.
    if order is not None:
        model = replace(model, taylor_order=checked_order(order, source.at("taylor")))
    model = with_invariants(with_ends_checked(model), data.get("invariants"))
    return _with_weights(model, data["lqr"]) if "lqr" in data else model


def _table(data: Mapping[str, Any], title: str) -> object:
    value = data.get(title)
    return value if hasattr(value, "shape") else value or {}  # An array has no truth value.


def _sentences(
    data: Mapping[str, Any], key: str, own: tuple[str, ...], source: Source
) -> tuple[str, ...]:
    given = data.get(key, [])
    listed = given if isinstance(given, list) else [given]
    if not all(isinstance(each, str) for each in listed):
        raise ModelError(f'{source.at(key)}: not a list of texts. Write {key} = ["..."].')
    return tuple(dict.fromkeys([*own, *listed]))


def _outputs(given: object, model: Model) -> Table | str | None:
    if given is None or isinstance(given, str):
        return given
    table = read_table(given, "[outputs]", None, model.source)
    table = {y: with_pi_spelled_out(output, model.names) for y, output in table.items()}
    for output in table.values():
        require_no_name_called(output, model.names)
        require_known(output, dict.fromkeys(model.names))
    return table


def _definitions(table: Table, states: Names) -> Table:
    """Each is in the states, and in those before it."""
    known = dict.fromkeys(states)
    for name, definition in table.items():
        require_known(definition, known)
        if name in ("pi", "π"):
            raise ModelError(f"{definition.place}: pi can only be the constant here. Rename it.")
        known[name] = None
    return table


def _written_model(data: Mapping[str, Any], source: Source) -> Model:
    def table(title: str) -> Table:
        return read_table(data.get(title), f"[{title}]", None, source)

    dynamics, listed = table("dynamics"), data.get("inputs")
    states, inputs = (
        tuple(dynamics),
        read_names(() if listed is None else listed, source.at("inputs")),
    )
    constants, signals = given_ranges(
        _table(data, "uncertain"), _table(data, "disturbances"), source
    )
    # An end may use parameters, so the ranges are read once there is a model.
    names, parameters = sorted(constants | signals), table("parameters")
    model = Model(
        name=data["name"] if data["name"].strip() else "system",
        dynamics=dynamics,
        inputs=inputs,
        parameters={**read_table(dict.fromkeys(names, 0), "[parameters]"), **parameters},
        uncertain=dict.fromkeys(names, (fmpq(0), fmpq(0))),
        disturbances=tuple(sorted(signals)),
        equilibrium=read_equilibrium(
            data.get("equilibrium"), states, inputs, "[equilibrium]", source
        ),
        definitions=_definitions(table("definitions"), states),
        mass=read_mass(_table(data, "mass"), states, source),
        dt=read_dt(data.get("dt"), source.at("dt")),
        is_step_unstated=data.get("dt") is True,
        source=source,
    )
    return with_ranges(model, constants | signals, parameters)


def _with_weights(model: Model, weights: object) -> Model:
    if not isinstance(weights, Mapping) or len(weights) < 2:
        raise ModelError(
            f"{model.source.at('[lqr]')}: a weight is missing. "
            "Give both, as in Q = [10, 1], R = [1]."
        )
    return replace(model, lqr=read_weights(weights["Q"], weights["R"], model))


def checked_order(order: object, place: str) -> int:
    return whole_number(order, place, least=1, most=MAX_TAYLOR_ORDER)


def model_text(model: Model, folder: Path | None = None) -> str:
    """The path of a URDF file is written from `folder`, or else in full."""
    import tomli_w

    ranges = {name: list(map(number_text, ends)) for name, ends in model.uncertain.items()}
    signals = {name: ranges.pop(name) for name in model.disturbances}
    data: dict[str, Any] = {
        "name": model.name,
        "inputs": list(model.inputs),
        "dt": model.is_step_unstated or (number_text(model.dt) if model.dt else None),
        "taylor": model.taylor_order,
        "invariants": [invariant.text for invariant in model.invariants],
        "notes": list(model.notes),
        "caveats": [each for each in model.caveats if each not in model.robot_caveats],
        "parameters": texts(model.parameters),
        "definitions": texts(model.definitions),
        "dynamics": texts(model.dynamics),
        "mass": {state: texts(row) for state, row in model.mass.items()},
        "equilibrium": texts(model.equilibrium),
        "uncertain": ranges,
        "disturbances": signals,
        "state_limits": {x: limit_texts(ends) for x, ends in model.state_limits.items()},
        "input_limits": {u: limit_texts(ends) for u, ends in model.input_limits.items()},
        "feedback": texts(model.feedback),
        "lqr": dict(zip("QR", map(_weight_texts, model.lqr or ()), strict=False)),
    }
    if model.robot is not None:
        data |= dict.fromkeys(["inputs", "definitions", "dynamics", "mass"])
        data["urdf"] = model.robot.table(folder)
        data["input_limits"] = dict.fromkeys(model.inputs, ("-inf", "inf")) | data["input_limits"]
        # The file's own limits stay in the file, so that a new pose leaves out the right ones.
        data["state_limits"] = {
            x: limit_texts(model.state_limits.get(x, (None, None)))
            for x in model.states
            if x in model.robot.overridden
        }
    data = {key: value for key, value in data.items() if value}
    if (outputs := model.outputs) is not None:
        data["outputs"] = outputs if isinstance(outputs, str) else texts(outputs)
    return tomli_w.dumps(data)


def _weight_texts(rows: Rows) -> list[str] | list[list[str]]:
    if any(entry for i, row in enumerate(rows) for entry in row[:i]):
        return [[number_text(entry) for entry in row] for row in rows]
    return [number_text(row[i]) for i, row in enumerate(rows)]
