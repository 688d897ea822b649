"""A monomial as the product of one prime for each of its factors.

Factorisation is unique, so codes are equal only if monomials are. The code of a product is the
product of the codes, which is far quicker to make and to look up than a sorted tuple.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import count

from flint import fmpq, fmpz

from lyapsos.algebra.terms import Monomial

Coded = dict[int, fmpq]
"""Coefficients, by the codes of their monomials."""


class _Primes(dict[int, int]):
    def __missing__(self, index: int) -> int:
        for k in range(len(self), index + 1):
            self[k] = next(n for n in count(self[k - 1] + 1) if fmpz(n).is_prime())
        return self[index]


_prime = _Primes({0: 2}).__getitem__


def code_of(monomial: Monomial) -> int:
    return math.prod(map(_prime, monomial))


def coded(terms: Mapping[Monomial, fmpq]) -> Coded:
    return dict(zip(map(code_of, terms), terms.values(), strict=True))


def decoded(terms: Coded, variables: Iterable[int]) -> dict[Monomial, fmpq]:
    """For terms in only these variables."""
    primes = [(index, _prime(index)) for index in sorted(variables)]

    def factors(code: int) -> Iterator[int]:
        for index, prime in primes:
            while not code % prime:
                code //= prime
                yield index
        assert code == 1

    return {tuple(factors(code)): coefficient for code, coefficient in terms.items()}
