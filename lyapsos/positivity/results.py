"""The results of the positivity routines."""

import math
from dataclasses import dataclass
from fractions import Fraction

from lyapsos.algebra.numbers import binary, number_text, significant_below
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.positivity.squares import Weighted, readable
from lyapsos.proof.bounds import bounds_conditions
from lyapsos.proof.certificate import claim_of, proof_of
from lyapsos.proof.claims import BoundsClaim
from lyapsos.proof.kernel.cones import weighted_squares
from lyapsos.proof.kernel.identity import Condition, all_squares
from lyapsos.proof.kernel.witness import Witness
from lyapsos.proof.result import Result
from lyapsos.sos.cones import cone_named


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
    def squares(self) -> Weighted | None:
        """Pairs (w, q) whose w q^2 add up to exactly the polynomial, times its factor if r > 0.

        On a set, `multipliers` and `cofactors` are the rest of that identity.
        """
        found = self._identity
        return found and readable(all_squares(*found), self._may_merge)

    @property
    def multipliers(self) -> list[tuple[Polynomial, Weighted]] | None:
        """Each inequality g >= 0, or product of them, with the squares whose sum multiplies it."""
        if (found := self._identity) is None:
            return None
        names, inequalities = found[0].polynomial.variables, found[0].on.inequalities
        return [
            (g, readable((s for b in own for s in weighted_squares(b, names)), self._may_merge))
            for g, own in zip(inequalities, found[1].multipliers, strict=True)
        ]

    @property
    def cofactors(self) -> list[tuple[Polynomial, Polynomial]] | None:
        """Each equality h == 0, with the polynomial that multiplies it."""
        found = self._identity
        return found and [*zip(found[0].on.equalities, found[1].cofactors, strict=True)]

    @property
    def _may_merge(self) -> bool:
        return not cone_named(self.cone).depends_on_basis

    @property
    def _identity(self) -> tuple[Condition, Witness] | None:
        if self.certificate is None or not (proof := proof_of(self.certificate)).witnesses:
            return None
        claim = claim_of(self.certificate)
        assert isinstance(claim, BoundsClaim)
        name, condition = list(bounds_conditions(claim, proof).items())[-1]
        return condition, proof.witnesses[name]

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
