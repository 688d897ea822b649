"""The equations of a python-control system as text, read by running its functions on symbols."""

import re
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.names import Names, checked_names
from lyapsos.errors import ModelError
from lyapsos.expressions.floats import Compiled
from lyapsos.expressions.syntax import parse
from lyapsos.systems.readers.forks import Equilibrium, Place
from lyapsos.systems.readers.paths import along_all_paths, own_place
from lyapsos.systems.readers.realisation import is_control, is_linear, realisation
from lyapsos.systems.readers.rebinding import Rebinding, is_library
from lyapsos.systems.readers.traced_functions import TracedArray
from lyapsos.systems.readers.tracing import (
    TIME,
    Traced,
    UntraceableError,
    equation_texts,
    linear_map,
    require_timeless,
    traced_array,
    tracing,
)

_NEAR, _ROUNDING = 3, 1e-12
_SPREADS = (*np.geomspace(1e-3, _NEAR, 12), 1e1, 1e2, 1e3, 1e4)
_REMEDY = (
    "Write it with arithmetic, min, max, abs, the elementary functions of numpy or math, and "
    "arrays that it makes itself"
)
_MEETING = "Pieces that differ at their corner only by the rounding of floats count as meeting."
_AS_TEXT = "or give the equations to lyapsos.System as text."


def state_labels(system: Any, title: str) -> list[str]:
    if not is_control(system, "NonlinearIOSystem") and not is_linear(system):
        raise ModelError(
            f"{title}: {system!r:.40} is not a StateSpace, a TransferFunction or an nlsys. "
            "Give one of those."
        )
    if is_control(system, "TransferFunction"):
        return [f"x[{k}]" for k in range(len(realisation(system, title).A))]
    if system.nstates is None:
        raise ModelError(f"{title}: its states are not known. Give them, as in nlsys(f, states=2).")
    _require_distinct(system.state_labels, system.nstates, title)
    return list(system.state_labels)


def name_of(label: str) -> str:
    """python-control's x[0] becomes x0."""
    return re.sub(r"\W", "_", re.sub(r"[\[\]]", "", label))


def names_of(labels: Sequence[str], count: int, title: str) -> Names:
    _require_distinct(labels, count, title)
    owners: dict[str, str] = {}
    for label in labels:
        if owners.setdefault(plain := name_of(label), label) != label:
            raise ModelError(
                f"{title}, signal names: '{owners[plain]}' and '{label}' both become '{plain}'. "
                "Rename one."
            )
    return checked_names(owners, f"{title}, signal names")


def _require_distinct(labels: Sequence[str], count: int, title: str) -> None:
    if len(labels) != count:  # python-control keeps only one of two labels that are the same.
        raise ModelError(
            f"{title}, signal names: {count} signals share the labels {', '.join(labels):.200}. "
            "Give each its own."
        )


@dataclass
class Equations:
    """Those of a system's update function, or of its output function, in these names.

    `floats` are numbers in them that seem to have been rounded. The states and inputs at the
    equilibrium are the `centre`, or else zero. `notes` say what became of its branches.
    """

    system: Any
    states: Names
    inputs: Names
    title: str
    params: Mapping[str, Any] | None = None
    is_output: bool = False
    centre: Sequence[fmpq] = ()
    notes: list[str] = field(init=False)
    texts: list[str] = field(init=False)
    floats: list[Any] = field(init=False)

    def __post_init__(self) -> None:
        names = (*self.states, *self.inputs)
        point = dict(zip(names, self.centre or [fmpq()] * len(names), strict=True))
        self._equilibrium = Equilibrium(point, self.inputs)
        values = self._traced()
        self.texts, self.floats = equation_texts(values), [v.history.rounded for v in values]
        self.notes = [
            f"The equations hold only where {words}."
            for term, words in self._equilibrium.conditions.items()
            if any(term in text for text in self.texts)
        ]
        self.notes += [_MEETING] * self._equilibrium.is_rounded
        count = self.system.noutputs if self.is_output else len(self.states)
        if count not in (None, len(values)):
            raise ModelError(f"{self._subject} gives {len(values)} values. Return {count}.")

    @property
    def _subject(self) -> str:
        return f"{self.title}: its {'output' if self.is_output else 'update'} function"

    def _traced(self) -> list[Traced]:
        """With stand-ins; or else without, since their arrays of objects do not suit every library.

        Without them it may not branch, since min, np.clip and np.sign then compare.
        """
        try:
            return self._run(partial(_called, rebound=Rebinding(), at=self._equilibrium))
        except Exception as error:  # The function is the user's, and may raise anything.
            failure = error
        cause = failure.__cause__ if isinstance(failure.__cause__, UntraceableError) else failure
        if not isinstance(cause, UntraceableError):
            with suppress(Exception):
                return self._run(_called)
        where = _last_line(cause) or _last_line(failure) or self._first_line()
        if isinstance(cause, UntraceableError):
            what, remedy = str(cause), cause.remedy or _REMEDY
            where = str(cause.place or where)
        elif unknown := re.search(r"no callable (\w+) method|ufunc '(\w+)' not", str(cause)):
            what, remedy = f"no equation may hold {unknown[1] or unknown[2]}", _REMEDY
        else:
            what, remedy = f"it raises {cause!r:.200}", _REMEDY
        raise ModelError(
            f"{self._subject} cannot be traced{where}: {what}. {remedy}; {_AS_TEXT}"
        ) from failure

    def _run(self, call: Callable[..., Any]) -> list[Traced]:
        x, u = (np.array([*map(Traced, names)], object) for names in (self.states, self.inputs))
        with tracing():
            values = _values(self.system, x, u, dict(self.params or {}), self.is_output, call)
        require_timeless(values)
        return list(values)

    def _first_line(self) -> str:
        function = getattr(self.system, "outfcn" if self.is_output else "updfcn", None)
        if not isinstance(function, FunctionType) or is_library(function.__module__):
            return ""
        return str(Place(function.__code__.co_filename, function.__code__.co_firstlineno))

    def require_faithful(self, centre: Floats) -> None:
        """A function can treat a traced value differently from a float, or keep a state."""
        if is_linear(self.system) or not self.texts:
            return
        trees = [parse(text, self.title).tree for text in self.texts]
        ours, generator = (
            Compiled(trees, (*self.states, *self.inputs), {}),
            np.random.default_rng(0),
        )
        is_free = [name not in self._equilibrium.held for name in self._equilibrium.point]
        fault = ""
        for spread in _SPREADS:
            point = centre + spread * generator.standard_normal(len(centre)) * is_free
            x, u = np.split(point, [len(self.states)])
            with np.errstate(all="ignore"):
                found, beside = ours(np.outer(point, [1, 1 + _ROUNDING])).T
                if self._equilibrium.has_branched and np.isnan(found).any():
                    continue  # Beyond a jump, or where another piece is undefined.
                expected = self._at(spread, x, u)
                is_same = _is_same(found, np.abs(found - beside), expected, spread > _NEAR)
            if not is_same:
                fault = (
                    f"{self._subject}{self._first_line()} gives {expected!r} at x = {x}, u = {u}, "
                    f"and the traced equations give {found}. {_REMEDY}; {_AS_TEXT}"
                )
                break
        if equation_texts(self._traced()) != self.texts:
            fault = (
                f"{self._subject} gives other equations each time it is called. "
                "Make what it remembers a state, and take out what is random."
            )
        if fault:
            raise ModelError(fault)

    def _at(self, time: float, x: Floats, u: Floats) -> Floats | Exception:
        function = self.system.output if self.is_output else self.system.dynamics
        options = {"params": self.params} if self.params else {}
        try:  # The function may write into its arguments.
            return np.ravel(function(time, x.copy(), u.copy(), **options)).astype(float)
        except Exception as error:
            return error


def _is_same(found: Floats, noise: Floats, expected: Floats | Exception, is_far: bool) -> bool:
    """Far away, either may overflow where the other does not."""
    if isinstance(expected, Exception):  # As outside the domain of math.sqrt.
        return is_far or not np.isfinite(found).all()
    if found.shape != expected.shape:
        return False
    if is_far and not np.isfinite([found, expected, noise]).all():
        return True
    least = 1e-10 * np.abs(np.nan_to_num(expected)).max() + np.nan_to_num(noise)
    return bool(np.allclose(found, expected, rtol=1e-7, atol=least, equal_nan=True))


def _last_line(error: BaseException) -> str:
    """The innermost place in the user's own code."""
    return str(own_place(reversed(list(traceback.walk_tb(error.__traceback__)))) or "")


def _values(system: Any, x: Any, u: Any, params: dict[str, Any], is_output: bool, call: Any) -> Any:
    if is_linear(system):
        A, B, C, D = realisation(system, system.name)
        return linear_map(np.hstack([C, D] if is_output else [A, B]), np.concatenate([x, u]))
    params = system.params | params
    if is_control(system, "InterconnectedSystem"):
        return _interconnected(system, x, u, params, is_output, call)
    function = system.outfcn if is_output else system.updfcn
    if function is None:
        return x
    return call(function, x, u, params)


def _called(
    function: Any,
    x: Any,
    u: Any,
    params: dict[str, Any],
    rebound: Any = lambda value: value,
    at: Equilibrium | None = None,
) -> Any:
    """A simulation hands every call the same `params`, so what is written there is remembered."""
    function, params = rebound(function), {key: rebound(v) for key, v in params.items()}

    def once(*arrays: Any) -> Any:
        copies = (array.copy().view(TracedArray) for array in arrays)
        return traced_array(function(Traced(TIME), *copies, params))

    def call(*arrays: Any) -> Any:
        run = partial(once, *arrays)
        return run() if at is None else traced_array(along_all_paths(run, at))

    given = dict(params)
    values = call(x, u)
    if any(key not in given or given[key] is not value for key, value in params.items()):
        call(x + 1, u + 1)
        if [value.text for value in call(x, u)] != [value.text for value in values]:
            raise UntraceableError("it remembers earlier calls in params", "Make that a state")
    return values


def _interconnected(
    system: Any, x: Any, u: Any, params: dict[str, Any], is_output: bool, call: Any
) -> Any:
    """python-control's own loop fills arrays of floats, so its wiring is followed here."""
    wiring = np.hstack([system.connect_map, system.input_map])

    def each(fed: Any, outputs: bool) -> Any:
        blocks = zip(system.syslist, system.state_offset, system.input_offset, strict=True)
        return traced_array(
            [
                _values(
                    part,
                    x[i : i + part.nstates],
                    fed[j : j + part.ninputs],
                    params,
                    outputs,
                    call,
                )
                for part, i, j in blocks
                if outputs or part.nstates
            ]
        )

    def passed_on(given: Any) -> Any:
        return each(linear_map(wiring, np.concatenate([given, u])), outputs=True)

    given = traced_array([0] * system.connect_map.shape[1])
    for _ in range(len(system.syslist) + 2):
        # Until the signals settle, what is dropped from them is made of the starting zeros.
        before = [
            value.with_history(value.history._replace(dropped=frozenset())) for value in given
        ]
        given = passed_on(before)
        if [value.text for value in before] == [value.text for value in given]:
            break
    else:
        raise UntraceableError("its blocks form an algebraic loop", "Give one of them a lag")
    for _ in system.syslist if any(value.history.dropped for value in given) else ():
        given = passed_on(given)
    fed = linear_map(wiring, np.concatenate([given, u]))
    if not is_output:
        return each(fed, outputs=False)
    signals = np.concatenate([given, fed])[: system.output_map.shape[1]]
    return linear_map(system.output_map, signals)
