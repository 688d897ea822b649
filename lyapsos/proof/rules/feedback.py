"""Closing the loop: the dynamics are the plant with each input replaced by its law.

A claim holds the two apart, so the law that it shows is the law that is proved. The Taylor model of
a loop without limits is then cut at its order. With limits nothing is cut, since a clipped law has
no Taylor series.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from flint import fmpq

from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import (
    Polynomial,
    constant,
    constant_term,
    from_sparse,
    in_variables,
    sparse_terms,
    total,
)
from lyapsos.algebra.terms import Monomial, Terms
from lyapsos.proof.claims import ClosedLoop
from lyapsos.proof.uncertainty import with_family


def closed_by(loop: ClosedLoop, held: Mapping[str, fmpq | None]) -> ClosedLoop:
    """The loop whose `dynamics` are its plant under its feedback, with these inputs held."""
    names = (*loop.states, *loop.parameters)
    inputs = {
        u: (in_variables(law, names) if held.get(u) is None else constant(names, held[u]))
        - constant_term(law)
        for u, law in loop.feedback.items()
    }
    closed = tuple(_substituted(f, inputs, names, loop) for f in loop.plant)
    if loop.family is None:
        return replace(loop, dynamics=closed)
    return with_family(loop, replace(loop.family, dynamics=closed))


def _substituted(
    f: Polynomial, inputs: Mapping[str, Polynomial], names: Names, loop: ClosedLoop
) -> Polynomial:
    """Terms with the same inputs are multiplied at once, and those with none not at all."""
    size, order = len(names), None if loop.limits else loop.taylor_order
    laws = list(inputs.values())
    factors: dict[Monomial, Terms] = defaultdict(dict)
    for monomial, value in sparse_terms(in_variables(f, (*names, *inputs))).items():
        own = tuple(i for i in monomial if i < size)
        factors[monomial[len(own) :]][own] = value
    products = (
        math.prod((laws[i - size] for i in used), start=from_sparse(names, terms))
        for used, terms in factors.items()
    )
    closed = total(names, products)
    if order is None or closed.degree <= order:
        return closed
    terms, states = sparse_terms(closed).items(), len(loop.states)
    return from_sparse(names, {m: c for m, c in terms if sum(i < states for i in m) <= order})
