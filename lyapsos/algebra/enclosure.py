"""Polynomials with rigorous remainders, which hold a function of z on the unit ball."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from flint import arb, fmpq

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.balls import middle, precise, rounded_up, size_bound
from lyapsos.algebra.limits import MAX_DEGREE, UndefinedError
from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import (
    Polynomial,
    constant,
    constant_term,
    from_sparse,
    sparse_terms,
    total,
    with_bits,
)
from lyapsos.algebra.terms import Terms
from lyapsos.algebra.whole_terms import Monomial

_CONSTANT_BITS, _PART_BITS = 80, 100
_TERMS_OF_A_NORM = 8
_ZERO = fmpq(0)


def _orderings(monomial: Monomial) -> int:
    """The multinomial coefficient of a monomial, whose factors are sorted."""
    ways = run = 1
    for k in range(1, len(monomial)):
        run = run + 1 if monomial[k] == monomial[k - 1] else 1
        ways = ways * (k + 1) // run
    return ways


@dataclass(frozen=True)
class Space:
    """The first `size` of `names` are z, with |z| <= 1. The next are `lifted` variables, each at
    most |z| in size and so of degree 1 in z. The others are parameters in [-1, 1].

    Terms above `degree` in z go into the remainder.
    """

    names: Names
    size: int
    degree: int
    lifted: int = 0

    def of(self, value: "Enclosure | Polynomial | fmpq | arb") -> "Enclosure":
        if isinstance(value, Enclosure):
            return value
        errors = [_ZERO] * (self.degree + 1)
        if isinstance(value, arb):
            size_bound(value)  # Refuses what is too large to write out.
            near = _ZERO if value.contains(0) else rounded_up(middle(value), _CONSTANT_BITS)
            value, errors[0] = near, size_bound(value - near)
        parts = self.split(constant(self.names, value) if isinstance(value, fmpq) else value)
        errors[-1] += sum(map(self.norm, parts[self.degree + 1 :]), _ZERO)
        padding = [constant(self.names, 0)] * self.degree
        return Enclosure(self, tuple([*parts, *padding][: self.degree + 1]), tuple(errors))

    def split(self, p: Polynomial) -> list[Polynomial]:
        """The parts of p by their degree in z."""
        parts: list[Terms] = [{} for _ in range(p.degree + 1)]
        for monomial, value in sparse_terms(p).items():
            parts[bisect_left(monomial, self.size + self.lifted)][monomial] = value
        return [from_sparse(self.names, terms) for terms in parts]

    def norm(self, part: Polynomial) -> fmpq:
        """C with |part| <= C |z|^k, for a part of degree k in z.

        By Cauchy and Schwarz, (sum of c_m z^m)^2 <= (sum of c_m^2 / w_m) (sum of w_m z^2m), and
        with w_m the multinomial coefficients the last factor is |z|^2k.
        """
        spend(_TERMS_OF_A_NORM * len(sparse_terms(part)))
        with precise():
            squares: dict[Monomial, arb] = defaultdict(arb)
            for monomial, value in sparse_terms(part).items():
                degree, ball = bisect_left(monomial, self.size), arb(value)
                squares[monomial[degree:]] += ball * ball / _orderings(monomial[:degree])
            return size_bound(sum((square.sqrt() for square in squares.values()), arb(0)))

    def least(self, p: Polynomial) -> fmpq:
        """A lower bound of p."""
        value = constant_term(p)
        return value - sum(map(self.norm, self.split(p - value)), _ZERO)


@dataclass(frozen=True, eq=False)
class Enclosure:
    """The sum over k of parts[k] + e_k, where parts[k] has degree k in z and e_k is some function
    with |e_k| <= errors[k] |z|^k. The function e_0 does not depend on z.

    Two with the same numbers may hold different functions, so each is equal only to itself.
    """

    space: Space
    parts: tuple[Polynomial, ...]
    errors: tuple[fmpq, ...]

    @cached_property
    def norms(self) -> tuple[fmpq, ...]:
        return tuple(self.space.norm(part) if part else _ZERO for part in self.parts)

    @property
    def is_still(self) -> bool:
        """Whether it does not depend on z."""
        return not any(self.parts[1:]) and not any(self.errors[1:])

    @property
    def nominal(self) -> fmpq:
        """About its value where z and the parameters are zero."""
        return constant_term(self.parts[0])

    @property
    def has_parameters(self) -> bool:
        """Whether its part of degree 0 does."""
        return bool(self.parts[0].degree)

    @property
    def exact(self) -> "Enclosure":
        """As a `DenseEnclosure` has."""
        return self

    def apart(self) -> tuple["Enclosure", "Enclosure"]:
        """Two whose sum it is. The first is the terms in the parameters alone."""
        varying = self.parts[0] - self.nominal
        return self.space.of(varying), replace(
            self, parts=(self.parts[0] - varying, *self.parts[1:])
        )

    def at_origin(self) -> arb:
        """A ball that holds its value at z = 0, whatever the parameters."""
        spread = self.space.norm(self.parts[0] - self.nominal) + self.errors[0]
        return arb(self.nominal) + arb(0, 1) * spread

    @property
    def slope(self) -> fmpq:
        """C such that it is within C |z| of its value at z = 0."""
        return sum((*self.norms[1:], *self.errors[1:]), _ZERO)

    def moving(self) -> "Enclosure":
        """The function less its own value at z = 0."""
        parts = (self.parts[0] * 0, *self.parts[1:])
        return Enclosure(self.space, parts, (_ZERO, *self.errors[1:]))

    def widened(self, error: fmpq) -> "Enclosure":
        return replace(self, errors=(self.errors[0] + error, *self.errors[1:]))

    def without_parameters(self) -> "Enclosure":
        size, names = self.space.size + self.space.lifted, self.space.names
        kept = tuple(
            from_sparse(names, {m: c for m, c in sparse_terms(p).items() if not m or m[-1] < size})
            for p in self.parts
        )
        lost = (self.space.norm(p - q) for p, q in zip(self.parts, kept, strict=True))
        return Enclosure(self.space, kept, tuple(map(sum, zip(self.errors, lost, strict=True))))

    def truncated(self, degree: int) -> tuple["Enclosure", list[fmpq]]:
        """With the terms above this degree in the remainder, but for those with a lifted variable.

        These are left out. They come to at most the sum of lost[j] |y_j| |z|^(degree - 1).
        """
        space = self.space
        lost, rest = [_ZERO] * space.lifted, sum(self.errors[degree:], _ZERO)
        if degree == space.degree:
            return self, lost
        for part in self.parts[degree + 1 :]:
            groups: dict[int, Terms] = defaultdict(dict)
            for monomial, value in sparse_terms(part).items():
                last = monomial[bisect_left(monomial, space.size + space.lifted) - 1]
                groups[max(last - space.size, -1)][monomial] = value
            for j, terms in groups.items():
                norm = space.norm(from_sparse(space.names, terms))
                if j < 0:
                    rest += norm
                else:
                    lost[j] += norm
        errors = (*self.errors[:degree], rest)
        return Enclosure(replace(space, degree=degree), self.parts[: degree + 1], errors), lost

    def covers(self, other: "Enclosure") -> bool:
        """Whether `lower` and `upper` hold the other's function too.

        On the ball |z|^k falls with k, so what an error has to spare may go to higher degrees.
        That of degree 0 does not, which keeps an enclosure with no other errors true everywhere.
        """
        spare = _ZERO
        for k, (ours, theirs) in enumerate(zip(self.parts, other.parts, strict=True)):
            spare += self.errors[k] - other.errors[k] - self.space.norm(ours - theirs)
            if spare < 0:
                return False
            spare *= bool(k)
        return True

    def upper(self) -> Polynomial:
        """A polynomial that is at least the function, since |z|^(2k+1) <= |z|^2k."""
        names = self.space.names
        square = from_sparse(names, {(i, i): fmpq(1) for i in range(self.space.size)})
        remainders = (square ** (k // 2) * error for k, error in enumerate(self.errors) if error)
        return total(names, [*self.parts, *remainders])

    def lower(self) -> Polynomial:
        return -(-self).upper()

    def _as_number(self) -> fmpq | None:
        is_number = self.is_still and not self.errors[0] and not self.parts[0].degree
        return self.nominal if is_number else None

    def __add__(self, other: "Enclosure | fmpq | int") -> "Enclosure":
        if not isinstance(other, Enclosure):
            return replace(self, parts=(self.parts[0] + other, *self.parts[1:]))
        parts = tuple(a + b for a, b in zip(self.parts, other.parts, strict=True))
        errors = tuple(a + b for a, b in zip(self.errors, other.errors, strict=True))
        return Enclosure(self.space, parts, errors)

    def __mul__(self, other: "Enclosure | fmpq | int") -> "Enclosure":
        if not isinstance(other, Enclosure):
            errors = [error * abs(other) for error in self.errors]
            return self._shortened([part * other for part in self.parts], errors)
        top = self.space.degree
        spend((top + 1) ** 2)
        parts, lost = [self.parts[0] * 0] * (top + 1), [_ZERO] * (top + 1)
        for i, (a, d) in enumerate(zip(self.parts, self.errors, strict=True)):
            for j, (b, e) in enumerate(zip(other.parts, other.errors, strict=True)):
                if d or e:
                    lost[min(i + j, top)] += self.norms[i] * e + d * (other.norms[j] + e)
                if a and b and i + j <= top:
                    parts[i + j] += a * b
                elif a and b:
                    lost[top] += self.norms[i] * other.norms[j]
        return self._shortened(parts, lost)

    def _shortened(self, parts: Sequence[Polynomial], errors: Sequence[fmpq]) -> "Enclosure":
        """Each product lengthens the numbers. So a part that has an error anyway is rounded."""
        pairs = zip(parts, errors, strict=True)
        short = [with_bits(part, _PART_BITS) if error else (part, _ZERO) for part, error in pairs]
        widened = (rounded_up(e + lost) for e, (_, lost) in zip(errors, short, strict=True))
        return Enclosure(self.space, tuple(part for part, _ in short), tuple(widened))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Enclosure":
        return replace(self, parts=tuple(-part for part in self.parts))

    def __pow__(self, power: int) -> "Enclosure":
        if power > MAX_DEGREE:
            raise UndefinedError(f"has a power above the limit of {MAX_DEGREE}. Check it.")
        return math.prod([self] * power, start=self.space.of(fmpq(1)))
