"""From "this is nonnegative on that set" to an identity with Gram matrices in chosen bases."""

import math
from collections.abc import Callable, Iterable, Sequence

from flint import fmpq

from lyapsos.algebra.monomials import support_of
from lyapsos.algebra.polynomial import Polynomial, sparse_terms
from lyapsos.algebra.whole_terms import Monomial
from lyapsos.memory import require_room
from lyapsos.sos.affine import Affine
from lyapsos.sos.cones import Cone
from lyapsos.sos.layout import Gram, Identity
from lyapsos.sos.products import BYTES_OF_A_PRODUCT
from lyapsos.sos.pruning import pruned
from lyapsos.sos.symmetry import SignSymmetry

Candidate = tuple[Sequence[Monomial], int | None]
"""The monomials of one Gram matrix, and the number of the inequality that it multiplies."""
Scale = Callable[[Monomial, int | None], fmpq]
"""The coefficient that a monomial has in the basis, for the same number."""

_REMEDY = "Lower the degree, use fewer variables, or couple fewer of them in each term."


def count_between(variables: int, least: int, most: int) -> int:
    """How many monomials have a degree from `least` to `most`."""
    if most < least:
        return 0
    below = math.comb(variables + least - 1, variables) if least else 0
    return math.comb(variables + most, variables) - below


def possible_terms(expression: Affine) -> list[Polynomial]:
    """Polynomials that between them have every monomial the expression can have."""
    products = [
        t.factor * b if b.degree else t.factor for t in expression.terms for b in t.basis if b
    ]
    return [expression.constant, *products]


def symmetry_of(expression: Affine, constraints: Iterable[Polynomial]) -> SignSymmetry:
    supports = [support_of(p) for p in (*possible_terms(expression), *constraints)]
    return SignSymmetry(supports, len(expression.constant.variables))


def require_room_for(
    sides: Iterable[int], cone: Cone, products: float = 0.0, remedy: str = _REMEDY
) -> None:
    """`products` counts the further coefficients that multipliers bring."""
    listed = [float(min(side, 10**100)) for side in sides]
    needed = (
        sum(side * (side + 1) / 2 for side in listed) * cone.bytes_per_entry
        + BYTES_OF_A_PRODUCT * products
    )
    work = f"The program, with a Gram matrix of side {max(listed, default=0):.6g},"
    require_room(needed, work, remedy)


def nonnegative_identity(
    expression: Affine,
    inequalities: Sequence[Polynomial],
    candidates: Iterable[Candidate],
    cone: Cone,
    *,
    scale: Scale | None = None,
    label: str = "the constraint",
) -> Identity:
    """expression = s0 + sum of s_k * inequalities[k], with every s in the cone.

    The candidates are split by sign symmetry and pruned, which loses no solution.
    """
    symmetry = symmetry_of(expression, inequalities)
    split = dict.fromkeys(
        (tuple(part), k) for monomials, k in candidates for part in symmetry.classes(monomials)
    )
    products = sum(
        len(part) ** 2 / 2 * len(sparse_terms(inequalities[k]))
        for part, k in split
        if k is not None
    )
    require_room_for((len(part) for part, _ in split), cone, products)
    grams = [Gram([{m: scale(m, k) if scale else fmpq(1)} for m in part], k) for part, k in split]
    return pruned(Identity(expression, grams, inequalities, label))
