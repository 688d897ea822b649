"""A witness for one polynomial, rewritten exactly as a witness for another."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

from flint import fmpq, fmpq_mat

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.polynomial import Polynomial, compose, from_sparse, sparse_terms, total
from lyapsos.algebra.terms import product
from lyapsos.proof.kernel.cones import sum_of_blocks
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.kernel.witness import Block, Witness
from lyapsos.sos.cones import DSOS


def substituted(witness: Witness, condition: Condition, images: Sequence[Polynomial]) -> Witness:
    """For the condition with its i-th variable replaced by images[i]."""
    if any(len(sparse_terms(image)) > 1 for image in images):
        witness = _without_slack(witness, condition)

    def moved(p: Polynomial) -> Polynomial:
        return compose(p, images, images[0].variables)

    return _mapped(witness, lambda b: [replace(b, basis=[*map(moved, b.basis)])], moved)


def multiplied(witness: Witness, condition: Condition, factor: Polynomial) -> Witness:
    """For the polynomial times a sum of squares of monomials."""
    roots = [
        (c, from_sparse(factor.variables, {monomial[::2]: fmpq(1)}))
        for monomial, c in sparse_terms(factor).items()
    ]

    def copies(block: Block) -> list[Block]:
        return [
            replace(block, basis=[b * root for b in block.basis], unit=block.unit * c)
            for c, root in roots
        ]

    return _mapped(_without_slack(witness, condition), copies, lambda p: p * factor)


def _mapped(
    witness: Witness,
    blocks: Callable[[Block], list[Block]],
    cofactor: Callable[[Polynomial], Polynomial],
) -> Witness:
    groups = (witness.blocks, *witness.multipliers)
    plain, *multipliers = ([new for old in group for new in blocks(old)] for group in groups)
    return Witness(plain, multipliers, [*map(cofactor, witness.cofactors)])


def _without_slack(witness: Witness, condition: Condition) -> Witness:
    """Slack needs a basis of monomials. With the remainder that it pays for, it is a dominant
    block, which needs none. If it does not suffice, the checker will find terms missing.
    """
    names, (inequalities, equalities) = condition.polynomial.variables, condition.on
    loose = [block for block in witness.blocks if block.slack]
    if not loose:
        return witness
    pairs = zip(witness.multipliers, inequalities, strict=True)
    parts = [
        sum_of_blocks(witness.blocks, names),
        *(b * b * block.slack for block in loose for b in block.basis),
        *(sum_of_blocks(multiplier, names) * g for multiplier, g in pairs),
        *(cofactor * h for cofactor, h in zip(witness.cofactors, equalities, strict=True)),
    ]
    remainder = dict(sparse_terms(condition.polynomial - total(names, parts)).items())
    blocks: list[Block] = [replace(block, slack=fmpq(0)) for block in witness.blocks]
    for block in loose:
        spend((side := len(block.basis)) ** 2)
        gram = fmpq_mat(side, side)
        for (i, a), (j, b) in combinations_with_replacement(enumerate(block.basis), 2):
            ((monomial, size),) = product(sparse_terms(a), sparse_terms(b)).items()
            share = remainder.pop(monomial, fmpq(0)) / size
            gram[i, j] = gram[j, i] = share + block.slack if i == j else share / 2
        blocks += DSOS.exact(gram, block.basis) or []
    return replace(witness, blocks=blocks)
