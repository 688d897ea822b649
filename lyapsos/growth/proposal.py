"""What a search for V or for a law has to offer: regions, for `regions` to prove."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import significant
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms
from lyapsos.regions.region_search import Options
from lyapsos.systems.system import System

T = TypeVar("T")


@dataclass(frozen=True)
class Proposal:
    """{V <= 1}, of about this `size`, under these `laws` or else the loop's own. Under a slow law,
    a region is `worth` only a share of its size.

    If it `is_due`, the search is about to start afresh, and it should be proved now. If it
    `is_tight`, its proof has a margin too thin for a first-order solver. One that `ends_stage` is
    the best of its degree or its law, and so the one to fall back on. One that `is_rough` is
    worth a proof only if the search is cut short.
    """

    V: Polynomial
    size: float
    options: Options
    laws: Sequence[Polynomial] | None = None
    worth: float = 1.0
    is_due: bool = False
    is_tight: bool = False
    is_rough: bool = False
    ends_stage: bool = False


class Proposer(Protocol):
    """A search for V, and perhaps for a law. Nothing that it says is believed."""

    @property
    def knows_cone(self) -> bool:
        """Whether its proposals are made to be provable. If not, earlier ones may prove more."""

    def proposals(self, system: System, V: Polynomial, degree: int) -> Iterator[Proposal]:
        """Ever better ones up to this degree, from the region {V <= 1} of the system."""


def until_settled(
    rounds: Iterable[T], size: Callable[[T], float], tol: float | None
) -> Iterator[T]:
    """Until two in a row gain less than the share `tol`. One alone may just have been cautious."""
    largest, idle = 0.0, 0
    for each in rounds:
        yield each
        idle = idle + 1 if tol and size(each) < largest * (1 + tol) else 0
        largest = max(largest, size(each))
        if idle == 2:
            return


def in_decimals(p: Polynomial, axes: Floats) -> Polynomial:
    """Rounded before it is proved. A thin region needs more digits, since its terms cancel."""
    axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    digits = 8 + math.ceil(p.degree * math.log10(np.linalg.cond(axes)))
    return from_sparse(p.variables, {m: significant(c, digits) for m, c in sparse_terms(p).items()})
