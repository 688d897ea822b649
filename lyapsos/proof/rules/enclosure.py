"""Equations as written, by Taylor models. On the ball |z| <= 1 each term is a polynomial with a
remainder, and so a polynomial is at least the change of V times a positive function.

That polynomial must be negative in every case, the region must lie in the ball, and each argument
and divisor must keep to its range. All three are made from the stored bounds, which the checker
shows to cover those that it derives. So tighter arithmetic leaves them as they are.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from flint import arb, fmpq

from lyapsos.algebra.balls import Function
from lyapsos.algebra.enclosure import Enclosure, Space
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.proof.case import Case, StoredBound, Weights
from lyapsos.proof.enclosed_goals import EnclosedGoals, Method
from lyapsos.proof.enclosing import Need, Source
from lyapsos.proof.goals import Goals, RegionStep, Task, proof_variables
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.remainder import MAX_ENCLOSURE_DEGREE, Approximation
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.proof.rules.kink import Gaps, Kink
from lyapsos.proof.rules.sector import Sector

if TYPE_CHECKING:
    from lyapsos.proof.rules.young import Term

MAX_ENCLOSURE_TERMS, MAX_LIFTED = 60_000, 128
_STORED = ("approximations", "bounds", "sectors", "kinks", "weights")
_FASTEST = 10**30


@dataclass(frozen=True, eq=False)
class Enclosures(RegionStep):
    """The state is its equilibrium plus `coordinates` at radius * z. Terms are kept up to
    `working_degree`, and at the end cut to `degree`. If it `clears` divisors, they are multiplied
    out, and if it `cancels`, the change of V is simplified first. A case has at most so many
    `lifted` variables. With `rates`, one for each z, the equations are enclosed in dense arrays,
    and each change of V has `weights` for its remainders (see rules/young.py).

    The lists are in the order of their use. An approximation of None stands for the next sector.
    """

    rule = "enclosure"

    coordinates: tuple[Polynomial, ...]
    radius: fmpq
    degree: int
    working_degree: int
    clears: bool
    approximations: tuple[Approximation | None, ...] = ()
    bounds: tuple[StoredBound | None, ...] = ()
    sectors: tuple[Sector, ...] = ()
    kinks: tuple[Kink, ...] = ()
    lifted: int = 0
    cancels: bool = False
    rates: tuple[fmpq, ...] = ()
    weights: tuple[tuple[Weights, ...], ...] = ()

    __eq__, __hash__ = object.__eq__, object.__hash__

    def apply(self, goals: Goals) -> None:
        task, found = taken_task(goals, self), _DERIVED.get(self)
        if not (found and found.is_for(task)):
            stored = _Stored({name: list(getattr(self, name))[::-1] for name in _STORED})
            found = self._derived(task, stored, goals.pieces)
            if any(stored.lists.values()):
                raise RejectedError("it has an approximation or a bound that belongs to no term")
        found.add_to(goals)

    def filled(self, goals: Goals, source: Source) -> "Enclosures":
        """With what the source proposes, which is checked."""
        record = _Record(source)
        found = self._derived(taken_task(copy(goals), self), record, goals.pieces)
        lists: dict[str, Any] = {name: tuple(items) for name, items in record.lists.items()}
        _DERIVED[step := replace(self, **lists)] = found
        return step

    def _derived(self, task: Task, source: Source, most_cases: float) -> EnclosedGoals:
        size, more = len(task.loops[0].states), max(len(loop.parameters) for loop in task.loops)
        names = proof_variables(size + self.lifted + more)
        space = Space(names, size, self.working_degree, self.lifted)
        matrix = Coordinates(self.coordinates, self.radius).matrix(size)
        rates = tuple(map(float, self.rates))
        method = Method(space, matrix, self.degree, self.clears, self.cancels, most_cases, rates)
        return EnclosedGoals(task, method, source)


# Enclosing is slow, so what `filled` derived serves for that very step. A file is enclosed anew.
_DERIVED: WeakKeyDictionary[Enclosures, EnclosedGoals] = WeakKeyDictionary()


def taken_task(goals: Goals, step: Enclosures) -> Task:
    """What the step is to enclose."""
    task, size = goals.task, len(goals.claim.loop.states)
    if task is None:
        raise RejectedError("it encloses equations that are enclosed already")
    if not 2 <= step.degree <= step.working_degree <= MAX_ENCLOSURE_DEGREE:
        raise RejectedError("the degree of its enclosures is out of range")
    if step.rates and (len(step.rates) != size or not all(1 <= r <= _FASTEST for r in step.rates)):
        raise RejectedError("its enclosure does not have one rate, of 1 or more, a state")
    if not step.rates and math.comb(size + step.working_degree, size) > MAX_ENCLOSURE_TERMS:
        raise RejectedError("its enclosures have too many terms")
    if not 0 <= step.lifted <= MAX_LIFTED:
        raise RejectedError(f"it has over the limit of {MAX_LIFTED} lifted variables")
    goals.task = None
    return task


@dataclass
class _Stored:
    """Each list is reversed."""

    lists: dict[str, list[Any]]

    def _next(self, name: str, what: str) -> Any:
        if not self.lists[name]:
            raise RejectedError(f"a term of the claim has no {what}")
        return self.lists[name].pop()

    def function(
        self, function: Function, centre: arb, step: Enclosure, case: Case, need: Need
    ) -> Any:
        return self._next("approximations", "approximation") or self._next("sectors", "sector")

    def kink(self, value: Enclosure, gaps: Gaps, case: Case) -> Any:
        return self._next("kinks", "entry in kinks")

    def bound(self, value: Enclosure, lost: Sequence[fmpq]) -> Any:
        return self._next("bounds", "stored bound")

    def weights(self, terms: Sequence["Term"]) -> Any:
        return self._next("weights", "weights")


@dataclass
class _Record:
    source: Source
    lists: dict[str, list[Any]] = field(default_factory=lambda: {name: [] for name in _STORED})

    def _kept(self, name: str, item: Any) -> Any:
        self.lists[name].append(item)
        return item

    def function(
        self, function: Function, centre: arb, step: Enclosure, case: Case, need: Need
    ) -> Any:
        found = self.source.function(function, centre, step, case, need)
        is_sector = isinstance(found, Sector)
        return self._kept("approximations", None if is_sector else found) or self._kept(
            "sectors", found
        )

    def kink(self, value: Enclosure, gaps: Gaps, case: Case) -> Any:
        return self._kept("kinks", self.source.kink(value, gaps, case))

    def bound(self, value: Enclosure, lost: Sequence[fmpq]) -> Any:
        return self._kept("bounds", self.source.bound(value, lost))

    def weights(self, terms: Sequence["Term"]) -> Any:
        return self._kept("weights", tuple(self.source.weights(terms)))
