"""A bound on all the expanding that reading one certificate may take, summed over its parts."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lyapsos.errors import ExpressionError

# A number of this many bits takes about the room of one term.
_BITS_OF_A_TERM = 512
_LEFT: ContextVar[float | None] = ContextVar("terms left", default=None)


@contextmanager
def allowance(terms: float) -> Iterator[None]:
    token = _LEFT.set(terms)
    try:
        yield
    finally:
        _LEFT.reset(token)


def spend(terms: float, bits: int = 0) -> None:
    """Counts terms whose numbers have this length. Outside an `allowance` they are free."""
    if (left := _LEFT.get()) is None:
        return
    _LEFT.set(left := left - terms * (1 + bits // _BITS_OF_A_TERM))
    if left < 0:
        raise ExpressionError(
            "the certificate expands to more terms or digits than the limit for its size. "
            "Write its polynomials and numbers out."
        )
