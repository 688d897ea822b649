"""However a polynomial is held or read, it behaves as the same polynomial."""

import pickle
import random
from fractions import Fraction
from itertools import combinations_with_replacement

import pytest
from flint import fmpq

from lyapsos.algebra.polynomial import (
    Polynomial,
    constant_term,
    from_sparse,
    lifted,
    sparse_terms,
    variables_of,
)
from lyapsos.algebra.transforms import dilated
from lyapsos.algebra.whole_terms import WholeTerms
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.syntax import parse
from lyapsos.proof.format_2.json_values import printed_reader, reader
from lyapsos.proof.kernel.witness import RejectedError

NAMES = ("x", "pi", "e5", "sin", "e")


def some_tops(count):
    rng = random.Random(count)
    every = [m for k in range(8) for m in combinations_with_replacement(range(5), k)]
    every += combinations_with_replacement(range(5), 8)
    return {m: rng.choice([-1, 1]) * rng.randint(1, 99) for m in every[:count]}


def held_in_each_way(tops, bottom):
    rationals = {m: fmpq(top, bottom) for m, top in tops.items()}
    return [
        from_sparse(NAMES, WholeTerms(tops, bottom)),
        from_sparse(NAMES, WholeTerms({m: 6 * top for m, top in tops.items()}, 6 * bottom)),
        from_sparse(NAMES, rationals),
        from_sparse(NAMES, rationals) * 1,
    ]


@pytest.mark.parametrize("count", [0, 1, 20, 1_100])
def test_equality_hash_negation_and_pickling(count):
    tops = some_tops(count)
    last = max(tops, default=())
    moved = {(4,) * 9 if m == last else m: top for m, top in tops.items()}
    others = [(tops | {last: 100}, 10), (tops | {(4,) * 9: 1}, 10)]
    others += [(moved, 10), (tops, 11)] if tops else []
    unequal = [q for other in others for q in held_in_each_way(*other)[::3]]
    opposite = held_in_each_way(tops, -10)[2]
    for p in held_in_each_way(tops, 10):
        assert all(p == q and hash(p) == hash(q) for q in held_in_each_way(tops, 10))
        assert not any(p == q or q == p for q in unequal)
        assert -p == opposite and pickle.loads(pickle.dumps(p)) == p
        assert constant_term(p) == fmpq(tops.get((), 0), 10) and bool(p) == bool(count)


def test_the_constant_term_straight_from_flint():
    x = variables_of(NAMES)["x"]
    assert [constant_term(p) for p in (x * 0, x * 0 + 3, x * x, x * x - 2)] == [0, 3, 0, -2]
    assert constant_term(Polynomial(0) * 1) == 0 and constant_term(Polynomial(2) * 1) == 2


@pytest.mark.parametrize("factor", [0, 1, -1, Fraction(-2, 3), Fraction(7, 4)])
def test_dilation(factor):
    tops = some_tops(40)
    exact = {m: Fraction(top, 10) * factor ** len(m) for m, top in tops.items()}
    expected = {m: fmpq(c.numerator, c.denominator) for m, c in exact.items() if c}
    for p in held_in_each_way(tops, 10):
        assert dict(sparse_terms(dilated(p, fmpq(*factor.as_integer_ratio())))) == expected


@pytest.mark.parametrize("centre", [(), (fmpq(0), fmpq(1, 2), fmpq(0), fmpq(0), fmpq(-1))])
def test_the_quick_reader_agrees_with_the_parser_or_declines(centre):
    rng, quickly, values = random.Random(0), printed_reader(NAMES, centre), variables_of(NAMES)
    values |= {x: values[x] + c for x, c in zip(NAMES, centre, strict=False)}
    atoms = [*NAMES * 3, "x^2", "sin^2", "e5^9", "0", "2", "007", "1/3", "2.5", "1e5", "1.5e-3"]
    atoms += ["x^0", "x^10", "2e", "1/0", "1/2e1", "y", "", "x^2^2", "2^2", "(x)", "1."]
    joints = [*["*", " + ", " - "] * 6, "", " ", "/", "-", "^", " - -"]
    read = 0
    for _ in range(3_000):
        pairs = [rng.choice(joints) + rng.choice(atoms) for _ in range(rng.randint(0, 3))]
        text = rng.choice(["", "-"]) + rng.choice(atoms) + "".join(pairs)
        if (known := quickly(text)) is not None:
            read += 1
            parsed = lifted(evaluate(parse(text, "text"), values), NAMES)
            assert sparse_terms(known) == sparse_terms(parsed), text
    assert read > 400


def test_short_fractions_with_a_huge_common_denominator_are_refused(monkeypatch):
    monkeypatch.setattr("lyapsos.algebra.limits.MAX_BITS", 4_000)
    powers = [f"x^{i}*e^{j}" for i in range(1, 6) for j in range(1, 6)]
    text = " + ".join(f"1/{10**98 + k}*{power}" for k, power in enumerate(powers))
    with pytest.raises(RejectedError, match="too many digits"):
        reader(NAMES)(text, "V")
