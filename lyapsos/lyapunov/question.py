"""What is asked of a Lyapunov function: the loops, the set and the rate, as a claim states them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

from flint import fmpq

from lyapsos.algebra.polynomial import (
    Polynomial,
    constant_term,
    in_variables,
    lifted,
    used_indices,
    variables_of,
)
from lyapsos.algebra.sets import BasicSet
from lyapsos.errors import ExpressionError, ModelError, OptionError
from lyapsos.expressions.evaluation import NotPolynomialError
from lyapsos.expressions.quotients import QUOTIENTS
from lyapsos.expressions.relations import read_set
from lyapsos.expressions.symbols import Symbols
from lyapsos.lyapunov.search import branches
from lyapsos.lyapunov.units import natural_units
from lyapsos.options import is_several
from lyapsos.proof.claims import Height
from lyapsos.proof.loop_values import centre_of, is_zero_at_rest, polynomial_at
from lyapsos.proof.loops import ClosedLoop, PolynomialLoop
from lyapsos.proof.lyapunov import holds_origin, share_equilibrium
from lyapsos.proof.statement import point_text
from lyapsos.systems.decay import rate_for
from lyapsos.systems.equilibrium import in_one_box
from lyapsos.systems.expansion import NotExpandableError
from lyapsos.systems.given import GivenReader
from lyapsos.systems.invariants import require_kept
from lyapsos.systems.loop import closed_loop, loop_as_written
from lyapsos.systems.loop_notes import loop_notes
from lyapsos.systems.system import System, checked_system, guide_of, laws_of, model_of

L = TypeVar("L", bound=ClosedLoop)

_OFF_INVARIANTS = (
    "An invariant is not an exact polynomial about this equilibrium, so it is not used: "
    "V is asked to serve off it too."
)


class Question:
    """The `loops` have the first one's order of states, and their invariants are part of `on`.

    If it `drops_invariants`, more is asked than the user did, so nothing can be refuted.
    """

    def __init__(self, system: object, on: object, decay: fmpq) -> None:
        listed = system if isinstance(system, list | tuple) else [system]
        self.systems = [checked_system(each) for each in listed]
        if not self.systems:
            raise ModelError("system: the list is empty. Give one system or more.")
        self._relations = list(on) if is_several(on) else on
        try:
            loops: list[ClosedLoop] = [
                closed_loop(model_of(s), laws_of(s), QUOTIENTS) for s in self.systems
            ]
        except NotExpandableError:
            loops = [*map(_as_written, self.systems)]
        self._pose(loops)
        self.decay = decay
        self.rate = rate_for(decay, loops[0].dt)

    def at(self, decay: fmpq) -> "Question":
        """The same, at another decay rate."""
        other = copy(self)
        other.decay, other.rate = decay, rate_for(decay, self.loops[0].dt)
        return other

    def _pose(self, loops: Sequence[ClosedLoop]) -> None:
        models, first = [*map(model_of, self.systems)], loops[0]
        alike = in_one_box([_like(loop, first) for loop in loops])
        if not share_equilibrium(alike):
            raise ModelError(
                "system: the equilibrium is not exact, and the systems are not shown to rest at "
                "the very same point, which a common V needs. Write them in differences from it."
            )
        self._notes: list[str] = []
        for model, loop in zip(models, loops, strict=True):
            require_kept(model, loop)
            self._notes += loop_notes(model, loop)
        self.own_loops = tuple(loops)
        self.loops = tuple(replace(loop, invariants=()) for loop in alike)
        self._given = GivenReader(models[0], first)
        on = read_set(self._relations, "on", self._given.polynomial)
        kept = [_about_equilibrium(h, alike[0]) for h in first.invariants]
        self.drops_invariants = not all(kept)
        new = (h for h in kept if h and h not in on.equalities and -h not in on.equalities)
        self.on = BasicSet(on.inequalities, (*on.equalities, *new))
        for loop in self.polynomial_loops:
            branches(loop, max((h.degree for h in self.on.equalities), default=1))  # Fails early.
        if not holds_origin(self.on):
            where = point_text(dict(zip(first.states, first.equilibrium, strict=True)))
            raise OptionError(
                f"on: the equilibrium ({where}) is not in the set. Correct one of the two."
            )

    @property
    def polynomial_loops(self) -> tuple[PolynomialLoop, ...]:
        """All of them, or none if some have to be enclosed."""
        found = tuple(loop for loop in self.loops if isinstance(loop, PolynomialLoop))
        return found if len(found) == len(self.loops) else ()

    @cached_property
    def guides(self) -> tuple[PolynomialLoop, ...]:
        """Polynomial loops that are about the true ones near the equilibrium."""
        return tuple(_reordered(guide_of(s), self.loops[0].states) for s in self.systems)

    @cached_property
    def units(self) -> list[fmpq]:
        constraints = [*self.on.inequalities, *self.on.equalities]
        return natural_units(self.polynomial_loops or self.guides, constraints)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self._notes, *self._given.notes, *[_OFF_INVARIANTS] * self.drops_invariants)

    @property
    def is_interior(self) -> bool:
        """Whether the set has every state that is near the equilibrium."""
        return not self.on.equalities and all(map(constant_term, self.on.inequalities))

    @property
    def is_linear(self) -> bool:
        """Then a V that serves near the equilibrium serves everywhere."""
        loops = self.polynomial_loops
        return bool(loops) and all(k.degree == 1 and not (k.limits or k.denominator) for k in loops)

    def basis(self, monomials: Iterable[object]) -> list[Polynomial]:
        listed = monomials.split(",") if isinstance(monomials, str) else monomials
        listed = listed if isinstance(listed, Iterable) else []
        basis = [self._given.term(m, f"monomials[{k}]") for k, m in enumerate(listed)]
        if not basis or not all(basis):
            raise OptionError("monomials: the list is empty, or holds a zero. Give V's terms.")
        return basis

    def candidate(self, V: object) -> Height:
        with suppress(NotPolynomialError):
            if self.is_interior:
                return self._given.centred(V, "V")
            if constant_term(shifted := self._given.polynomial(V, "V")):
                raise OptionError("V: it is not zero at the equilibrium. Subtract its value there.")
            return shifted
        # Only the equations as written keep an equilibrium such as sqrt(2) exact.
        if any(self.loops[0].radius):
            self._pose([*map(_as_written, self.systems)])
        if not is_zero_at_rest(self.loops[0], written := self._given.written(V)):
            raise OptionError(
                "V: it is not shown to be exactly zero at the equilibrium. State that point in "
                "exact terms, such as asin(1/3), and subtract V's value there."
            )
        return written


def _as_written(system: System) -> ClosedLoop:
    """A Taylor model stays one."""
    build = loop_as_written if model_of(system).taylor_order is None else closed_loop
    return build(model_of(system), laws_of(system))


def _about_equilibrium(h: Polynomial, loop: ClosedLoop) -> Polynomial | None:
    """In x - equilibrium. None unless that is exact."""
    if any(loop.radius[k] for k in used_indices(h)):
        return None
    pairs = zip(variables_of(loop.states).values(), centre_of(loop, Symbols()), strict=True)
    value = lifted(polynomial_at(h, [step + centre for step, centre in pairs]), loop.states)
    with suppress(ExpressionError):
        # Polynomials may rest exactly at a rounded point, which is then off the invariant.
        return None if constant_term(value) else in_variables(value, loop.states)
    return None


def _like(loop: ClosedLoop, first: ClosedLoop) -> ClosedLoop:
    """The loop with its states in the order of the first."""
    centres = [dict(zip(each.states, each.equilibrium, strict=True)) for each in (loop, first)]
    if (centres[0], loop.dt) != (centres[1], first.dt):
        raise ModelError(
            f"system: {loop.name} differs from {first.name} in its states, equilibrium or "
            "time step. A common V needs them all the same."
        )
    loop = _reordered(loop, first.states)
    signed = [{*each.invariants, *(-h for h in each.invariants)} for each in (loop, first)]
    if signed[0] != signed[1]:
        raise ModelError(
            f"system: {loop.name} differs from {first.name} in its invariants. "
            "Give each the same ones, or none."
        )
    return loop


def _reordered(loop: L, states: tuple[str, ...]) -> L:
    order = [loop.states.index(state) for state in states]
    changes: dict[str, Any] = {
        "states": states,
        "equilibrium": tuple(loop.equilibrium[k] for k in order),
        "radius": tuple(loop.radius[k] for k in order),
        "invariants": tuple(in_variables(h, states) for h in loop.invariants),
    }
    if isinstance(loop, PolynomialLoop):
        names = (*states, *loop.feedback, *loop.parameters)
        changes |= {
            "plant": tuple(in_variables(loop.plant[k], names) for k in order),
            "feedback": {name: in_variables(law, states) for name, law in loop.feedback.items()},
            "denominator": loop.denominator and in_variables(loop.denominator, states),
        }
    return replace(loop, **changes)
