import random
from fractions import Fraction

import pytest

from lyapsos import LyapsosError, Polynomial


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^3^2", 512),
        ("x**2 - x.^2 + x.*x", 9),
        ("2^-1*x", Fraction(3, 2)),
        ("x/2/3", Fraction(1, 2)),
        ("1 - x - 1", -3),
        ("0.1*x", Fraction(3, 10)),
        ("1E-3*x;", Fraction(3, 1000)),
        ("−x² + 2·x", -3),
        ("sqrt(4)*x + cos(0)", 7),
        ("--x", 3),
        ("Abs(-2)*x + sgn(-5) + ln(1)", 5),
        ("x\u00a0+\u200b 1\u2009÷\ufeff2", Fraction(7, 2)),
        ("x ./ 2 ...\n + 10⁻¹ — 2⁺²", Fraction(-12, 5)),
    ],
)
def test_text_means_what_it_does_on_paper(text, value):
    assert Polynomial(text, ["x"])([3]) == value


@pytest.mark.parametrize(
    "name", ["lambda", "beta", "gamma", "S", "I", "E", "θ", "é_1", "__class__"]
)
def test_any_identifier_is_a_name(name):
    assert Polynomial(f"2*{name}^2").terms() == {(2,): 2}


def test_a_sum_of_100000_terms():
    p = Polynomial(" + ".join(f"{k}*x^{k % 7}" for k in range(100_000)))
    assert p([1]) == sum(range(100_000))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", "Did you mean '2\\*x'"),
        ("0,5*x", "decimals with a point"),
        ("(x + 1", "never closed"),
        ("0·5*x", "two ways"),
        ("x²^3", "two ways"),
        ("sin x", r"Did you mean 'sin\(x\)'"),
        ("sin²(x)", r"Write it as sin\(x\)\^2"),
        ("x[1]", "round brackets"),
        ("|x|", r"Write abs\(x\)"),
        ("y = x", "only the right-hand side"),
        ("x^\u00ad1", "is missing"),
        ("2\u20623", "unexpected"),
        ("x +", "is missing"),
        ("", "empty"),
        ("sinn(x)", "Did you mean 'sin'"),
        ("sin(x)", "'sin\\(x\\)' is not a polynomial"),
        ("1/x", "not a polynomial"),
        ("x/0", "divides by zero"),
        ("x^999999999", "degree above the limit"),
        ("9^9^9^9", "too many digits"),
        ("(" * 100_000 + "x" + ")" * 100_000, "nesting"),
        ("(a+b+c+d+e+f+g+h+i+j)^100", "may expand"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_text_is_explained(text, message):
    with pytest.raises(LyapsosError, match=message):
        Polynomial(text)


def test_text_is_never_run(tmp_path):
    with pytest.raises(LyapsosError):
        Polynomial(f"open({str(tmp_path / 'ran')!r}, 'w')")
    assert not list(tmp_path.iterdir())


def test_random_text_gives_a_polynomial_or_our_own_error():
    pieces = [*"xy()+-*/^.,e210 ²−", "**", "sin(", "sqrt(", "1e9", "0.5", "pi", "٣", "\0"]
    generator, parsed = random.Random(0), 0
    for _ in range(4_000):
        try:
            p = Polynomial("".join(generator.choices(pieces, k=generator.randint(1, 7))))
        except LyapsosError:
            continue
        parsed += 1
        assert Polynomial(str(p)) == p
    assert parsed > 200
