"""Terms as integers over one denominator. Each rational costs a gcd, and long ones cost much."""

from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from functools import cached_property
from itertools import pairwise

from flint import fmpq

from lyapsos.algebra.numbers import common_denominator

Monomial = tuple[int, ...]


class WholeTerms(Mapping[Monomial, fmpq]):
    """The coefficients tops[m] / bottom: none is zero, and bottom is positive."""

    def __init__(self, tops: Mapping[Monomial, int], bottom: int) -> None:
        self.tops, self.bottom = tops, bottom

    @cached_property
    def _rationals(self) -> dict[Monomial, fmpq]:
        unit = fmpq(1, self.bottom)
        return {monomial: unit * top for monomial, top in self.tops.items()}

    def __getitem__(self, monomial: Monomial) -> fmpq:
        return fmpq(self.tops[monomial], self.bottom)

    def __iter__(self) -> Iterator[Monomial]:
        return iter(self.tops)

    def __len__(self) -> int:
        return len(self.tops)

    def __neg__(self) -> "WholeTerms":
        return WholeTerms({monomial: -top for monomial, top in self.tops.items()}, self.bottom)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, WholeTerms):
            return super().__eq__(other)
        pairs = ((top, other.tops.get(monomial, 0)) for monomial, top in self.tops.items())
        return len(self) == len(other) and all(
            a * other.bottom == b * self.bottom for a, b in pairs
        )

    def items(self) -> ItemsView[Monomial, fmpq]:
        return self._rationals.items()

    def values(self) -> ValuesView[fmpq]:
        return self._rationals.values()


def in_integers(terms: Mapping[Monomial, fmpq]) -> WholeTerms:
    if isinstance(terms, WholeTerms):
        return terms
    tops, bottom = common_denominator(list(terms.values()))
    return WholeTerms(dict(zip(terms, tops, strict=True)), bottom)


def symmetry(monomial: Monomial) -> int:
    """The product of the factorials of its powers."""
    if len(set(monomial)) == len(monomial):
        return 1
    product = run = 1
    for before, factor in pairwise(monomial):
        run = run + 1 if factor == before else 1
        product *= run
    return product
