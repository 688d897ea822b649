"""A program once its bases are chosen: polynomial identities in decisions and Gram matrices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

from flint import fmpq

from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.algebra.whole_terms import Monomial
from lyapsos.sos.affine import Affine

K = TypeVar("K")
Element = Mapping[Monomial, fmpq]
Mix = Sequence[Mapping[int, fmpq]]


class InfeasibleError(Exception):
    """No Gram matrices can satisfy the program, as is plain without a solver."""


@dataclass(frozen=True)
class Gram:
    """The polynomial e'Ge, for an unknown G in the cone.

    It multiplies the inequality numbered `multiplies`, if any. The elements e are the basis,
    or the combinations of it that the rows of `mix` give. Those span a face of the cone, unless
    `changes_basis`: then the cone itself is taken in the new elements.
    """

    basis: Sequence[Element]
    multiplies: int | None = None
    mix: Mix | None = None
    changes_basis: bool = False

    @cached_property
    def elements(self) -> Sequence[Element]:
        return self.basis if self.mix is None else combined(self.mix, self.basis)

    @property
    def is_face(self) -> bool:
        return self.mix is not None and not self.changes_basis

    @cached_property
    def can_hold_slack(self) -> bool:
        is_plain = self.multiplies is None and self.mix is None
        return is_plain and all(len(element) == 1 for element in self.basis)


@dataclass(frozen=True)
class Identity:
    """expression = sum of the Grams, each times its inequality. With no Gram, an equation."""

    expression: Affine
    grams: Sequence[Gram] = ()
    inequalities: Sequence[Polynomial] = ()
    label: str = "the constraint"

    @property
    def names(self) -> Names:
        return self.expression.constant.variables


@dataclass(frozen=True)
class Layout:
    """Minimise the sum of cost[k] * decision[k], subject to the identities."""

    identities: Sequence[Identity]
    decisions: int = 0
    cost: Mapping[int, fmpq] = field(default_factory=dict)


def combined(mix: Mix, vectors: Sequence[Mapping[K, fmpq]]) -> list[dict[K, fmpq]]:
    """The product of two sparse matrices, each a list of rows."""
    rows = []
    for weights in mix:
        row: dict[K, fmpq] = {}
        for index, weight in weights.items():
            for key, value in vectors[index].items():
                row[key] = row.get(key, fmpq(0)) + weight * value
        rows.append({key: value for key, value in row.items() if value})
    return rows
