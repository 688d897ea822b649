"""A monomial as the product of one prime for each of its factors.

Factorisation is unique, so codes are equal only if monomials are. The code of a product is the
product of the codes, which is far quicker to make and to look up than a sorted tuple.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

from flint import fmpq, fmpz

from lyapsos.algebra.allowance import spend, spend_on_long_products, spend_on_room
from lyapsos.algebra.limits import require_storable
from lyapsos.algebra.polynomial import Polynomial, whole_terms
from lyapsos.algebra.whole_terms import Monomial

# Only a longer denominator is worth the search for a common divisor.
_SHORT_BITS = 2_000
# Python divides so often in the time of a term.
_DIVISIONS_OF_A_TERM = 20


class _Primes(dict[int, int]):
    def __missing__(self, index: int) -> int:
        for k in range(len(self), index + 1):
            self[k] = next(n for n in count(self[k - 1] + 1) if fmpz(n).is_prime())
        return self[index]


_prime = _Primes({0: 2}).__getitem__


def code_of(monomial: Monomial) -> int:
    return math.prod(map(_prime, monomial))


@dataclass(frozen=True)
class Coded:
    """A polynomial with the coefficients unit * tops[code]."""

    tops: Mapping[int, int]
    unit: fmpq

    @cached_property
    def bits(self) -> int:
        return max(map(int.bit_length, self.tops.values()), default=0)

    def spend_on(self, factor: int) -> None:
        """On multiplying each of its numbers by this one."""
        require_storable(0, len(self.tops), self.bits + factor.bit_length())
        spend_on_long_products(len(self.tops), self.bits, factor.bit_length())

    def __neg__(self) -> "Coded":
        return Coded(self.tops, -self.unit)

    def __mul__(self, other: "Coded") -> "Coded":
        if self.tops.keys() == {code_of(())}:
            return Coded(other.tops, self.unit * self.tops[code_of(())] * other.unit)
        tops: dict[int, int] = defaultdict(int)
        for left, a in self.tops.items():
            other.spend_on(a)
            before = len(tops)
            for right, b in other.tops.items():
                tops[left * right] += a * b
            # A long number times a short one is quick to make, and as large to keep.
            spend_on_room(len(tops) - before, self.bits + other.bits)
        return Coded(tops, self.unit * other.unit)

    def terms(self, variables: Iterable[int]) -> dict[Monomial, fmpq]:
        """It has no other variables than these."""
        primes = [(index, _prime(index)) for index in sorted(variables)]
        spend(len(self.tops) * (1 + len(primes) / _DIVISIONS_OF_A_TERM), self.bits)

        def factors(code: int) -> Iterator[int]:
            for index, prime in primes:
                while not code % prime:
                    code //= prime
                    yield index
            assert code == 1

        return {tuple(factors(c)): self.unit * top for c, top in self.tops.items() if top}


def coded(p: Polynomial) -> Coded:
    whole = whole_terms(p)
    return Coded(
        dict(zip(map(code_of, whole.tops), whole.tops.values(), strict=True)), fmpq(1, whole.bottom)
    )


def coded_sum(parts: Sequence[Coded]) -> Coded:
    """Long denominators, as of an exact factorisation, cancel among neighbours. So if they have
    a long common multiple, the parts are added in halves, and each sum is reduced.
    """
    bottom = fmpz(1)
    for part in parts:
        bottom = bottom.lcm(part.unit.q)
        if bottom.bit_length() > _SHORT_BITS and len(parts) > 2:
            half = len(parts) // 2
            return coded_sum([coded_sum(parts[:half]), coded_sum(parts[half:])])
    tops: dict[int, int] = defaultdict(int)
    for part in parts:
        part.spend_on(factor := int((part.unit * bottom).p))
        before = len(tops)
        for code, top in part.tops.items():
            tops[code] += top * factor
        spend_on_room(len(tops) - before, factor.bit_length())
    if bottom.bit_length() > _SHORT_BITS and (common := math.gcd(int(bottom), *tops.values())) > 1:
        return Coded({code: top // common for code, top in tops.items()}, fmpq(common, bottom))
    return Coded(tops, fmpq(1, bottom))
