"""Checker: finitely many pieces that between them cover a box of uncertain parameters.

On a box, a polynomial in the parameters is a weighted mean of its Bernstein coefficients. So at
any state, if each coefficient of the change of V is negative, the change is negative for every
value of the parameters. The coefficients at the corners are values; the others approach values
as the box is split.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import product

from flint import fmpq

from lyapsos.algebra.allowance import spend, spend_on_products
from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms
from lyapsos.algebra.terms import Terms
from lyapsos.proof.claims import ClosedLoop, Family
from lyapsos.proof.witness import RejectedError

MAX_PIECES = 4_096
_TERMS_OF_A_PIECE = _PRODUCTS_OF_A_GCD = 20


def parameter_degrees(loop: ClosedLoop, degree: int) -> list[int]:
    """The degree, in each parameter, of the change of a V of at most this degree."""
    assert loop.family is not None
    monomials = {m for f in loop.family.dynamics for m in sparse_terms(f)}
    indices = range(len(loop.states), len(loop.states) + len(loop.family.parameters))
    return [
        max((m.count(i) for m in monomials), default=0) * (degree if loop.dt else 1)
        for i in indices
    ]


def piece_count(loop: ClosedLoop, degree: int, splits: Sequence[Sequence[int]] = ()) -> int:
    if loop.family is None or loop.family.piece is not None:
        return 1
    count = math.prod(d + 1 for d in parameter_degrees(loop, degree)) * (len(splits) + 1)
    if count > MAX_PIECES:
        raise RejectedError(f"the uncertain parameters need over {MAX_PIECES} pieces")
    return count


def pieces_of(
    loop: ClosedLoop, degree: int, splits: Sequence[Sequence[int]] = ()
) -> list[ClosedLoop]:
    """Split (b, k) halves box b along parameter k, and puts the upper half last."""
    if (family := loop.family) is None or family.piece is not None:
        return [loop]
    spend(_TERMS_OF_A_PIECE * piece_count(loop, degree, splits))
    degrees, boxes = parameter_degrees(loop, degree), [family.box]
    for split in splits:
        if len(split) != 2 or not (0 <= split[0] < len(boxes) and 0 <= split[1] < len(degrees)):
            raise RejectedError("a split names a box or a parameter that is not there")
        box, k = boxes[split[0]], split[1]
        middle = sum(box[k]) / 2
        boxes[split[0]] = (*box[:k], (box[k][0], middle), *box[k + 1 :])
        boxes.append((*box[:k], (middle, box[k][1]), *box[k + 1 :]))
    indices = list(product(*([(i, d) for i in range(d + 1)] for d in degrees)))
    return [replace(loop, family=replace(family, box=b, piece=i)) for b in boxes for i in indices]


def coefficient_of(p: Polynomial, family: Family, states: Names) -> Polynomial:
    """The piece's Bernstein coefficient of a polynomial in the states and the parameters."""
    if family.piece is None:
        raise RejectedError("uncertain parameters are not covered by pieces")
    spend(len(sparse_terms(p)) * (1 + len(family.box)))
    terms: Terms = {}
    for monomial, value in sparse_terms(p).items():
        for k, (ends, (index, degree)) in enumerate(zip(family.box, family.piece, strict=True)):
            value *= _of_power(monomial.count(len(states) + k), *ends, index, degree)
        kept = tuple(i for i in monomial if i < len(states))
        terms[kept] = terms.get(kept, 0) + value
    return from_sparse(states, terms)


@cache
def _of_power(power: int, low: fmpq, high: fmpq, index: int, degree: int) -> fmpq:
    """The mean product of `power` numbers drawn from `index` highs and degree - index lows."""
    if power > degree:
        raise RejectedError("a piece has too low a degree in a parameter")
    spend_on_products(
        _PRODUCTS_OF_A_GCD * power, power * max(low.height_bits(), high.height_bits())
    )
    ways = (
        math.comb(index, j) * math.comb(degree - index, power - j) * high**j * low ** (power - j)
        for j in range(power + 1)
    )
    return sum(ways, fmpq(0)) / math.comb(degree, power)


def at_values(family: Family, values: Sequence[fmpq], states: Names) -> tuple[Polynomial, ...]:
    degrees = ((0, max(f.degree for f in family.dynamics)),) * len(values)
    point = replace(family, box=tuple((value, value) for value in values), piece=degrees)
    return tuple(coefficient_of(f, point, states) for f in family.dynamics)


def with_family(loop: ClosedLoop, family: Family) -> ClosedLoop:
    middle = [sum(ends) / 2 for ends in family.box]
    return replace(loop, dynamics=at_values(family, middle, loop.states), family=family)


def moved_states(loop: ClosedLoop) -> list[str]:
    """Those whose equation, at the equilibrium, depends on the parameters."""
    pairs = zip(loop.states, loop.family.dynamics, strict=True) if loop.family else ()
    return [x for x, f in pairs if any(m and m[0] >= len(loop.states) for m in sparse_terms(f))]
