"""Chebyshev economisation: high powers of a linear form give way to lower ones, at little error.

A product of functions of one argument t leaves terms q t^m, where q has a low degree. Let |t| <= 1
on the ball. Then q T_m(t) is at most |q|, and its leading term is 2^(m - 1) q t^m. So taking it off
removes such a term, for an error far below the term's own size. That holds for any q.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.dense_enclosure import DenseEnclosure
from lyapsos.algebra.dense_forms import ENTRIES_OF_A_TERM, form_product, inverse_weights, term_count
from lyapsos.algebra.numbers import binary
from lyapsos.memory import require_room

# That of q: a force in mechanics is quadratic in the rates.
_COFACTOR_DEGREE = 2
# Below this, the gain is no more than what the norms lose.
_LEAST_POWER = 5


def economised(
    values: Sequence[DenseEnclosure], argument: DenseEnclosure, degree: int
) -> list[DenseEnclosure]:
    """The same functions, with less above this degree. t is the argument's linear part, scaled."""
    space, values = argument.space, list(values)
    powers = range(
        max(degree + 1 - _COFACTOR_DEGREE, _LEAST_POWER), space.degree - _COFACTOR_DEGREE + 1
    )
    if not powers or 1 not in argument.parts:
        return values
    linear = argument.polynomial(1)
    t = linear * (1 / binary(linear.sizes[0, 1]))
    chebyshev = [space.of(fmpq(1)), t]
    while len(chebyshev) <= powers[-1]:
        chebyshev.append(t * chebyshev[-1] * 2 + -chebyshev[-2])
    for m in reversed(powers):
        for k, q in _cofactors(values, chebyshev[m], m):
            values[k] = (values[k] + -(q * chebyshev[m])).with_errors(q.sizes)
    return values


def _cofactors(
    values: Sequence[DenseEnclosure], T: DenseEnclosure, m: int
) -> Iterator[tuple[int, DenseEnclosure]]:
    """For each value, the q for which q T leaves the least norm in the degree of its lead."""
    space, degree = T.space, m + _COFACTOR_DEGREE
    used = [k for k, value in enumerate(values) if degree in value.parts]
    if not used or m not in T.parts:
        return
    size, scale = space.exact.size, np.sqrt(inverse_weights(space.rates, degree)[:, :1])
    units = np.eye(term_count(size, _COFACTOR_DEGREE))
    spend(len(scale) * len(units) ** 2 / ENTRIES_OF_A_TERM)
    require_room(24 * len(scale) * len(units), f"An enclosure of degree {degree}", "Lower it.")
    leads = np.array([form_product(size, m, T.parts[m][0], _COFACTOR_DEGREE, u) for u in units]).T
    terms = np.array([values[k].parts[degree][0] for k in used]).T
    found = np.linalg.lstsq(leads * scale, terms * scale)[0]
    for k, q in zip(used, found.T, strict=True):
        part = np.vstack([q, np.zeros((space.rows - 1, len(q)))])
        yield k, DenseEnclosure(space, {_COFACTOR_DEGREE: part}, space.no_sizes())
