"""Sets that are given by polynomial inequalities and equations."""

from typing import NamedTuple

from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial, in_variables


class BasicSet(NamedTuple):
    """The points where every inequality is >= 0 and every equality is 0."""

    inequalities: tuple[Polynomial, ...] = ()
    equalities: tuple[Polynomial, ...] = ()

    def in_variables(self, names: Names) -> "BasicSet":
        return BasicSet(*(tuple(in_variables(g, names) for g in part) for part in self))

    def texts(self) -> list[str]:
        return [f"{g} >= 0" for g in self.inequalities] + [f"{h} == 0" for h in self.equalities]
