"""A model as the user gave it, read and checked for consistency but not yet expanded."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

from flint import fmpq

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.names import (
    Names,
    checked_name,
    checked_names,
    is_variable,
    require_one_meaning,
)
from lyapsos.algebra.polynomial import Polynomial, as_number, as_polynomial
from lyapsos.errors import ModelError, suggestion
from lyapsos.expressions.evaluation import require_known
from lyapsos.expressions.inputs import as_expression
from lyapsos.expressions.syntax import Expression, require_no_name_called, with_pi_spelled_out
from lyapsos.proof.claims import Inequality, Rows
from lyapsos.proof.loops import Limits, Table
from lyapsos.systems.readers.source import NO_FILE, Source

if TYPE_CHECKING:
    from lyapsos.systems.readers.urdf.robot import Robot

_LARGEST_SETTING = fmpq(10) ** 100
_PI_AS_SYMBOL = "The symbol pi is not defined in the model, and counts as the constant."


class Invariant(NamedTuple):
    """An equality that the states are said to satisfy."""

    left: Expression
    right: Expression

    @property
    def text(self) -> str:
        return f"{self.left.text} == {self.right.text}"


@dataclass(frozen=True)
class Model:
    """The sum over j of mass[i][j] * x_j' is dynamics[i]. A row left out is x_i' alone.

    `source` starts every message about the model, and knows the lines of its file.
    A `robot`'s equations are generated, and name their common terms in `definitions`, in order.
    `caveats` say how the equations differ from their source, and `notes` how that was understood.
    Every result repeats both, and a verdict the caveats. The `robot_caveats` are those that its
    URDF file gives anew whenever it is read.

    `outputs` are what a controller measures, if not the states; or text that says why they are not
    known. With dt=True the step `is_step_unstated`, and counts as 1.

    The `disturbances` are those of the `uncertain` parameters that may vary in time. `within` and
    `rate` are what one call has asked of its region, and are never saved.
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
    invariants: tuple[Invariant, ...] = ()
    state_limits: Limits = field(default_factory=dict)
    disturbances: Names = ()
    within: tuple[Inequality, ...] = ()
    rate: fmpq = field(default_factory=fmpq)
    robot: "Robot | None" = field(default=None, compare=False)
    source: Source = field(default=NO_FILE, compare=False)
    caveats: tuple[str, ...] = field(default=(), compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    robot_caveats: tuple[str, ...] = field(default=(), compare=False)
    outputs: Table | str | None = field(default=None, compare=False)
    is_step_unstated: bool = field(default=False, compare=False)

    @property
    def states(self) -> Names:
        return tuple(self.dynamics)

    @property
    def mass_entries(self) -> list[Expression]:
        return [entry for row in self.mass.values() for entry in row.values()]

    @property
    def equations(self) -> list[Expression]:
        """All that the open loop evaluates, but for its constants."""
        return [*self.definitions.values(), *self.dynamics.values(), *self.mass_entries]

    def __hash__(self) -> int:
        return hash((self.name, self.states))

    def __post_init__(self) -> None:
        if not self.dynamics:
            raise ModelError(
                f"{self.source.at('[dynamics]')}: there is no equation. Give one for each state, "
                'as in x = "-x + x^3".'
            )
        self._require_distinct_names()
        self._spell_out_pi()
        self._require_keys(self.equilibrium, "[equilibrium]", [*self.states, *self.inputs])
        self._require_keys(self.feedback, "[feedback]", self.inputs)
        self._require_keys(self.input_limits, "[input_limits]", self.inputs)
        self._require_keys(self.state_limits, "[state_limits]", self.states)
        self._require_keys(self.mass, "[mass]", self.states)
        for state, row in self.mass.items():
            self._require_keys(row, f"[mass] {state},", self.dynamics)
        in_states = dict.fromkeys([*self.states, *self.parameters, *self.definitions])
        names = self.names
        for expressions, known in (
            (self.dynamics.values(), in_states | dict.fromkeys(self.inputs)),
            (self.mass_entries, in_states),
            (self.feedback.values(), dict.fromkeys([*self.states, *self.parameters])),
            ([*self.parameters.values(), *self.equilibrium.values()], self.parameters),
        ):
            for expression in expressions:
                require_no_name_called(expression, names)
                require_known(expression, known)
        self._require_one_meaning()
        self.parameter_order()
        laws = self.source.at("[feedback]")
        if self.feedback and self.lqr:
            raise ModelError(f"{laws}: it and [lqr] both set the inputs. Keep one.")
        for name in self.inputs if self.feedback else ():
            if name not in self.feedback:
                raise ModelError(f"{laws}: the input {name} has no law. Give one.")

    @property
    def names(self) -> set[str]:
        """All that the user has defined."""
        return {*self.dynamics, *self.inputs, *self.parameters}

    def place_of(self, name: str) -> str:
        """Where a name is given its range."""
        title = "[disturbances]" if name in self.disturbances else "[uncertain]"
        return self.source.at(f"{title} {name}")

    def described(self, name: str) -> str:
        """A name that has a range, with what it is."""
        return f"the {'disturbance' if name in self.disturbances else 'uncertain parameter'} {name}"

    def _spell_out_pi(self) -> None:
        """Done once, here, so that neither the checker nor a simulation meets the letter."""
        names, undefined = self.names, {"pi", "π"} - self.names

        def spelled(table: Table) -> Table:
            used = (name for value in table.values() for name in value.names if name in undefined)
            if any(map(is_variable, used)) and _PI_AS_SYMBOL not in self.notes:
                object.__setattr__(self, "notes", (*self.notes, _PI_AS_SYMBOL))
            return {key: with_pi_spelled_out(value, names) for key, value in table.items()}

        for title in ("dynamics", "parameters", "equilibrium", "feedback"):
            object.__setattr__(self, title, spelled(getattr(self, title)))
        object.__setattr__(self, "mass", {x: spelled(row) for x, row in self.mass.items()})

    def parameter_order(self) -> list[str]:
        """Each parameter after those that it is defined by."""
        uses = {
            name: [used for used in value.names if used in self.parameters]
            for name, value in self.parameters.items()
        }
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as cycle:
            place = self.source.at(f"[parameters] {cycle.args[1][0]}")
            raise ModelError(
                f"{place}: {' -> '.join(cycle.args[1]):.200} is a circular definition. "
                "Give one of them a number."
            ) from None

    def _require_distinct_names(self) -> None:
        roles: dict[str, str] = {}
        signals = set(self.disturbances)  # They are listed among the parameters too.
        for role, title, names in (
            ("a state", "[dynamics]", self.states),
            ("an input", "inputs", self.inputs),
            ("a definition", "[definitions]", self.definitions),
            ("a disturbance", "[disturbances]", self.disturbances),
            ("a parameter", "[uncertain]", [x for x in self.uncertain if x not in signals]),
            ("a parameter", "[parameters]", [x for x in self.parameters if x not in signals]),
        ):
            for name in names:
                if roles.setdefault(name, role) != role:
                    place = self.source.at(f"{title} {name}")
                    is_input = (roles[name], role) == ("an input", "a disturbance")
                    remedy = "Remove it from the inputs." if is_input else "Rename one."
                    raise ModelError(
                        f"{place}: '{name}' is both {roles[name]} and {role}. {remedy}"
                    )

    def _require_one_meaning(self) -> None:
        """A certificate holds all the expressions as text, under one set of names."""
        constants = [*self.parameters.values(), *self.equilibrium.values()]
        stateful = [*self.feedback.values(), *self.mass_entries]
        blind = constants if "pi" in self.dynamics else []
        for expression in [*constants, *stateful] if "pi" in self.inputs else blind:
            if "pi" in expression.names:
                raise ModelError(
                    f"{expression.place}: 'pi' can only be the constant here, and it also names a "
                    "state or an input. Rename that."
                )
        expressions = [*self.dynamics.values(), *constants, *stateful, *chain(*self.invariants)]
        tables: list[Iterable[str]] = [
            self.dynamics,
            self.inputs,
            self.parameters,
            self.equilibrium,
            self.feedback,
        ]
        tables += [self.uncertain, self.input_limits, self.state_limits]
        tables += [self.mass, *self.mass.values()]
        groups = [*tables, *(expression.names for expression in expressions)]
        require_one_meaning(chain.from_iterable(groups), self.source.at("[dynamics]"))

    def _require_keys(self, table: Iterable[str], title: str, known: Iterable[str]) -> None:
        allowed = known if isinstance(known, Mapping) else dict.fromkeys(known)
        for name in table:
            if name not in allowed:
                place = self.source.at(title, name)
                raise ModelError(f"{place}: unknown name '{name}'. {suggestion(name, allowed)}")


def checked_keys(table: Iterable[object], title: str, source: Source) -> Names:
    for key in table:
        checked_name(key, source.at(title, str(key)))
    return checked_names(table, source.at(title))


def read_table(
    values: object, title: str, order: Names | None = None, source: Source = NO_FILE
) -> dict[str, Expression]:
    """A mapping from names to expressions; or, given their `order`, a plain list of them."""
    if values is None:
        return {}
    place = source.at(title)
    if not isinstance(values, Mapping) and order is not None:
        is_single = isinstance(values, str | Polynomial) or not is_list(values)
        listed = [values] if is_single else entries_of(values)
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
    names = checked_keys(values.keys(), title, source)
    return {
        name: as_expression(value, source.at(f"{title} {name}"))
        for name, value in zip(names, values.values(), strict=True)
    }


def is_list(value: Any) -> bool:
    """A sympy matrix is one, and a numpy array of no dimension is not."""
    return bool(value.shape) if hasattr(value, "shape") else isinstance(value, Iterable)


def entries_of(vector: Any) -> list[Any]:
    """Those of a list, or of a matrix with one row or one column."""
    listed = list(as_lists(vector))
    if all(isinstance(row, list) for row in listed) and {len(listed), *map(len, listed)} & {1}:
        return list(chain.from_iterable(listed))
    return listed


def read_number(value: object, place: str) -> fmpq:
    return as_number(as_polynomial(value, place, ())) or fmpq(0)


def require_moderate(number: fmpq, place: str) -> fmpq:
    """A search works in floats, in which the number's square must still have a place."""
    if number and not 1 / _LARGEST_SETTING <= abs(number) <= _LARGEST_SETTING:
        raise ModelError(f"{place}: a number is outside 1e-100 to 1e100 in size. Rescale it.")
    return number


def read_dt(dt: object, place: str) -> fmpq:
    """As in python-control, True is a step of unstated length."""
    if dt is None or isinstance(dt, bool):
        return fmpq(1 if dt else 0)
    step = read_number(dt, place)
    if step < 0:
        raise ModelError(f"{place}: {dt} is negative. Give the step, or 0 for continuous time.")
    return require_moderate(step, place)
