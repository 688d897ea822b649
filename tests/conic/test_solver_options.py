"""A user's settings reach the solver, and a mistake in them is refused before any work."""

import copy
import importlib.util
import sys

import numpy as np
import pytest

import lyapsos as ls
from lyapsos.cli.main import main
from lyapsos.conic import cvxpy_bridge
from lyapsos.errors import OptionError
from lyapsos.run import Run

FORM = "x^4 + y^4 + z^4 + x^2*y^2 - x*y*z^2 + x^3*z"


def needing(package, *values):
    absent = not importlib.util.find_spec(package)
    return pytest.param(*values, marks=pytest.mark.skipif(absent, reason="an extra"))


def bound(solver, options):
    cone = "sos" if solver.lower() in ("clarabel", "scs", "qics", "auto") else "dsos"
    return ls.minimize_on_sphere(FORM, cone=cone, solver=solver, solver_options=options)


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("clarabel", {"max_iter": np.int64(1)}),
        ("SCS", {"max_iters": 1}),
        needing("qics", "qics", {"max_iter": 1}),
        ("highs", {"simplex_iteration_limit": 1, "presolve": "off"}),
        ("scipy", {"scipy_options": {"maxiter": 1, "presolve": False}}),
    ],
)
def test_one_iteration_is_not_enough(solver, options):
    before, free = copy.deepcopy(options), bound(solver, {})
    capped = bound(solver, options)
    assert free.status == "certified"
    assert capped.status == "unknown" or capped.lower_bound < free.lower_bound - 0.01
    assert options == before


@pytest.mark.parametrize(
    ("solver", "value", "word"),
    [
        ("clarabel", True, "Clarabel"),
        ("scs", True, "SCS"),
        needing("qics", "qics", 2, "QICS"),
        ("scipy", True, "Solver terminated"),
    ],
)
def test_verbose_shows_the_log_and_changes_nothing_else(solver, value, word, capfd):
    quiet = bound(solver, None)
    assert capfd.readouterr().out == ""
    assert bound(solver, {"verbose": value}).lower_bound == quiet.lower_bound
    assert word in capfd.readouterr().out


A, B = np.array([[0.0, 1], [-2, -1]]), np.array([[0.0], [1]])


@pytest.mark.parametrize(
    "routine",
    [
        lambda **how: ls.region_of_attraction(ls.load("van-der-pol"), **how),
        lambda **how: ls.find_lyapunov(ls.System({"x": "-x^3 + y", "y": "-x - y^3"}), **how),
        lambda **how: ls.stability_lmi(A, **how),
        lambda **how: ls.state_feedback_lmi(A, B, **how),
        lambda **how: ls.prove_nonnegative(FORM, **how),
        lambda **how: ls.minimize(f"{FORM} + x", **how),
    ],
)
def test_the_routines_hand_them_on(routine, capfd):
    routine(solver="clarabel", solver_options={"verbose": True, "max_iter": 37})
    log = capfd.readouterr().out
    assert log.count("max iter = 37") == log.count("time limit = ") > 0


def test_a_tolerance_of_the_user_wins_over_ours(capfd):
    assert bound("scs", {"eps_abs": 3e-4, "verbose": True}).status == "certified"
    log = capfd.readouterr().out
    assert log.count("eps_abs: 3.0e-04") == log.count("eps_abs: ") > 0


def test_nested_settings_join_our_time_limit_and_win_over_it():
    def settings(**given):
        return cvxpy_bridge._settings("mosek", Run(time_limit=100), given)

    limit = "MSK_DPAR_OPTIMIZER_MAX_TIME"
    assert settings(mosek_params={"MSK_IPAR_LOG": 1}) == {
        "accept_unknown": True,
        "mosek_params": {limit: pytest.approx(100, abs=50), "MSK_IPAR_LOG": 1},
    }
    given = {"mosek_params": {limit: 3.0}, "accept_unknown": False}
    assert settings(**given) == given


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("auto", {"max_iter": 5}, "Name the one.*solver='clarabel'"),
        ("auto", [("max_iter", 5)], "Give a dict"),
        ("clarabel", "max_iter=5", "Give a dict"),
        ("clarabel", 0, "Give a dict"),
        ("scs", {1: 2}, "Give a dict"),
        ("clarabel", {"max_iters": 5}, "Did you mean 'max_iter'"),
        ("clarabel", {"default": 5}, "no setting 'default'"),
        ("clarabel", {"max_iter": -1}, "whole number"),
        ("clarabel", {"max_iter": 2**40}, "refuses {'max_iter'"),
        ("clarabel", {"tol_feas": float("nan")}, "a number"),
        ("clarabel", {"verbose": "yes"}, "True or False"),
        ("clarabel", {"max_iter": 5, "direct_solve_method": "lu"}, "refuses {'direct_solve_m"),
        ("scs", {"max_iter": 5}, "Did you mean 'max_iters'"),
        ("scs", {"alpha": 3.0}, r"alpha must be in \(0, 2\)"),
        ("scs", {"verbose": "yes"}, "True or False"),
        needing("qics", "qics", {"tol_gaps": 1e-3}, "Did you mean 'tol_gap'"),
        needing("qics", "qics", {"max_iter": "5"}, "whole number"),
        ("highs", {"time_limits": 5}, "Did you mean 'time_limit'"),
        ("highs", {"presolve": "maybe"}, "refuses {'presolve'"),
        ("osqp", {"no_such": 5}, "refuses {'no_such'"),
        ("osqp", {"verbose": "yes"}, "True or False"),
        ("scipy", {"maxiter": 5}, "inside 'scipy_options'"),
        ("scipy", {"scipy_options": {"maxiters": 5}}, "Unrecognized options"),
        ("scipy", {"scipy_options": 5}, "refuses {'scipy_options'"),
        needing("mosek", "mosek", {"mosek_params": {"MSK_IPAR_NO": 1}}, "refuses {'mosek_params'"),
    ],
)
def test_a_mistake_is_refused_even_where_no_solver_is_needed(solver, options, message, no_solver):
    with pytest.raises(OptionError, match=f"^solver_options: .*{message}"):
        ls.minimize("x^2", solver=solver, solver_options=options)


def test_without_qics_it_warns_and_goes_on_with_auto(monkeypatch):
    monkeypatch.setitem(sys.modules, "qics", None)
    with pytest.warns(UserWarning, match="without any solver_options.*pip install qics") as caught:
        result = bound("qics", {"max_iter": 1})
    assert [warning.filename for warning in caught] == [__file__]
    assert result.lower_bound == bound("auto", {}).lower_bound
    with pytest.warns(UserWarning, match="solver='auto'"):
        assert main(["roa", "van-der-pol", "--solver", "qics"]) == 0


def test_a_time_limit_may_be_given_to_highs_in_either_place():
    for options in ({"time_limit": 50.0}, {"highs_options": {"time_limit": 50.0}}):
        how = {"cone": "dsos", "solver": "highs", "solver_options": options, "time_limit": 99}
        assert ls.minimize_on_sphere(FORM, **how).status == "certified"
