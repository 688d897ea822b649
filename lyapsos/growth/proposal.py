"""A region that a search offers for proof."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import significant
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms


@dataclass(frozen=True)
class Proposal:
    """{V <= 1}, of about this `size`, under these `laws` or else the loop's own.

    If it `is_due`, the search is about to start afresh, and it should be proved now. DSOS and
    SDSOS may need the `coordinates` in which it was found. A level that is `enough` will do.
    If it `is_tight`, its proof has a margin too thin for a first-order solver. If it
    `is_wary`, a clipped Taylor model is proved only as far as the equations as written agree.
    """

    V: Polynomial
    size: float
    laws: Sequence[Polynomial] | None = None
    is_due: bool = False
    coordinates: Sequence[Polynomial] = ()
    enough: float = math.inf
    is_tight: bool = False
    is_wary: bool = False


def in_decimals(p: Polynomial, axes: Floats) -> Polynomial:
    """Rounded before it is proved. A thin region needs more digits, since its terms cancel."""
    axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    digits = 8 + math.ceil(p.degree * math.log10(np.linalg.cond(axes)))
    return from_sparse(p.variables, {m: significant(c, digits) for m, c in sparse_terms(p).items()})
