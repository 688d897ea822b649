"""A form of peers.py on the sphere, solved with SumOfSquares.py."""

import json
import sys
import time

import sympy
from SumOfSquares import SOSProblem


def polynomial(terms, x):
    return sympy.Poly.from_dict({tuple(exponents): c for exponents, c in terms}, *x).as_expr()


def solve(problem):
    x, level = list(sympy.symbols(f"x:{problem['size']}")), sympy.Symbol("level")
    length = sum(variable**2 for variable in x)
    form = polynomial(problem["form"], x)
    start = time.perf_counter()
    program = SOSProblem()
    program.add_sos_constraint(form - level * length**2, x, sparse=False)
    program.set_objective("max", program[level])
    program.solve(solver=problem["solver"])
    return {"level": float(program.value), "seconds": time.perf_counter() - start}


if __name__ == "__main__":
    print(json.dumps(solve(json.loads(sys.stdin.readlines()[-1]))))
