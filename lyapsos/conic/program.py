"""The one form in which programs reach a solver, and the one in which answers come back."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class ConicProgram:
    """Minimise c'x subject to A x = b, with x in a product of cones.

    In order, x holds `free` entries, `nonnegative` ones, `second_order` triples (t, u, v) with
    t >= |(u, v)|, and a positive semidefinite matrix for each side in `semidefinite`. A matrix
    is its upper triangle by rows, with the entries off the diagonal multiplied by sqrt 2.

    Adapters hand their solver the dual, "maximise b'y with c - A'y in the cones", and read x
    from its multipliers. For a polynomial program that is the moment form. It has one variable
    a monomial, so it is never the larger of the two.
    """

    c: Vector
    A: sparse.csc_array
    b: Vector
    free: int = 0
    nonnegative: int = 0
    second_order: int = 0
    semidefinite: tuple[int, ...] = ()

    @property
    def matrix_spans(self) -> list[slice]:
        start = self.free + self.nonnegative + 3 * self.second_order
        spans = []
        for side in self.semidefinite:
            spans.append(slice(start, start + triangle(side)))
            start += triangle(side)
        return spans


def triangle(side: int) -> int:
    return side * (side + 1) // 2


def unpacking(side: int) -> sparse.csr_array:
    """Maps a packed matrix to all its entries. The transpose maps back."""
    i, j = np.triu_indices(side)
    weights = np.tile(np.where(i == j, 0.5, np.sqrt(0.5)), 2)
    places = np.concatenate([i * side + j, j * side + i]), np.tile(np.arange(len(i)), 2)
    return sparse.csr_array((weights, places), shape=(side * side, len(i)))


class Outcome(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    FAILED = auto()


@dataclass(frozen=True)
class Solution:
    """A proposal. `accuracy` is the relative error that the solver believes it reached."""

    outcome: Outcome
    report: str
    x: Vector = field(default_factory=lambda: np.zeros(0))
    y: Vector = field(default_factory=lambda: np.zeros(0))
    accuracy: float = 1.0


def proposal(report: str, x: Vector, y: Vector, accuracy: float) -> Solution:
    """An iterate is worth passing on whatever the solver says of it, since it will be checked."""
    if np.isfinite(x).all() and np.isfinite(y).all() and accuracy < 1e-2:
        return Solution(Outcome.SOLVED, report, x, y, accuracy)
    return Solution(Outcome.FAILED, report)


def refusal(solver: str, status: str, outcome: Outcome, is_sure: bool) -> Solution:
    """A solver's guess that there is no solution is only a failure, so the next one is asked."""
    if is_sure:
        return Solution(outcome, f"{solver}: {status}")
    guess = "infeasible" if outcome is Outcome.INFEASIBLE else "unbounded"
    return Solution(Outcome.FAILED, f"{solver}: unfinished; the program may be {guess}")


def measured_error(program: ConicProgram, x: Vector, y: Vector) -> float:
    """The relative error of a pair, for when the solver's own word does not bound it."""
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return np.inf
    slack, cost, bound = program.c - program.A.T @ y, float(program.c @ x), float(program.b @ y)
    primal = max(_largest(program.A @ x - program.b), _outside(program, x))
    dual = max(_largest(slack[: program.free]), _outside(program, slack))
    return max(
        primal / (1 + _largest(program.b)),
        dual / (1 + _largest(program.c)),
        abs(cost - bound) / max(1.0, min(abs(cost), abs(bound))),
    )


def _largest(vector: Vector) -> float:
    return float(np.abs(vector).max(initial=0.0))


def _outside(program: ConicProgram, x: Vector) -> float:
    """How far the entries that are not free lie outside their cones."""
    plain = program.free + program.nonnegative
    t, u, v = x[plain : plain + 3 * program.second_order].reshape(-1, 3).T
    eigenvalues = [
        np.linalg.eigvalsh((unpacking(side) @ x[span]).reshape(side, side))
        for side, span in zip(program.semidefinite, program.matrix_spans, strict=True)
    ]
    margins = np.concatenate([x[program.free : plain], t - np.hypot(u, v), *eigenvalues])
    return -float(margins.min(initial=0.0))
