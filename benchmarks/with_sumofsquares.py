"""One problem of compare.py, solved with SumOfSquares.py."""

import json
import sys
import time

import sympy
from SumOfSquares import SOSProblem, poly_variable


def polynomial(terms, x):
    return sympy.Poly.from_dict({tuple(exponents): c for exponents, c in terms}, *x).as_expr()


def solve(problem):
    x, level = list(sympy.symbols(f"x:{problem['size']}")), sympy.Symbol("level")
    length = sum(variable**2 for variable in x)
    given = [
        polynomial(t, x) for t in [problem.get("form") or problem["V"], *problem.get("field", [])]
    ]
    start = time.perf_counter()
    if "form" in problem:
        expression = given[0] - level * length**2
    else:
        # The package has no routine for regions, so this is the textbook program.
        V, *field = given
        change = sum(V.diff(variable) * f for variable, f in zip(x, field, strict=True))
        expression = (V - level) * length**2 + poly_variable("L", x, 2) * change
    program = SOSProblem()
    program.add_sos_constraint(expression, x, sparse=False)
    program.set_objective("max", program[level])
    program.solve(solver=problem["solver"])
    return {"level": float(program.value), "seconds": time.perf_counter() - start}


if __name__ == "__main__":
    print(json.dumps(solve(json.loads(sys.stdin.readline()))))
