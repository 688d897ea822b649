"""Which products of a set's inequalities get multipliers of their own."""

from collections.abc import Sequence
from itertools import combinations, combinations_with_replacement

from lyapsos.algebra.polynomial import Polynomial
from lyapsos.proof.rules.products import Products
from lyapsos.sos.bases import count_between

_FEW, _MOST = 60, 5_000


def products_up_to(degree: int, inequalities: Sequence[Polynomial], repeats: bool) -> Products:
    """Whole sizes only, so that the order of the constraints does not matter."""
    choose, found = combinations_with_replacement if repeats else combinations, []
    for size in range(2, degree + 1):
        if count_between(len(inequalities), size, size) > _MOST:
            break
        groups = choose(range(len(inequalities)), size)
        found += [group for group in groups if sum(inequalities[k].degree for k in group) <= degree]
    return Products(tuple(found))


def few_products(degree: int, inequalities: Sequence[Polynomial]) -> Products | None:
    """None, unless there are some, and few enough to try unasked."""
    found = products_up_to(degree, inequalities, repeats=False)
    return found if 0 < len(found.products) <= _FEW else None
