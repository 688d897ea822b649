import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy.linalg import solve_continuous_lyapunov

import lyapsos as ls
from lyapsos import Polynomial, Program

CONES = ("sos", "sdsos", "dsos")
MOTZKIN = "(x^4*y^2 + x^2*y^4 - 3*x^2*y^2*z^2 + z^6)"


def nonnegative(expression, on=(), degree=None, **options):
    program = Program()
    program.nonnegative(expression, on=on, degree=degree)
    return program.solve(**options)


def lower_bound(expression, on=(), degree=None, **options):
    program = Program()
    program.maximize(program.scalar("bound"))
    program.nonnegative(f"{expression} - bound", on=on, degree=degree)
    return program.solve(**options)


def block_sides(result):
    blocks = result.certificate.to_dict()["proof"]["conditions"]["bound 1"]["blocks"]
    return sorted((len(block["basis"]) for block in blocks), reverse=True)


@pytest.mark.parametrize(
    ("cone", "published"), [("dsos", 1.1643), ("sdsos", 3.19), ("sos", 7.1115)]
)
def test_the_published_program_on_parrilo(cone, published):
    program = Program()
    level = program.scalar("g")
    multiplier = program.polynomial("L", monomials=["1", "x", "y", "x*y"])
    V = Polynomial("x^2 + y^2")
    change = V.diff("x") * Polynomial("-x + y") + V.diff("y") * Polynomial(
        "0.1*x - 2*y - x^2 - 0.1*x^3"
    )
    program.nonnegative((V - level) * V + multiplier * change)
    program.maximize(level)
    result = program.solve(cone)
    assert result.value == pytest.approx(published, abs=5e-5)
    assert ls.verify(result.certificate.to_dict())
    proved = Polynomial(result.certificate.claim["bounds"][0]["polynomial"])
    assert proved == (V - result[level]) * V + result["L"] * change


@pytest.mark.parametrize(
    ("expression", "cones"),
    [
        ("(x - y - z)^2", ["sos"]),
        ("x1^4 - (2*x2*x3 + 1)*x1^2 + x2^2*x3^2 + 2*x2*x3 + 2", ["sos"]),
        ("2*x^4 + 5*y^4 - x^2*y^2 + 2*x^3*y + 2*x + 2", ["sos", "sdsos"]),
        ("2*(x1 + 2*x2^2)^2 + 4*x2^2", ["sos", "sdsos"]),
        ("(0.123456789*x - y)^2", ["sos", "sdsos"]),
        (MOTZKIN, []),
        (f"{MOTZKIN}*(x^2 + y^2 + z^2)", ["sos"]),
        (f"{MOTZKIN}*(x^2 + y^2 + z^2)^2", CONES),
        ("0", CONES),
    ],
)
def test_which_cones_hold_a_polynomial(expression, cones):
    for cone in CONES:
        result = nonnegative(expression, cone=cone)
        assert result.status == ("certified" if cone in cones else "infeasible")
        if cone in cones:
            assert ls.verify(result.certificate.to_dict()).reason.endswith(f"({cone.upper()}).")


@pytest.mark.parametrize(
    "expression", ["u^4 - 2*x*u", "x + x*y + x*y^2", "-1", "s*x^2 - y^2", "(s*x^2 - 1)*y^2 + t"]
)
def test_the_impossible_is_answered_without_a_solver(expression, no_solver):
    program = Program()
    program.scalar("s"), program.scalar("t")
    program.nonnegative(expression)
    assert program.solve().status == "infeasible"


def test_the_basis_is_cut_to_the_newton_polytope():
    p = "(w^4+1)*(x^4+1)*(y^4+1)*(z^4+1) + 2*w + 3*x + 4*y + 5*z + 20"
    assert block_sides(nonnegative(p, cone="sdsos", sparse=False)) == [81]


def test_sign_symmetry_gives_the_blocks_of_lofberg():
    assert block_sides(nonnegative("1 + x1^4 + x1*x2 + x2^4 + x3^2")) == [4, 2, 1]


@pytest.mark.parametrize(
    ("expression", "on", "minimum"),
    [
        ("x + y", ["x >= 0", "x^2 + y^2 == 1"], -1),
        ("x^3 - 3*x", "x >= 0", -2),
        ("-x^2", "-2 <= x <= 1", -4),
        ("1e9*(x - 1)^2 + 3e9", (), 3e9),
        ("1e-9*(x - 1)^2 + 3e-9", (), 3e-9),
    ],
)
def test_lower_bounds_on_sets(expression, on, minimum):
    result = lower_bound(expression, on, degree=4)
    assert result.status == "certified"
    assert minimum - 1e-6 * abs(minimum) <= result.value <= minimum


def test_chebyshev_has_the_largest_leading_coefficient():
    program = Program()
    P = program.scalar("lead") * Polynomial("x^8") + program.polynomial("rest", ["x"], 7)
    program.nonnegative(1 - P, on="x^2 <= 1")
    program.nonnegative(1 + P, on="x^2 <= 1")
    program.maximize("lead")
    assert 127.999 < program.solve()["lead"] <= 128


def test_equalities_hold_exactly():
    program = Program()
    p = program.polynomial("p", ["x"], 4)
    program.nonnegative(p)
    program.equal(p.substitute({"x": Fraction(1, 3)}), Fraction(1, 7))
    program.equal(p.diff("x").substitute({"x": 0}), 2)
    found = program.solve()["p"]
    assert (found([Fraction(1, 3)]), found.diff("x")([0])) == (Fraction(1, 7), 2)


def test_conflicting_equalities_and_unbounded_objectives():
    program = Program()
    a = program.scalar("a")
    program.nonnegative("a*x^2")
    program.maximize(a)
    assert (program.solve().status, "unbounded" in program.solve().message) == ("unknown", True)
    program.equal(a, 1)
    assert program.solve()["a"] == 1
    program.equal(a, 2)
    assert program.solve().status == "infeasible"


def test_an_irrational_solution_is_numerical_and_has_no_certificate():
    program = Program()
    program.scalar("a")
    program.nonnegative("2*x^2 + 2*a*x*y + y^2")  # a^2 <= 2
    program.nonnegative("a*x^2 + 4*x*y + 2*a*y^2")  # a^2 >= 2
    result = program.solve()
    assert (result.status, result.certificate) == ("numerical", None)
    assert float(result["a"]) == pytest.approx(2**0.5, abs=1e-4)


def test_a_slightly_negative_polynomial_is_never_certified():
    for cone in CONES:
        assert nonnegative("(x - y)^2 - 1e-14*x^2", cone=cone).certificate is None


@pytest.mark.parametrize("cone", ["dsos", "sdsos"])
def test_refinement_recovers_the_least_eigenvalue(cone):
    form = "(x - y - z)^2 + (x + 2*w)^2 + (y - w + 3*z)^2 + z^2 + w^2"
    symbols = sympy.symbols("w x y z")
    matrix = sympy.hessian(sympy.parse_expr(form.replace("^", "**")), symbols) / 2
    least = np.linalg.eigvalsh(np.array(matrix, float))[0]
    plain, refined = (ls.minimize_on_sphere(form, cone=cone, refine=k) for k in (0, 8))
    assert plain.lower_bound < least - 0.1 < least - 0.01 < refined.lower_bound <= least
    assert "changed basis" in ls.verify(refined.certificate.to_dict()).reason


def test_correlative_sparsity_on_the_rosenbrock_function():
    terms = [f"10*(x{i + 1} - x{i}^2)^2 + (1 - x{i})^2" for i in range(20)]
    result = lower_bound(" + ".join(terms))
    assert result.status == "certified"
    assert -1e-2 < result.value <= 0
    assert block_sides(result)[0] <= 6


def test_term_sparsity_where_every_pair_of_variables_is_coupled():
    pairs = [f"x{i}^2*x{j}^2" for i in range(6) for j in range(i + 1)]
    p = " + ".join([*pairs, *(f"x{i}" for i in range(6))])
    split, whole = lower_bound(p, sparse=True), lower_bound(p, sparse=False)
    assert block_sides(split)[0] <= 7 < block_sides(whole)[0]
    assert split.value == pytest.approx(whole.value, rel=1e-4)


def test_sympy_input_and_pickled_results():
    x, bound = sympy.symbols("x bound")
    program = Program()
    program.maximize(program.scalar("bound"))
    program.nonnegative(x - bound, on=[x**2 <= 4])
    result = pickle.loads(pickle.dumps(program.solve()))
    assert result.value == pytest.approx(-2)
    assert ls.verify(result.certificate)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda p, a: p.nonnegative("(a + d^2)^2"), "not affine"),
        (lambda p, a: p.nonnegative(np.ones(2) - a), "for each entry"),
        (lambda p, a: p.polynomial("q", "x", 1) * sympy.eye(2), "Use a numpy array"),
        (lambda p, a: a * a, "not affine"),
        (lambda p, a: p.maximize("a*x"), "depends on a variable"),
        (lambda p, a: p.scalar("a"), "already in use"),
        (lambda p, a: p.nonnegative("x", on="x <= a"), "is a decision"),
        (lambda p, a: p.nonnegative("x", on="x < 1"), "closed set"),
        (lambda p, a: Program().nonnegative(a), "another program"),
        (lambda p, a: p.solve("sdos"), "Did you mean"),
        (lambda p, a: p.solve(time_limit=-1), "positive number"),
    ],
)
def test_misuse_is_explained(use, message):
    program = Program()
    with pytest.raises(ls.LyapsosError, match=message):
        use(program, program.scalar("a"))


def test_a_program_too_large_for_memory_is_refused_with_an_estimate(no_solver):
    p = " + ".join(f"x{i}^12" for i in range(60))
    with pytest.raises(ls.LyapsosError, match=r"needs about \S+ GB.*Lower the degree"):
        nonnegative(f"{p} + 1", sparse=False)


@pytest.mark.parametrize(
    ("matrix", "on", "status"),
    [
        ([["x^2 - 2*x + 2", "x"], ["x", "x^2"]], (), "certified"),
        (
            [
                ["a^2 + 2*b^2", "-a*b", "-a*c"],
                ["-a*b", "b^2 + 2*c^2", "-b*c"],
                ["-a*c", "-b*c", "c^2 + 2*a^2"],
            ],
            (),
            "infeasible",
        ),
        ([[1, "x"], ["x", 1]], (), "infeasible"),
        ([[1, "x"], ["x", 1]], "x^2 <= 1", "certified"),
        ([["1 + c", "s"], ["s", "1 - c"]], "s^2 + c^2 == 1", "certified"),
    ],
)
def test_polynomial_matrices(matrix, on, status):
    program = Program()
    program.semidefinite(matrix, on=on)
    assert program.solve().status == status


def test_the_least_eigenvalue_of_a_matrix_over_an_interval():
    program = Program()
    program.maximize(program.scalar("t"))
    program.semidefinite([["2 - t", "x"], ["x", "2 - t"]], on="x^2 <= 0.25")
    assert 1.49999 < program.solve().value <= 1.5
    with pytest.raises(ls.LyapsosError, match="symmetric"):
        program.semidefinite([[1, "t"], [0, 1]])


def test_r_belongs_to_one_constraint_and_the_claim_is_as_written():
    affine = Polynomial(MOTZKIN).substitute({"z": 1})
    program = Program()
    program.maximize((a := program.scalar("a")) + (b := program.scalar("b")))
    program.nonnegative(affine - a, r=1)
    program.nonnegative("x + w - b", on=["w^2 <= 1", "x == 2"])
    result = program.solve()
    assert 1 - 1e-6 < result.value <= 1
    claimed = [Polynomial(bound["polynomial"]) for bound in result.certificate.claim["bounds"]]
    assert claimed == [affine - result[a], Polynomial("x + w") - result[b]]
    assert ls.verify(result.certificate.to_dict())
    program.nonnegative(affine.substitute({"x": "u", "y": "v"}) - b / 2 + 0.25, r=1)
    result = program.solve()
    assert 0.5 - 1e-6 < result.value <= 0.5
    assert ls.verify(result.certificate.to_dict())


def test_r_on_a_matrix():
    """Choi's matrix is semidefinite and somewhere singular, but no sum of squares."""
    a, b, c, t = sympy.symbols("a b c t")
    v = sympy.Matrix([a, b, c])
    choi = 2 * sympy.diag(a**2 + b**2, b**2 + c**2, c**2 + a**2) - v * v.T
    values = []
    for r in (0, 1):
        program = Program()
        program.maximize(program.scalar("t"))
        program.semidefinite(choi - t * v.dot(v) * sympy.eye(3), r=r)
        values.append(program.solve()[t])
    assert values[0] < -0.01 < -1e-6 < values[1] <= 0


def test_a_scalar_decision_goes_into_sympy_matrices():
    program = Program()
    t, x = program.scalar("t"), sympy.Symbol("x")
    program.semidefinite(sympy.Matrix([[2 + x**2, 1], [1, 2]]) - t * sympy.eye(2))
    program.semidefinite(sympy.Matrix([[4, t], [t, 1]]) + sympy.eye(2) * t)
    program.maximize(t)
    assert 1 - 1e-6 < sympy.sympify(program.solve()[t]) <= 1


def test_a_constraint_that_is_false_gets_a_point_and_no_advice():
    message = nonnegative("x^2 - 0.2", on="0 <= x <= 1").message
    assert ("false at x = " in message, "degree" in message) == (True, False)
    assert "a higher r." in nonnegative(MOTZKIN).message


def test_arrays_of_decisions_solve_lyapunovs_equation():
    A, program = np.array([[0, 1], [-2, -3.0]]), Program()
    a, b, c = map(program.scalar, "abc")
    P = np.array([[a, b], [b, c]])
    program.equal(A.T @ P + P @ A, -sympy.eye(2))
    program.semidefinite(P - np.eye(2) * (t := program.scalar("t")))
    program.maximize(t)
    result, expected = program.solve(), solve_continuous_lyapunov(A.T, -np.eye(2))
    assert np.array(result[P], float) == pytest.approx(expected)
    assert float(result[t]) == pytest.approx(np.linalg.eigvalsh(expected)[0])
    symbols = sympy.Matrix([["a", "b"], ["b", "c"]])
    assert sympy.Matrix(result[symbols]) == sympy.Matrix([[5, 1], [1, 1]]) / 4
    with pytest.raises(ls.LyapsosError, match="shapes"):
        program.equal(P, [1, 2, 3])
