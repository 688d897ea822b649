"""The ranges of a model's uncertain parameters and disturbances."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from flint import fmpq

from lyapsos.algebra.numbers import as_float
from lyapsos.errors import ModelError, suggestion
from lyapsos.expressions.syntax import Product, nodes_in
from lyapsos.proof.statement import limit_texts
from lyapsos.systems.ends import bound, constant_expression, given_ends, is_open
from lyapsos.systems.expansion import parameter_names, rounded_point
from lyapsos.systems.floats import compiled
from lyapsos.systems.model import Model, checked_keys, read_table, require_moderate
from lyapsos.systems.readers.source import Source

_EXAMPLES = {"uncertain": "b = [0.1, 0.2]", "disturbances": "w = [-0.1, 0.1]"}


def given_ranges(
    constants: object, signals: object, source: Source
) -> tuple[dict[str, object], dict[str, object]]:
    """The tables [uncertain] and [disturbances] by checked names, with their ranges as given."""
    tables = []
    for (title, example), table in zip(_EXAMPLES.items(), (constants, signals), strict=True):
        if not isinstance(table, Mapping):
            place = source.at(f"[{title}]")
            raise ModelError(f"{place}: not a table. Give each name its range, as in {example}.")
        names = checked_keys(table, f"[{title}]", source)
        tables.append(dict(zip(names, table.values(), strict=True)))
    for name in sorted(tables[0].keys() & tables[1].keys()):
        raise ModelError(
            f"{source.at(f'[disturbances] {name}')}: '{name}' is also in [uncertain]. Keep it "
            "there if it is constant, or here if it may vary in time."
        )
    return tables[0], tables[1]


def with_ranges(model: Model, given: Mapping[str, object], stated: Mapping[str, object]) -> Model:
    """The model knows just their names so far. Those not `stated` get their nominal values."""
    if not given:
        return model
    ranges = {name: _range(given[name], name, model) for name in model.uncertain}
    nominal = {
        name: 0 if name in model.disturbances and low <= 0 <= high else (low + high) / 2
        for name, (low, high) in ranges.items()
        if name not in stated
    }
    parameters = {**model.parameters, **read_table(nominal, "[parameters]", None, model.source)}
    model = replace(model, uncertain=ranges, parameters=parameters)
    for name in model.disturbances:
        _require_nominal(model, name)
    return model


def require_ranges_used(model: Model) -> None:
    for name in _unused(model):
        used = {x for e in (*model.equations, *model.feedback.values()) for x in e.names}
        others = sorted(used & model.parameters.keys() - model.uncertain.keys())
        remedy = suggestion(name, others) if others else "Write it into [dynamics], or remove it."
        raise ModelError(f"{model.place_of(name)}: no equation uses '{name}'. {remedy}")


def with_ranges_kept(model: Model) -> Model:
    """For a model whose feedback has been replaced."""
    for name in _unused(model):
        raise ModelError(
            f"{model.place_of(name)}: only the model's own feedback uses '{name}', and a new law "
            "would leave it out. Write it into [dynamics], beside the input, or remove it."
        )
    return model


def _unused(model: Model) -> list[str]:
    """A claim would only seem to cover these ranges."""
    if not model.uncertain:
        return []
    used = parameter_names(model, [*model.equations, *model.feedback.values()])
    # Older files may have an uncertain parameter that only defines an idle one.
    defining = {name for value in model.parameters.values() for name in value.names}
    return sorted(model.uncertain.keys() - used - (defining - set(model.disturbances)))


def _range(given: object, name: str, model: Model) -> tuple[fmpq, fmpq]:
    """An irrational end is rounded outward, so that the claim covers all that was asked."""
    place = model.place_of(name)

    def end(value: object, side: int) -> fmpq:
        if is_open(value, side, place):
            raise ModelError(f"{place}: the range has no end. Give two finite ones.")
        expression = constant_expression(value, place, model)
        return require_moderate(bound(expression, model, side), place)

    ends = given_ends(given, place)
    # One number for an uncertain parameter is more likely its value than its size.
    if len(ends) == 2 or name in model.disturbances:
        high = end(ends[-1], 1)
        if (low := end(ends[0], -1) if ends[1:] else -high) <= high:
            return low, high
    raise ModelError(f"{place}: not a range. Give its two ends, the lower first.")


def _require_nominal(model: Model, name: str) -> None:
    value, (low, high) = model.parameters[name], model.uncertain[name]
    if (least := bound(value, model, -1)) > high or bound(value, model, 1) < low:
        raise ModelError(
            f"{value.place}: {as_float(least):.6g} is outside the range of the disturbance {name}, "
            f"[{', '.join(limit_texts((low, high)))}]. Remove it here, or widen [disturbances]."
        )
    for centre in model.equilibrium.values():
        if name in parameter_names(model, [centre]):
            raise ModelError(
                f"{centre.place}: it uses the disturbance {name}, and a region is about one fixed "
                f"point. Put the value there that it has for the nominal {name}."
            )


def require_no_pole_in_ranges(model: Model) -> None:
    """A divisor, or the determinant of the mass matrix, that changes sign in a range has a zero.

    This only spares a search that must fail, so it tries one range at a time, in floats.
    """
    if not model.uncertain:
        return
    used = [model.parameters[name] for name in sorted(parameter_names(model, model.equations))]
    known = {*model.states, *model.parameters}
    divisors = {
        f"the term '{e.excerpt(node.span)}' divides by zero": divisor
        for e in (*model.equations, *used)
        for node in nodes_in(e.tree)
        if isinstance(node, Product)
        for divisor in node.divisors
        if not isinstance(divisor, fmpq)
        and known.issuperset(x for x in nodes_in(divisor) if isinstance(x, str) and x != "pi")
    }
    entries = [(x, y, entry) for x, row in model.mass.items() for y, entry in row.items()]
    entries = entries if not model.definitions else []
    if not (trees := [*divisors.values(), *(entry.tree for *_, entry in entries)]):
        return
    centre = np.array(rounded_point(model), float)[:, None]
    for name, ends in model.uncertain.items():
        points = np.vstack([np.tile(centre, 2), np.array(ends, float)])
        with np.errstate(all="ignore"):
            values = compiled(model, trees, (*model.states, name))(points)
            signs = dict(zip(divisors, np.sign(values), strict=False))
            mass = np.array([np.diag([float(x not in model.mass) for x in model.states])] * 2)
            for (x, y, _), pair in zip(entries, values[len(divisors) :], strict=True):
                mass[:, model.states.index(x), model.states.index(y)] = pair
            if entries and np.isfinite(mass).all():
                signs["the mass matrix is singular"] = np.linalg.slogdet(mass)[0]
        for fault in (fault for fault, (low, high) in signs.items() if abs(low - high) > 0):
            raise ModelError(
                f"{model.place_of(name)}: at the equilibrium {fault} for some {name} in "
                f"[{', '.join(limit_texts(ends))}]. Narrow the range to leave that value out."
            )
