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
from lyapsos.systems.lqr import read_weights
from lyapsos.systems.model import Model, Table, read_dt, read_ranges, read_table

_MAX_BYTES = 64 << 20
_SETTINGS = ("name", "inputs", "dt", "taylor")
_TABLES = ("parameters", "dynamics", "mass", "equilibrium", "lqr", "feedback", "uncertain")
_NOT_HONOURED = {
    "input_limits": "clipping the inputs",
}
# TOML wants quotes around a key such as θ, and people leave them out.
_BARE_KEY = re.compile(r"^([ \t]*)(?=\w*[^\x00-\x7f])([\w\u0300-\u036f]+)(?=[ \t]*=)", re.MULTILINE)
_AT_LINE = re.compile(r"at line (\d+)")


def read_model(path: PathLike, source: str | None = None) -> Model:
    text = read_text(path, ModelError, _MAX_BYTES)
    return model_from_text(text, source or str(path), Path(path).stem)


def model_from_text(text: str, place: str, default_name: str) -> Model:
    data = _folded(_parsed(text, place), [*_SETTINGS, *_TABLES, *_NOT_HONOURED], place, text)
    return model_from({"name": default_name, **data}, f"{place}, ")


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


def model_from(data: Mapping[str, Any], source: str = "") -> Model:
    """A model from the tables of a file, or from the arguments of `System`."""
    for table, feature in _NOT_HONOURED.items():
        if data.get(table):
            raise ModelError(
                f"{source}[{table}]: this version cannot prove anything about {feature}. "
                "Remove the table for a claim about the model without it."
            )
    if not isinstance(data["name"], str):
        raise ModelError(f'{source}name: {data["name"]!r:.40} is not text. Write name = "...".')
    dynamics = read_table(data.get("dynamics"), f"{source}[dynamics]")
    listed = data.get("inputs")
    inputs = checked_names(() if listed is None else listed, f"{source}inputs")
    mass = data.get("mass") or {}
    if not isinstance(mass, Mapping):
        raise ModelError(f'{source}[mass]: not a table. Write entries such as v1.v2 = "cos(q)".')
    order = data.get("taylor")
    ranges = read_ranges(data.get("uncertain") or {}, f"{source}[uncertain]")
    middles = {name: (low + high) / 2 for name, (low, high) in ranges.items()}
    model = Model(
        name=data["name"],
        dynamics=dynamics,
        inputs=inputs,
        parameters=read_table(middles, f"{source}[uncertain]")
        | read_table(data.get("parameters"), f"{source}[parameters]"),
        uncertain=ranges,
        equilibrium=read_table(data.get("equilibrium"), f"{source}[equilibrium]", tuple(dynamics)),
        feedback=read_table(data.get("feedback"), f"{source}[feedback]", inputs),
        mass={
            state: read_table(row, f"{source}[mass] {state},")
            for state, row in zip(
                checked_names(mass, f"{source}[mass]"), mass.values(), strict=True
            )
        },
        dt=read_dt(data.get("dt"), source),
        taylor_order=None if order is None else checked_order(order, f"{source}taylor"),
        source=source,
    )
    if "lqr" not in data:
        return model
    is_table = isinstance(data["lqr"], Mapping)
    weights = _folded(data["lqr"], "QR", f"{source}[lqr]") if is_table else {}
    if len(weights) < 2:
        raise ModelError(
            f"{source}[lqr]: a weight is missing. Give both, as in Q = [10, 1], R = [1]."
        )
    return replace(model, lqr=read_weights(weights["Q"], weights["R"], model))


def checked_order(order: object, place: str) -> int:
    return whole_number(order, place, least=1, most=MAX_TAYLOR_ORDER)


def model_text(model: Model) -> str:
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
        "feedback": texts(model.feedback),
        "lqr": dict(zip("QR", map(_weight_texts, model.lqr or ()), strict=False)),
    }
    return tomli_w.dumps({key: value for key, value in data.items() if value or key == "name"})


def texts(table: Table) -> dict[str, str]:
    return {name: expression.text for name, expression in table.items()}


def _weight_texts(rows: Rows) -> list[str] | list[list[str]]:
    if any(entry for i, row in enumerate(rows) for entry in row[:i]):
        return [[number_text(entry) for entry in row] for row in rows]
    return [number_text(row[i]) for i, row in enumerate(rows)]
