"""What a model's kinks must satisfy: ends in order, and one slope where it is linearised."""

from typing import Any

from flint import arb, fmpq

from lyapsos.algebra.balls import precise
from lyapsos.algebra.polynomial import constant_term
from lyapsos.errors import ExpressionError, LyapsosError, ModelError
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.jets import JETS, Jet
from lyapsos.expressions.series import REVERSED_ENDS
from lyapsos.expressions.syntax import functions_in
from lyapsos.systems.expansion import Expansion, expand, parameter_values
from lyapsos.systems.model import Model

# Balls have 90 digits, so a slope that is wider than this has two sides.
_ROUNDING = fmpq(1, 10**60)


def with_ends_checked(model: Model) -> Model:
    """Any other fault at the stated point waits, since the model may yet be trimmed."""
    tables = (model.parameters, model.equilibrium, model.feedback)
    expressions = [*model.equations, *(e for table in tables for e in table.values())]
    if any("sat" in e.text and "sat" in functions_in(e.tree) for e in expressions):
        try:
            expand(model, 0, model.feedback or None)
        except LyapsosError as error:
            if isinstance(error, ExpressionError) and str(error).endswith(REVERSED_ENDS):
                raise
    return model


def linearisation(model: Model) -> Expansion:
    """The open loop to first order. A kink at the equilibrium must leave the slopes alone."""
    expansion = expand(model, 1, averages=True)
    if not expansion.has_corner:
        return expansion
    # The slopes of a mass matrix are multiplied by the rates.
    is_still = not any(map(constant_term, expansion.field))
    with precise():
        values = _jets_at_rest(model, expansion)
        for expression in model.dynamics.values() if is_still else model.equations:
            jet = evaluate(expression, values, JETS)
            for k, slope in jet.slopes.items() if isinstance(jet, Jet) else ():
                if not slope.rad() <= _ROUNDING * (1 + abs(slope.mid())):
                    raise ModelError(
                        f"{expression.place}: a kink at the equilibrium gives it two slopes in "
                        f"{expansion.names[k]}, so it has no linearisation. Write the side that "
                        "you mean, or ask for a region, which needs none."
                    )
    return expansion


def _jets_at_rest(model: Model, expansion: Expansion) -> dict[str, Any]:
    constants = parameter_values(model, JETS)
    values = dict(constants)
    for k, x in enumerate(expansion.names):
        centre = evaluate(model.equilibrium[x], constants, JETS) if x in model.equilibrium else 0
        values[x] = Jet(arb(centre), {k: arb(1)})
    for name, definition in model.definitions.items():
        values[name] = evaluate(definition, values, JETS)
    return values
