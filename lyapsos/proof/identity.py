"""Checker: a witness shows that a polynomial is nonnegative on a set."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from flint import fmpq, fmpq_mat

from lyapsos.algebra.polynomial import Polynomial, sparse_terms
from lyapsos.algebra.relations import BasicSet
from lyapsos.algebra.terms import Monomial, Terms, product
from lyapsos.proof.blocks import (
    block_terms,
    quadratic_terms,
    require_affordable,
    require_in_cone,
    squared_polynomials,
)
from lyapsos.proof.witness import Block, RejectedError, Witness

_ZERO = fmpq(0)


@dataclass(frozen=True)
class Condition:
    """polynomial >= 0 on the set.

    If `definite`, more: on the set it is at least some function that is positive away from
    the origin and grows without bound in every direction.
    """

    polynomial: Polynomial
    on: BasicSet
    definite: bool = False


def require_proved(condition: Condition, witness: Witness, cone: str) -> None:
    names = condition.polynomial.variables
    inequalities, equalities = condition.on
    if (len(witness.multipliers), len(witness.cofactors)) != (len(inequalities), len(equalities)):
        raise RejectedError("it does not have one multiplier for each constraint of the set")
    blocks = [*witness.blocks, *chain.from_iterable(witness.multipliers)]
    used = [*inequalities, *equalities, *witness.cofactors, *(q for b in blocks for q in b.basis)]
    if any(q.variables is not names and q.variables != names for q in used):
        raise RejectedError("it is not written in the variables of the condition")
    for block in blocks:
        require_in_cone(block, cone)

    # Each of these products is nonnegative on the set, so there  polynomial >= what is left.
    remainder = dict(sparse_terms(condition.polynomial))
    for multiplier, g in zip(witness.multipliers, inequalities, strict=True):
        for block in multiplier:
            _subtract(remainder, _times(block_terms(block), g))
    for cofactor, h in zip(witness.cofactors, equalities, strict=True):
        _subtract(remainder, _times(sparse_terms(cofactor), h))

    for block in witness.blocks:
        _subtract(remainder, block_terms(block))
        if block.slack:
            diagonal = [(i, i, 1) for i in range(len(block.basis))]
            _subtract(remainder, quadratic_terms(block.basis, diagonal, block.slack))
    spare = _pay(remainder, witness.blocks)

    # Now  polynomial >= blocks + a positive multiple of the square of each spare element.
    if condition.definite and not _pin_origin(spare, len(names)):
        squared = chain.from_iterable(squared_polynomials(b, names) for b in witness.blocks)
        if not _pin_origin(chain(spare, squared), len(names)):
            raise RejectedError("it does not show that the inequality is strict")


def is_proved(condition: Condition, witness: Witness, cone: str) -> bool:
    try:
        require_proved(condition, witness, cone)
    except RejectedError:
        return False
    return True


def _times(terms: Mapping[Monomial, fmpq], p: Polynomial) -> Terms:
    require_affordable(len(terms) * len(sparse_terms(p)))
    return product(terms, sparse_terms(p))


def _subtract(remainder: Terms, terms: Terms) -> None:
    for monomial, coefficient in terms.items():
        remainder[monomial] = remainder.get(monomial, _ZERO) - coefficient


def _pay(remainder: Terms, blocks: Sequence[Block]) -> list[Polynomial]:
    """Cover each term c*a*b of the remainder by |c|/2 (a^2 + b^2), taken from the slack.

    Returns the basis elements whose slack is not used up. What is covered in this way is
    diagonally dominant in the block's basis, so it belongs to all three cones.
    """
    unpaid = {monomial: abs(c) for monomial, c in remainder.items() if c}
    spare = []
    for block in blocks:
        if not block.slack:
            continue
        if any(len(sparse_terms(b)) != 1 for b in block.basis):
            raise RejectedError("a block with slack has a basis element that is not one term")
        basis = [(m, abs(c)) for b in block.basis for m, c in sparse_terms(b).items()]
        require_affordable(len(basis) ** 2)
        owed = [_ZERO] * len(basis)
        for i, (left, a) in enumerate(basis if unpaid else ()):
            for j, (right, b) in enumerate(basis[i:], i):
                size = unpaid.pop(tuple(sorted(left + right)), None)
                if size is not None:
                    half = size / (2 * a * b)
                    owed[i] += half
                    owed[j] += half
        if any(debt > block.slack for debt in owed):
            raise RejectedError("its two sides differ by more than the slack can cover")
        spare += [b for b, debt in zip(block.basis, owed, strict=True) if debt < block.slack]
    if unpaid:
        raise RejectedError("its two sides are different polynomials")
    return spare


def _pin_origin(polynomials: Iterable[Polynomial], size: int) -> bool:
    """Whether the polynomials vanish together only at 0, and are bounded only on bounded sets.

    By induction over the variables: one is pinned when some linear combination of the
    polynomials is a power of it, plus non-constant terms in variables already pinned.
    """
    rows = [sparse_terms(p) for p in polynomials]
    pinned: set[int] = set()
    while len(pinned) < size:
        open_rows = [
            {m: c for m, c in row.items() if not (m and pinned.issuperset(m))} for row in rows
        ]
        found = _lone_powers(open_rows) or _lone_powers(_row_reduced(open_rows))
        if not found:
            return False
        pinned |= found
    return True


def _lone_powers(rows: Iterable[Terms]) -> set[int]:
    return {m[0] for row in rows if len(row) == 1 for m in row if len(set(m)) == 1}


def _row_reduced(rows: list[Terms]) -> list[Terms]:
    columns: list[Monomial] = sorted({monomial for row in rows for monomial in row})
    if not columns:
        return []
    reduced, _ = fmpq_mat([[row.get(m, _ZERO) for m in columns] for row in rows]).rref()
    return [{m: c for m, c in zip(columns, row, strict=True) if c} for row in reduced.tolist()]
