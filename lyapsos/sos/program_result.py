"""What solving a `Program` gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from flint import fmpq

from lyapsos.algebra.numbers import as_fraction
from lyapsos.algebra.polynomial import Polynomial, constant_term
from lyapsos.errors import OptionError, suggestion
from lyapsos.proof.result import Result
from lyapsos.sos.affine import Affine, value_of
from lyapsos.status import Status


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ProgramResult(Result):
    """What `Program.solve` gives. Index it by a decision, or by its name, for the value.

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

    def __getitem__(self, decision: str | Affine) -> Fraction | Polynomial:
        if self.status not in (Status.CERTIFIED, Status.NUMERICAL):
            raise OptionError(f"There are no values, since the status is {self.status}. Check it.")
        if isinstance(decision, Affine) and decision.owner == self._owner:
            return plain(value_of(decision, self._values))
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
