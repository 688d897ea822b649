"""One suite of problems with known answers, on every adapter."""

import copy
import importlib.util
import sys
from functools import partial
from types import SimpleNamespace

import cvxpy
import numpy as np
import pytest
import scs
from scipy import sparse

import lyapsos as ls
from lyapsos.conic import clarabel_adapter, cvxpy_bridge
from lyapsos.conic.program import (
    ConicProgram,
    Outcome,
    Solution,
    measured_error,
    triangle,
    unpacking,
)
from lyapsos.conic.solvers import _adapter, ranked_solvers, solutions
from lyapsos.run import OutOfTimeError, Run

NEEDS_QICS = pytest.mark.skipif(not importlib.util.find_spec("qics"), reason="an extra")
QICS = pytest.param("qics", marks=NEEDS_QICS)
SOLVERS = ["clarabel", "scs", QICS, "bridge"]
MATRIX = np.array([[2.0, -1, 0.5, 3], [-1, 4, 2, 0], [0.5, 2, -1, 1], [3, 0, 1, 5]])


def program(c, A, b, **cones):
    return ConicProgram(
        np.array(c, float), sparse.csc_array(A, dtype=float), np.array(b, float), **cones
    )


def solve(problem, solver):
    if solver == "bridge":
        return next(cvxpy_bridge.solve("clarabel", problem, 1e-8, Run()))
    return next(solutions(problem, solver, 1e-8, Run()))


@pytest.mark.parametrize("solver", SOLVERS)
class TestEveryAdapter:
    def test_linear_program_with_a_square_matrix_and_a_free_variable(self, solver):
        A = [[1, 1, 0], [0, 2, 1], [0, 0, 1]]
        solution = solve(program([1, 3, 1], A, [-1, 4, 2], free=1, nonnegative=2), solver)
        assert solution.x == pytest.approx([-2, 1, 2], abs=1e-5)

    def test_second_order_cones(self, solver):
        A = np.eye(6)[[1, 2, 4, 5]]
        solution = solve(program([1, 0, 0, 1, 0, 0], A, [3, 4, 5, 12], second_order=2), solver)
        assert solution.x == pytest.approx([5, 3, 4, 13, 5, 12], abs=1e-4)

    def test_least_eigenvalue(self, solver):
        solution = solve(least_eigenvalue(), solver)
        values, vectors = np.linalg.eigh(MATRIX)
        assert solution.y == pytest.approx(values[:1], abs=1e-5)
        expected = np.outer(vectors[:, 0], vectors[:, 0]).ravel()
        assert unpacking(4) @ solution.x == pytest.approx(expected, abs=1e-4)

    def test_infeasible(self, solver):
        problem = program([1, 1], [[1, 1]], [-1], nonnegative=2)
        assert solve(problem, solver).outcome is Outcome.INFEASIBLE

    def test_unbounded(self, solver):
        problem = program([-1, 0], [[1, -1]], [1], nonnegative=2)
        assert solve(problem, solver).outcome is Outcome.UNBOUNDED


@pytest.mark.parametrize(
    ("side", "equations", "expected"),
    [
        (10, 35, ["clarabel", "scs"]),
        (45, 495, ["clarabel", "scs"]),
        (55, 715, ["qics", "clarabel", "scs"]),
        (465, 40_920, ["scs"]),
    ],
)
def test_auto_picks_by_shape(side, equations, expected):
    size = triangle(side)
    problem = program(np.zeros(size), (equations, size), np.zeros(equations), semidefinite=(side,))
    assert ranked_solvers(problem, 1e-8) == expected


def test_auto_tries_the_next_solver_after_a_failure(monkeypatch):
    monkeypatch.setattr(
        clarabel_adapter, "solve", lambda *_: iter([Solution(Outcome.FAILED, "broke")])
    )
    assert ls.minimize_on_sphere("x^4 + y^4").lower_bound == pytest.approx(0.5, abs=1e-4)
    named = ls.minimize_on_sphere("x^4 + y^4", solver="clarabel")
    assert (named.status, "broke" in named.message) == ("unknown", True)


def test_a_cvxpy_solver_by_name():
    result = ls.minimize_on_sphere("x^4 + y^4", cone="dsos", solver="SCIPY")
    assert (result.status, result.lower_bound) == ("certified", pytest.approx(0.5, abs=1e-5))
    with pytest.raises(ls.LyapsosError, match="cannot handle the cones"):
        ls.minimize_on_sphere("x^4 + y^4", solver="scipy")


LINEAR = program([1, 2], [[1, 1]], [1], nonnegative=2)


def with_seconds_left(seconds):
    """A run whose clock stands still."""
    return type("Stopped", (Run,), {"remaining": seconds})()


@pytest.mark.parametrize(
    ("solver", "expected"),
    [
        ("scipy", {"scipy_options": {"method": "highs", "time_limit": 7.0}}),
        ("highs", {"time_limit": 7.0}),
        ("osqp", {"time_limit": 7.0}),
    ],
)
def test_the_bridge_hands_on_the_time_left_and_the_solver_takes_it(solver, expected, monkeypatch):
    chain, given = cvxpy.reductions.solvers.solving_chain.SolvingChain, []
    original = chain.solve_via_data

    def recording(*arguments, verbose, solver_opts):
        given.append(copy.deepcopy(solver_opts))
        return original(*arguments, solver_opts=solver_opts)

    monkeypatch.setattr(chain, "solve_via_data", recording)
    solution = next(solutions(LINEAR, solver, 1e-8, with_seconds_left(7.0)))
    assert given == [expected]
    assert solution.x == pytest.approx([1, 0], abs=1e-4)


@pytest.mark.parametrize("solver", ["auto", "clarabel", "scs", "qics", "scipy"])
def test_no_solver_is_loaded_once_time_is_up(solver, monkeypatch):
    monkeypatch.setattr("lyapsos.conic.solvers._adapter", lambda _: pytest.fail("loaded"))
    with pytest.raises(OutOfTimeError):
        next(solutions(LINEAR, solver, 1e-8, with_seconds_left(0.0)))


@pytest.mark.parametrize("solver", ["clarabel", QICS, "scipy"])
def test_a_solver_does_not_start_if_its_set_up_took_all_the_time(solver):
    with pytest.raises(OutOfTimeError):
        next(_adapter(solver)(LINEAR, 1e-8, with_seconds_left(0.0)))


def test_a_solver_that_could_not_be_stopped_in_time_is_passed_over(monkeypatch):
    def reporting(name):
        return lambda *_: iter([Solution(Outcome.FAILED, name)])

    def started(solver, seconds):
        return [s.report for s in solutions(large, solver, 1e-8, with_seconds_left(seconds))]

    monkeypatch.setattr("lyapsos.conic.solvers._adapter", reporting)
    monkeypatch.setattr("lyapsos.memory.available_bytes", lambda: 1e12)
    size = triangle(90)
    large = program(np.zeros(size), (4_000, size), np.zeros(4_000), semidefinite=(90,))
    monkeypatch.setitem(sys.modules, "qics", None)
    assert started("auto", 600.0) == ["clarabel", "scs"]
    monkeypatch.setitem(sys.modules, "qics", SimpleNamespace())
    assert started("auto", 600.0) == ["qics", "clarabel", "scs"]
    assert started("auto", 1.0) == ["scs"]
    with pytest.raises(OutOfTimeError):
        started("qics", 1.0)


def test_mosek_without_a_licence_or_without_the_package(monkeypatch, tmp_path):
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "none.lic"))
    remedy = "no valid licence" if importlib.util.find_spec("mosek") else "pip install mosek"
    with pytest.raises(ls.LyapsosError, match=remedy):
        ls.minimize_on_sphere("x^4 + y^4", solver="mosek")


def test_a_misspelt_solver_and_one_that_is_not_installed():
    with pytest.raises(ls.LyapsosError, match="Did you mean 'clarabel'"):
        ls.minimize_on_sphere("x^2", solver="clarabell")
    absent = min(set(cvxpy.settings.SOLVERS) - set(cvxpy.installed_solvers()))
    with pytest.raises(ls.LyapsosError, match="is not installed"):
        ls.minimize_on_sphere("x^2", solver=absent)


INFEASIBLE = program([1, 1], [[1, 1]], [-1], nonnegative=2)
UNBOUNDED = program([-1, 0], [[1, -1]], [1], nonnegative=2)
BOTH = pytest.mark.parametrize(
    ("problem", "guess"), [(INFEASIBLE, "infeasible"), (UNBOUNDED, "unbounded")]
)


@BOTH
@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("scs", {"eps_infeas": 0.0, "max_iters": 50}),
        ("clarabel", {"tol_infeas_rel": 0.0, "max_iter": 8}),
    ],
)
def test_an_unfinished_refusal_is_only_a_guess(solver, options, problem, guess):
    (solution,) = solutions(problem, solver, 1e-8, Run(), options)
    assert solution.outcome is Outcome.FAILED
    assert solution.report.endswith(f"may be {guess}")


@BOTH
def test_so_is_one_through_cvxpy(problem, guess):
    options = {"eps_infeas": 0.0, "max_iters": 50}
    (solution,) = cvxpy_bridge.solve("scs", problem, 1e-8, Run(), options)
    assert (solution.outcome, solution.report.split()[-1]) == (Outcome.FAILED, guess)


@NEEDS_QICS
@BOTH
def test_and_one_of_qics(problem, guess, monkeypatch):
    import qics

    def nearly(solver):
        answer = whole(solver)
        return answer | {"sol_status": f"near_{answer['sol_status']}", "exit_status": "max_iter"}

    whole = qics.Solver.solve
    monkeypatch.setattr(qics.Solver, "solve", nearly)
    solution = solve(problem, "qics")
    assert (solution.outcome, solution.report.split()[-1]) == (Outcome.FAILED, guess)


def test_auto_goes_on_after_a_guess(monkeypatch):
    info = {"status_val": scs.UNBOUNDED_INACCURATE, "status": "unbounded (inaccurate)"}
    guessing = SimpleNamespace(update=lambda **_: None, solve=lambda: {"info": info})
    monkeypatch.setattr(scs, "SCS", lambda *_, **__: guessing)
    monkeypatch.setattr("lyapsos.conic.solvers.ranked_solvers", lambda *_: ["scs", "clarabel"])
    assert ls.minimize_on_sphere("x^4 + y^4").lower_bound == pytest.approx(0.5, abs=1e-4)
    named = ls.minimize_on_sphere("x^4 + y^4", solver="scs")
    assert (named.status, "may be infeasible" in named.message) == ("unknown", True)


def least_eigenvalue():
    pack = unpacking(4).T
    return program(pack @ MATRIX.ravel(), [pack @ np.eye(4).ravel()], [1], semidefinite=(4,))


@pytest.mark.parametrize("solver", [QICS, "bridge"])
@pytest.mark.parametrize("iterations", [1, 2, 3, 4])
def test_an_unfinished_iterate_claims_no_more_accuracy_than_it_has(solver, iterations):
    adapter = partial(cvxpy_bridge.solve, "clarabel") if solver == "bridge" else _adapter(solver)
    (solution,) = adapter(least_eigenvalue(), 1e-8, Run(), {"max_iter": iterations})
    least = np.linalg.eigvalsh(MATRIX)[0]
    if iterations == 1 or solution.outcome is not Outcome.SOLVED:
        assert (solution.outcome, iterations < 4) == (Outcome.FAILED, True)
    else:
        assert abs(solution.y[0] / least - 1) <= 10 * solution.accuracy


@NEEDS_QICS
def test_qics_says_that_time_ran_out_and_an_ill_posed_program_has_no_solution():
    (late,) = solutions(least_eigenvalue(), "qics", 1e-8, Run(), {"max_time": 0})
    assert (late.outcome, late.report) == (Outcome.FAILED, "QICS: unknown, out of time")
    options = {"tol_ip": 1e9, "tol_infeas": 1e9}
    (ill,) = solutions(program([1, 0], [[1, -1]], [0], nonnegative=2), "qics", 1e-8, Run(), options)
    assert (ill.outcome, ill.report) == (Outcome.FAILED, "QICS: illposed")


def test_the_measured_error_sees_each_way_of_being_wrong():
    values, vectors = np.linalg.eigh(MATRIX)
    x, y = unpacking(4).T @ np.outer(vectors[:, 0], vectors[:, 0]).ravel(), values[:1]
    assert measured_error(least_eigenvalue(), x, y) < 1e-12
    assert measured_error(LINEAR, np.array([2.0, 0]), np.array([1.0])) >= 0.5  # An equation.
    assert measured_error(LINEAR, np.array([2.0, -1]), np.array([0.0])) == 0.5  # The cone.
    assert measured_error(LINEAR, np.array([0.0, 1]), np.array([2.0])) == 1 / 3  # The dual cone.
    assert measured_error(LINEAR, np.array([1.0, 0]), np.array([0.0])) == 1  # The gap.
    assert measured_error(LINEAR, np.array([np.nan, 0]), np.array([1.0])) == np.inf
