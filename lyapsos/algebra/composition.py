"""Substituting polynomials for variables. It is done in integers, which need no common divisors."""

from collections.abc import Mapping, Sequence

from flint import fmpq, fmpz, fmpz_mpoly_ctx

from lyapsos.algebra.allowance import require_time_for, spend
from lyapsos.algebra.limits import require_expandable
from lyapsos.algebra.linear_substitution import form_after
from lyapsos.algebra.numbers import common_denominator
from lyapsos.algebra.terms import horner, read_terms
from lyapsos.algebra.whole_terms import Monomial, WholeTerms

Images = Sequence[Mapping[Monomial, fmpq]]

_FEW_TERMS = 50
# Products of sums repeat monomials, so a plain count of them overstates the result.
_SHARING = 24


def composed(terms: WholeTerms, images: Images, size: int) -> Mapping[Monomial, fmpq]:
    """Variable i replaced by images[i], which are in `size` variables."""
    degree = new_degree = max(map(len, terms), default=0)
    degrees = [max(map(len, image), default=0) for image in images]
    if any(each != 1 for each in degrees):
        new_degree = max((sum(map(degrees.__getitem__, m)) for m in terms), default=0)
    bits = degree * max((c.height_bits() for image in images for c in image.values()), default=0)
    products = len(terms) * max(map(len, images), default=0) ** degree // _SHARING
    require_time_for(require_expandable(size, new_degree, products, bits))
    is_linear = all(len(monomial) == 1 for image in images for monomial in image)
    is_full = is_linear and 2 * sum(map(len, images)) > len(images) * size
    # With a high degree in few variables, Horner's scheme is the quicker by far.
    is_by_matrix = is_full and len(terms) > _FEW_TERMS and degree <= len(images)
    result = (
        _by_matrix(terms, images, size) if is_by_matrix else _by_horner(terms, images, size, degree)
    )
    spend(len(result), bits)
    return result


def _by_horner(terms: WholeTerms, images: Images, size: int, degree: int) -> dict[Monomial, fmpq]:
    ring = fmpz_mpoly_ctx.get(("x", max(size, 1)), "deglex")
    variables, zero = ring.gens(), ring.constant(0)
    top, bottom = common_denominator([c for image in images for c in image.values()])
    numerators = iter(top)
    whole = [zero + horner({m: next(numerators) for m in image}, variables) for image in images]
    padding = [bottom ** (degree - k) for k in range(degree + 1)]
    scaled = {m: c * padding[len(m)] for m, c in terms.tops.items()}
    divisor = fmpz(terms.bottom * padding[0])
    return {m: fmpq(c, divisor) for m, c in read_terms(zero + horner(scaled, whole)).items()}


def _by_matrix(terms: WholeTerms, images: Images, size: int) -> WholeTerms:
    entries = [image.get((j,), fmpq(0)) for image in images for j in range(size)]
    top, bottom = common_denominator(entries)
    T = [top[start : start + size] for start in range(0, len(top), size)]
    tops: dict[Monomial, int] = {}
    degrees = sorted({*map(len, terms)}, reverse=True)
    for degree in degrees:
        moved = form_after({m: c for m, c in terms.tops.items() if len(m) == degree}, T)
        padding = bottom ** (degrees[0] - degree)
        tops |= moved if padding == 1 else {m: c * padding for m, c in moved.items()}
    return WholeTerms(tops, terms.bottom * bottom ** degrees[0])
