"""A closed loop whose equations are kept as they were written, for an exact claim about them."""

from dataclasses import replace
from functools import partial

from flint import fmpq

from lyapsos.algebra.balls import BALLS, precise, size_bound
from lyapsos.algebra.evaluation import EXACT, NotPolynomialError, evaluate
from lyapsos.algebra.inputs import as_expression
from lyapsos.algebra.numbers import significant_below
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.algebra.symbols import Symbols
from lyapsos.errors import ModelError
from lyapsos.proof.claims import ClosedLoop, Equations, Family, Table
from lyapsos.proof.equilibrium import is_shift_negligible, noisy_states
from lyapsos.proof.loop_reading import in_order, with_equations
from lyapsos.proof.statement import shifted_text
from lyapsos.proof.written import (
    exactly_at_rest,
    field_at,
    laws_at,
    linearised,
    middle_parameters,
    saturated_at_rest,
    values_at,
    with_true_residual,
)
from lyapsos.systems.expansion import Laws, expand, parameter_names, parameter_values
from lyapsos.systems.input_limits import outside_limits
from lyapsos.systems.model import Model
from lyapsos.systems.trim import not_an_equilibrium


def family_of(model: Model) -> Family | None:
    """The uncertain parameters, as yet without dynamics."""
    ranges = model.uncertain
    return Family(tuple(ranges), tuple(ranges.values()), ()) if ranges else None


def is_rational(model: Model) -> bool:
    """Whether the equilibrium is, so that polynomials about it can be exact."""
    centres = [model.equilibrium[x] for x in model.states if x in model.equilibrium]
    try:
        constants = parameter_values(model, EXACT, centres)
        return all(isinstance(evaluate(centre, constants), fmpq) for centre in centres)
    except NotPolynomialError:
        return False


def _centre_table(model: Model) -> Table:
    """An equilibrium that is written in an uncertain parameter is the one at its nominal value."""
    table = {x: model.equilibrium.get(x) or as_expression(0, x) for x in model.states}
    if parameter_names(model, table.values()) & model.uncertain.keys():
        numbers = zip(model.states, expand(model, 0).centre, strict=False)
        return {x: as_expression(value, table[x].place) for x, value in numbers}
    return table


def law_texts(model: Model, laws: Laws) -> dict[str, str]:
    """Each law as exact text in the states. An equilibrium such as pi keeps its name."""
    table, symbols = _centre_table(model), Symbols()
    constants = parameter_values(model, symbols, table.values())
    numbers = [symbols.constant(evaluate(centre, constants, symbols)) for centre in table.values()]
    centre = [e.text if n is None else n for e, n in zip(table.values(), numbers, strict=True)]
    return {
        u: shifted_text(law, centre) if isinstance(law, Polynomial) else law.text
        for u, law in laws.items()
    }


def written_loop(model: Model, laws: Laws) -> ClosedLoop:
    feedback = {
        u: as_expression(text, f"{model.source}[feedback] {u}")
        for u, text in law_texts(model, laws).items()
    }
    centre = _centre_table(model)
    tables = [model.dynamics, feedback, centre, model.definitions, *model.mass.values()]
    used = parameter_names(model, [e for table in tables for e in table.values()])
    constants = {name: model.parameters[name] for name in used - model.uncertain.keys()}
    definitions = in_order({**constants, **model.definitions})
    zeros = (fmpq(0),) * len(model.states)
    loop = ClosedLoop(
        model.name,
        model.states,
        (),
        (),
        zeros,
        model.dt,
        family=family_of(model),
        limits=model.input_limits,
    )
    expand(model, 1, laws)  # Names any term that is not smooth at the equilibrium.
    equations = Equations(definitions, centre, feedback, model.dynamics, model.mass)
    loop = with_equations(loop, equations)
    with precise():
        for u in saturated_at_rest(loop):
            values = values_at(loop, BALLS, zeros, middle_parameters(loop))
            raise outside_limits(model, u, float(laws_at(equations, values, BALLS)[u]))
        if exactly_at_rest(loop):
            return loop
        field = field_at(loop, zeros)
        sizes = [-significant_below(-size_bound(f), 2) if not f.is_zero() else 0 for f in field]
        signed = (fmpq(-size if f < 0 else size) for f, size in zip(field, sizes, strict=True))
        loop = replace(loop, residual=tuple(signed))
    linear, field_of = with_true_residual(loop), partial(field_at, loop)
    if noisy_states(linearised(loop)) or not (
        model.uncertain or is_shift_negligible(linear, linear.dynamics[0], None, field_of)
    ):
        raise not_an_equilibrium(model, loop.equilibrium, linear.residual)
    if model.uncertain:
        raise ModelError(
            f"{model.source.at('[uncertain]')}: the field is not shown to be exactly zero at the "
            "equilibrium for all values of the parameters. If the equilibrium moves with them, "
            "write the model in differences from it."
        )
    return loop
