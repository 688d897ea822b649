"""Linear plants in exact numbers: the vertices of a polytope, or a transfer function."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from lyapsos.algebra.numbers import exact, is_number
from lyapsos.errors import ModelError, OptionError
from lyapsos.proof.claims import Rows
from lyapsos.systems.model import read_dt


@dataclass(frozen=True)
class Vertices:
    """x' = A x + B u, or x+ when dt > 0, for each pair. `B` is empty if there are no inputs."""

    A: tuple[Rows, ...]
    B: tuple[Rows, ...]
    dt: fmpq


def is_control(value: object, kind: str = "InputOutputSystem") -> bool:
    # Whoever holds a python-control system has imported python-control.
    return "control" in sys.modules and isinstance(value, getattr(sys.modules["control"], kind))


def positive_numbers(value: Any, count: int, place: str) -> tuple[fmpq, ...]:
    """`count` numbers, or one for them all."""
    value = value.tolist() if hasattr(value, "tolist") else value
    listed = (
        list(value)
        if isinstance(value, Iterable) and not isinstance(value, str)
        else [value] * count
    )
    if len(listed) != count or not all(is_number(v) and 1e-100 < v < 1e100 for v in listed):
        several = f", or {count} of them" * (count > 1)
        raise OptionError(f"{place}: cannot be {value!r:.40}. Give a positive number{several}.")
    return tuple(map(exact, listed))


def read_matrices(value: Any, place: str) -> tuple[Rows, ...]:
    """One matrix or a list of them. A flat list is a column."""
    try:
        table = np.array(value.toarray() if hasattr(value, "toarray") else value, object)
        table = table.reshape(-1, 1) if table.ndim < 2 else table
        stack = table if table.ndim == 3 else table[None]
        if stack.ndim == 3 and stack.size:
            found = tuple(tuple(tuple(map(exact, row)) for row in rows) for rows in stack.tolist())
            sizes = np.abs(np.array(found, float))
            if 1e-100 < (sizes.max() or 1) < 1e100:
                return found
        cause = "It is empty, has too many dimensions, or is beyond 1e100 or 1e-100 in size."
    except (ValueError, OverflowError) as error:
        cause = str(error)
    raise ModelError(f"{place}: not a real matrix, or a list of matrices of one size. {cause}")


def read_vertices(A: Any, B: Any, dt: object) -> Vertices:
    listed = list(A) if isinstance(A, list | tuple) else [A]
    step = read_dt(dt, "")
    if listed and all(is_control(plant) for plant in listed):
        A, own_B, step = _from_control(listed, step)
        B = own_B if B is None else B
    matrices = read_matrices(A, "A")
    size = len(matrices[0])
    if len(matrices[0][0]) != size:
        raise ModelError(f"A: it is {size} by {len(matrices[0][0])}. Give a square matrix.")
    inputs = () if B is None else read_matrices(B, "B")
    count = max(len(matrices), len(inputs))
    if inputs and (len(inputs[0]) != size or {len(matrices), len(inputs)} - {1, count}):
        raise ModelError(
            f"B: it does not match A. Give a matrix of {size} rows, or one for each vertex."
        )
    matrices, inputs = (part * count if len(part) == 1 else part for part in (matrices, inputs))
    return Vertices(matrices, inputs, step)


def _from_control(plants: list[Any], step: fmpq) -> tuple[Any, Any, fmpq]:
    import control

    if not all(is_control(plant, "LTI") for plant in plants):
        raise ModelError(
            "A: the system is not linear. Linearise it: System.from_control(sys).linearize()"
        )
    steps = {read_dt(plant.dt, "") for plant in plants if plant.dt is not None} | (
        {step} if step else set()
    )
    if len(steps) > 1:
        raise ModelError(
            "dt: the systems and the argument differ in their time step. Give just one."
        )
    try:
        spaces = [control.ss(plant) for plant in plants]
    except (ValueError, TypeError, NotImplementedError) as error:
        raise ModelError(f"A: it has no state-space form ({error}). Give a StateSpace.") from None
    inputs = [space.B for space in spaces] if spaces[0].ninputs else None
    return [space.A for space in spaces], inputs, steps.pop() if steps else step


def read_transfer(plant: Any) -> Rows:
    """The monic common denominator, then each output's numerator, in ascending powers of s."""
    listed = list(plant) if isinstance(plant, list | tuple) else [plant]
    if not listed or not all(is_control(p, "LTI") and hasattr(p, "poles") for p in listed):
        raise ModelError("plant: not a linear python-control system. Give control.tf(num, den).")
    if any(p.ninputs != 1 or p.dt for p in listed):
        raise ModelError(
            "plant: it has several inputs, or is discrete. Give a continuous plant with one input."
        )
    pairs = [pair for p in listed for pair in _quotients(p)]
    common = reduce(lambda a, b: a * b // a.gcd(b), (bottom for _, bottom in pairs))
    common /= common.coeffs()[-1]
    numerators = [top * (common // bottom) for top, bottom in pairs]
    if any(top.degree() > common.degree() for top in numerators):
        raise ModelError("plant: it has more zeros than poles. Give a proper transfer function.")
    return tuple(tuple(p.coeffs()) for p in (common, *numerators))


def _quotients(plant: Any) -> list[tuple[fmpq_poly, fmpq_poly]]:
    if is_control(plant, "TransferFunction"):
        return [
            (descending(top[0], "plant"), descending(bottom[0], "plant"))
            for top, bottom in zip(plant.num, plant.den, strict=True)
        ]
    A, B, C, D = (fmpq_mat(read_matrices(getattr(plant, name), "plant")[0]) for name in "ABCD")
    bottom = A.charpoly()
    return [
        ((A - B * fmpq_mat([c])).charpoly() + bottom * (d - 1), bottom)
        for c, (d,) in zip(C.tolist(), D.tolist(), strict=True)
    ]


def descending(coefficients: Any, place: str) -> fmpq_poly:
    """A polynomial from its coefficients, the highest power first."""
    return fmpq_poly(
        [c for row in reversed(read_matrices(coefficients, place)[0]) for c in row[::-1]]
    )
