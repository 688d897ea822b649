"""Linear plants in exact numbers: the vertices of a polytope, or a transfer function."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations, product
from typing import Any, NamedTuple, TypeVar

import numpy as np
from flint import arb, fmpq, fmpq_mat, fmpq_poly

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.balls import middle, precise
from lyapsos.algebra.names import is_sympy
from lyapsos.algebra.numbers import decimal_text, exact, is_number, looks_rounded, significant
from lyapsos.algebra.spectrum import eigenvalue_text
from lyapsos.errors import ExpressionError, ModelError, OptionError
from lyapsos.expressions.balls import BALLS
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.inputs import as_expression
from lyapsos.options import is_several
from lyapsos.proof.claims import Rows
from lyapsos.systems.model import read_dt
from lyapsos.systems.readers.realisation import (
    Quotient,
    column_of,
    is_control,
    is_linear,
    numbers_in,
    over_one_denominator,
    realisation,
)

T = TypeVar("T")
Entries = tuple[tuple[Any, ...], ...]
"""A matrix of rationals, with a ball for each entry that may be irrational."""

_UNROUNDED = "_lyapsos_unrounded"
_TRIMMED = "max_input bounds u - u0, and not u: the inputs are not zero at the equilibrium."
_DIGITS = 17
# Rounding splits a triple pole by about this share.
_SAME_POLE = 1e-4


class Member(NamedTuple):
    """An [A B] that the plant truly has. A vertex need not be one."""

    name: str
    matrix: Entries


@dataclass(frozen=True)
class Vertices:
    """x' = A x + B u, or x+ when dt > 0, for each [A B] in the hull of the `enclosures`.

    `A` and `B` have rationals in place of the balls. `B` is empty if there are no inputs.
    A result repeats the `notes`, and a verdict the `caveats`. If it `has_trim`, u is the difference
    from an input at rest that may not be zero.
    """

    enclosures: tuple[Entries, ...]
    dt: fmpq
    members: tuple[Member, ...]
    notes: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    has_trim: bool = False

    def with_bounded_inputs(self) -> "Vertices":
        said = (_TRIMMED,) * self.has_trim
        return replace(self, notes=(*said, *self.notes), caveats=(*said, *self.caveats))

    @cached_property
    def is_exact(self) -> bool:
        return all(map(is_rational, self.enclosures))

    @cached_property
    def A(self) -> tuple[Rows, ...]:
        return tuple(nearest(split(matrix)[0]) for matrix in self.enclosures)

    @cached_property
    def B(self) -> tuple[Rows, ...]:
        return tuple(nearest(B) for _, B in map(split, self.enclosures) if B[0])


def split(matrix: Sequence[tuple[T, ...]]) -> tuple[tuple[tuple[T, ...], ...], ...]:
    """A and B, from [A B]."""
    return tuple(row[: len(matrix)] for row in matrix), tuple(row[len(matrix) :] for row in matrix)


def is_rational(matrix: Entries) -> bool:
    return not any(isinstance(entry, arb) for entry in chain(*matrix))


def nearest(matrix: Entries) -> Rows:
    def rational(entry: fmpq | arb) -> fmpq:
        if not isinstance(entry, arb):
            return entry
        return fmpq(0) if entry.contains(0) else significant(middle(entry), _DIGITS)

    with precise():
        return tuple(tuple(map(rational, row)) for row in matrix)


def with_unrounded(linear: Any, A: fmpq_mat) -> Any:
    """A StateSpace holds floats, and rounding to those can move a pole off the boundary."""
    setattr(linear, _UNROUNDED, tuple(map(tuple, A.tolist())))
    return linear


def _unrounded(plant: Any, A: Entries) -> Entries:
    """The matrix that `linearize` rounded to this one, if it did."""
    rows: Entries = getattr(plant, _UNROUNDED, A)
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
    listed = list(value) if is_several(value) else [value] * count
    if len(listed) != count or not all(is_number(v) and 1e-100 < v < 1e100 for v in listed):
        several = f", or {count} of them" * (count > 1)
        raise OptionError(f"{place}: cannot be {value!r:.40}. Give a positive number{several}.")
    return tuple(map(exact, listed))


def read_matrices(
    value: Any, place: str, read: Callable[[Any], Any] = exact
) -> tuple[Entries, ...]:
    """One matrix or a list of them. A flat list is a column."""
    try:
        table = np.array(as_lists(value), object)
        table = table.reshape(-1, 1) if table.ndim < 2 else table
        stack = table if table.ndim == 3 else table[None]
        if stack.ndim == 3 and stack.size:
            found = tuple(tuple(tuple(map(read, row)) for row in rows) for rows in stack.tolist())
            sizes = np.abs(np.array(found, float))
            if 1e-100 < (sizes.max() or 1) < 1e100:
                return found
        cause = "It is empty, has too many dimensions, or is beyond 1e100 or 1e-100 in size."
    except (ValueError, OverflowError) as error:
        cause = str(error)
    raise ModelError(f"{place}: not a real matrix, or a list of matrices of one size. {cause}")


def _enclosed(entry: Any) -> Any:
    """A sympy number may be irrational."""
    if is_number(entry) or not is_sympy(entry):
        return exact(entry)
    if entry.free_symbols:
        raise ExpressionError(
            f"'{entry!s:.40}' has symbols. Put numbers there with .subs(), or give a System whose "
            "uncertain parameters they are."
        )
    with precise():
        return evaluate(as_expression(entry, "An entry"), {}, BALLS)


def read_step(dt: object) -> fmpq:
    return read_dt(bool(dt) if isinstance(dt, np.bool_) else dt, "dt")


def one_step(own: set[fmpq], asked: fmpq) -> fmpq:
    """The systems' own time step. An argument of 0 asks for none."""
    if len(steps := own | ({asked} if asked else set())) > 1:
        raise ModelError(
            "dt: the systems and the argument differ in their time step. Give just one."
        )
    return steps.pop() if steps else asked


def read_vertices(A: Any, B: Any, dt: object, is_open: bool) -> Vertices:
    """Of arrays, or of linear python-control systems. Unless it `is_open`, their B is left out."""
    listed = list(A) if isinstance(A, list | tuple) else [A]
    step, spaces = read_step(dt), []
    notes: tuple[str, ...] = ()
    if listed and all(is_control(plant) for plant in listed):
        A, own_B, step = _from_control(spaces := listed, step)
        B, notes = own_B if B is None and is_open else B, notes_on(listed, step)
    matrices = read_matrices(A, "A", _enclosed)
    size = len(matrices[0])
    if len(matrices[0][0]) != size:
        raise ModelError(f"A: it is {size} by {len(matrices[0][0])}. Give a square matrix.")
    inputs = () if B is None else read_matrices(B, "B", _enclosed)
    count = max(len(matrices), len(inputs))
    if inputs and (len(inputs[0]) != size or {len(matrices), len(inputs)} - {1, count}):
        raise ModelError(
            f"B: it does not match A. Give a matrix of {size} rows, or one for each vertex."
        )
    matrices, inputs = (part * count if len(part) == 1 else part for part in (matrices, inputs))

    def joined(k: int, left: Entries) -> Entries:
        return tuple(a + b for a, b in zip(left, inputs[k], strict=True)) if inputs else left

    own = [*map(_unrounded, spaces, matrices)] if spaces and not inputs else matrices
    names = (
        [f"Vertex {k}" for k in range(1, count + 1)]
        if count > 1
        else ["The plant" if inputs else "A"]
    )
    members = tuple(Member(name, joined(k, own[k])) for k, name in enumerate(names))
    return Vertices(tuple(map(joined, range(count), matrices)), step, members, notes)


def _from_control(plants: list[Any], step: fmpq) -> tuple[Any, Any, fmpq]:
    if not all(map(is_linear, plants)):
        raise ModelError(
            "A: the system is only a frequency response. Give a StateSpace or a TransferFunction."
        )
    step = one_step({read_dt(plant.dt, "") for plant in plants if plant.dt is not None}, step)
    spaces = [realisation(plant, "A") for plant in plants]
    if not all(len(space.A) for space in spaces):
        raise ModelError("A: the system has no states. Give one with a pole.")
    inputs = [space.B for space in spaces] if plants[0].ninputs else None
    return [space.A for space in spaces], inputs, step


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


def nearly_common_pole(plant: Any) -> list[str]:
    """A note if two measurements of a plant have a pole that only rounding tells apart."""
    listed = plant if isinstance(plant, list | tuple) else [plant]
    bottoms = [bottom for p in listed for _, bottom in _quotients(p)]
    for a, b in combinations(bottoms, 2):
        with precise():
            ours, theirs = (
                [complex(r) for r, _ in (p // a.gcd(b)).complex_roots()] for p in (a, b)
            )
        size = max(map(abs, [*ours, *theirs]), default=0)
        for x, y in product(ours, theirs):
            if abs(x - y) <= _SAME_POLE * abs(x) + 1e-14 * size:
                return [
                    f"Two measurements have a nearly common pole, at {eigenvalue_text(x)}. It "
                    "counts twice, and the input can barely move the copy. If it is one pole, give "
                    "one StateSpace with all the outputs, or type the denominators' exact "
                    "coefficients: a product of transfer functions is rounded."
                ]
    return []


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
