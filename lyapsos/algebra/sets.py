"""Sets that are given by polynomial inequalities and equations."""

from typing import NamedTuple

from lyapsos.algebra.polynomial import Polynomial


class BasicSet(NamedTuple):
    """The points where every inequality is >= 0 and every equality is 0."""

    inequalities: tuple[Polynomial, ...] = ()
    equalities: tuple[Polynomial, ...] = ()

    def texts(self) -> list[str]:
        return [f"{g} >= 0" for g in self.inequalities] + [f"{h} == 0" for h in self.equalities]
