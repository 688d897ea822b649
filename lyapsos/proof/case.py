"""One case of an enclosure: what is known in it, and what it takes for granted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from flint import fmpq

from lyapsos.algebra.enclosure import Enclosure, Space
from lyapsos.algebra.polynomial import Polynomial, from_sparse, in_variables, used_indices
from lyapsos.algebra.transforms import squared_length
from lyapsos.proof.kernel.witness import RejectedError

if TYPE_CHECKING:
    from lyapsos.algebra.dense_enclosure import DenseEnclosure

T = TypeVar("T")


@dataclass(frozen=True)
class StoredBound:
    """On the unit ball, a function is within the sum of errors[k] |z|^k of the polynomial, plus
    that of lifted[j] y_j^2 |z|^(degree - 2).
    """

    polynomial: Polynomial
    errors: tuple[fmpq, ...]
    lifted: tuple[fmpq, ...] = ()


@dataclass(frozen=True)
class Weights:
    """The a and b of rules/young.py. A z whose rate is below `slow` is a slow state."""

    direction: fmpq
    remainder: fmpq
    slow: fmpq


class _Choice(NamedTuple):
    taken: int
    options: int


class Tape:
    """Walks a tree of cases. Each is evaluated from the start, and up to its last choice gets the
    very answers that the one before it got. So the cases of a choice are cases of one question.
    """

    def __init__(self) -> None:
        self._answers: list[Any] = []
        self._at = 0

    def ask(self, question: Callable[[], T]) -> T:
        if self._at == len(self._answers):
            self._answers.append(question())
        self._at += 1
        answer: T = self._answers[self._at - 1]
        return answer

    def choose(self, options: int) -> int:
        return self.ask(lambda: _Choice(0, options)).taken

    def has_next(self) -> bool:
        """If so, it is rewound for the next case."""
        self._at = 0
        while self._answers:
            last = self._answers.pop()
            if isinstance(last, _Choice) and last.taken + 1 < last.options:
                self._answers.append(last._replace(taken=last.taken + 1))
                return True
        return False


class Statement(NamedTuple):
    """About a polynomial, where each of `where` is >= 0. They use just the `lifted` variables."""

    polynomial: Polynomial
    where: tuple[Polynomial, ...]
    lifted: tuple[int, ...]


class Case:
    """Each of `cuts` is >= 0 in it. Each of `ranges` has to be proved >= 0, and rests only on those
    before it. Unless it `holds_origin`, its formulas need not be those of the equilibrium.

    Polynomials that have to be proved are cut to `degree`. The space's own degree may be higher,
    since the norm of a term that was worked out is far less than a bound on one that was not.
    """

    def __init__(
        self,
        space: Space,
        degree: int,
        tape: Tape,
        stored: Callable[[Enclosure, Sequence[fmpq]], StoredBound | None],
    ) -> None:
        self.space, self.tape, self.degree, self._stored = space, tape, degree, stored
        self.cuts: tuple[Polynomial, ...] = ()
        self.ranges: list[Statement] = []
        self.needs_ball, self.holds_origin = False, True
        self._constraints: dict[int, list[Polynomial]] = {}

    def bounds(self, value: "Enclosure | DenseEnclosure") -> tuple[Polynomial, Polynomial]:
        """Polynomials below and above. They depend on the stored bound, not on our arithmetic."""
        cut, lost = value.exact.truncated(self.degree)
        stored = self.tape.ask(lambda: self._stored(cut, lost))
        if stored is None and (any(cut.errors) or any(lost)):
            raise RejectedError("an enclosure that is not exact has no stored bound")
        weights = stored.lifted if stored else ()
        cover = _covering(stored, balanced(cut, lost, weights)) if stored else cut
        self.needs_ball |= any(cover.errors[1:]) or any(weights)
        if not any(weights):
            return cover.lower(), cover.upper()
        names, size = self.space.names, self.space.size
        squares = from_sparse(names, {(j, j): c for j, c in enumerate(weights, size)})
        squares *= in_variables(squared_length(names[:size]), names) ** (self.degree // 2 - 1)
        return cover.lower() - squares, cover.upper() + squares

    def above(self, value: Enclosure) -> Polynomial:
        """With no parameter, as an inequality of a set has to be."""
        return self.bounds(value.without_parameters())[1]

    def require(self, *polynomials: Polynomial) -> None:
        self.ranges += map(self.statement, polynomials)

    def lifted(self, constraints: Callable[[Enclosure], list[Enclosure]]) -> Enclosure:
        """A new variable y, for which these are >= 0. The caller shows that |y| <= |z|."""
        if len(self._constraints) >= self.space.lifted:
            raise RejectedError("it has more sectors than lifted variables")
        index = self.space.size + len(self._constraints)
        y = self.space.of(from_sparse(self.space.names, {(index,): fmpq(1)}))
        self._constraints[index] = [*map(self.above, constraints(y))]
        return y

    def statement(self, p: Polynomial, *more: Polynomial) -> Statement:
        """With the constraints of just the lifted variables that bear on it."""
        where = [*more, *self.cuts]
        used = set().union(*map(used_indices, [p, *where])) if self._constraints else set()
        for index in reversed(self._constraints):
            if index in used:
                used = used.union(*map(used_indices, self._constraints[index]))
        lifted = tuple(index for index in self._constraints if index in used)
        return Statement(p, (*where, *(g for k in lifted for g in self._constraints[k])), lifted)


def balanced(cut: Enclosure, lost: Sequence[fmpq], weights: Sequence[fmpq]) -> Enclosure:
    """With the rest of what was lost, since g |y| |z| <= c y^2 + g^2 / 4c |z|^2.

    V tends to fall fast wherever y is not zero, so that much of a remainder is harmless there.
    """
    if weights and (len(weights) != len(lost) or min(weights) < 0):
        raise RejectedError("a stored bound does not have one weight, of 0 or more, a variable")
    rest = sum((g * g / (4 * c) if c else g for g, c in zip_longest(lost, weights)), fmpq(0))
    return replace(cut, errors=(*cut.errors[:-1], cut.errors[-1] + rest))


def _covering(stored: StoredBound, value: Enclosure) -> Enclosure:
    space, errors = value.space, stored.errors
    if len(errors) != space.degree + 1 or stored.polynomial.variables != space.names:
        raise RejectedError("a stored bound does not have the enclosure's degree and variables")
    cover = space.of(stored.polynomial)
    if any(cover.errors) or min(errors) < 0:
        raise RejectedError("a stored bound has too high a degree, or a negative error")
    cover = replace(cover, errors=errors)
    if not cover.covers(value):
        raise RejectedError("a stored bound does not cover the enclosure of the equations")
    return cover
