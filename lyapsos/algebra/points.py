"""A call such as V([1, 2]), V(points), V(X, Y) or V(x=X, y=Y): its points, and values in floats."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from lyapsos.algebra.composition import composed
from lyapsos.algebra.limits import UndefinedError
from lyapsos.algebra.names import (
    Names,
    is_sympy_matrix,
    keyed_by_name,
)
from lyapsos.algebra.numbers import as_float, binary
from lyapsos.algebra.terms import horner
from lyapsos.algebra.whole_terms import Monomial, WholeTerms
from lyapsos.errors import ExpressionError, LyapsosError


def coordinates_in(
    names: Names, point: Any, others: Sequence[Any], named: Mapping[str, Any]
) -> list[Any]:
    """A number or an array for each name."""
    if named:
        if others or (point is not None and "point" not in names):
            raise ExpressionError("point: give its values in order or by name, but not both.")
        point = {"point": point, **named} if point is not None else named
    if others:
        given = [point, *others]
    elif isinstance(point, Mapping):
        table = keyed_by_name(point, "point")
        given = [table[name] for name in names if name in table]
    else:
        given = [] if point is None else _split(point, names)
    if len(given) != len(names):
        raise ExpressionError(
            f"point: it has {len(given)} of the {len(names)} values needed. "
            f"Give one for each of {', '.join(names)}."
        )
    return given


def _split(point: Any, names: Names) -> list[Any]:
    if is_sympy_matrix(point) and 1 in point.shape:
        return [*point]
    if hasattr(point, "shape"):
        ranks = {len(point.shape) - 1}
    else:
        point = list(point) if isinstance(point, Iterable) else [point]
        ranks = {getattr(each, "ndim", isinstance(each, list | tuple)) for each in point}
        if min(ranks, default=0) > 1:  # As numpy.meshgrid returns them.
            return list(point)
    if ranks == {-1}:
        return [np.asarray(point)[()]]
    if ranks <= {0}:
        return [point] if len(names) == 1 and len(point) != 1 else list(point)
    table, size = _floats(point), len(names)
    is_last, is_first = table.shape[-1] == size, table.ndim > 2 and len(table) == size
    if size == 1:
        return [table[..., 0] if is_last else table]
    if is_last == is_first:
        cause = "can be read in two ways" if is_last else f"does not have {size} columns"
        raise ExpressionError(
            f"point: an array of shape {table.shape} {cause}. Give one row a point, in the order "
            f"{', '.join(names)}; or an array for each variable, as in V(X, Y) or V(*array)."
        )
    return list(np.moveaxis(table, -1 if is_last else 0, 0))


def is_one_point(coordinates: Sequence[Any]) -> bool:
    return not any(getattr(x, "ndim", isinstance(x, list | tuple)) for x in coordinates)


def as_arrays(coordinates: Sequence[Any]) -> list[NDArray[np.float64]]:
    """All of one shape."""
    arrays = [*map(_floats, coordinates)]
    try:
        return list(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = ", ".join(str(each.shape) for each in arrays)
        raise ExpressionError(
            f"point: the arrays' shapes differ: {shapes}. For a grid, use numpy.meshgrid."
        ) from None


def float_values(
    whole: WholeTerms, coordinates: Sequence[NDArray[np.float64]]
) -> NDArray[np.float64]:
    """One array for each variable, all of one shape.

    Far from zero the terms of (p - 101325)^2 cancel, so they are first expanded about the corner
    of the points' box that is nearest to zero.
    """
    terms: Mapping[Monomial, fmpq] = whole
    finite = (x[np.isfinite(x)] for x in coordinates)
    centre = [np.clip(0.0, x.min(), x.max()) if x.size else 0.0 for x in finite]
    if any(centre):
        images = [{(k,): fmpq(1), (): binary(c)} for k, c in enumerate(centre)]
        with suppress(LyapsosError, UndefinedError):  # The expansion may be too large.
            terms = composed(whole, images, len(centre))
            coordinates = [x - c for x, c in zip(coordinates, centre, strict=True)]
    values = horner({m: as_float(c) for m, c in terms.items()}, coordinates)
    return np.asarray(np.zeros(np.broadcast_shapes(*(x.shape for x in coordinates))) + values)


def _floats(values: Any) -> NDArray[np.float64]:
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, float)
    except (TypeError, ValueError):
        pass
    raise ExpressionError(
        f"point: {values!r:.40} is not an array of real numbers. Give rows of one length."
    )
