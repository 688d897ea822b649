"""The kernel's integer arithmetic, against plain fractions and the second checker."""

import math
import random
from dataclasses import replace
from fractions import Fraction
from itertools import combinations_with_replacement

import pytest
from flint import fmpq

from lyapsos import second_checker
from lyapsos.algebra.allowance import TooMuchWorkError, allowance
from lyapsos.algebra.numbers import as_fraction
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms, total, variables_of
from lyapsos.algebra.prime_codes import coded, coded_sum
from lyapsos.algebra.sets import BasicSet
from lyapsos.proof.accepted import is_proved
from lyapsos.proof.format_2.witnesses import witness_json
from lyapsos.proof.goals import Goal, Sense, proof_variables
from lyapsos.proof.kernel.cones import block_terms
from lyapsos.proof.kernel.identity import Condition, all_squares, require_proved
from lyapsos.proof.kernel.witness import Dominant, RejectedError, Squares, Witness
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.proof.rules.linearisation import Linearisation, beyond_quadratic

NAMES = ("x", "y", "z")
X, Y, Z = variables_of(NAMES).values()
EVERYWHERE = BasicSet((), ())
MONOMIALS = [m for k in range(7) for m in combinations_with_replacement(range(3), k)]
HAIR = fmpq(1, 2**2_000)


def number(rng, bits=8):
    return fmpq(rng.choice([-1, 1]) * rng.randint(1, 2**bits), rng.randint(1, 2**bits))


def polynomial(rng, terms, bits=8):
    return from_sparse(NAMES, {m: number(rng, bits) for m in rng.sample(MONOMIALS, terms)})


def fractions(terms):
    return {m: as_fraction(c) for m, c in terms.items()}


@pytest.mark.parametrize("size", [1, 32, 33, 70])
def test_squares_in_bands(size):
    rng = random.Random(size)
    basis = [polynomial(rng, rng.randint(0, 2), 3) for _ in range(size)]
    rows = [[rng.randint(-9, 9) * (j >= k) for j in range(size)] for k in range(0, size, 16)]
    rows += [[0] * size, [*[0] * (size - 1), 5], [-3, *[0] * (size - 1)]]
    weights = [rng.randint(1, 9) for _ in rows]
    roots = [total(NAMES, (b * c for b, c in zip(basis, row, strict=True))) for row in rows]
    expected = total(NAMES, (q * q * w for q, w in zip(roots, weights, strict=True))) / 7
    assert block_terms(Squares(basis, fmpq(1, 7), rows, weights)) == sparse_terms(expected)


def test_gram_entries_may_repeat_and_come_in_any_order():
    rng = random.Random(0)
    basis = [polynomial(rng, 2) for _ in range(4)]
    entries = [(*sorted(rng.choices(range(4), k=2)), rng.randint(-9, 9)) for _ in range(30)]
    expected = total(NAMES, (basis[i] * basis[j] * (c if i == j else 2 * c) for i, j, c in entries))
    assert block_terms(Dominant(basis, fmpq(1), entries)) == sparse_terms(expected)


@pytest.mark.parametrize("bits", [4, 300])
def test_sums_and_products_of_codes(bits):
    rng = random.Random(bits)
    factors = [X * 0, X * 0 + number(rng), *(polynomial(rng, 3, bits) for _ in range(5))]
    pairs = [(p, polynomial(rng, 3, bits)) for p in factors]
    found = coded_sum([-(coded(p) * coded(q)) for p, q in pairs]).terms(range(3))
    assert found == sparse_terms(-total(NAMES, (p * q for p, q in pairs)))


@pytest.mark.parametrize("bits, spread", [(4, 0), (100, 0), (4, 300), (100, 300)])
@pytest.mark.parametrize("seed", range(4))
def test_the_least_slack_is_accepted_and_none_less(seed, bits, spread):
    """With long numbers, and with elements of very different scales."""
    rng = random.Random(seed)
    scales = [number(rng, bits) / 2 ** rng.randint(0, spread) for _ in range(4)]
    basis = [b * c for b, c in zip([X * 0 + 1, X, Y, Z], scales, strict=True)]
    shares = {pair: number(rng, bits) for pair in combinations_with_replacement(range(4), 2)}
    rest = total(NAMES, (basis[i] * basis[j] * c for (i, j), c in shares.items()))
    least = max(sum(abs(c) * ij.count(k) / 2 for ij, c in shares.items()) for k in range(4))
    for slack in (2 * least, least, least - HAIR):
        p = rest + total(NAMES, (b * b * slack for b in basis))
        witness = Witness([Dominant(basis, fmpq(1), [], slack=slack)])
        assert is_proved(Condition(p, EVERYWHERE), witness, "dsos") == (slack >= least)
        if slack >= least:
            given = fractions(sparse_terms(p)), {}
            second_checker.check_witness(witness_json(witness), given, [], False, [*NAMES], "dsos")
            squares = all_squares(Condition(p, EVERYWHERE), witness)
            assert all(weight > 0 for weight, _ in squares)
            assert total(NAMES, (q * q * weight for weight, q in squares)) == p


def test_a_tiny_term_is_not_rounded_away():
    witness = Witness([Dominant([X], fmpq(1), [], slack=fmpq(1))])
    assert not is_proved(Condition(X * X * fmpq(3, 2) + Y * HAIR, EVERYWHERE), witness, "sos")


def test_errors_and_the_remainder_share_the_slack():
    witness = Witness([Dominant([X, Y], fmpq(1), [], slack=fmpq(1))])
    p = X * X + Y * Y + X * Y * (1 + HAIR)
    for error, is_enough in [(1 - HAIR, True), (fmpq(1), False)]:
        condition = Condition(p, EVERYWHERE, errors=(X * Y * error,))
        assert is_proved(condition, witness, "sos") == is_enough


def test_an_error_in_a_constraint_costs_the_sizes_of_its_multipliers_terms():
    """e (x^2 + 2|xy| + y^2) takes 2 e from each slack, whatever the sign of the xy term."""
    one, slack = X * 0 + 1, Dominant([X, Y], fmpq(1), [], slack=fmpq(1))
    witness = Witness([slack], [[Squares([X, Y], fmpq(1), [[1, -1]], [1])]])
    for error, is_enough in [(fmpq(1, 2), True), (fmpq(1, 2) + HAIR, False)]:
        p = X * X + Y * Y + (X - Y) ** 2
        condition = Condition(p, BasicSet((one,), ()), errors=(None, one * error))
        assert is_proved(condition, witness, "sos") == is_enough


def test_zeros_of_a_gram_matrix_do_not_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr("lyapsos.proof.kernel.cones._MOST_PRODUCTS", 100)
    g = polynomial(random.Random(0), 40)
    witness = Witness([], [[Squares([X, Y, Z], fmpq(1), [[1, 0, 0]], [1])]])
    require_proved(Condition(X * X * g, BasicSet((g,), ())), witness, "sos")


def test_long_numbers_count_for_their_room():
    short = coded(from_sparse(NAMES, {(0,) * k: fmpq(1) for k in range(10)}))
    long = coded(from_sparse(NAMES, {(1,) * k: fmpq(2**51_200) for k in range(10)}))
    with allowance(9_000, "too much"), pytest.raises(TooMuchWorkError):
        short * long
    with allowance(900, "too much"), pytest.raises(TooMuchWorkError):
        coded_sum([replace(short, unit=fmpq(2**51_200))])


def test_the_memo_answers_only_the_same_question():
    witness = Witness([Squares([X], fmpq(1), [[1]], [1])], [[Dominant([Y], fmpq(1), [(0, 0, 1)])]])
    asked = Condition(X * X + Y * Y * Z, BasicSet((Z,), ()))
    others = [
        replace(asked, polynomial=X * X - Y * Y * Z),
        replace(asked, polynomial=Polynomial(asked.polynomial, NAMES[::-1])),
        replace(asked, on=BasicSet((-Z,), ())),
        replace(asked, on=BasicSet((), (Z,))),
        replace(asked, definite=True),
        replace(asked, errors=(X * X, None)),
    ]
    assert is_proved(asked, witness, "sos") and not is_proved(asked, witness, "dsos")
    assert not any(is_proved(other, witness, "sos") for other in others)


def test_remembered_coordinates_and_radii():
    rng, z = random.Random(0), [*variables_of(proof_variables(3)).values()]
    p, point = polynomial(rng, 6), [1, 2, -3]
    choices = [(z[0] + z[1], z[1], z[2]), (z[0] - z[1], z[1], z[2])]
    for _ in range(30):
        step = Coordinates(rng.choice(choices), fmpq(rng.randint(1, 3), 2))
        assert step.of(p)(point) == p([form(point) for form in step.forms])


@pytest.mark.parametrize("degree", [3, 4, 6])
def test_the_norm_of_a_form_is_rounded_up_and_barely(degree):
    rng = random.Random(degree)
    form = from_sparse(NAMES, {m: number(rng) for m in MONOMIALS if len(m) == degree})
    square = sum(
        c * c * math.prod(map(math.factorial, powers)) / math.factorial(degree)
        for powers, c in form.terms().items()
    )
    bound = as_fraction(beyond_quadratic(Goal(X * X, fmpq(1), form - X * Y)))
    assert square <= bound**2 <= square * (1 + Fraction(1, 10**8))


def test_a_remainder_below_the_true_one_is_rejected():
    """On the unit sphere the cubic reaches 27 and the quartic 81, both at (1, 2, 2)/3."""
    line = X + 2 * Y + 2 * Z
    goal = Goal(X * X + Y * Y + Z * Z, fmpq(1), line**3 + line**4 - X * X, sense=Sense.NEGATIVE)
    assert 108 <= beyond_quadratic(goal) < fmpq(108_001, 1000)
    with pytest.raises(RejectedError, match="larger than the step says"):
        Linearisation("decrease", 108 - HAIR).apply({"decrease": goal})


def test_remembered_coordinates_are_still_checked():
    z = [*variables_of(proof_variables(3)).values()]
    step = Coordinates((z[0] + z[1], z[1], z[2]), fmpq(1))
    assert step.matrix(3).det() == 1
    assert step.of(X * Y) != step.of(X * Z)
    for false in (replace(step, radius=fmpq(0)), replace(step, coordinates=(z[0], z[0], z[2]))):
        with pytest.raises(RejectedError, match="singular"):
            false.matrix(3)
