"""Each bound in floats holds a value that is worked out in exact rationals.

Operands are as far from their parts as their errors allow. In one variable every norm is attained,
so there a bound that lacks a term fails.
"""

import math
import random
from dataclasses import replace
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
import pytest
from flint import arb, fmpq, fmpq_mat

from lyapsos import memory
from lyapsos.algebra.allowance import TooMuchWorkError, allowance
from lyapsos.algebra.balls import precise
from lyapsos.algebra.dense_enclosure import DenseEnclosure, DenseSpace, Remainder
from lyapsos.algebra.economisation import economised
from lyapsos.algebra.enclosure import Space
from lyapsos.algebra.limits import UndefinedError
from lyapsos.algebra.numbers import binary
from lyapsos.algebra.polynomial import from_sparse, sparse_terms, variables_of
from lyapsos.errors import TooLargeError
from lyapsos.proof.case import Weights
from lyapsos.proof.goals import proof_variables
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.rules.residual import solved_by_residual
from lyapsos.proof.rules.young import Term, young_bound

# Bounds are evaluated in floats, so an operand stays this far inside its own.
INSIDE = 1 - 1e-12
SHAPES = [(1, 0), (1, 1), (2, 0), (3, 2)]


@cache
def monomials(size, degree):
    return sorted(combinations_with_replacement(range(size), degree), key=lambda m: m[::-1])


class Point:
    """A random space, a point of its ball, and the value there of each remainder."""

    def __init__(self, generator, size, parameters, degree):
        self.generator, self.size, self.remainders = generator, size, []
        rates = tuple(generator.choice([1.0, 1.0, 7.0, 900.0]) for _ in range(size))
        exact = Space(proof_variables(size + parameters), size, degree + generator.randrange(2))
        self.space = DenseSpace(exact, rates, degree)
        ray = [generator.gauss(0, 1) * generator.choice([1, 0.01]) for _ in range(size)]
        self.length = generator.choice([INSIDE, INSIDE, 0.5, 1e-3])
        z = [x * self.length / math.hypot(*ray) for x in ray]
        self.r = math.hypot(*(x * math.sqrt(rate) for x, rate in zip(z, rates, strict=True)))
        self.z = [*map(binary, z), *(fmpq(self.sign()) for _ in range(parameters))]

    def sign(self):
        return self.generator.choice([-1, 1])

    def at(self, p):
        terms = sparse_terms(p).items()
        return sum((math.prod((self.z[i] for i in m), start=c) for m, c in terms), fmpq(0))

    def parts(self, value):
        return sum(
            (
                math.prod((self.z[i] for i in m), start=binary(c) * unit)
                for k, part in value.parts.items()
                for row, unit in zip(part, [1, *self.z[self.size :]], strict=True)
                for m, c in zip(monomials(self.size, k), row, strict=True)
            ),
            fmpq(0),
        )

    def bound(self, sizes):
        """The least of the three, in each degree."""
        return sum(
            min(s * self.r ** min(c, k) * self.length ** max(k - c, 0) for c, s in enumerate(three))
            for k, three in enumerate(sizes.T)
        )

    def extreme(self, sizes):
        return binary(self.bound(sizes) * INSIDE) * self.sign()

    def sizes(self, scale):
        sizes = self.space.no_sizes()
        k = self.generator.randrange(sizes.shape[1])
        sizes[:, k] = [scale * self.generator.choice([1, 0.3, 0.01]) for _ in range(3)]
        return sizes

    def polynomial(self, degrees, scale=1.0):
        draw, rows = np.random.default_rng(self.generator.getrandbits(32)), self.space.rows
        parts = {k: scale * draw.normal(size=(rows, len(monomials(self.size, k)))) for k in degrees}
        if self.generator.random() < 0.5:
            for part in parts.values():
                part[1:] = 0
        return DenseEnclosure(self.space, parts, self.space.no_sizes())

    def operand(self, scale=1.0):
        """With its true value."""
        generator, space = self.generator, self.space
        degrees = generator.sample(range(space.degree + 1), generator.choice([0, 1, 1, 2]))
        value = self.polynomial([0] if generator.random() < 0.2 else degrees, scale)
        true = self.parts(value)
        if generator.random() < 0.3:
            value = value.with_errors(errors := self.sizes(scale))
            true += self.extreme(errors)
        if generator.random() < 0.3:
            named = space.named(Remainder(math.inf, 0), sizes := self.sizes(1.0))
            self.remainders.append(self.extreme(sizes))
            share = scale * generator.gauss(0, 1)
            value = replace(value, shares=named.shares * share)
            true += self.remainders[-1] * binary(share)
        return value, true

    def holds(self, value, true):
        shares = zip(value.shares, self.remainders, strict=False)
        rest = true - self.parts(value) - sum(binary(share) * n for share, n in shares)
        pairs = (rest, value.errors), (true, value.sizes)
        return all(abs(x) <= binary(self.bound(sizes)) for x, sizes in pairs)

    def is_near(self, value, true):
        """For one with remainders whose values are not known."""
        return abs(true - self.parts(value)) <= binary(self.bound(value.doubt))


def points(count, size, parameters, degrees=(2, 3, 4)):
    generator = random.Random(f"{count} {size} {parameters}")
    return (Point(generator, size, parameters, generator.choice(degrees)) for _ in range(count))


@pytest.mark.parametrize(("size", "parameters"), SHAPES)
def test_each_operation_holds_its_result(size, parameters):
    for point in points(120 // size**2, size, parameters):
        generator, space = point.generator, point.space
        scales = [generator.choice([1, 1, 1, 1, 1e-170, 1e25]) for _ in range(2)]
        (a, x), (b, y) = map(point.operand, scales)
        c = fmpq(generator.randint(-99, 99), 7) / 10 ** generator.choice([0, 0, 200, 400])
        row = [fmpq(generator.randint(-9, 9), 7) for _ in range(2)]
        (mixed,) = space.combined(np.array([[*map(float, row)]]), [a, b])
        lower = replace(space, degree=generator.randrange(-1, space.degree))
        assert point.holds(a + b, x + y) and point.holds(a * b, x * y)
        assert point.holds(a * c, x * c) and point.holds(-a + c, c - x)
        assert point.holds(mixed, row[0] * x + row[1] * y) and point.holds(lower.of(a), x)


@pytest.mark.parametrize(("size", "parameters"), SHAPES)
def test_a_random_expression_is_held_and_so_is_its_exact_form(size, parameters):
    for point in points(6, size, parameters):
        pool = [point.operand() for _ in range(4)]
        for _ in range(5):
            (a, x), (b, y) = point.generator.sample(pool, 2)
            pool.append(point.generator.choice([(a + -b, x - y), (a * b, x * y), (a**2, x**2)]))
            value, true = pool[-1]
            assert point.holds(value, true)
        assert point.at(value.exact.lower()) <= true <= point.at(value.exact.upper())
        slow, fast = value.slow_apart(5.0)
        assert point.holds(fast, true - point.parts(slow))
        if 0 in value.parts:
            varying, rest = value.apart()
            assert point.holds(rest, true - point.parts(varying)) and not rest.has_parameters


@pytest.mark.parametrize(("size", "parameters"), SHAPES)
def test_exact_numbers_are_held_though_they_are_rounded(size, parameters):
    for point in points(8, size, parameters):
        space, generator = point.space, point.generator
        monomial = generator.choice(monomials(size, generator.randrange(space.exact.degree + 1)))
        monomial += (size + parameters - 1,) * bool(parameters)
        p = from_sparse(space.exact.names, {monomial: fmpq(-1, 3 ** generator.choice([1, 900]))})
        assert point.holds(space.of(p), point.at(p))
        with precise():
            assert point.holds(space.of(arb(2, 0.25)), 2 + fmpq(point.sign(), 4))


def test_what_could_overflow_is_refused():
    space = DenseSpace(Space(("z1",), 1, 2), (1.0,), 2)
    large = space.of(fmpq(10**99))
    broken = (replace(large, parts={0: np.array([[x]])}) for x in (math.nan, math.inf, 1e200))
    for value in (large * large, large * 10**99, *broken):
        with pytest.raises(UndefinedError, match="too large"):
            value.exact  # noqa: B018
    with pytest.raises(UndefinedError, match="too large"):
        space.combined(np.array([[math.nan]]), [large])


@pytest.mark.parametrize(("size", "parameters"), SHAPES[:3])
def test_economisation_keeps_the_function(size, parameters):
    for point in points(10, size, parameters, degrees=(7, 9)):
        t, top = point.polynomial([1]), point.space.degree
        value = (point.polynomial([2]) * t ** (top - 2)).polynomial()
        (short,) = economised([value], t, 5)
        assert point.is_near(short, point.parts(value))
        assert parameters or short.norms[0, top] < 1e-9 * value.norms[0, top]


@pytest.mark.parametrize(("size", "parameters"), SHAPES)
def test_the_residual_bounds_the_exact_solution(size, parameters):
    solved = 0
    for point in points(count := 24 // size**2, size, parameters):
        generator = point.generator
        rows = range(generator.randint(1, 3))
        scale = 0.5 / (len(rows) * size * point.space.rows)

        def entry(i, j, point=point, scale=scale):
            value, true = point.operand(scale)
            c = fmpq(point.generator.randint(-4, 4), 9) + 2 * (i == j)
            return value + c, true + c

        mass = [[entry(i, j) for j in rows] for i in rows]
        right, f = zip(*(point.operand() for _ in rows), strict=True)
        try:
            found = solved_by_residual([[m for m, _ in row] for row in mass], right, 3)
        except RejectedError:
            continue
        M = fmpq_mat([[m for _, m in row] for row in mass])
        true = M.solve(fmpq_mat(len(f), 1, f)).entries()
        assert all(map(point.is_near, found, true))
        solved += 1
    assert solved > count * 0.7


def test_a_mass_matrix_need_not_be_symmetric():
    space = DenseSpace(Space(("z1",), 1, 2), (1.0,), 2)
    mass = [[space.of(fmpq(m)) for m in row] for row in ([1, 8], [0, 1])]
    found = solved_by_residual(mass, [space.of(fmpq(1))] * 2, 1)
    assert all(v.at_origin().contains(x) for v, x in zip(found, (-7, 1), strict=True))
    assert max(v.doubt.max() for v in found) < 1e-11


@pytest.mark.parametrize("size", [1, 2])
def test_youngs_bound_is_above_the_worst_remainder(size):
    """The weights are the least that are allowed, and the best for the point."""
    for point in points(60, size, 0, degrees=(8,)):
        generator, space, g = point.generator, point.space, point.polynomial([1])
        slow = fmpq(0)
        if generator.random() < 0.3:
            base, order = point.polynomial([1]), generator.randint(1, 3)
            made = base.power_remainder(fmpq(1, 3), order)
            n, ratio = abs(point.parts(base)) ** order / 3, abs(float(point.parts(base)))
            ratio **= 2 - order % 2
            (remainder,) = space.remainders
        else:
            errors = point.sizes(1.0)
            made = DenseEnclosure(space, {}, errors).with_named_errors(3)
            n, (remainder,) = point.extreme(errors), [r for r in space.remainders if r.factor]
            ratio = point.r if remainder.order else 1.0
            slow = fmpq(generator.choice([0, 5, 1000]) if remainder.order else 0)
        assert point.is_near(made, n)
        apart, fast = g.slow_apart(float(slow))
        a = binary(remainder.factor / 2 * ratio / (abs(float(point.parts(fast))) + 1e-9))
        b = binary(remainder.factor) ** 2 / (4 * a)
        terms = [Term(g, remainder)]
        if apart.parts:
            with pytest.raises(RejectedError, match="larger than its stored weights"):
                young_bound(space, terms, [Weights(a, b, slow)])
            b += binary(apart.sizes[0, 1] * remainder.fast_factor * 1.00001)
        bound = young_bound(space, terms, [Weights(a, b, slow)])
        assert abs(point.parts(g) * n) <= point.parts(bound) + binary(point.bound(bound.doubt))


@pytest.fixture(scope="module")
def wide():
    """Of about a megabyte."""
    space = DenseSpace(Space(proof_variables(12), 12, 8), (1.0,) * 12, 8)
    value = space.of(sum(variables_of(space.exact.names).values()) + 1) ** 8
    assert value.sizes.any()
    return value


OPERATIONS = [lambda x: x * 2, lambda x: x + x, lambda x: -x]


@pytest.mark.parametrize("operation", OPERATIONS)
def test_every_pass_over_an_array_is_counted_as_work(wide, operation):
    with pytest.raises(TooMuchWorkError), allowance(1_000, ""):
        for _ in range(100):
            operation(wide)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_many_small_arrays_do_not_fill_memory(wide, operation, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e8)
    with pytest.raises(TooLargeError, match=r"enclosure.*system\.taylor"):
        for _ in range(200):
            operation(wide)
