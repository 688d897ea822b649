"""Putinar's certificate: p >= 0 wherever each g_k >= 0 and each h_k = 0, if

p = s0 + sum of s_k g_k + sum of l_k h_k,  with every s a sum of squares.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, combinations_with_replacement, compress
from itertools import product as choices

from flint import fmpq, fmpq_mat

from lyapsos.algebra.allowance import spend, spend_on_long_products, spend_on_products
from lyapsos.algebra.numbers import common_denominator
from lyapsos.algebra.polynomial import Polynomial, sparse_terms
from lyapsos.algebra.prime_codes import Coded, code_of, coded, coded_sum
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.terms import Terms, product
from lyapsos.algebra.whole_terms import Monomial
from lyapsos.proof.kernel.cones import (
    block_codes,
    quadratic_terms,
    require_affordable,
    require_in_cone,
    weighted_squares,
)
from lyapsos.proof.kernel.witness import Block, RejectedError, Witness

_ZERO = fmpq(0)
_KEPT_BITS = 128


@dataclass(frozen=True)
class Condition:
    """polynomial >= 0 on the set.

    If `definite`, more: on the set it is at least some function that is positive away from
    the origin and grows without bound in every direction.

    With `errors`, it is so for all polynomials near these. The first bounds how far each
    coefficient of `polynomial` may be off, and the others do so for the inequalities in turn.
    """

    polynomial: Polynomial
    on: BasicSet
    definite: bool = False
    errors: tuple[Polynomial | None, ...] = ()


def require_proved(condition: Condition, witness: Witness, cone: str) -> None:
    names = condition.polynomial.variables
    inequalities, equalities = condition.on
    if (len(witness.multipliers), len(witness.cofactors)) != (len(inequalities), len(equalities)):
        raise RejectedError("it does not have one multiplier for each constraint of the set")
    blocks = [*witness.blocks, *chain.from_iterable(witness.multipliers)]
    used = [*inequalities, *equalities, *witness.cofactors, *(q for b in blocks for q in b.basis)]
    used += filter(None, condition.errors)
    if any(q.variables is not names and q.variables != names for q in used):
        raise RejectedError("it is not written in the variables of the condition")
    for block in blocks:
        require_in_cone(block, cone)

    spare = _pay(_remainder(condition, witness), _doubt(condition, witness), witness.blocks)

    # Now  polynomial >= blocks + a positive multiple of the square of each spare element.
    if condition.definite and not _pin_origin(spare, len(names)):
        squared = (q for b in witness.blocks for _, q in weighted_squares(b, names))
        if not _pin_origin(chain(spare, squared), len(names)):
            raise RejectedError("it does not show that the inequality is strict")


def _remainder(condition: Condition, witness: Witness) -> Coded:
    """Each part is nonnegative on the set, so there  polynomial >= what is left."""
    return coded_sum([coded(condition.polynomial), *(-part for part in _parts(condition, witness))])


def _parts(condition: Condition, witness: Witness) -> Iterator[Coded]:
    inequalities, equalities = condition.on
    for multiplier, g in zip(witness.multipliers, inequalities, strict=True):
        if multiplier:
            factor = coded(g)
            yield from (_product(block_codes(block), factor) for block in multiplier)
    for cofactor, h in zip(witness.cofactors, equalities, strict=True):
        yield _product(coded(cofactor), coded(h))
    for block in witness.blocks:
        yield block_codes(block)
        if block.slack:
            diagonal = [(i, [(i, 1)]) for i in range(len(block.basis))]
            yield quadratic_terms(block.basis, diagonal, block.slack)


def _product(left: Coded, right: Coded) -> Coded:
    # A sparse Gram matrix leaves many zeros, which must not count towards the limit.
    left = Coded({code: top for code, top in left.tops.items() if top}, left.unit)
    require_affordable(len(left.tops) * len(right.tops))
    return left * right


def _doubt(condition: Condition, witness: Witness) -> Terms:
    """How much larger each term of the remainder may be, for polynomials within the `errors`."""
    if not any(condition.errors):
        return {}
    own, *others = condition.errors
    parts = [_sizes(coded(own))] if own else []
    for multiplier, error in zip(witness.multipliers, others, strict=True):
        if error:
            factor = _sizes(coded(error))
            parts += [_product(_sizes(block_codes(block)), factor) for block in multiplier]
    return coded_sum(parts).terms(range(len(condition.polynomial.variables)))


def _sizes(p: Coded) -> Coded:
    return Coded({code: abs(top) for code, top in p.tops.items()}, abs(p.unit))


def all_squares(condition: Condition, witness: Witness) -> list[tuple[fmpq, Polynomial]]:
    """For an accepted witness: s0 with its slack and the remainder, as weighted squares."""
    names = condition.polynomial.variables
    remainder = _remainder(condition, witness).terms(range(len(names)))
    squares = [pair for block in witness.blocks for pair in weighted_squares(block, names)]
    for block in (block for block in witness.blocks if block.slack):
        left = [block.slack] * len(block.basis)
        for (i, a), (j, b) in combinations_with_replacement(enumerate(block.basis), 2):
            ((monomial, size),) = product(sparse_terms(a), sparse_terms(b)).items()
            share = remainder.pop(monomial, _ZERO) / size / 2
            squares.append((abs(share), a + b if share > 0 else a - b))
            left[i] -= abs(share)
            left[j] -= abs(share)
        squares += zip(left, block.basis, strict=True)
    return [(weight, q) for weight, q in squares if weight and q]


def _pay(remainder: Coded, doubt: Terms, blocks: Sequence[Block]) -> list[Polynomial]:
    """Cover each term c*a*b of the remainder by |c|/2 (a^2 + b^2), taken from the slack.

    Returns the basis elements whose slack is not used up. What is covered in this way is
    diagonally dominant in the blocks' bases, so it belongs to all three cones.
    """
    elements: list[Polynomial] = []
    bases: list[list[tuple[Monomial, fmpq]]] = []
    slacks: list[fmpq] = []
    for block in (block for block in blocks if block.slack):
        if any(len(sparse_terms(b)) != 1 for b in block.basis):
            raise RejectedError("a block with slack has a basis element that is not one term")
        require_affordable(len(block.basis) ** 2)
        elements += block.basis
        bases.append([(m, abs(c)) for b in block.basis for m, c in sparse_terms(b).items()])
        slacks += [block.slack] * len(block.basis)
    basis, charges = [*chain.from_iterable(bases)], _charges(remainder, bases, is_exact=False)
    # An error need not keep the symmetry that made the blocks, so a and b may be in different ones.
    index = {monomial: k for k, (monomial, _) in enumerate(basis)}
    for monomial, size in doubt.items():
        pairs = (
            (index[a], index[b]) for a, b in _factorings(monomial) if a in index and b in index
        )
        if (pair := next(pairs, None)) is None:
            raise RejectedError("it has no slack for where exactly the equilibrium is")
        for k in pair:
            slacks[k] -= size / (2 * basis[pair[0]][1] * basis[pair[1]][1])
    # Rounding swamps an element of a far smaller scale, so only exact charges may use up a slack.
    if any(charge >= slack for slack, charge in zip(slacks, charges, strict=True)):
        charges = _charges(remainder, bases, is_exact=True)
    left_over = [slack - charge for slack, charge in zip(slacks, charges, strict=True)]
    if any(rest < 0 for rest in left_over):
        raise RejectedError("its two sides differ by more than the slack can cover")
    return [b for b, rest in zip(elements, left_over, strict=True) if rest > 0]


def _bounds(tops: Collection[int], unit: fmpq, is_exact: bool) -> tuple[list[int], fmpq, int]:
    """Integers n and one u, with |top * unit| <= n * u, and about the bits of the longest n.

    Only long ones are rounded up, and none if it `is_exact`.
    """
    longest = max(map(int.bit_length, tops), default=0)
    shift = 0 if is_exact or longest <= 2 * _KEPT_BITS else longest - _KEPT_BITS
    return [-(-abs(top) >> shift) for top in tops], abs(unit) * (1 << shift), longest - shift


def _charges(
    remainder: Coded, bases: Sequence[Sequence[tuple[Monomial, fmpq]]], is_exact: bool
) -> list[fmpq]:
    """At least what the square of each c_i m_i pays for the terms m_i m_j within its basis.

    One of size s costs each of its two s / (2 c_i c_j).
    """
    sizes, unit, bits = _bounds(remainder.tops.values(), remainder.unit, is_exact)
    unpaid = dict(compress(zip(remainder.tops, sizes, strict=True), sizes))
    charges: list[fmpq] = []
    for basis in bases:
        codes, sums = [code_of(monomial) for monomial, _ in basis], [0] * len(basis)
        tops, bottom = common_denominator([1 / c for _, c in basis])
        inverses, scale, more_bits = _bounds(tops, fmpq(1, bottom), is_exact)
        spend_on_long_products(min(2 * len(unpaid), len(basis) ** 2), bits, more_bits)
        for i, left in enumerate(codes if unpaid else ()):
            for j, right in enumerate(codes[i:], i):
                if size := unpaid.pop(left * right, 0):
                    sums[i] += size * inverses[j]
                    sums[j] += size * inverses[i]
        charges += [scale * each / (2 * c) * unit for (_, c), each in zip(basis, sums, strict=True)]
    if unpaid:
        raise RejectedError("its two sides are different polynomials")
    return charges


def _factorings(monomial: Monomial) -> Iterator[tuple[Monomial, Monomial]]:
    """Every way to write it as a product of two."""
    powers = Counter(monomial)
    for taken in choices(*(range(power + 1) for power in powers.values())):
        spend(len(monomial))
        part = Counter(dict(zip(powers, taken, strict=True)))
        yield tuple(part.elements()), tuple((powers - part).elements())


def _pin_origin(polynomials: Iterable[Polynomial], size: int) -> bool:
    """Whether the polynomials vanish together only at 0, and are bounded only on bounded sets.

    By induction over the variables: one is pinned when some linear combination of the
    polynomials is a power of it, plus non-constant terms in variables already pinned.
    """
    rows = [sparse_terms(p) for p in polynomials]
    pinned: set[int] = set()
    while len(pinned) < size:
        spend(sum(map(len, rows)))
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
    rank, bits = (
        min(len(rows), len(columns)),
        max(c.height_bits() for r in rows for c in r.values()),
    )
    spend(len(rows) * len(columns))
    spend_on_products(len(rows) * len(columns) * rank, bits)
    reduced, _ = fmpq_mat([[row.get(m, _ZERO) for m in columns] for row in rows]).rref()
    return [{m: c for m, c in zip(columns, row, strict=True) if c} for row in reduced.tolist()]
