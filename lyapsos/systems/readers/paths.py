"""A function that branches on traced values is run once along each of its paths."""

import inspect
import math
import operator
import traceback
from collections.abc import Callable, Iterable, Sequence
from types import FrameType
from typing import Any

from flint import fmpq

from lyapsos.algebra.numbers import as_fraction
from lyapsos.systems.readers.forks import (
    Equilibrium,
    Fork,
    Place,
    Test,
    Tree,
    jump_at_rest,
    variables_of_text,
)
from lyapsos.systems.readers.rebinding import is_library
from lyapsos.systems.readers.tracing import (
    History,
    Relation,
    Traced,
    UntraceableError,
    require_timeless,
    tracing,
)

_MOST_PATHS = 256
# A loop such as `while angle > pi` has paths of every length. A longer one counts as failing.
_MOST_TESTS = 32


class _Path:
    """It gives these first `answers`, and after them those that are true at the equilibrium."""

    def __init__(self, equilibrium: Equilibrium, answers: Sequence[bool]) -> None:
        self._equilibrium, self.answers = equilibrium, list(answers)
        self.tests: list[Test] = []
        self.history = History()

    def holds(self, gap: Traced, relation: Relation) -> bool:
        require_timeless([gap])
        for test, given in zip(self.tests, self.answers, strict=False):
            if (test.gap.text, test.relation) == (gap.text, relation):
                return given
        value = self._equilibrium.value(gap.text)
        # As in floats, where nan differs from everything.
        answer = relation is operator.ne if value is None else bool(relation(value, 0))
        if not variables_of_text(gap.text):
            self.history = self.history.joined(gap.history.hidden())
            return answer
        if len(self.tests) == _MOST_TESTS:
            raise _too_many(f"{_MOST_TESTS} tests on one path", _here())
        if len(self.tests) == len(self.answers):
            self.answers.append(answer)
        self.tests.append(Test(gap, relation, _here()))
        return self.answers[len(self.tests) - 1]

    def whole(self, value: Traced, rounding: Callable[[Any], int]) -> int:
        require_timeless([value])
        if (at := self._equilibrium.value(value.text)) is None:
            raise UntraceableError("it rounds what has no value at the equilibrium", "Check that")
        self._equilibrium.has_branched = True
        number, condition = rounding(as_fraction(at)), History()
        if variables_of_text(value.text):
            low, high = _rounded_to(number, rounding)
            if low < at < high:
                condition = self._equilibrium.beside(low, value, high, _here())
            elif held := self._equilibrium.holding(value, at, _here()):
                condition = held
            else:
                raise jump_at_rest(value.text)
        self.history = self.history.joined(value.history.hidden()).joined(condition)
        return number


def _rounded_to(number: int, rounding: Callable[[Any], int]) -> tuple[fmpq, fmpq]:
    """The ends of the interval that is rounded to this number."""
    if rounding is round:
        return number - fmpq(1, 2), number + fmpq(1, 2)
    is_up = rounding is math.ceil or (rounding is math.trunc and number <= 0)
    is_down = rounding is math.floor or (rounding is math.trunc and number >= 0)
    return fmpq(number - is_up), fmpq(number + is_down)


def _too_many(what: str, place: Place | None) -> UntraceableError:
    remedy = "Use min, max, abs, np.clip or np.interp, which do not branch"
    return UntraceableError(f"it has more than {what}", remedy, place)


def along_all_paths(function: Callable[[], Any], equilibrium: Equilibrium) -> list[Traced]:
    """The values of the function, each as one formula."""
    runs: list[tuple[_Path, list[Traced] | None]] = []

    def run(answers: Sequence[bool]) -> tuple[_Path, list[Traced] | None]:
        path = _Path(equilibrium, answers)
        try:
            with tracing(path):
                values = [v.with_history(v.history.joined(path.history)) for v in function()]
                require_timeless(values if path.tests else ())
        except Exception:  # The function is the user's, and may raise anything.
            if not answers:
                raise
            return path, None
        return path, values

    def explored(answers: Sequence[bool]) -> Tree:
        if len(runs) == _MOST_PATHS:
            raise _too_many(f"{_MOST_PATHS} paths", runs[0][0].tests[0].place)
        runs.append(run(answers))
        path, tree = runs[-1]
        if tree is not None and len(tree) != len(runs[0][1] or ()):
            tree = None
        found: Tree = tree
        for k in reversed(range(len(answers), len(path.tests))):
            other = explored([*path.answers[:k], not path.answers[k]])
            found = Fork(path.tests[k], *((found, other) if path.answers[k] else (other, found)))
        return found

    if not isinstance(tree := explored(()), Fork):
        return tree or []
    # A hysteresis gives other values after another path has been taken.
    for earlier in reversed(runs):
        for path, values in (earlier, runs[0]):
            if _record(*run(path.answers)) != _record(path, values):
                raise UntraceableError(
                    "it remembers earlier calls", "Make that a state", tree.test.place
                )
    from lyapsos.systems.readers.pieces import joined_pieces

    equilibrium.has_branched = True
    return joined_pieces(tree, runs[0][1] or [], equilibrium)


def _record(path: _Path, values: list[Traced] | None) -> list[str]:
    return [value.text for value in (*(test.gap for test in path.tests), *(values or ()))]


def own_place(frames: Iterable[tuple[FrameType, int]]) -> Place | None:
    """The first of these places that is in the user's own code."""
    for frame, line in frames:
        if not is_library(frame.f_globals.get("__name__")):
            return Place(frame.f_code.co_filename, line)
    return None


def _here() -> Place | None:
    return own_place(traceback.walk_stack(inspect.currentframe()))
