"""Linear plants in exact numbers: the vertices of a polytope, or a transfer function."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.numbers import decimal_text, exact, is_number, looks_rounded
from lyapsos.errors import ModelError, OptionError
from lyapsos.proof.claims import Rows
from lyapsos.systems.model import read_dt
from lyapsos.systems.readers.realisation import (
    Quotient,
    column_of,
    is_linear,
    numbers_in,
    over_one_denominator,
    realisation,
)
from lyapsos.systems.readers.realisation import is_control as is_control

_UNROUNDED = "_lyapsos_unrounded"


@dataclass(frozen=True)
class Vertices:
    """x' = A x + B u, or x+ when dt > 0, for each pair. `B` is empty if there are no inputs.

    `notes` say what had to be taken on trust in reading a python-control system.
    """

    A: tuple[Rows, ...]
    B: tuple[Rows, ...]
    dt: fmpq
    notes: tuple[str, ...] = ()


def with_unrounded(linear: Any, A: fmpq_mat) -> Any:
    """A StateSpace holds floats, and rounding to those can move a pole off the boundary."""
    setattr(linear, _UNROUNDED, tuple(map(tuple, A.tolist())))
    return linear


def unrounded(plant: Any, A: Rows) -> Rows:
    """The matrix that `linearize` rounded to this one, if it did."""
    rows: Rows = getattr(plant, _UNROUNDED, A)
    return rows if np.array_equal(np.array(rows, float), np.array(A, float)) else A


def notes_on(systems: Any, step: object = 0, floats: Iterable[Any] = ()) -> tuple[str, ...]:
    """What a result says of python-control systems, read with this time step.

    `floats` are further numbers that were read from them.
    """
    listed = systems if isinstance(systems, list | tuple) else [systems]
    notes = []
    for number in filter(looks_rounded, chain(floats, *map(numbers_in, listed))):
        notes.append(
            f"Floats such as {decimal_text(abs(number))} count as those very decimals, not as "
            "what they may have been rounded from."
        )
        break
    if not step and all(system.dt is None for system in listed):
        notes.append("dt=None counts as continuous time.")
    if any(system.dt is True for system in listed):
        notes.append("dt=True counts as a step of 1.")
    return tuple(notes)


def positive_numbers(value: Any, count: int, place: str) -> tuple[fmpq, ...]:
    """`count` numbers, or one for them all."""
    value = as_lists(value)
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
        table = np.array(as_lists(value), object)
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
    step = read_dt(dt, "dt")
    notes: tuple[str, ...] = ()
    if listed and all(is_control(plant) for plant in listed):
        A, own_B, step = _from_control(listed, step)
        B, notes = own_B if B is None else B, notes_on(listed, step)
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
    return Vertices(matrices, inputs, step, notes)


def _from_control(plants: list[Any], step: fmpq) -> tuple[Any, Any, fmpq]:
    if not all(map(is_linear, plants)):
        raise ModelError(
            "A: the system is not linear, or is only a frequency response. Give a StateSpace or a "
            "TransferFunction, or linearise it: System.from_control(sys).linearize()"
        )
    steps = {read_dt(plant.dt, "") for plant in plants if plant.dt is not None} | (
        {step} if step else set()
    )
    if len(steps) > 1:
        raise ModelError(
            "dt: the systems and the argument differ in their time step. Give just one."
        )
    spaces = [realisation(plant, "A") for plant in plants]
    if not all(len(space.A) for space in spaces):
        raise ModelError("A: the system has no states. Give one with a pole.")
    inputs = [space.B for space in spaces] if plants[0].ninputs else None
    return [space.A for space in spaces], inputs, steps.pop() if steps else step


def read_transfer(plant: Any) -> Rows:
    """The monic common denominator, then each output's numerator, in ascending powers of s."""
    listed = list(plant) if isinstance(plant, list | tuple) else [plant]
    if not listed or not all(map(is_linear, listed)):
        raise ModelError("plant: not a linear python-control system. Give control.tf(num, den).")
    if any(p.ninputs != 1 or p.dt for p in listed):
        raise ModelError(
            "plant: it has several inputs, or is discrete. Give a continuous plant with one input."
        )
    pairs = [pair for p in listed for pair in _quotients(p)]
    return tuple(tuple(p.coeffs()) for p in over_one_denominator(pairs, "plant"))


def _quotients(plant: Any) -> list[Quotient]:
    if is_control(plant, "TransferFunction"):
        for coefficients in chain(*plant.num, *plant.den):
            read_matrices(coefficients, "plant")  # Refuses what no search could work with.
        return column_of(plant, 0)
    A, B, C, D = (fmpq_mat(read_matrices(M, "plant")[0]) for M in realisation(plant, "plant"))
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
