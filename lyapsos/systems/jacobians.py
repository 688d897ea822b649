"""A model's Jacobians at one point, by forward differentiation with nothing rounded.

The numbers are rationals or balls; with uncertain parameters, they are formulas in those.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from flint import arb, arb_mat, fmpq, fmpq_mat

from lyapsos.algebra.balls import NO_SERIES, about_zero
from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.limits import UndefinedError
from lyapsos.errors import ExpressionError, ModelError
from lyapsos.expressions.balls import BALLS
from lyapsos.expressions.evaluation import Arithmetic, evaluate
from lyapsos.expressions.syntax import parse
from lyapsos.proof.cramer import solved
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loop_values import mass_rows
from lyapsos.proof.loops import Table
from lyapsos.systems.expansion import parameter_values
from lyapsos.systems.model import Model
from lyapsos.systems.parametric import Parametric, sign_of

_CURVED = 2


@dataclass(frozen=True, eq=False)
class _Dual:
    """`degree` is 0 for a constant, 1 for what is affine in the variables, and else 2."""

    value: Any
    slopes: Mapping[object, Any] = field(default_factory=dict)
    degree: int = 0

    def __add__(self, other: Any) -> "_Dual":
        other, slopes = _dual(other), dict(self.slopes)
        for k, slope in other.slopes.items():
            slopes[k] = slopes[k] + slope if k in slopes else slope
        return _Dual(self.value + other.value, slopes, max(self.degree, other.degree))

    def __mul__(self, other: Any) -> "_Dual":
        other = _dual(other)
        both = self.chained(fmpq(0), other.value) + other.chained(fmpq(0), self.value)
        degree = min(self.degree + other.degree, _CURVED)
        return _Dual(self.value * other.value, both.slopes, degree)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "_Dual":
        return self * fmpq(-1)

    def chained(self, value: Any, slope: Any) -> "_Dual":
        """A function of this one, with that value and that derivative."""
        slopes = {} if slope == 0 else {k: s * slope for k, s in self.slopes.items()}
        return _Dual(value, slopes, _CURVED * bool(self.degree))


def _dual(value: Any) -> _Dual:
    return value if isinstance(value, _Dual) else _Dual(value)


class _Duals(Arithmetic):
    """A kink at the point becomes a variable of its own, which a factor of zero may remove."""

    def __init__(self, numbers: Arithmetic) -> None:
        self._numbers = numbers

    def sign(self, value: Any) -> int:
        numbers = self._numbers
        return numbers.sign(value) if isinstance(numbers, Parametric) else sign_of([value])

    def is_zero(self, value: Any) -> bool:
        numbers = self._numbers
        return numbers.is_zero(value) if isinstance(numbers, Parametric) else bool(value == 0)

    def pi(self) -> _Dual:
        return _Dual(self._numbers.pi())

    def constant(self, value: Any) -> fmpq | None:
        return None if _dual(value).degree else self._numbers.constant(_dual(value).value)

    def call(self, function: str, argument: Any) -> _Dual:
        x, numbers = _dual(argument), self._numbers
        if function == "sqrt":
            return self.power(x, fmpq(1, 2))
        if function == "abs":
            return self._larger(x, -x)
        if function == "sign":
            if not (side := self.sign(x.value)):
                raise UndefinedError(NO_SERIES)
            return x.chained(fmpq(side), 0)
        value, slope = numbers.call(function, x.value), parse(FUNCTIONS[function].derivative, "")
        try:
            return x.chained(value, evaluate(slope, {"t": x.value}, numbers) if x.degree else 0)
        except ExpressionError:
            raise UndefinedError(NO_SERIES) from None

    def power(self, base: Any, exponent: Any) -> _Dual:
        x, power = _dual(base), self._numbers.power
        if (order := self.constant(exponent)) is None:
            return self.call("exp", self.call("log", x) * exponent)
        if x.degree and order.q != 1 and self.sign(x.value) <= 0:
            raise UndefinedError(NO_SERIES)
        value = power(x.value, order)
        return x.chained(value, power(x.value, order - 1) * order if x.degree and order else 0)

    def clip(self, value: Any, low: Any, high: Any) -> _Dual:
        x = _dual(value) if low is None else self._larger(_dual(value), _dual(low))
        return x if high is None else -self._larger(-x, -_dual(high))

    def _larger(self, a: _Dual, b: _Dual) -> _Dual:
        gap = a + -b
        degree = _CURVED * bool(gap.degree)
        if side := self.sign(gap.value):
            return _Dual((larger := a if side > 0 else b).value, larger.slopes, degree)
        value = a.value if self.is_zero(gap.value) else self._numbers.clip(a.value, b.value, None)
        kink = {} if all(map(self.is_zero, gap.slopes.values())) else {object(): fmpq(1)}
        return _Dual(value, {**a.slopes, **kink}, degree)


class Jacobians:
    """Of the loop under `laws`, at the point `centre` give or take `radius`. Use it `precise`.

    If it `is_open`, the inputs are variables too, about the values that the laws have there.
    `residual` is zero just at an equilibrium.
    """

    def __init__(
        self, model: Model, laws: Table, is_open: bool, centre: Table, radius: Sequence[fmpq]
    ) -> None:
        self._model, states = model, model.states
        self.names = (*states, *(model.inputs if is_open else ()))
        self.formulas = formulas = Parametric(model.uncertain, radius) if model.uncertain else None
        self._duals = duals = _Duals(formulas or BALLS)
        given = {name: _Dual(v) for name, v in formulas.parameters.items()} if formulas else {}
        constants = parameter_values(model, duals, given=given)
        values = dict(constants)
        for x, offset in zip(
            states, formulas.offsets if formulas else about_zero(radius), strict=True
        ):
            stated = evaluate(centre[x], constants, duals) if x in centre else fmpq(0)
            values[x] = _Dual(offset, {x: fmpq(1)}, 1) + stated
        for name, definition in model.definitions.items():
            values[name] = evaluate(definition, values, duals)
        for u, law in laws.items():
            asked = evaluate(law, values, duals)
            applied = duals.clip(asked, *model.input_limits.get(u, (None, None)))
            if is_open and duals.sign((applied + -asked).value):
                raise ModelError(
                    f"{model.source.at('[input_limits]')} {u}: at the equilibrium the input is "
                    "beyond its limits, where no small change of it has any effect. State an "
                    "equilibrium with the input inside them, or widen them."
                )
            values[u] = _Dual(applied.value, {u: fmpq(1)}, 1) if is_open else applied
        self.point = [values[name].value for name in self.names]
        self._mass = {
            states.index(x): {
                states.index(y): _dual(evaluate(entry, values, duals)) for y, entry in row.items()
            }
            for x, row in model.mass.items()
        }
        self._rows = [_dual(evaluate(f, values, duals)) for f in model.dynamics.values()]
        for i in range(len(states)) if model.dt else ():
            for j, entry in self._mass.get(i, {i: _Dual(fmpq(1))}).items():
                self._rows[i] += -(entry * values[states[j]])
        self.residual = [fmpq(0) if duals.is_zero(g.value) else g.value for g in self._rows]
        self.slopes = [[g.slopes.get(x, fmpq(0)) for x in self.names] for g in self._rows]

    @property
    def rational_point(self) -> list[fmpq | None]:
        """None for a value that is irrational, only enclosed, or moved by a parameter."""
        values = map(self.formulas.constant, self.point) if self.formulas else self.point
        return [value if isinstance(value, fmpq) else None for value in values]

    @property
    def is_affine(self) -> bool:
        """Whether they are the same at every point."""
        masses = (entry for row in self._mass.values() for entry in row.values())
        return all(g.degree < _CURVED for g in self._rows) and not any(m.degree for m in masses)

    def matrix(self) -> list[list[Any]]:
        """[A B], for a point at rest: there the slopes of a mass matrix are multiplied by zero."""
        for f, g in zip(self._model.dynamics.values(), self._rows, strict=True):
            if not all(self._duals.is_zero(g.slopes[k]) for k in g.slopes.keys() - set(self.names)):
                raise ModelError(
                    f"{f.place}: a kink at the equilibrium gives it two slopes, so it has no "
                    "linearisation. Write the side that you mean, or ask for a region, which "
                    "needs none."
                )
        try:
            rows = self._solved() if self._mass else self.slopes
        except (ZeroDivisionError, UndefinedError, RejectedError):
            raise ModelError(
                f"{self._model.source.at('[mass]')}: the matrix is not shown to have an inverse at "
                "the equilibrium. Check its entries, and the ranges of any uncertain parameters."
            ) from None
        is_discrete = bool(self._model.dt)
        return [
            [entry + int(is_discrete and i == j) for j, entry in enumerate(row)]
            for i, row in enumerate(rows)
        ]

    def _solved(self) -> Any:
        mass = {i: {j: entry.value for j, entry in row.items()} for i, row in self._mass.items()}
        if self.formulas:
            columns = (solved(mass, [*c], self.formulas) for c in zip(*self.slopes, strict=True))
            return [*zip(*columns, strict=True)]
        left = mass_rows(mass, len(self.slopes))
        if any(isinstance(entry, arb) for row in (*left, *self.slopes) for entry in row):
            return arb_mat(left).solve(arb_mat(self.slopes)).tolist()
        return fmpq_mat(left).solve(fmpq_mat(self.slopes)).tolist()
