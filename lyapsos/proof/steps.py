"""A proof: steps that turn a claim into conditions, and a witness for each of those."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, TypeVar

from lyapsos.proof.kernel.witness import RejectedError, Witness

EXACT = "exact"
"""In place of a cone, for a claim that the checker decides by itself."""


@dataclass(frozen=True)
class Step:
    """One use of a rule. The fields of a subclass are the rule's data, and go into the file."""

    rule: ClassVar[str]


S = TypeVar("S", bound=Step)


@dataclass(frozen=True)
class Proof:
    cone: str
    witnesses: Mapping[str, Witness]
    steps: tuple[Step, ...] = ()

    def step(self, kind: type[S]) -> S | None:
        return next((step for step in self.steps if isinstance(step, kind)), None)

    def require_only(self, *kinds: type[Step]) -> None:
        """For a claim that takes each of these steps once at most, in any order."""
        used = [type(step) for step in self.steps]
        if len(set(used)) < len(used) or not set(used) <= set(kinds):
            raise RejectedError("it has a step twice, or one that this kind of claim does not take")
