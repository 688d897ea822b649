"""A model as the user gave it, read and checked for consistency but not yet expanded."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Any

from flint import fmpq

from lyapsos.algebra.evaluation import require_known
from lyapsos.algebra.inputs import as_expression, is_sympy
from lyapsos.algebra.polynomial import Names, Polynomial, as_polynomial, checked_names
from lyapsos.algebra.syntax import Expression
from lyapsos.errors import ModelError, suggestion
from lyapsos.proof.claims import Limits, Rows, Table

if TYPE_CHECKING:
    from lyapsos.systems.robot import Robot


@dataclass(frozen=True)
class Model:
    """The sum over j of mass[i][j] * x_j' is dynamics[i]. A row left out is x_i' alone.

    `source` starts every message about the model: a file's name and a comma, or nothing.
    A `robot`'s equations are generated, and name their common terms in `definitions`, in order.
    """

    name: str
    dynamics: Table
    inputs: Names = ()
    parameters: Table = field(default_factory=dict)
    equilibrium: Table = field(default_factory=dict)
    feedback: Table = field(default_factory=dict)
    lqr: tuple[Rows, Rows] | None = None
    mass: Mapping[str, Table] = field(default_factory=dict)
    uncertain: Mapping[str, tuple[fmpq, fmpq]] = field(default_factory=dict)
    dt: fmpq = field(default_factory=fmpq)
    taylor_order: int | None = None
    input_limits: Limits = field(default_factory=dict)
    definitions: Table = field(default_factory=dict)
    robot: "Robot | None" = field(default=None, compare=False)
    source: str = field(default="", compare=False)

    @property
    def states(self) -> Names:
        return tuple(self.dynamics)

    def __hash__(self) -> int:
        return hash((self.name, self.states))

    def __post_init__(self) -> None:
        if not self.dynamics:
            raise ModelError(
                f"{self.source}[dynamics]: there is no equation. Give one for each state, "
                'as in x = "-x + x^3".'
            )
        self._require_distinct_names()
        self._require_keys(self.equilibrium, "equilibrium", [*self.states, *self.inputs])
        self._require_keys(self.feedback, "feedback", self.inputs)
        self._require_keys(self.input_limits, "input_limits", self.inputs)
        for row in (self.mass, *self.mass.values()):
            self._require_keys(row, "mass", self.states)
        in_states = dict.fromkeys([*self.states, *self.parameters, *self.definitions])
        masses = [entry for row in self.mass.values() for entry in row.values()]
        for expressions, known in (
            (self.dynamics.values(), in_states | dict.fromkeys(self.inputs)),
            ([*self.feedback.values(), *masses], in_states),
            ([*self.parameters.values(), *self.equilibrium.values()], self.parameters),
        ):
            for expression in expressions:
                require_known(expression, known)
        self.parameter_order()
        used = {
            name
            for e in (
                *self.dynamics.values(),
                *self.feedback.values(),
                *masses,
                *self.parameters.values(),
            )
            for name in e.names
        }
        for name in self.uncertain.keys() - used:
            hint = suggestion(name, sorted(used - {*self.states, *self.inputs}))
            raise ModelError(f"{self.source}[uncertain]: no equation uses '{name}'. {hint}")
        if self.feedback and self.lqr:
            raise ModelError(f"{self.source}[lqr] and [feedback] both set the inputs. Keep one.")
        for name in self.inputs if self.feedback else ():
            if name not in self.feedback:
                raise ModelError(f"{self.source}[feedback]: the input {name} has no law. Give one.")

    def parameter_order(self) -> list[str]:
        """Each parameter after those that it is defined by."""
        uses = {
            name: value.names & self.parameters.keys() for name, value in self.parameters.items()
        }
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as cycle:
            raise ModelError(
                f"{self.source}[parameters]: {' -> '.join(cycle.args[1])} is a circular "
                "definition. Give one of them a number."
            ) from None

    def _require_distinct_names(self) -> None:
        roles: dict[str, str] = {}
        for role, names in (
            ("a state", self.states),
            ("an input", self.inputs),
            ("a parameter", self.parameters),
        ):
            for name in names:
                if name in roles:
                    raise ModelError(
                        f"{self.source}'{name}' is both {roles[name]} and {role}. Rename one."
                    )
                roles[name] = role

    def _require_keys(self, table: Iterable[str], title: str, known: Iterable[str]) -> None:
        allowed = dict.fromkeys(known)
        for name in table:
            if name not in allowed:
                raise ModelError(
                    f"{self.source}[{title}]: unknown name '{name}'. {suggestion(name, allowed)}"
                )


def read_table(values: object, place: str, order: Names | None = None) -> dict[str, Expression]:
    """A mapping from names to expressions; or, given their `order`, a plain list of them."""
    if values is None:
        return {}
    if not isinstance(values, Mapping) and order is not None:
        is_single = isinstance(values, str | Polynomial) or not _is_list(values)
        listed = [values] if is_single else list(values)  # type: ignore[call-overload]
        if len(listed) != len(order):
            raise ModelError(
                f"{place}: {len(listed)} values were given for {len(order)} names. "
                f"Give one for each of: {', '.join(order) or 'none'}."
            )
        values = dict(zip(order, listed, strict=True))
    if not isinstance(values, Mapping):
        raise ModelError(
            f"{place}: {values!r:.40} is not a table. Give names with their expressions, "
            "as in {'x': '-x + x^3'}."
        )
    names = checked_names(values.keys(), place)
    return {
        name: as_expression(value, f"{place} {name}")
        for name, value in zip(names, values.values(), strict=True)
    }


def _is_list(value: Any) -> bool:
    is_matrix = is_sympy(value) or hasattr(value, "shape")
    return isinstance(value, Iterable) or (is_matrix and bool(getattr(value, "shape", ())))


def read_number(value: object, place: str) -> fmpq:
    return as_polynomial(value, place, ())._as_number() or fmpq(0)


def read_ranges(table: object, place: str) -> dict[str, tuple[fmpq, fmpq]]:
    if not isinstance(table, Mapping):
        raise ModelError(
            f"{place}: not a table. Give each parameter its range, as in b = [0.1, 0.2]."
        )
    ranges = {}
    for name, ends in zip(checked_names(table, place), table.values(), strict=True):
        listed = list(ends) if isinstance(ends, Iterable) and not isinstance(ends, str) else []
        numbers = [read_number(end, f"{place} {name}") for end in listed]
        if len(numbers) != 2 or numbers[0] > numbers[1]:
            raise ModelError(f"{place} {name}: not a range. Give its two ends, the lower first.")
        ranges[name] = numbers[0], numbers[1]
    return dict(sorted(ranges.items()))


def read_dt(dt: object, source: str) -> fmpq:
    """As in python-control, True is a step of unstated length."""
    if dt is None or isinstance(dt, bool):
        return fmpq(1 if dt else 0)
    step = read_number(dt, f"{source}dt")
    if step < 0:
        raise ModelError(f"{source}dt: {dt} is negative. Give the step, or 0 for continuous time.")
    return step
