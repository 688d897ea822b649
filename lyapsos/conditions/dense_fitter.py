"""What a dense enclosure stores: the same as any other, with room for rounding, and weights."""

from collections.abc import Sequence

from flint import arb, fmpq

from lyapsos.algebra.balls import Function, rounded_up
from lyapsos.algebra.enclosure import Enclosure
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary, short_binary
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.conditions.chebyshev import Fitter
from lyapsos.conditions.extent import Extent
from lyapsos.conditions.weights import young_weights
from lyapsos.proof.case import Case, Weights
from lyapsos.proof.enclosing import Need
from lyapsos.proof.remainder import Approximation
from lyapsos.proof.rules.sector import Sector
from lyapsos.proof.rules.young import Term

# The share of V's slowest decrease that each stored error has to spare. Floats differ from one
# machine to another, and this also keeps the stored numbers short.
_SPARE_DECREASE = 1e-5
# Ranges are rounded outward to so many bits, so that more functions share one approximation.
_RANGE_BITS = 6


class DenseFitter(Fitter):
    """On the unit ball, V falls by about the sum of decay[i] z_i^2."""

    def __init__(self, extent: Extent | None, degree: int, order: int, decay: Floats) -> None:
        super().__init__(extent, degree, False)
        self._order = order
        self._slowest, self.rates = (
            float(decay.min()),
            tuple(map(short_binary, decay / decay.min())),
        )

    def weights(self, terms: Sequence[Term]) -> Sequence[Weights]:
        return young_weights(terms, self._slowest)

    def function(
        self, function: Function, centre: arb, step: Enclosure, case: Case, need: Need
    ) -> Approximation | Sector:
        """The range has to hold the step as it will be proved."""
        return super().function(function, centre, step.truncated(case.degree)[0], case, need)

    def _least_errors(self, value: Enclosure) -> list[fmpq]:
        least = binary(_SPARE_DECREASE) / sum(self.rates) * sum(value.norms)
        return [least * int(bool(p or e)) for p, e in zip(value.parts, value.errors, strict=True)]

    def _range(self, step: Enclosure, where: Sequence[Polynomial]) -> tuple[fmpq, fmpq, fmpq]:
        low, high, widest = super()._range(step, where)
        room = 1 + binary(100 * _SPARE_DECREASE)
        return -rounded_up(-low * room, _RANGE_BITS), rounded_up(high * room, _RANGE_BITS), widest

    def _order_for(self, degree: int, is_snug: bool, need: Need) -> int:
        return min(self._order, degree) if is_snug else 1
