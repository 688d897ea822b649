"""About what an enclosure of a loop costs, in time and in memory, before any of it is done."""

import math

from lyapsos.algebra.dense_forms import TAYLOR_INSTEAD
from lyapsos.algebra.polynomial import sparse_terms
from lyapsos.expressions.syntax import Expression, functions_in, operation_count
from lyapsos.memory import require_room
from lyapsos.proof.loops import ClosedLoop, PolynomialLoop, WrittenLoop
from lyapsos.sos.bases import count_between

# Products of coefficients that take a few seconds: in floats, and in exact arithmetic.
_DENSE_BUDGET, _EXACT_BUDGET = 5e8, 1e7
_BYTES_OF_A_FLOAT, _BYTES_OF_A_TERM = 8, 600


def expressions_of(loop: WrittenLoop) -> list[Expression]:
    tables = [loop.dynamics, loop.feedback, loop.definitions, *loop.mass.values()]
    return [each for table in tables for each in table.values()]


def _minors(loop: ClosedLoop) -> float:
    """Those that Cramer's rule works out."""
    rows = loop.mass.values() if isinstance(loop, WrittenLoop) else ()
    coupled = sum(len(row) > 1 and any(e.names for e in row.values()) for row in rows)
    return 2.0 ** min(coupled + 1, 500)


def _operations(loop: ClosedLoop, by_minors: bool) -> float:
    if isinstance(loop, PolynomialLoop):
        return sum(len(sparse_terms(f)) for f in loop.plant)
    own = sum(operation_count(each.tree) for each in expressions_of(loop))
    solving = _minors(loop) * len(loop.mass) if by_minors else sum(map(len, loop.mass.values()))
    return own + solving


def is_affordable(loop: ClosedLoop, degree: int, *, is_dense: bool, clears: bool = True) -> bool:
    """With terms up to this degree. A product pairs all those whose degrees add up to no more."""
    pairs = math.comb(2 * len(loop.states) + degree, degree)
    work = _operations(loop, clears or not is_dense) * pairs
    return work <= (_DENSE_BUDGET if is_dense else _EXACT_BUDGET)


def require_room_to_enclose(
    loop: ClosedLoop, degree: int, *, is_dense: bool, clears: bool = True
) -> None:
    """Every definition, function and minor is kept, at worst with all its terms."""
    if isinstance(loop, PolynomialLoop):
        return
    kept: float = sum(1 + len(functions_in(each.tree)) for each in expressions_of(loop))
    kept += _minors(loop) * (clears or not is_dense)
    each = _BYTES_OF_A_FLOAT * (1 + len(loop.parameters)) if is_dense else _BYTES_OF_A_TERM
    needed = kept * count_between(len(loop.states), 0, degree) * each
    remedy = TAYLOR_INSTEAD
    if not is_dense:
        remedy += (
            " A polynomial V that falls quadratically needs far less, as the default one does."
        )
    require_room(needed, f"{loop.name}: an enclosure of degree {degree}", remedy)
