"""What a dense enclosure stores: the same as any other, with room for rounding, and weights."""

from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq

from lyapsos.algebra.balls import rounded_up
from lyapsos.algebra.enclosure import Enclosure
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary, short_binary
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.conditions.chebyshev import Fitter
from lyapsos.conditions.extent import Extent
from lyapsos.conditions.weights import young_weights
from lyapsos.proof.enclosing import Need
from lyapsos.proof.rules.young import Term, Weights

# The share of V's slowest decrease that each stored error has to spare. Floats differ from one
# machine to another, and this also keeps the stored numbers short.
_SPARE_DECREASE = 1e-5
# Ranges are rounded outward to so many bits, so that more functions share one approximation.
_RANGE_BITS = 6


@dataclass(frozen=True)
class Decrease:
    """On the unit ball, V falls by about `slowest` times the sum of rates[i] z_i^2."""

    slowest: float
    rates: tuple[fmpq, ...]

    @staticmethod
    def of(decay: Floats) -> "Decrease":
        return Decrease(float(decay.min()), tuple(map(short_binary, decay / decay.min())))


class DenseFitter(Fitter):
    """A remainder has at most this `order`."""

    def __init__(self, extent: Extent | None, degree: int, order: int, decrease: Decrease) -> None:
        super().__init__(extent, degree, False)
        self._order, self._decrease = order, decrease

    def weights(self, terms: Sequence[Term]) -> Sequence[Weights]:
        return young_weights(terms, self._decrease.slowest)

    def _least_errors(self, value: Enclosure) -> list[fmpq]:
        share = binary(_SPARE_DECREASE) / sum(self._decrease.rates)
        return [
            share * sum(value.norms) if part or error else fmpq(0)
            for part, error in zip(value.parts, value.errors, strict=True)
        ]

    def _range(self, step: Enclosure, where: Sequence[Polynomial]) -> tuple[fmpq, fmpq, fmpq]:
        low, high, widest = super()._range(step, where)
        room = 1 + binary(100 * _SPARE_DECREASE)
        return -rounded_up(-low * room, _RANGE_BITS), rounded_up(high * room, _RANGE_BITS), widest

    def _order_for(self, degree: int, is_snug: bool, need: Need) -> int:
        return min(self._order, degree)
