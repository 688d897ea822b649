"""Reznick's multiplier: a power of a sum of squares of variables keeps a polynomial's sign.

On a set, 1 is added to the sum. With no constraint it may vanish on a subspace, since the rest of
the space is dense.
"""

from dataclasses import dataclass

from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import Polynomial, in_variables
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.transforms import squared_length
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.steps import Step


@dataclass(frozen=True)
class Multiplier(Step):
    rule = "multiplier"
    factor: tuple[str, ...]
    power: int

    def times(self, p: Polynomial, names: Names, on: BasicSet) -> Polynomial:
        if not self.factor or len(set(self.factor)) < len(self.factor):
            raise RejectedError("the factor has no variable, or one twice")
        length = in_variables(squared_length(self.factor), names)
        return p * (length + 1 if any(on) else length) ** self.power
