"""The matrices of a linear python-control system, in exact numbers.

`control.ss` divides a transfer function's coefficients in floats, and `control.interconnect` takes
finite differences. Either can move a pole across the boundary of stability, so neither is used.
"""

import sys
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from lyapsos.algebra.matrices import identity, to_floats
from lyapsos.algebra.numbers import exact
from lyapsos.errors import ExpressionError, ModelError

Quotient = tuple[fmpq_poly, fmpq_poly]

# Far above the error of python-control's finite differences.
_SAME_MATRICES = 1e-7


class Realisation(NamedTuple):
    """x' = A x + B u and y = C x + D u, as arrays of rationals."""

    A: Any
    B: Any
    C: Any
    D: Any


def is_control(value: object, kind: str = "InputOutputSystem") -> bool:
    # Whoever holds a python-control system has imported python-control.
    return "control" in sys.modules and isinstance(value, getattr(sys.modules["control"], kind))


def is_linear(system: object) -> bool:
    return is_control(system, "StateSpace") or is_control(system, "TransferFunction")


def realisation(system: Any, place: str) -> Realisation:
    try:
        if is_control(system, "TransferFunction"):
            return _of_transfer_function(system, place)
        if is_control(system, "InterconnectedSystem"):
            return _of_interconnection(system, place)
        return Realisation(*(_exact(getattr(system, name)) for name in "ABCD"))
    except ExpressionError as error:
        raise ModelError(f"{place}: {error}") from None


def column_of(system: Any, column: int) -> list[Quotient]:
    """The transfer functions from one input, as numerators and denominators."""
    return [
        (fmpq_poly([*_exact(top[column])][::-1]), fmpq_poly([*_exact(bottom[column])][::-1]))
        for top, bottom in zip(system.num, system.den, strict=True)
    ]


def over_one_denominator(pairs: Sequence[Quotient], place: str) -> list[fmpq_poly]:
    """The monic least common denominator, then the numerators. No zero cancels a pole."""
    common = reduce(lambda a, b: a * b // a.gcd(b), (bottom for _, bottom in pairs))
    common /= common.coeffs()[-1]
    numerators = [top * (common // bottom) for top, bottom in pairs]
    if any(top.degree() > common.degree() for top in numerators):
        raise ModelError(
            f"{place}: it has more zeros than poles, and so no state-space form. "
            "Give a proper transfer function: filter a derivative, as in s/(0.01*s + 1)."
        )
    return [common, *numerators]


def numbers_in(system: Any) -> Iterator[Any]:
    """The floats that a linear system, or the wiring and linear blocks of any, is read from."""
    if is_control(system, "InterconnectedSystem"):
        arrays = [system.connect_map, system.input_map, system.output_map]
        yield from chain.from_iterable(map(numbers_in, system.syslist))
    elif is_control(system, "TransferFunction"):
        arrays = [entry for row in (*system.num, *system.den) for entry in row]
    else:
        arrays = [getattr(system, name) for name in "ABCD" if is_linear(system)]
    for array in arrays:
        yield from np.asarray(array)[np.nonzero(array)]


def _exact(array: Any) -> Any:
    entries = np.asarray(array)
    return np.array([*map(exact, entries.flat)], object).reshape(entries.shape)


def _zeros(rows: int, columns: int) -> Any:
    return np.full((rows, columns), fmpq(0), object)


def _diagonal(blocks: Sequence[Any]) -> Any:
    whole, i, j = _zeros(*map(sum, zip(*(block.shape for block in blocks), strict=True))), 0, 0
    for block in blocks:
        rows, columns = block.shape
        whole[i : i + rows, j : j + columns] = block
        i, j = i + rows, j + columns
    return whole


def _of_transfer_function(system: Any, place: str) -> Realisation:
    """By inputs; or by outputs if that repeats fewer poles, as it does for one output."""
    columns = [column_of(system, column) for column in range(system.ninputs)]
    by_inputs = _controllable_form(columns, place)
    A, B, C, D = _controllable_form(list(zip(*columns, strict=True)), place)
    return Realisation(A.T, C.T, B.T, D.T) if len(A) < len(by_inputs.A) else by_inputs


def observable_part(space: Realisation) -> Realisation:
    """In z = R x, where the rows of R span those of C, CA, CA^2 and so on."""
    A, rows = _matrix(space.A), [_matrix(space.C)]
    for _ in space.A[1:]:
        rows.append(rows[-1] * A)
    echelon, rank = _matrix(np.vstack([*map(_array, rows)])).rref()
    R = _array(echelon)[:rank]
    pivots = [np.flatnonzero(row)[0] for row in R]
    A, B = (_array(_matrix(R) * _matrix(M)) for M in (space.A[:, pivots], space.B))
    return Realisation(A, B, space.C[:, pivots], space.D)


def _controllable_form(columns: Sequence[Sequence[Quotient]], place: str) -> Realisation:
    """For each column, the controllable canonical form in the coordinates of scipy's tf2ss."""
    parts = []
    for column in columns:
        bottom, *tops = over_one_denominator(column, place)
        n = bottom.degree()
        A, B = _exact(np.eye(n, k=-1, dtype=int)), _exact(np.eye(n, 1, dtype=int))
        A[:1] = [-bottom[k] for k in reversed(range(n))]
        C, D = _zeros(len(tops), n), _zeros(len(tops), 1)
        for row, top in enumerate(tops):
            C[row] = [top[k] - top[n] * bottom[k] for k in reversed(range(n))]
            D[row] = top[n]
        parts.append((A, B, C, D))
    As, Bs, Cs, Ds = zip(*parts, strict=True)
    return Realisation(_diagonal(As), _diagonal(Bs), np.hstack(Cs), np.hstack(Ds))


def _of_interconnection(system: Any, place: str) -> Realisation:
    """The blocks' inputs are v = W y + N u, and their outputs y = C x + D v."""
    blocks = [realisation(block, place) for block in system.syslist]
    A, B, C, D = (_diagonal(part) for part in zip(*blocks, strict=True))
    W, N = _exact(system.connect_map), _exact(system.input_map)
    n, m = len(A), N.shape[1]
    loop = identity(len(W)) - _matrix(W) * _matrix(D)
    if loop.rank() < len(W):
        raise ModelError(f"{place}: its blocks form an algebraic loop. Give one of them a lag.")
    # Each of these gives a signal from the states and the inputs, side by side.
    v = loop.solve(_matrix(np.hstack([_array(_matrix(W) * _matrix(C)), N])))
    rates = _matrix(np.hstack([A, _zeros(n, m)])) + _matrix(B) * v
    y = _matrix(np.hstack([C, _zeros(len(C), m)])) + _matrix(D) * v
    signals = np.vstack([_array(y), _array(v)])[: system.output_map.shape[1]]
    outputs = _matrix(_exact(system.output_map)) * _matrix(signals)
    for ours, own in ((rates, (system.A, system.B)), (outputs, (system.C, system.D))):
        theirs = np.hstack(own)
        tolerance = _SAME_MATRICES * np.abs(theirs).max(initial=1)
        if not np.allclose(to_floats(ours), theirs, rtol=0, atol=tolerance):
            raise ModelError(
                f"{place}: its matrices are not those of its blocks, so one of them was changed. "
                "Connect the blocks again, or give control.ss(sys.A, sys.B, sys.C, sys.D, sys.dt)."
            )
    return Realisation(*np.hsplit(_array(rates), [n]), *np.hsplit(_array(outputs), [n]))


def _matrix(array: Any) -> fmpq_mat:
    return fmpq_mat(*array.shape, list(array.flat))


def _array(matrix: fmpq_mat) -> Any:
    return np.array(matrix.entries(), object).reshape(matrix.nrows(), matrix.ncols())
