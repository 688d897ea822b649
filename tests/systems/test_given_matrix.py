"""A matrix P in place of V, or of a shape, stands for (x - x0)'P(x - x0)."""

import numpy as np
import pytest
import sympy
from scipy import linalg, sparse

import lyapsos as ls

P = [[1.5, -0.5], [-0.5, 1]]
SHIFTED = ls.System({"a": "3 - b", "b": "a - 1 + ((a - 1)^2 - 1)*(b - 3)"}, equilibrium=[1, 3])
TEXT = "1.5*(a - 1)^2 - (a - 1)*(b - 3) + (b - 3)^2"
NEAR = ["(a - 1)^2 + (b - 3)^2 <= 0.25"]
a, b = sympy.symbols("a b")
STEP = sympy.Matrix([a - 1, b - 3])


def test_the_solution_of_lyapunovs_equation_gives_van_der_pols_level():
    solved = linalg.solve_continuous_lyapunov(np.array([[0, 1], [-1, -1.0]]), -np.eye(2))
    solved[0, 1] *= 1 + 1e-12
    assert ls.region_of_attraction(SHIFTED, solved).level == pytest.approx(2.30447, rel=1e-4)


@pytest.mark.parametrize(
    "given",
    [
        P,
        np.array(P, np.float32),
        sparse.csr_matrix(P).todense(),
        sparse.csr_array(P),
        sympy.Matrix(P),
        [["3/2", "-1/2"], ["-1/2", 1]],
        STEP.T * sympy.Matrix(P) * STEP,
        sympy.MatMul(STEP.T, sympy.ImmutableMatrix(P), STEP),
        np.array(STEP).T @ np.array(P) @ np.array(STEP),
    ],
)
def test_every_kind_of_matrix_is_the_same_V(given):
    found = ls.check_lyapunov(SHIFTED, given, on=NEAR)
    assert (found.status, found.V) == ("certified", ls.Polynomial(TEXT))


def test_the_result_of_an_lmi_stands_for_its_matrix():
    result = ls.stability_lmi([[0, -1], [1, -1]])
    V = ls.check_lyapunov(SHIFTED, result, on=NEAR).V
    assert V([[2, 3], [1, 4]]) == pytest.approx(result.P.diagonal())


def test_a_matrix_as_the_shape_and_the_start_of_growth():
    """The region is 0 < x < 2."""
    system = ls.System({"x": "1 - x + (x - 1)^3"}, equilibrium=[1])
    grown = ls.maximize_region(system, V=np.eye(1), shape=[[4]])
    assert grown.beta == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize(("stated", "entry"), [("sqrt(2)", sympy.cbrt(7)), ("1.4142135624", 2)])
def test_it_is_centred_on_the_true_equilibrium(stated, entry):
    """V falls for x > -sqrt(2), and so up to the level 8 P."""
    system = ls.System({"x": "2 - x^2"}, equilibrium=[stated])
    region = ls.region_of_attraction(system, [[entry]])
    assert region.level == pytest.approx(8 * float(entry), rel=1e-2)
    assert ("Irrational numbers in V" in str(region)) == (entry != 2)
    assert "dropped" not in str(region)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (np.eye(3), "3 by 3.* 2 by 2 .* order a, b"),
        ([1, 2], "numpy.diag"),
        ([[1, 0], [0]], "not a matrix"),
        ([], "not a matrix"),
        (STEP, "2 by 1"),
        ([[1, 0], [0, np.nan]], r"V\[1, 1\].* not a finite number"),
        (np.eye(2) * (1 + 1j), "complex"),
        ([[1, 1], [0, 1]], r"not symmetric: entry \[0, 1\] is 1"),
        (sympy.diag(1, 1 + a**2), "depends on the states"),
        ([[1, None], [None, 1]], r"V\[0, 1\]"),
    ],
)
def test_a_slip_in_the_matrix_is_named(given, words):
    with pytest.raises(ls.LyapsosError, match=words):
        ls.region_of_attraction(SHIFTED, given)


def test_a_region_takes_states_by_symbol_or_as_a_column():
    x, y = sympy.symbols(r"\theta y")
    region = ls.region_of_attraction(ls.System({x: x**3 - x, y: -y}), V=np.eye(2))
    assert region.contains({y: 0.2, x: 0.1}) is True
    assert region.contains(sympy.Matrix([0.1, 2])) is False
    # As many points as states, so that rows and columns could be mistaken for each other.
    assert region.contains({x: [0.1, 2], y: [0.2, 0]}).tolist() == [True, False]
    assert region.contains({x: [0.1, 2, -0.5], y: 0}).tolist() == [True, False, True]


def test_a_failed_lmi_gives_no_V():
    with pytest.raises(ls.LyapsosError, match="status is refuted, holds no matrix"):
        ls.check_lyapunov(SHIFTED, ls.stability_lmi(np.eye(2)))
