"""Closing the loop: the dynamics are the plant with each input replaced by its law.

A claim holds the two apart, so the law that it shows is the law that is proved. The Taylor model of
a loop without limits is then cut at its order. With limits nothing is cut, since a clipped law has
no Taylor series.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import (
    Polynomial,
    from_sparse,
    in_variables,
    sparse_terms,
    total,
)
from lyapsos.algebra.terms import Terms
from lyapsos.algebra.transforms import up_to_degree
from lyapsos.algebra.whole_terms import Monomial


def closed(
    plant: tuple[Polynomial, ...],
    laws: tuple[tuple[str, Polynomial], ...],
    states: Names,
    parameters: Names,
    order: int | None,
) -> tuple[Polynomial, ...]:
    """A plant whose variables include no input is closed already, and is not cut."""
    names, inputs = (*states, *parameters), {u for u, _ in laws}
    if all(inputs.isdisjoint(f.variables) for f in plant):
        return tuple(in_variables(f, names) for f in plant)
    return _closed(plant, laws, names, len(states), order)


# A search restates one loop many times. Keys compare by name, and so this may go only by names.
@lru_cache(maxsize=2)
def _closed(
    plant: tuple[Polynomial, ...],
    laws: tuple[tuple[str, Polynomial], ...],
    names: Names,
    size: int,
    order: int | None,
) -> tuple[Polynomial, ...]:
    inputs = {u: in_variables(law, names) for u, law in laws}
    return tuple(up_to_degree(_substituted(f, inputs, names), size, order) for f in plant)


def _substituted(f: Polynomial, inputs: Mapping[str, Polynomial], names: Names) -> Polynomial:
    """Terms with the same inputs are multiplied at once, and those with none not at all."""
    size, laws = len(names), list(inputs.values())
    factors: dict[Monomial, Terms] = defaultdict(dict)
    for monomial, value in sparse_terms(in_variables(f, (*names, *inputs))).items():
        own = tuple(i for i in monomial if i < size)
        factors[monomial[len(own) :]][own] = value
    products = (
        math.prod((laws[i - size] for i in used), start=from_sparse(names, terms))
        for used, terms in factors.items()
    )
    return total(names, products)
