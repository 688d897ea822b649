"""The results of the positivity routines."""

import math
from dataclasses import dataclass
from fractions import Fraction

from lyapsos.algebra.numbers import as_fraction, binary, number_text, significant_below
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.proof.bounds import bounds_conditions
from lyapsos.proof.certificate import claim_of, proof_of
from lyapsos.proof.claims import BoundsClaim
from lyapsos.proof.kernel.identity import all_squares
from lyapsos.proof.result import Result
from lyapsos.proof.rules.coordinates import Coordinates


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class Positivity(Result):
    """Whether something is nonnegative.

    Attributes
    ----------
    variables : tuple of str
        The order of a point's coordinates.
    counterexample : tuple of Fraction or None
        For a refuted claim, an exact point that shows it.
    """

    variables: tuple[str, ...] = ()
    counterexample: tuple[Fraction, ...] | None = None
    _title: str = "Nonnegativity"

    @property
    def squares(self) -> list[tuple[Fraction, Polynomial]] | None:
        """Pairs (w, q) whose w q^2 add up to exactly the polynomial, times its factor if r > 0.

        On a set they add up to the part that no constraint multiplies.
        """
        if self.certificate is None or not proof_of(self.certificate).witnesses:
            return None
        claim, proof = claim_of(self.certificate), proof_of(self.certificate)
        if proof.step(Coordinates) or not isinstance(claim, BoundsClaim):
            return None
        name, condition = list(bounds_conditions(claim, proof).items())[-1]
        return [(as_fraction(w), q) for w, q in all_squares(condition, proof.witnesses[name])]

    def __str__(self) -> str:
        return f"{self._title}: {super().__str__()}   {self.seconds:.2f} s"


def between(lower: float, upper: float, is_proved: bool) -> str:
    shown = number_text(significant_below(binary(lower), 7)) if lower else "0"
    reached = f", and {upper:.7g} is reached" * (upper < math.inf)
    return f"It {'is' if is_proved else 'seems, without proof, to be'} at least {shown}{reached}."


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class Minimum(Positivity):
    """A proved bound from below, and a numerical one from above.

    Attributes
    ----------
    lower_bound : float or None
        Proved and rounded down, or else None. Minus infinity for an unbounded quadratic.
    upper_bound : float or None
        The least value found at a point that is in the set to rounding error.
    minimizers : tuple of points
        Where the value is seen to meet the lower bound, or with no proof the solver's estimate.
    directions : tuple of vectors
        For a quadratic: those along which it stays least, or one along which it is unbounded.
    order : int or None
        Of the relaxation.
    """

    lower_bound: float | None = None
    upper_bound: float | None = None
    minimizers: tuple[tuple[float | Fraction, ...], ...] = ()
    directions: tuple[tuple[Fraction, ...], ...] = ()
    order: int | None = None
    _title: str = "Minimum"
