"""One problem of peers.py, solved with Drake."""

import json
import sys
import time

import numpy as np
from pydrake.solvers import ClarabelSolver, MathematicalProgram, ScsSolver, Solve
from pydrake.symbolic import (
    Expression,
    MakeVectorVariable,
    Monomial,
    MonomialBasis,
    Polynomial,
    Variables,
)
from pydrake.systems.analysis import RegionOfAttraction, RegionOfAttractionOptions
from pydrake.systems.primitives import SymbolicVectorSystem

SOLVERS = {"scs": ScsSolver, "clarabel": ClarabelSolver}


def polynomial(terms, x):
    return Polynomial({Monomial(x, exponents): Expression(c) for exponents, c in terms})


def sphere(problem, solver):
    program = MathematicalProgram()
    x = program.NewIndeterminates(problem["size"], "x")
    form = polynomial(problem["form"], x)
    cone = getattr(program.NonnegativePolynomial, f"k{problem['cone'].capitalize()}")
    start = time.perf_counter()
    bound = program.NewContinuousVariables(1)[0]
    basis = [m for m in MonomialBasis(Variables(x), 2) if m.total_degree() == 2]
    length = Polynomial(x @ x, Variables(x))
    program.AddSosConstraint(form - length * length * bound, np.array(basis), type=cone)
    program.AddLinearCost(-bound)
    result = solver.Solve(program) if solver else Solve(program)
    seconds = time.perf_counter() - start
    if not result.is_success():
        return {"message": str(result.get_solution_result()), "status": "unknown"}
    return {"level": result.GetSolution(bound), "seconds": seconds}


def region(problem, solver):
    x = MakeVectorVariable(problem["size"], "x")
    field = [polynomial(f, x).ToExpression() for f in problem["field"]]
    system = SymbolicVectorSystem(state=x, dynamics=field)
    options = RegionOfAttractionOptions()
    options.lyapunov_candidate = V = polynomial(problem["V"], x).ToExpression()
    options.state_variables = x
    if solver:
        options.solver_id = solver.solver_id()
    start = time.perf_counter()
    scaled = RegionOfAttraction(system, system.CreateDefaultContext(), options)
    seconds = time.perf_counter() - start
    point = dict.fromkeys(x, 1.0)  # Drake returns V / level.
    return {"level": V.Evaluate(point) / scaled.Evaluate(point), "seconds": seconds}


if __name__ == "__main__":
    problem = json.loads(sys.stdin.readlines()[-1])
    solver = SOLVERS[problem["solver"]]() if problem["solver"] in SOLVERS else None
    print(json.dumps((sphere if "form" in problem else region)(problem, solver)))
