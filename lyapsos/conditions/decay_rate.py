"""The decay rate that is asked for, and the largest that can be proved, by bisection."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from flint import fmpq

from lyapsos.algebra.numbers import binary, exact, float_below, significant_below
from lyapsos.options import asks_bisection, checked_tol, one_of
from lyapsos.run import OutOfTimeError, Run
from lyapsos.systems.decay import checked_decay

_DOUBLINGS, _DIGITS = 6, 7
# As a share of the first rate that fails: none below this is looked for.
_FLOOR = 1e-7
# exp(-2 * decay * dt) has to stay within the range of floats.
MOST_PER_STEP = 300


@dataclass(frozen=True)
class Decay:
    """The `least` rate that has to be proved. If it `is_max`, a bisection goes on from there."""

    least: fmpq
    is_max: bool
    tol: float | None

    def maximise(
        self, holds: Callable[[fmpq], bool], run: Run, top: float, is_ceiling: bool, gap: float
    ) -> str:
        """Tries ever better rates, to within `gap` unless a tolerance was given. Returns a note.

        Unless it `is_ceiling`, the top is only a rate to start from.
        """
        # Half is left for rounding the rates, and for a ceiling that is itself in floats.
        gap = gap if self.tol is None else self.tol / 2
        digits = max(_DIGITS, 2 - math.floor(math.log10(gap)))

        def tried(decay: float) -> bool:
            run.check_time()
            run.say(f"decay rate {decay:.6g}")
            return holds(significant_below(binary(decay), digits))

        low, high = 0.0, top
        try:
            if not is_ceiling:
                for _ in range(_DOUBLINGS):
                    if not tried(high):
                        break
                    low, high = high, 2 * high
                else:
                    return "Nothing was found to limit the decay rate."
            elif high <= 0:
                return ""
            else:
                # The ceiling is often reached. But a failure is slow, and would leave no rate.
                if math.isfinite(run.remaining):
                    low, high = (high / 2, high) if tried(high / 2) else (low, high / 2)
                if high == top and tried(high * (1 - gap)):
                    return ""
            while high - low > gap * high and high > _FLOOR * top:
                middle = (low + high) / 2 if low or high > top / 4 else high / 8
                low, high = (middle, high) if tried(middle) else (low, middle)
        except OutOfTimeError:
            return "Time ran out; a faster decay may hold."
        except KeyboardInterrupt:
            return "The search was interrupted."
        return ""


def read_decay(decay: object, tol: object, method: object) -> Decay:
    asks_bisection(method)  # Only checked: both values bisect on a rate.
    is_max = isinstance(decay, str)
    if is_max:
        one_of(decay, "decay", ["max"])
    return Decay(checked_decay(None if is_max else decay), is_max, checked_tol(tol))


def not_above(decay: fmpq) -> float:
    """A rate that was asked for as a float comes back as that float."""
    return float(decay) if exact(float(decay)) == decay else float_below(decay)


def decay_text(decay: float | None) -> str:
    """For the last line of a result. It is rounded down."""
    return f"Decay rate {float(significant_below(exact(decay), _DIGITS)):.7g}   " if decay else ""
