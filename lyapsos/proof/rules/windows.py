"""Sparsity. If V is at least a sum of blocks of squares, any of them add up to at most V.

So the level bounds such a window too, and a window has few variables where V has all.
"""

from dataclasses import dataclass, replace

from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.algebra.sets import BasicSet
from lyapsos.proof.accepted import require_witness
from lyapsos.proof.goals import POSITIVE, Goals, RegionStep
from lyapsos.proof.kernel.cones import sum_of_blocks
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.kernel.witness import RejectedError, Witness


@dataclass(frozen=True)
class Windows(RegionStep):
    """`split` is a witness that V is positive definite. Each window lists some of its blocks."""

    rule = "windows"
    condition: str
    split: Witness
    windows: tuple[tuple[int, ...], ...]

    def sums(self, names: Names) -> tuple[Polynomial, ...]:
        blocks = self.split.blocks
        for window in self.windows:
            if not window:
                raise RejectedError("a window is empty")
            if len(set(window)) < len(window) or not all(0 <= k < len(blocks) for k in window):
                raise RejectedError("a window repeats a block of V or names one that is not there")
        return tuple(sum_of_blocks((blocks[k] for k in window), names) for window in self.windows)

    def apply(self, goals: Goals) -> None:
        goal = goals[self.condition]
        require_witness(POSITIVE, Condition(goal.V, BasicSet(), True), self.split, goals.cone)
        goals[self.condition] = replace(goal, windows=self.sums(goal.V.variables))
