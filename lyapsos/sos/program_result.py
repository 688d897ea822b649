"""What solving a `Program` gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.names import is_sympy
from lyapsos.algebra.numbers import as_fraction, is_number
from lyapsos.algebra.polynomial import Polynomial, as_polynomial, constant_term
from lyapsos.errors import OptionError, suggestion
from lyapsos.proof.result import Result
from lyapsos.sos.affine import Affine, value_of
from lyapsos.status import Status


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ProgramResult(Result):
    """What `Program.solve` gives. Index it by a decision, or by its name, for the value.

    An array of decisions, or of expressions in them, gives an array of their exact values.

    Attributes
    ----------
    value : float or None
        The objective at the decisions found, rounded to the worse side. It bounds the optimum
        only if the status is certified.
    decisions : dict of str to Fraction or Polynomial
        The very values that the certificate is about; if the status is numerical, the solver's
        guess. Empty if none were found.
    """

    value: float | None = None
    decisions: Mapping[str, Fraction | Polynomial] = field(default_factory=dict)
    _values: Sequence[fmpq] = ()
    _owner: str = ""

    def __getitem__(self, decision: Any) -> Any:
        if self.status not in (Status.CERTIFIED, Status.NUMERICAL):
            raise OptionError(f"There are no values, since the status is {self.status}. Check it.")
        if isinstance(entries := as_lists(decision), list):
            return np.frompyfunc(self.__getitem__, 1, 1)(np.array(entries, object))
        if isinstance(decision, Affine) and decision.owner in ("", self._owner):
            return plain(value_of(decision, self._values))
        if is_number(decision) or is_sympy(decision):
            p = as_polynomial(decision, "decision")
            known = {name: self.decisions[name] for name in p.variables if name in self.decisions}
            if known or not p.variables:
                return plain(p.substitute(known))
        if not isinstance(decision, str) or decision not in self.decisions:
            hint = suggestion(str(decision), self.decisions)
            raise OptionError(f"{decision!r} is not a decision of this program. {hint}")
        return self.decisions[decision]

    def __str__(self) -> str:
        doubt = "" if self.certificate else ", without proof"
        objective = "" if self.value is None else f"Objective {self.value:.8g}{doubt}.   "
        return f"Program: {super().__str__()}\n  {objective}{self.seconds:.2f} s"


def plain(p: Polynomial) -> Fraction | Polynomial:
    return p if p.variables else as_fraction(constant_term(p))
