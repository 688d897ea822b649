"""A user's V, shape or set as a polynomial in x - equilibrium, with a note of any change."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from flint import arb, fmpq

from lyapsos.algebra.balls import about_zero, precise
from lyapsos.algebra.matrices import jacobian, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import as_float, number_text, significant
from lyapsos.algebra.polynomial import (
    Polynomial,
    constant_term,
    from_sparse,
    in_variables,
    lifted,
    sparse_terms,
    value_at,
    variables_of,
)
from lyapsos.algebra.transforms import absolute, quadratic_form, shifted
from lyapsos.errors import ExpressionError
from lyapsos.expressions.evaluation import NotPolynomialError, evaluate
from lyapsos.expressions.inputs import as_expression
from lyapsos.expressions.jets import JETS, Jet
from lyapsos.expressions.series import ROUNDED_CONSTANTS, SeriesArithmetic
from lyapsos.expressions.symbols import Symbols
from lyapsos.expressions.syntax import (
    Expression,
    functions_in,
    require_no_name_called,
    with_pi_spelled_out,
    with_texts,
)
from lyapsos.proof.claims import Height
from lyapsos.proof.loop_values import height_at
from lyapsos.proof.loops import ClosedLoop
from lyapsos.proof.statement import loop_text, point_text
from lyapsos.systems.expansion import KINKS, parameter_values, require_no_range
from lyapsos.systems.given_matrix import form_as_written, matrix_rows, symmetric_matrix
from lyapsos.systems.loop_notes import offsets_of
from lyapsos.systems.model import Model

# As shares of the equilibrium: a centre typed to ten digits, and a V multiplied out in floats.
_TYPED, _MULTIPLIED_OUT = fmpq(1, 10**9), fmpq(1, 10**14)
# Less than a level is below its ceiling, so the user's own V has the level too.
_SHARE_OF_LEVEL = 1e-6
_ROUNDED = "Irrational numbers in {} are rounded to 17 digits."


class GivenReader:
    """`notes` say how anything that it has read differs from what the user wrote."""

    def __init__(self, model: Model, loop: ClosedLoop) -> None:
        self.notes: list[str] = []
        self._model, self._loop = model, loop
        # A symbol here can only mean the model's of that name, whatever sympy assumes of either.
        self._names = tuple(map(str, loop.states))
        offsets = offsets_of(model, loop)
        self._offsets = [offsets.get(x, fmpq(0)) for x in loop.states]
        self._dropped: Polynomial | None = None

    def polynomial(self, value: object, place: str) -> Polynomial:
        """It may name parameters and pi, or be a matrix P that stands for (x - x0)'P(x - x0)."""
        loop = self._loop
        if rows := matrix_rows(value, loop.states, place):
            count = len(self.notes)
            P = symmetric_matrix(rows, self.polynomial, place)
            # One note serves for all the entries.
            self.notes[count:] = [_ROUNDED.format(place)] * (len(self.notes) > count)
            return quadratic_form(P, loop.states)
        if isinstance(value, Polynomial) and not any(loop.equilibrium):
            return in_variables(in_variables(value, self._names, place), loop.states)
        expression = self._expression(value, place)
        rounded = self._rounded(expression)  # It also names any term that is not polynomial.
        with suppress(ExpressionError):
            return shifted(self._exact(expression), self._offsets)
        self.notes.append(_ROUNDED.format(place))
        return rounded

    def _expression(self, value: object, place: str) -> Expression:
        model = self._model
        expression = with_pi_spelled_out(as_expression(value, place), model.names)
        require_no_name_called(expression, model.names)
        require_no_range(model, [expression], place)
        return expression

    def height(self, value: object) -> Height:
        """A V of any kind. On invariants a polynomial may have linear terms, as 1 - c has."""
        try:
            if self._loop.invariants and not constant_term(V := self.polynomial(value, "V")):
                return V
            return self.centred(value, "V")
        except NotPolynomialError:
            return self.written(value)

    def written(self, value: object) -> Expression:
        """V as it is, in the states alone."""
        model, loop = self._model, self._loop
        if rows := matrix_rows(value, loop.states, "V"):
            steps = [loop_text(step, loop) for step in variables_of(loop.states).values()]
            value = form_as_written(rows, steps, "V")
        V = self._expression(value, "V")
        for name in reversed(model.parameter_order()):
            V = with_texts(V, {name: model.parameters[name].text}) if name in V.names else V
        for name in sorted(functions_in(V.tree) & {*KINKS, "sign", "atan2"}):
            raise ExpressionError(f"V: it uses {name}, which is not smooth. Give a smooth V.")
        with precise():
            jets = [Jet(arb(0), {k: arb(1)}) for k in range(len(loop.states))]
            jet = height_at(loop, V, JETS, jets, about_zero(loop.radius))
            if abs(at_rest := float(arb(jet.value if isinstance(jet, Jet) else jet))) > float(
                _TYPED
            ):
                raise ExpressionError(
                    f"V: it is {at_rest:.6g} at the equilibrium, where it must be zero. Subtract "
                    "its value there, as in 1 - cos(q) for -cos(q)."
                )
        return V

    def term(self, value: object, place: str) -> Polynomial:
        """One that is centred on the stated point, moved with it."""
        return shifted(self.polynomial(value, place), [-offset for offset in self._offsets])

    def centred(self, value: object, place: str) -> Polynomial:
        """With no term below degree two. Only what rounding explains is dropped."""
        loop, given = self._loop, self.polynomial(value, place)
        kept = from_sparse(loop.states, {m: c for m, c in sparse_terms(given).items() if m[1:]})
        if not (dropped := given - kept):
            return kept
        sizes = [abs(x) for x in loop.equilibrium]
        reach = [_TYPED * x + 2 * abs(d) for x, d in zip(sizes, self._offsets, strict=True)]
        floats = _MULTIPLIED_OUT * value_at(absolute(kept), sizes)
        allowed = sparse_terms(shifted(absolute(kept), reach) + floats)
        if any(abs(c) > allowed.get(m, 0) for m, c in sparse_terms(dropped).items()):
            raise self._off_centre(place)
        largest = significant(max(map(abs, sparse_terms(dropped).values())), 2)
        self.notes.append(
            f"The given {place} is not quite centred on the equilibrium. Its constant and linear "
            f"terms about that point, of up to {number_text(largest)}, are dropped."
        )
        self._dropped = dropped
        return kept

    def require_same_level(self, level: float, axes: Floats) -> None:
        """What was dropped from V must not matter on a region within axes @ (the unit ball)."""
        if self._dropped is None:
            return
        slopes = to_floats(jacobian([self._dropped], range(len(axes)))) @ axes
        size = abs(as_float(constant_term(self._dropped))) + np.linalg.norm(slopes)
        if size > _SHARE_OF_LEVEL * level:
            raise self._off_centre("V")

    def _exact(self, expression: Expression) -> Polynomial:
        """About the stated point. It fails unless every irrational number cancels."""
        model, symbols = self._model, Symbols()
        centre = {x: e for x, e in model.equilibrium.items() if x in model.states}
        values = parameter_values(model, symbols, [expression, *centre.values()])
        steps = variables_of(self._loop.states)
        values |= steps | {x: steps[x] + evaluate(e, values, symbols) for x, e in centre.items()}
        value = lifted(evaluate(expression, _by_name(values), symbols), self._loop.states)
        return in_variables(value, self._loop.states)

    def _rounded(self, expression: Expression) -> Polynomial:
        loop, series = self._loop, SeriesArithmetic((), 0)
        constants = parameter_values(self._model, series, [expression])
        values = {name: series.tidy(number) for name, number in constants.items()}
        steps = zip(variables_of(loop.states).items(), loop.equilibrium, strict=True)
        values |= {x: step + centre for (x, step), centre in steps}
        return lifted(evaluate(expression, _by_name(values), ROUNDED_CONSTANTS), loop.states)

    def _off_centre(self, place: str) -> ExpressionError:
        where = point_text(dict(zip(self._loop.states, self._loop.equilibrium, strict=True)), 17)
        return ExpressionError(
            f"{place}: it is not centred on the equilibrium ({where}), where it and its "
            "gradient must be zero. Write it in the differences from that point."
        )


def _by_name(values: Mapping[str, Any]) -> dict[str, Any]:
    return {str(name): value for name, value in values.items()}
