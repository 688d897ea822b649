"""x = T z by packed integers, against FLINT's own composition."""

import random
from itertools import combinations_with_replacement

import pytest
from flint import fmpq, fmpq_mpoly_ctx

from lyapsos.algebra.allowance import TooMuchWorkError, allowance
from lyapsos.algebra.linear_substitution import form_after
from lyapsos.algebra.polynomial import compose, from_sparse, sparse_terms
from lyapsos.algebra.whole_terms import WholeTerms


def by_flint(terms, T):
    old, new = fmpq_mpoly_ctx.get(("x", len(T))), fmpq_mpoly_ctx.get(("z", len(T[0])))
    p = old.from_dict({tuple(map(m.count, range(len(T)))): c for m, c in terms.items()})
    images = [sum(z * c for z, c in zip(new.gens(), row, strict=True)) for row in T]
    moved = p.compose(*images, ctx=new).to_dict()
    return {tuple(j for j, k in enumerate(m) for _ in range(k)): c for m, c in moved.items()}


def monomials(size, *degrees):
    return [m for k in degrees for m in combinations_with_replacement(range(size), k)]


def composed(terms, T):
    old, new = (tuple(f"x{k}" for k in range(size)) for size in (len(T), len(T[0])))
    images = [from_sparse(new, {(j,): fmpq(c) for j, c in enumerate(row)}) for row in T]
    return compose(from_sparse(old, terms), images, new)


@pytest.mark.parametrize("degree", range(6))
def test_forms_under_matrices_of_any_shape(degree):
    rng = random.Random(degree)
    for _ in range(40):
        rows, columns = rng.randint(1, 4), rng.randint(1, 7)
        top, most = 2 ** rng.choice([0, 7, 64, 200]), 2 ** rng.choice([0, 1, 70])
        every = monomials(rows, degree)
        used = rng.sample(every, rng.randint(1, len(every)))
        form = {m: rng.choice([-1, 1]) * rng.randint(1, top) for m in used}
        T = [[rng.randint(-most, most) for _ in range(columns)] for _ in range(rows)]
        assert form_after(form, T) == by_flint(form, T)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("sign", [1, -1])
def test_entries_that_fill_their_slots(degree, sign):
    for c in [*range(1, 300), 2**15 - 1, 2**15, 2**16 - 1]:
        form, T = {(0,) * degree: sign * c}, [[1, -1, 1, 1, -1]]
        assert form_after(form, T) == by_flint(form, T)


def test_a_singular_matrix_leaves_no_zero_terms():
    assert form_after({(0, 0): 1, (1, 1): -1}, [[2, 3], [-2, -3]]) == {}
    assert form_after({(0, 1): 5}, [[0, 0], [0, 0]]) == {}
    terms = {m: fmpq(1) for m in monomials(5, 1, 2, 3, 4) if 0 in m}
    zero = composed(terms, [[0, 0], *[[1, 2]] * 4])
    assert isinstance(sparse_terms(zero), WholeTerms)
    assert not zero and zero == 0 and zero.degree == 0 and hash(zero) == hash(0)


@pytest.mark.parametrize("columns", [2, 4, 5])
def test_rational_polynomials_of_mixed_degrees(columns):
    rng = random.Random(columns)

    def number():
        return fmpq(rng.choice([-1, 1]) * rng.randint(1, 99), rng.randint(1, 12))

    terms = {m: number() for m in monomials(4, 0, 1, 3, 4)}
    T = [[number() for _ in range(columns)] for _ in range(4)]
    moved = sparse_terms(composed(terms, T))
    assert isinstance(moved, WholeTerms) and dict(moved) == by_flint(terms, T)


def test_a_high_degree_in_few_variables_takes_little_work():
    terms, T = {m: fmpq(1) for m in monomials(2, *range(40))}, [[3, 1], [-1, 2]]
    with allowance(2 * len(terms), "too much"):
        assert dict(sparse_terms(composed(terms, T))) == by_flint(terms, T)


def test_the_work_is_counted():
    with allowance(10_000, "too much"), pytest.raises(TooMuchWorkError):
        form_after(dict.fromkeys(monomials(6, 4), 1), [[2**5_000] * 6] * 6)
