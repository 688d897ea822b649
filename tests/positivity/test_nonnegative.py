import numpy as np
import pytest
from scipy.linalg import circulant

import lyapsos as ls
from lyapsos import Polynomial
from lyapsos.positivity import prove_copositive

MOTZKIN = "x^4*y^2 + x^2*y^4 - 3*x^2*y^2*z^2 + z^6"
CHOI = [
    ["a^2 + 2*b^2", "-a*b", "-a*c"],
    ["-a*b", "b^2 + 2*c^2", "-b*c"],
    ["-a*c", "-b*c", "c^2 + 2*a^2"],
]


@pytest.mark.parametrize(
    ("p", "r", "cones"),
    [
        ("(x - y - z)^2", 0, ["sos"]),
        ("x^4 - (2*y*z + 1)*x^2 + y^2*z^2 + 2*y*z + 2", 0, ["sos"]),
        ("2*x^4 + 5*y^4 - x^2*y^2 + 2*x^3*y + 2*x + 2", 0, ["sos", "sdsos"]),
        (MOTZKIN, 0, []),
        (MOTZKIN, 1, ["sos"]),
        (MOTZKIN, 2, ["sos", "sdsos", "dsos"]),
        ("1 + x^4 + x*y + y^4 + z^2", 0, ["sos", "sdsos", "dsos"]),
    ],
)
def test_the_hierarchy_in_any_order_and_under_any_names(p, r, cones):
    for names in [("b", "a10", "a9"), ("a9", "b", "a10")]:
        renamed = Polynomial(p).substitute(dict(zip("xyz", names, strict=True)))
        for cone in ("sos", "sdsos", "dsos") if names[0] == "b" else cones:
            result = ls.prove_nonnegative(str(renamed), r=r, cone=cone)
            assert result.status == ("certified" if cone in cones else "infeasible")
            if result.certificate:
                length = sum(Polynomial(x) ** 2 for x in result.variables)
                assert min(weight for weight, _ in result.squares) > 0
                assert sum(weight * q**2 for weight, q in result.squares) == length**r * renamed
                assert ls.verify(result.certificate.to_dict())


@pytest.mark.parametrize("p", ["u^4 - 2*x*u", "x + x*y + x*y^2", "-1", "x^2 - 1e-30"])
def test_refuted_without_a_solver(p, no_solver):
    result = ls.prove_nonnegative(p)
    assert result.status == "refuted"
    assert Polynomial(p)(result.counterexample) < 0


@pytest.mark.parametrize(
    ("p", "on"),
    [
        ("(x - 3.7)^2 + (y + 50)^2 - 1e-4", ()),
        ("x + y + 1.4", "x^2 + y^2 == 1"),
        ("x*y - 0.1", "0.3 <= x <= y <= 1"),
    ],
)
def test_a_counterexample_lies_in_the_set(p, on):
    x, y = point = ls.prove_nonnegative(p, on=on).counterexample
    assert Polynomial(p)(point) < 0
    assert not on or (x * x + y * y == 1 if "==" in on else 0.3 <= x <= y <= 1)


@pytest.mark.parametrize("method", ["auto", "products", "handelman"])
def test_a_product_of_constraints(method):
    square = ["0 <= x <= 1", "0 <= y <= 1"]
    assert ls.prove_nonnegative("x*y", on=square, method="putinar").certificate is None
    data = ls.prove_nonnegative(
        "x*y + x*(1 - x)", on=square, method=method, cone="dsos"
    ).certificate.to_dict()
    assert ls.verify(data)
    data["claim"]["bounds"][0]["on"][0] = "x + 1 >= 0"
    assert not ls.verify(data)


def test_a_factor_cannot_hide_a_point_of_the_set():
    data = ls.prove_nonnegative("x^2 + 1", on="x == 0", r=1).certificate.to_dict()
    assert ls.verify(data)
    (step,), products = data["proof"]["steps"], {"rule": "products", "products": [[7]]}
    forged = [step | {"factor": []}], [step | {"power": -1}], [step, products]
    for change in (*({"steps": steps} for steps in forged), {"cone": "exact"}):
        assert not ls.verify({**data, "proof": data["proof"] | change})


def test_the_squares_are_few_and_short():
    p = Polynomial("x^2 - x*y^2 + y^4 + 1")
    squares = ls.prove_nonnegative(p).squares
    assert sum(w * q**2 for w, q in squares) == p
    assert len(squares) <= 4
    assert max(c.denominator for w, q in squares for c in (w, *q.terms().values())) <= 4


@pytest.mark.parametrize("cone", ["sos", "sdsos"])
@pytest.mark.parametrize(
    ("p", "on"),
    [
        ("3 - x - y", ["x^2 <= 1", "y == x"]),
        ("x*y", ["x >= 0", "y >= 0"]),
        ("1002.001 - x", ["(x - 1000)^2 <= 4"]),
    ],
)
def test_the_whole_identity_on_a_set(p, on, cone):
    result = ls.prove_nonnegative(p, on=on, cone=cone)
    sums = [(1, result.squares), *result.multipliers]
    assert min(w for _, squares in sums for w, _ in squares) > 0
    rest = Polynomial(p) - sum(g * w * q**2 for g, squares in sums for w, q in squares)
    assert rest == sum(h * cofactor for h, cofactor in result.cofactors)


def test_what_is_false_at_an_end_is_refuted():
    result = ls.prove_nonnegative("x^2 - 0.2", on="0 <= x <= 1")
    assert (result.status, result.counterexample) == ("refuted", (0,))


def test_what_is_false_only_at_an_irrational_point_gets_no_advice():
    result = ls.prove_nonnegative("x + 1", on="x^2 == 2")
    assert (result.status, "fail near x = -1.41" in result.message) == ("infeasible", True)


def test_matrices():
    assert ls.prove_nonnegative([["x^2 - 2*x + 2", "x"], ["x", "x^2"]]).status == "certified"
    assert ls.prove_nonnegative(CHOI).status == "infeasible"
    assert ls.verify(ls.prove_nonnegative(CHOI, r=1).certificate.to_dict())
    x, *vector = ls.prove_nonnegative([[1, "x"], ["x", 1]]).counterexample
    assert np.array(vector) @ [[1, x], [x, 1]] @ vector < 0


def test_an_empty_set_and_a_point_of_one_that_is_not():
    relations = ["x1^2 + x2^2 == 1", "3*x2 - x1^3 - 2 >= 0", "x1 - 8*x2^3 >= 0"]
    assert ls.verify(ls.prove_empty(relations, degree=4).certificate.to_dict()).reason.startswith(
        "no point"
    )
    x1, x2 = ls.prove_empty(relations[:2]).counterexample
    assert (x1**2 + x2**2, 3 * x2 - x1**3 >= 2) == (1, True)


def test_horn_is_copositive_at_level_one():
    horn = circulant([1, -1, 1, 1, -1])
    assert [prove_copositive(horn, r=r).status for r in (0, 1)] == ["infeasible", "certified"]
    lowered = horn - 0.01 * np.eye(5)
    v = np.array(prove_copositive(lowered).counterexample, float)
    assert v @ lowered @ v < 0 <= v.min()
