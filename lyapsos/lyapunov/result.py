"""What every result about a closed loop and a Lyapunov function has."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from flint import fmpq

from lyapsos.algebra.polynomial import Polynomial, renamed
from lyapsos.algebra.transforms import shifted
from lyapsos.expressions.text import ExpressionText
from lyapsos.proof.claims import Height
from lyapsos.proof.loops import Loop
from lyapsos.proof.result import Result
from lyapsos.proof.statement import caveats, loop_text


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class LoopResult(Result):
    counterexample: tuple[float, ...] | None = None
    _loops: tuple[Loop, ...]
    _V: Height | None = None
    _notes: tuple[str, ...] = ()

    @property
    def states(self) -> tuple[str, ...]:
        return self._loops[0].states

    @property
    def equilibrium(self) -> tuple[float, ...]:
        return tuple(map(float, self._loops[0].equilibrium))

    @property
    def scope(self) -> str:
        """Whether the claim is about the equations as written ("exact") or their "taylor" model."""
        return "exact" if all(loop.scope == "exact" for loop in self._loops) else "taylor"

    @cached_property
    def V(self) -> Polynomial | str | None:
        """The Lyapunov function, in the model's own variables; as text, if it is no polynomial.

        Either kind can be called on arrays of states, and given to `sympy.sympify`.
        """
        if not isinstance(self._V, Polynomial):
            return None if self._V is None else ExpressionText(self._V.text, self.states)
        # A cache may have given it the symbols of another model with the same names.
        V = renamed(self._V, self.states)
        return shifted(V, [-value for value in self._loops[0].equilibrium])

    @property
    def _caveats(self) -> list[str]:
        claimed = (note for loop in self._loops for note in caveats(loop, self._V))
        return list(dict.fromkeys([*claimed, *self._notes]))


def state_at(loop: Loop, deviation: Sequence[fmpq] | None) -> tuple[float, ...] | None:
    if deviation is None:
        return None
    return tuple(float(c + d) for c, d in zip(loop.equilibrium, deviation, strict=True))


def first_loop(result: LoopResult) -> Loop:
    return result._loops[0]


def V_text(result: LoopResult) -> str | None:
    """Exact, in the model's own variables."""
    return None if result._V is None else loop_text(result._V, result._loops[0])


def caveats_of(result: LoopResult) -> list[str]:
    return result._caveats


def about(loop: Loop, V: Height | None) -> dict[str, Any]:
    """The private arguments of a result about one loop."""
    return {"_loops": (loop,), "_V": V}


R = TypeVar("R", bound=LoopResult)


def with_notes(result: R, notes: Iterable[str]) -> R:
    return replace(result, _notes=tuple(notes))
