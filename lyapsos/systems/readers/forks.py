"""The tests at which a traced function forks, and the equilibrium that chooses at a jump."""

import linecache
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import PurePath
from typing import Any, NamedTuple

from flint import arb, fmpq

from lyapsos.algebra.balls import middle, precise
from lyapsos.algebra.names import Names
from lyapsos.errors import ExpressionError
from lyapsos.expressions.balls import BALLS
from lyapsos.expressions.conditions import where_positive, where_zero
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.jets import JETS, Jet
from lyapsos.expressions.syntax import parse
from lyapsos.systems.readers.tracing import (
    History,
    Relation,
    Traced,
    UntraceableError,
    traced,
)


class Place(NamedTuple):
    """A line of the user's code."""

    file: str
    line: int

    def __str__(self) -> str:
        code = linecache.getline(self.file, self.line).strip()
        return f" ({self.file}, line {self.line}{f': {code:.80}' * bool(code)})"


class Test(NamedTuple):
    """Whether `gap` stands in this relation to zero."""

    gap: Traced
    relation: Relation
    place: Place | None


class Fork(NamedTuple):
    test: Test
    yes: "Tree"
    no: "Tree"


Tree = Fork | list[Traced] | None
"""A path ends in the function's values, or in None if the function fails there."""


@dataclass
class Equilibrium:
    """It decides which piece of a function is kept at a jump.

    `conditions` say in words what each term that keeps to such a piece stands for. `held` are the
    inputs that one of them fixes. It `is_rounded` if pieces met only to within rounding.
    """

    point: dict[str, fmpq]
    inputs: Names
    conditions: dict[str, str] = field(default_factory=dict)
    held: set[str] = field(default_factory=set)
    has_branched: bool = False
    is_rounded: bool = False

    def __post_init__(self) -> None:
        self.value = cache(self._value)

    def _value(self, text: str) -> fmpq | None:
        """It only chooses a piece, so no claim rests on its rounding."""
        try:
            with precise():
                value = evaluate(parse(text, ""), self.point, BALLS)
                return value if isinstance(value, fmpq) else middle(value)
        except ExpressionError:
            return None

    def is_regular(self, text: str) -> bool:
        """Whether the term is defined all around it."""
        try:
            with precise():
                jets = {x: Jet(arb(at), {0: arb(1)}) for x, at in self.point.items()}
                evaluate(parse(text, ""), jets, JETS)
        except ExpressionError:
            return False
        return True

    def beside(self, low: Any, value: Traced, high: Any, place: Place | None) -> History:
        """It keeps the value strictly between the ends. An end that is None is open."""
        terms = {}
        for end, sign in ((low, ">"), (high, "<")):
            if end is not None:
                gap = value - end if sign == ">" else end - value
                terms[where_positive(gap.text)] = f"{value.text:.60} {sign} {traced(end).text}"
        self.conditions |= {term: words + _short(place) for term, words in terms.items()}
        return History(dropped=frozenset(terms))

    def holding(self, value: Traced, at: Any, place: Place | None) -> History | None:
        """It keeps the value at that number, which a law can do only for one made of inputs."""
        if not (names := variables_of_text(value.text)).issubset(self.inputs):
            return None
        term = where_zero((value - at).text)
        self.conditions[term] = f"{value.text:.60} = {traced(at).text}{_short(place)}"
        self.held |= names
        return History(dropped=frozenset([term]))


@lru_cache(maxsize=256)
def variables_of_text(text: str) -> frozenset[str]:
    return parse(text, "").variables


def _short(place: Place | None) -> str:
    """A note is saved with the model, so it names no folder."""
    return f" ({PurePath(place.file).name}, line {place.line})" if place else ""


def jump_at_rest(quantity: str, place: Place | None = None) -> UntraceableError:
    return UntraceableError(
        f"its branches jump at the equilibrium as {quantity:.60} changes, or are undefined there",
        "Check the equilibrium, or make the pieces meet, as np.tanh(k*x) does for a relay",
        place,
    )
