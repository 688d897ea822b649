"""Model files: TOML in, TOML out."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from lyapsos.algebra.numbers import number_text
from lyapsos.algebra.polynomial import checked_names
from lyapsos.errors import ModelError, suggestion
from lyapsos.files import PathLike, read_text
from lyapsos.options import whole_number
from lyapsos.proof.claims import MAX_TAYLOR_ORDER, Rows
from lyapsos.proof.statement import limit_texts
from lyapsos.proof.writing import texts
from lyapsos.systems.input_limits import read_limits
from lyapsos.systems.lqr import read_weights
from lyapsos.systems.model import Model, read_dt, read_ranges, read_table
from lyapsos.systems.robot import URDF_KEYS, robot_model

_MAX_BYTES = 64 << 20
_SETTINGS = ("name", "inputs", "dt", "taylor")
_TABLES = (
    "parameters",
    "dynamics",
    "mass",
    "equilibrium",
    "lqr",
    "feedback",
    "uncertain",
    "input_limits",
    "urdf",
)
# TOML wants quotes around a key such as θ, and people leave them out.
_BARE_KEY = re.compile(r"^([ \t]*)(?=\w*[^\x00-\x7f])([\w\u0300-\u036f]+)(?=[ \t]*=)", re.MULTILINE)
_AT_LINE = re.compile(r"at line (\d+)")


def read_model(path: PathLike, source: str | None = None) -> Model:
    text = read_text(path, ModelError, _MAX_BYTES)
    return model_from_text(text, source or str(path), Path(path).stem, Path(path).parent)


def model_from_text(text: str, place: str, default_name: str, folder: Path = Path()) -> Model:
    """A URDF file that the text points at is looked for from `folder`."""
    data = _folded(_parsed(text, place), [*_SETTINGS, *_TABLES], place, text)
    if isinstance(data.get("urdf"), Mapping):
        data["urdf"] = _folded(data["urdf"], URDF_KEYS, place, text)
    return model_from({"name": default_name, **data}, f"{place}, ", folder)


def _parsed(text: str, place: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_BARE_KEY.sub(r'\1"\2"', text), parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        number = _AT_LINE.search(str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
        remedy = _toml_remedy(line, error)
        raise ModelError(
            f"{place}: not valid TOML: {error}, in {line.strip()!r:.80}. {remedy}"
        ) from None


def _toml_remedy(line: str, error: Exception) -> str:
    if "overwrite" in str(error) or "twice" in str(error):
        return "Give each key and each table once."
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return 'Replace the curly quotes with straight ones (").'
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write decimals with a point, as in 0.5."
    return 'Write each entry as name = "expression", with the quotes.'


def _folded(
    data: Mapping[str, Any], known: Iterable[str], place: str, text: str = ""
) -> dict[str, Any]:
    """The entries under their keys' usual letter case."""
    usual = {key.casefold(): key for key in known}
    folded = {}
    for key, value in data.items():
        match = re.search(rf"^[ \t\[\"]*{re.escape(key)}[ \t\"]*[=\]]", text, re.MULTILINE)
        line = f", line {text.count(chr(10), 0, match.start()) + 1}" if match else ""
        name = usual.get(str(key).casefold())
        if name is None:
            remedy = suggestion(key, usual.values())
            raise ModelError(f"{place}{line}: unknown table or key {key!r:.40}. {remedy}")
        if name in folded:
            raise ModelError(f"{place}{line}: '{name}' is given twice. Keep one.")
        folded[name] = value
    return folded


def model_from(data: Mapping[str, Any], source: str = "", folder: Path = Path()) -> Model:
    """A model from the tables of a file, or from the arguments of `System`."""
    if not isinstance(data["name"], str):
        raise ModelError(f'{source}name: {data["name"]!r:.40} is not text. Write name = "...".')
    model = robot_model(data, source, folder) if "urdf" in data else _written_model(data, source)
    order = data.get("taylor")
    limits = read_limits(data.get("input_limits") or {}, model)
    model = replace(
        model,
        feedback=read_table(data.get("feedback"), f"{source}[feedback]", model.inputs),
        input_limits={
            u: ends for u, ends in {**model.input_limits, **limits}.items() if ends != (None, None)
        },
        taylor_order=None if order is None else checked_order(order, f"{source}taylor"),
    )
    return _with_weights(model, data["lqr"]) if "lqr" in data else model


def _written_model(data: Mapping[str, Any], source: str) -> Model:
    dynamics = read_table(data.get("dynamics"), f"{source}[dynamics]")
    listed = data.get("inputs")
    inputs = checked_names(() if listed is None else listed, f"{source}inputs")
    mass = data.get("mass") or {}
    if not isinstance(mass, Mapping):
        raise ModelError(f'{source}[mass]: not a table. Write entries such as v1.v2 = "cos(q)".')
    ranges = read_ranges(data.get("uncertain") or {}, f"{source}[uncertain]")
    middles = {name: (low + high) / 2 for name, (low, high) in ranges.items()}
    return Model(
        name=data["name"],
        dynamics=dynamics,
        inputs=inputs,
        parameters=read_table(middles, f"{source}[uncertain]")
        | read_table(data.get("parameters"), f"{source}[parameters]"),
        uncertain=ranges,
        equilibrium=read_table(data.get("equilibrium"), f"{source}[equilibrium]", tuple(dynamics)),
        # The laws are read here too, since one may be all that uses an uncertain parameter.
        feedback=read_table(data.get("feedback"), f"{source}[feedback]", inputs),
        mass={
            state: read_table(row, f"{source}[mass] {state},")
            for state, row in zip(
                checked_names(mass, f"{source}[mass]"), mass.values(), strict=True
            )
        },
        dt=read_dt(data.get("dt"), source),
        source=source,
    )


def _with_weights(model: Model, table: object) -> Model:
    source = model.source
    weights = _folded(table, "QR", f"{source}[lqr]") if isinstance(table, Mapping) else {}
    if len(weights) < 2:
        raise ModelError(
            f"{source}[lqr]: a weight is missing. Give both, as in Q = [10, 1], R = [1]."
        )
    return replace(model, lqr=read_weights(weights["Q"], weights["R"], model))


def checked_order(order: object, place: str) -> int:
    return whole_number(order, place, least=1, most=MAX_TAYLOR_ORDER)


def model_text(model: Model, folder: Path | None = None) -> str:
    """The path of a URDF file is written from `folder`, or else in full."""
    import tomli_w

    data: dict[str, Any] = {
        "name": model.name,
        "inputs": list(model.inputs),
        "dt": number_text(model.dt) if model.dt else None,
        "taylor": model.taylor_order,
        "parameters": texts(model.parameters),
        "dynamics": texts(model.dynamics),
        "mass": {state: texts(row) for state, row in model.mass.items()},
        "equilibrium": texts(model.equilibrium),
        "uncertain": {name: list(map(number_text, ends)) for name, ends in model.uncertain.items()},
        "input_limits": {u: limit_texts(ends) for u, ends in model.input_limits.items()},
        "feedback": texts(model.feedback),
        "lqr": dict(zip("QR", map(_weight_texts, model.lqr or ()), strict=False)),
    }
    if model.robot is not None:
        data |= {"inputs": None, "dynamics": None, "mass": None, "urdf": model.robot.table(folder)}
        data["input_limits"] = dict.fromkeys(model.inputs, ("-inf", "inf")) | data["input_limits"]
    return tomli_w.dumps({key: value for key, value in data.items() if value or key == "name"})


def _weight_texts(rows: Rows) -> list[str] | list[list[str]]:
    if any(entry for i, row in enumerate(rows) for entry in row[:i]):
        return [[number_text(entry) for entry in row] for row in rows]
    return [number_text(row[i]) for i, row in enumerate(rows)]
