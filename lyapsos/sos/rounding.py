"""From a floating-point point to rational decisions and witnesses, for the checker to judge."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.monomials import Floats, keys_of, padded
from lyapsos.algebra.numbers import as_float, binary, last_place, round_to, simplest_within
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms
from lyapsos.algebra.whole_terms import Monomial
from lyapsos.proof.kernel.witness import Block, Witness
from lyapsos.sos.cones import BITS, Cone
from lyapsos.sos.equations import Equation, satisfy
from lyapsos.sos.interior import margin_of, projected
from lyapsos.sos.layout import Element
from lyapsos.sos.lowering import Lowered, Placed
from lyapsos.sos.products import upper_triangle

_SPARE_BITS = 4


@dataclass(frozen=True)
class Rounded:
    """One witness for each identity. Equations with no Gram matrix hold exactly."""

    decisions: Sequence[fmpq]
    witnesses: Sequence[Witness]


def rounded_inside(
    lowered: Lowered, cone: Cone, point: Floats, is_short: bool = False
) -> Rounded | None:
    """Rounds a point that satisfies the equations and has a positive margin.

    One that `is_short` keeps only the bits that the margin is likely to need.
    """
    values = _short_decisions(lowered, point, margin := margin_of(lowered, cone, point))
    exact = [block for block in lowered.blocks if block.is_exact]
    for column in np.flatnonzero(lowered.where(exact)).tolist():
        values[column] = binary(round(point[column] * 2**50) / 2**50 * lowered.units[column])
    if not satisfy(list(_equations(lowered, exact, hard_only=True)), values, lowered.units):
        return None
    point = point.copy()
    for column, value in values.items():
        point[column] = as_float(value) / lowered.units[column]
    point = projected(lowered, cone, point)
    made = [
        _exact_blocks(lowered, cone, block, values)
        if block.is_exact
        else _rounded_blocks(lowered, cone, block, point, margin if is_short else None)
        for block in lowered.blocks
    ]
    return _collected(lowered, values, made)


def rounded_on_boundary(
    lowered: Lowered, cone: Cone, point: Floats, tolerance: float
) -> Rounded | None:
    """Guesses simple rationals, then makes every equation hold. Finds a unique solution."""
    values = {
        column: simplest_within(binary(value * unit), binary(tolerance * unit))
        for column, (value, unit) in enumerate(zip(point, lowered.units, strict=True))
    }
    if not satisfy(list(_equations(lowered, lowered.blocks, False)), values, lowered.units):
        return None
    made = [_exact_blocks(lowered, cone, block, values) for block in lowered.blocks]
    return _collected(lowered, values, made)


def _short_decisions(lowered: Lowered, point: Floats, margin: float) -> dict[int, fmpq]:
    """The decisions as decimals, with as few digits as the margin affords."""
    count = lowered.layout.decisions
    influence = abs(lowered.matrix[:, :count]).sum() if count else 0.0
    step = min(margin / 20 / max(influence, 1.0), 1e-7 if lowered.layout.cost else 1e-3)
    return {
        column: round_to(binary(point[column] * unit), last_place(binary(step * unit), 1))
        for column, unit in enumerate(lowered.units[:count])
    }


def _polynomials(lowered: Lowered, block: Placed, elements: Sequence[Element]) -> list[Polynomial]:
    names = lowered.layout.identities[block.identity].names
    return [from_sparse(names, element) for element in elements]


def _rounded_blocks(
    lowered: Lowered, cone: Cone, block: Placed, point: Floats, least: float | None
) -> list[Block] | None:
    """With the `least` margin of all blocks, it is rounded to suit that."""
    spend(block.side**2)
    gram, unit = block.matrix(point), binary(lowered.units[block.span.start])
    margin = cone.margin(gram)
    if not margin > 0:
        return None
    ample = min(margin / 2, math.inf if least else 2.0**-20 * float(np.abs(point).max(initial=1)))
    slack = 2.0 ** math.floor(math.log2(ample)) if block.gram.can_hold_slack else 0.0
    basis = _polynomials(lowered, block, block.gram.elements)
    bits = min(_bits_needed(block, gram, least), BITS) if least and slack else BITS
    try:
        made = cone.rounded(gram - slack * np.eye(block.side), basis, unit, bits)
    except np.linalg.LinAlgError:
        return None
    return [replace(made, slack=binary(slack) * unit)]


def _bits_needed(block: Placed, gram: Floats, margin: float) -> int:
    """A row's slack pays for about one error an entry, perhaps in the scale of another element."""
    scales = [abs(as_float(c)) for element in block.gram.elements for c in element.values()]
    errors = block.side * np.abs(gram).max() * max(scales) / min(scales)
    return math.ceil(math.log2(max(errors / margin, 1))) + _SPARE_BITS


def _exact_blocks(
    lowered: Lowered, cone: Cone, block: Placed, values: Mapping[int, fmpq]
) -> list[Block] | None:
    spend(block.side**2)
    gram, elements = fmpq_mat(block.side, block.side), block.gram.elements
    for column, i, j in _entries(block):
        gram[i, j] = gram[j, i] = values[column]
    if block.gram.mix and block.gram.is_face and cone.depends_on_basis:
        # The certificate must be of the cone in the original basis.
        used = sorted({index for row in block.gram.mix for index in row})
        mix = fmpq_mat([[row.get(index, 0) for index in used] for row in block.gram.mix])
        gram, elements = mix.transpose() * gram * mix, [block.gram.basis[index] for index in used]
    return cone.exact(gram, _polynomials(lowered, block, elements))


def _entries(block: Placed) -> Iterator[tuple[int, int, int]]:
    i, j = upper_triangle(block.side)
    return zip(range(block.span.start, block.span.stop), i.tolist(), j.tolist(), strict=True)


def _equations(lowered: Lowered, blocks: Sequence[Placed], hard_only: bool) -> Iterator[Equation]:
    """The rows in exact numbers, with the columns of the decisions and of these blocks."""
    for index, identity in enumerate(lowered.layout.identities):
        wanted = (lowered.hard_keys if hard_only else lowered.keys)[index]
        if not len(wanted):
            continue
        target = sparse_terms(identity.expression.constant)
        rows: dict[Monomial, dict[int, fmpq]] = defaultdict(dict, {m: {} for m in target})
        for column, p in _columns(lowered, index, blocks):
            spend(len(terms := sparse_terms(p)))
            for monomial, coefficient in terms.items():
                rows[monomial][column] = rows[monomial].get(column, 0) + coefficient
        is_wanted = np.isin(keys_of(padded(rows.keys())), wanted)
        for (monomial, row), keep in zip(rows.items(), is_wanted, strict=True):
            if keep:
                yield Equation({k: c for k, c in row.items() if c}, target.get(monomial, fmpq(0)))


def _columns(
    lowered: Lowered, index: int, blocks: Sequence[Placed]
) -> Iterator[tuple[int, Polynomial]]:
    identity = lowered.layout.identities[index]
    for term in identity.expression.terms:
        yield from ((k, -term.factor * b) for k, b in enumerate(term.basis, term.first))
    for block in (block for block in blocks if block.identity == index):
        left = right = _polynomials(lowered, block, block.gram.elements)
        if block.gram.multiplies is not None:
            right = [e * identity.inequalities[block.gram.multiplies] for e in left]
        for column, i, j in _entries(block):
            yield column, left[i] * right[j] * (1 if i == j else 2)


def _collected(
    lowered: Lowered, values: Mapping[int, fmpq], made: Sequence[list[Block] | None]
) -> Rounded | None:
    groups: dict[tuple[int, int | None], list[Block]] = defaultdict(list)
    for block, blocks in zip(lowered.blocks, made, strict=True):
        if blocks is None:
            return None
        groups[block.identity, block.gram.multiplies] += blocks
    witnesses = [
        Witness(groups[index, None], [groups[index, k] for k in range(len(identity.inequalities))])
        for index, identity in enumerate(lowered.layout.identities)
    ]
    return Rounded([values[column] for column in range(lowered.layout.decisions)], witnesses)
